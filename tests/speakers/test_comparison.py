import itertools
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from sklearn.metrics import roc_curve

import qemspeech
from qemspeech.speakers import access
from qemspeech.speakers.evaluation import metrics

pytestmark = pytest.mark.filterwarnings("ignore::qemspeech.errors.QemSpeechWarning")


def test_two_recordings_are_judged_the_same_in_either_order(voices, background_model, run):
    ann, ann_again, bob = (voices / f"test/synthetic0{each}.wav" for each in ("1/05", "1/06", "2/05"))
    for other, code in (ann_again, 0), (bob, 3):
        results = [
            run("compare", *pair, "--json", "--model", background_model) for pair in ((ann, other), (other, ann))
        ]
        one, two = (json.loads(result.stdout) for result in results)
        assert [result.exit_code for result in results] == [code, code] and one["score"] == two["score"]
        assert one["same"] == (code == 0) == (one["score"] >= one["threshold"])
    assert not qemspeech.compare(ann, bob, model=background_model)


def test_a_missing_model_or_recording_says_what_to_do(voices, background_model, run, tmp_path):
    clip = voices / "test/synthetic01/05.wav"
    assert "qemspeech background DIR" in run("compare", clip, clip).stderr and not list(tmp_path.iterdir())
    assert run("compare", clip, "--model", background_model).exit_code == 2


def test_trials_read_each_file_once_and_agree_with_single_comparisons(voices, background_model, run, monkeypatch):
    clips = [path.relative_to(voices) for path in sorted(voices.glob("test/*0[1-4]/*.wav"))]
    lines = [f"{int(a.parent == b.parent)} {a} {b}\n" for a, b in itertools.combinations(clips, 2)]
    Path("list.txt").write_text("".join(lines))
    read, load = [], access.load_clip
    monkeypatch.setattr(access, "load_clip", lambda source, *a, **k: read.append(source) or load(source, *a, **k))
    words = ["compare", "--trials", "list.txt", "--audio-dir", voices, "--model", background_model, "--jobs", 1]
    summary = json.loads(run(*words, "--json").stdout)
    assert len(read) == len(clips) and (summary["trials"], summary["targets"]) == (66, 12) and summary["eer"] < 0.1
    first, second, _, score = Path("results/trials.csv").read_text().splitlines()[1].split(",")
    assert float(score) == pytest.approx(qemspeech.compare(first, second, model=background_model).score)
    assert "<polyline" in Path("results/trials-det.svg").read_text()


def test_the_least_detection_cost_lies_on_the_roc_curve():
    rng = np.random.default_rng(0)
    targets, impostors = rng.normal(3, size=300).round(1), rng.normal(size=2000).round(1)
    accepted, hits, _ = roc_curve([1] * 300 + [0] * 2000, [*targets, *impostors])
    expected = np.min(0.01 * (1 - hits) + 0.99 * accepted) / 0.01
    assert metrics.min_detection_cost(*metrics.detection_errors(targets, impostors)) == pytest.approx(expected)


def test_embeddings_put_each_clip_nearest_its_own_speaker(voices, background_model, run):
    Path("empty.wav").touch()
    result = run("embed", voices / "test", "empty.wav", "--output", "e.npz", "--model", background_model)
    assert result.exit_code == 1 and "empty.wav" in result.stderr and "only within one background" in result.stdout
    with np.load("e.npz") as stored:
        people, vectors = np.array([Path(file).parent.name for file in stored["files"]]), stored["embeddings"]
    np.testing.assert_allclose(np.linalg.norm(vectors, axis=1), np.ones(18), rtol=1e-5)
    assert np.mean(people[(vectors @ vectors.T - 2 * np.eye(18)).argmax(axis=1)] == people) > 0.9


def test_embeddings_never_replace_a_model_or_a_recording(voices, background_model, run):
    for precious in background_model, voices / "test/synthetic01/05.wav":
        shutil.copy(precious, "out")
        assert run("embed", voices / "test", "--output", "out", "--model", background_model).exit_code == 2
        assert Path("out").read_bytes() == precious.read_bytes()


def test_an_enrolled_person_is_the_same_as_themselves(voices, robust_model):
    pairs = [sorted(folder.iterdir())[:2] for folder in (voices / "test").iterdir()]
    model = qemspeech.load_model(robust_model)
    assert sum(qemspeech.compare(*pair, model=model).same for pair in pairs) >= 5


def test_a_list_with_no_labels_gives_scores_alone(voices, background_model, run):
    Path("list.txt").write_text("synthetic01/05.wav synthetic01/06.wav\nsynthetic01/05.wav synthetic02/05.wav\n")
    result = run("compare", "--trials", "list.txt", "--audio-dir", voices / "test", "--model", background_model)
    assert result.exit_code == 0 and "no error rates" in result.stdout and not Path("results/trials-det.svg").exists()
    header, *rows = (line.split(",") for line in Path("results/trials.csv").read_text().splitlines())
    expected = [qemspeech.compare(first, second, model=background_model).score for first, second, _ in rows]
    assert header == ["first", "second", "score"] and [float(row[2]) for row in rows] == pytest.approx(expected)


@pytest.mark.slow
def test_clips_that_are_in_the_background_are_said_to_flatter(crowd, own_voices, background_model, run):
    Path("list.txt").write_text("1 synthetic01/00.wav synthetic01/01.wav\n0 synthetic01/00.wav synthetic02/00.wav\n")
    said = run("compare", "--trials", "list.txt", "--audio-dir", crowd / "train", "--model", background_model).stderr
    assert "3 of the 3 clips" in said and "flatters" in said
    shutil.copy(background_model, "m.npz")
    qemspeech.train(own_voices, model="m.npz", preset="robust")
    assert qemspeech.evaluate(own_voices, model="m.npz", results_dir=None)["caveat"] is None
    shutil.copytree(crowd / "test/synthetic01", own_voices / "strangers/known")
    assert "1 of the 25 clips" in qemspeech.evaluate(own_voices, model="m.npz", results_dir=None)["caveat"]
