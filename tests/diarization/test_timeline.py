import itertools
import json
from pathlib import Path

import numpy as np
import pytest
import soundfile
from pyannote.core import Annotation, Segment
from pyannote.database.util import load_rttm

import qemspeech
from benchmarks.conversations import share_right
from qemspeech.audio.decoding.recording import Gap, Recording
from qemspeech.errors import AudioError, ModelError, QemSpeechWarning
from tests.sounds import tune

RATE, RELEASED = 16_000, Path(__file__).parent.parent / "released" / "format1"


@pytest.fixture(scope="module")
def talk(voices):
    """Two speakers and a stranger in turn, with silence and a tune after the first round. Also the truth."""
    pieces, truth = [], Annotation()
    for clip in "05.wav", "06.wav", "07.wav":
        for folder in "test/synthetic01", "strangers/synthetic07", "test/synthetic02":
            start = sum(map(len, pieces)) / RATE
            pieces.append(soundfile.read(voices / folder / clip)[0])
            truth[Segment(start, start + len(pieces[-1]) / RATE)] = folder[5:] if "test" in folder else "unknown"
        if clip == "05.wav":
            pieces += [np.zeros(3 * RATE), tune(6), np.zeros(RATE)]
    return np.concatenate(pieces), truth


def test_turns_have_the_right_names_and_silence_and_music_get_none(talk, robust_model):
    right, invented = share_right(robust_model, [((talk[0], RATE), talk[1])])
    assert right > 0.9 and invented < 0.05


def test_the_turns_are_the_same_whatever_the_jobs(talk, robust_model, monkeypatch):
    monkeypatch.setattr("qemspeech.diarization.timeline.SECTION_FRAMES", 600)
    one, two = (qemspeech.timeline((talk[0], RATE), model=robust_model, jobs=jobs) for jobs in (1, 2))
    assert one == two and {turn.speaker for turn in one} == {"synthetic01", "synthetic02", None}


def test_text_json_and_rttm_agree(talk, robust_model, run):
    soundfile.write("a talk.wav", talk[0], RATE)
    words = ["identify", "a talk.wav", "--model", robust_model]
    turns = list(map(json.loads, run(*words, "--timeline", "--json").stdout.splitlines()))
    assert all(turn.keys() == {"file", "start", "end", "speaker", "score"} for turn in turns)
    assert all(first["start"] < first["end"] <= second["start"] for first, second in itertools.pairwise(turns))
    Path("found.rttm").write_text(run(*words, "--rttm").stdout)
    read = [(*each, name) for each, _, name in load_rttm("found.rttm")["a_talk"].itertracks(yield_label=True)]
    assert [name for *_, name in read] == [turn["speaker"] or "unknown" for turn in turns]
    np.testing.assert_allclose([each[:2] for each in read], [(turn["start"], turn["end"]) for turn in turns])
    lines = run(*words, "--timeline").stdout.splitlines()
    assert len(lines) == len(turns) + 2 and "Total: " in lines[-1] and "synthetic02 0:" in lines[-1]


def test_a_short_exchange_gets_both_names_and_files_of_one_name_two_ids(voices, robust_model, run):
    both = np.concatenate([soundfile.read(voices / f"test/synthetic0{at}/05.wav")[0] for at in (1, 2)])
    for folder in "a", "b":
        Path(folder).mkdir()
        soundfile.write(f"{folder}/x.wav", both, RATE)
    lines = [line.split() for line in run("identify", "a", "b", "--rttm", "--model", robust_model).stdout.splitlines()]
    assert [(line[1], line[7][-1]) for line in lines] == [("x", "1"), ("x", "2"), ("b/x.wav", "1"), ("b/x.wav", "2")]


def test_names_that_differ_only_in_a_space_get_different_ids(voices, robust_model, run):
    names = ["team call.wav", "team_call.wav", "team call.flac", "team_call.flac"]
    for name in names:
        soundfile.write(name, *soundfile.read(voices / "test/synthetic01/05.wav"))
    lines = run("identify", *names, "--rttm", "--model", robust_model).stdout.splitlines()
    assert [line.split()[1] for line in lines] == ["team_call", "team_call.wav", "team_call.flac", "team_call.flac-2"]


def test_turns_keep_the_files_clock_and_missing_sound_is_no_ones_speech(voices, robust_model):
    clips = [f"test/synthetic0{each}.wav" for each in ("1/05", "1/06", "2/05")]
    samples = np.concatenate([soundfile.read(voices / each, dtype="float32")[0][: 3 * RATE] for each in clips])
    turns = qemspeech.timeline(Recording(samples, False, gaps=(Gap(0, 5), Gap(2, 60))), model=robust_model)
    assert [turn.speaker[-1] for turn in turns] == ["1", "1", "2"] and turns[0].start >= 5
    np.testing.assert_allclose([(turn.start, turn.end) for turn in turns], [(5, 7), (67, 71), (71, 74)], atol=0.35)


