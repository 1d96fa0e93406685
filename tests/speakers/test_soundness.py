import json
import shutil

import numpy as np
import pytest

import qemspeech
from qemspeech.errors import QemSpeechWarning
from qemspeech.speakers.store.self_check import tells_apart

QUICK = ["--components", 4, "--n-init", 1, "--max-iter", 8, "--jobs", 1]


@pytest.mark.parametrize("flags", ["--sigma-floor 1e40", "--sigma-floor 1e40 --preset robust", "--sigma-floor 30"])
def test_a_model_that_cannot_tell_speakers_apart_accepts_no_one(flags, voices, run):
    clip, why = voices / "test/synthetic01/05.wav", "can't tell speakers apart"
    assert why in run("train", "--data-dir", voices, *QUICK, *flags.split()).stderr
    for threshold in [], ["--threshold", -100]:
        result = run("verify", "synthetic01", clip, *threshold)
        assert result.exit_code == 3 and why in result.stderr
        result = run("identify", clip, "--json", *threshold)
        assert json.loads(result.stdout)["speaker"] is None and why in result.stderr
    summary = json.loads(run("evaluate", "--data-dir", voices, "--json").stdout)
    assert (summary["strangers_accepted"], summary["enrolled_rejected"]) == (0, 1) and why in summary["caveat"]


@pytest.mark.parametrize("count", [1, 2, 3, 1000])
def test_scores_must_follow_the_voice(count):
    voices = np.random.default_rng(0).normal(size=(count, 20))
    segments = {at: [voice[None]] for at, voice in enumerate(voices)}
    assert tells_apart(lambda clip: -np.linalg.norm(voices - clip.features, axis=1), segments)
    assert not tells_apart(lambda clip: -1e-6 * np.linalg.norm(voices - clip.features, axis=1), segments)
    assert not tells_apart(lambda clip: 10 * voices[:, 0], segments)
    assert not tells_apart(lambda clip: np.full(count, np.nan), segments)


def test_an_accuracy_over_one_speaker_says_that_it_means_nothing(voices, paper_model, run, tmp_path):
    assert qemspeech.evaluate(voices, model=paper_model, results_dir=None)["caveat"] is None
    for part in "train", "test":
        shutil.copytree(voices / part / "synthetic01", tmp_path / "data" / part / "synthetic01")
    assert "Speakers: synthetic01." in run("train", *QUICK).stdout
    for model in "results/model.npz", paper_model:
        assert "means nothing" in run("evaluate", "--model", model).stdout
        assert "means nothing" in json.loads(run("evaluate", "--model", model, "--json").stdout)["caveat"]
        with pytest.warns(QemSpeechWarning, match="means nothing"):
            qemspeech.evaluate(model=model, results_dir=None)


@pytest.mark.filterwarnings("ignore::qemspeech.errors.QemSpeechWarning")
@pytest.mark.slow
def test_a_misfiled_first_clip_does_not_switch_the_model_off(voices, tmp_path):
    path = tmp_path / "m.npz"
    qemspeech.enroll("B", voices / "train/synthetic02", model=path)
    qemspeech.enroll("A", [voices / "test/synthetic02/05.wav", voices / "train/synthetic01"], model=path)
    assert qemspeech.identify(voices / "test/synthetic01/05.wav", model=path)[0].speaker == "A"