def test_each_channel_is_answered_alone(voices, robust_model, run):
    left, right = (soundfile.read(voices / f"test/synthetic0{at}/05.wav")[0][: 3 * RATE] for at in (1, 2))
    call = np.column_stack([np.pad(left, (0, 3 * RATE)), np.pad(right, (3 * RATE, 0))])
    soundfile.write("call.flac", call, RATE)
    words = ["call.flac", "--model", robust_model]
    assert "--channel each" in run("identify", *words).stderr
    for more in [], ["--timeline"]:
        found = list(map(json.loads, run("identify", *words, "--channel", "each", "--json", *more).stdout.splitlines()))
        assert [(each["channel"], each["speaker"]) for each in found] == [(1, "synthetic01"), (2, "synthetic02")]
    assert found[1]["start"] == pytest.approx(3, abs=0.3)
    assert [run("verify", "synthetic02", *words, "--channel", at).exit_code for at in (1, 2, 3, 0)] == [3, 0, 1, 2]
    run("enroll", "right", "call.flac", "--channel", 2, "--model", "new.npz")
    assert qemspeech.load_model("new.npz").speakers[0].seconds < 3.1


def test_bytes_and_samples_score_as_the_file(voices, robust_model):
    path = voices / "test/synthetic01/05.wav"
    scores = [
        each.score for each in qemspeech.identify([path, path.read_bytes(), soundfile.read(path)], model=robust_model)
    ]
    assert scores == [scores[0]] * 3


@pytest.mark.filterwarnings("ignore:The model knows only")
def test_a_tune_gets_no_name_and_speech_over_it_does(voices, robust_model):
    with pytest.warns(QemSpeechWarning, match="doesn't sound like speech"):
        assert qemspeech.identify((tune(4), RATE), model=robust_model, threshold=-99)[0].speaker is None
        assert not qemspeech.verify("synthetic01", (tune(4), RATE), model=robust_model, threshold=-99)
        assert not qemspeech.compare((tune(4), RATE), (tune(4), RATE), model=robust_model, threshold=-99)
    speech = soundfile.read(voices / "test/synthetic01/05.wav")[0]
    music = tune(4)[: len(speech)]
    both = speech + music * speech.std() / music.std() / 3
    assert qemspeech.identify((both, RATE), model=robust_model)[0].speaker == "synthetic01"


@pytest.mark.filterwarnings("error::qemspeech.errors.QemSpeechWarning")
def test_a_clip_that_is_named_is_not_also_said_to_be_no_speech(voices, robust_model, monkeypatch):
    monkeypatch.setattr("qemspeech.speakers.presets.robust.extractor.speech_confidence", lambda energies: 0.5)
    model = qemspeech.load_model(robust_model)
    assert qemspeech.identify(voices / "train/synthetic01/00.wav", model=model)[0].speaker == "synthetic01"


@pytest.mark.filterwarnings("ignore::qemspeech.errors.QemSpeechWarning")
@pytest.mark.parametrize("seconds", [0.2, 0.45, 1.5])
def test_a_word_or_more_gets_an_answer_and_one_turn(voices, robust_model, paper_model, seconds):
    word = soundfile.read(voices / "test/synthetic01/05.wav")[0][RATE // 2 :][: int(seconds * RATE)], RATE
    for model in robust_model, paper_model:
        (answer,) = qemspeech.identify(word, model=model)
        assert answer.error is None and np.isfinite(answer.score)
    (turn,) = qemspeech.timeline(word, model=robust_model)
    assert (turn.start, turn.end) == pytest.approx((0, seconds), abs=0.05) and turn.end <= seconds


def test_less_than_a_word_is_refused_as_too_short(voices, robust_model):
    samples = soundfile.read(voices / "test/synthetic01/05.wav")[0][RATE // 2 :]
    answers = qemspeech.identify([(samples[:1500], RATE), (samples[:1600], RATE)], model=robust_model)
    assert "too short (0.09 s)" in answers[0].error and "too short once silence is removed" in answers[1].error


def test_other_models_and_bad_files_say_what_to_do(paper_model, robust_model, tmp_path):
    with pytest.raises(ModelError, match="needs a robust model"):
        qemspeech.timeline(RELEASED / "clip.flac", model=paper_model)
    with pytest.raises(AudioError, match=r"absent\.wav"):
        qemspeech.timeline(tmp_path / "absent.wav", model=robust_model)
    with pytest.warns(QemSpeechWarning) as caught:
        assert qemspeech.timeline(RELEASED / "clip.flac", model=RELEASED / "robust.npz")
    assert "add_background(refit=True, model=" in str(caught[0].message)
