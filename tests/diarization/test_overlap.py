"""The segmenter, and what is made of overlap."""

import json

import numpy as np
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st

import qemspeech
from qemspeech.audio.decoding.recording import Recording
from qemspeech.diarization import segmentation
from qemspeech.diarization.confidence import score_turns
from qemspeech.diarization.parameters import choose_tuning
from qemspeech.diarization.resegmentation import SpeakerSpan
from qemspeech.diarization.speaker_turns import label_turns
from qemspeech.diarization.speakers import Found
from qemspeech.errors import ModelError, QemSpeechWarning
from qemspeech.pretrained.segmenter import CLASSES
from qemspeech.transcript import Segment, Turn
from qemspeech.transcript.attribution import add_text, free_labels
from qemspeech.transcript.document import Transcript
from tests.diarization.conftest import PEOPLE, RATE
from tests.diarization.test_voices import windows_of
from tests.tiny_models import write_segmenter

SPEECH = {0: [(0, 9), (18, 22)], 3: [(4, 5), (8, 17)]}  # the second says "yeah", and later breaks in


@pytest.fixture(scope="module")
def models(tiny, tmp_path_factory):
    return tiny | {"segmenter": write_segmenter(tmp_path_factory.mktemp("segmenter") / "segmenter.onnx")}


def speaking(who, times):
    return np.any([(start <= times) & (times < end) for start, end in SPEECH[who]], axis=0)


@pytest.fixture
def interrupted(tmp_path, monkeypatch):
    """A recording with overlap, and a segmenter that knows it but numbers the people anew in each chunk."""

    def classify(samples, segmenter, level, start):
        times = (start + np.arange(segmentation.FRAMES)) / 100
        active = np.roll([*(speaking(who, times) for who in SPEECH), np.zeros(len(times))], start // 500, axis=0)
        return (active.T[:, None] == CLASSES).all(axis=2).astype(np.float32)

    monkeypatch.setattr(segmentation, "_classify", classify)
    rng, times = np.random.default_rng(0), np.arange(22 * RATE) / RATE
    voices = [np.resize(PEOPLE[who].speak(6, rng), len(times)) * speaking(who, times) for who in SPEECH]
    soundfile.write(tmp_path / "talk.wav", sum(voices) / 2 + rng.normal(0, 1e-3, len(times)), RATE)
    return tmp_path / "talk.wav"


def test_both_people_get_their_turns(interrupted, models):
    turns = qemspeech.diarize(interrupted, **models)
    assert [turn.label[-1] for turn in turns] == list("1221")
    times = np.array([(turn.start, turn.end) for turn in turns])
    assert times == pytest.approx(np.array(sorted(SPEECH[0] + SPEECH[3])), abs=0.3)


def test_a_stored_document_gives_words_to_the_exclusive_turns(interrupted, models, tmp_path):
    [outcome] = qemspeech.diarize_each(interrupted, **models, out=tmp_path / "all")
    [exclusive] = qemspeech.diarize_each(interrupted, **models, exclusive=True)
    stored = Transcript.load(outcome.path)
    assert stored.turns == outcome.transcript.turns and "segmenter" in dict(stored.settings)
    assert times_of(stored.exclusive_turns()) == times_of(exclusive.transcript.turns) != times_of(stored.turns)
    assert "exclusive" in dict(exclusive.transcript.settings)
    [word] = add_text(stored, Transcript(segments=[Segment(4.3, 4.7, "budget")])).segments
    assert word.label == "speaker-1"


def times_of(turns):
    return [(turn.start, turn.end, turn.label) for turn in turns]


@given(st.lists(st.tuples(st.integers(-1, 2), st.integers(-1, 2)), min_size=1, max_size=20))
def test_overlap_adds_to_the_exclusive_turns_and_changes_none(cells):
    spans = [
        SpeakerSpan(30 * at, 30 * at + 30, speaker, 1, second)
        for at, (main, other) in enumerate(cells)
        for speaker, second in [(main, False), (other, True)]
        if main >= 0 and speaker >= 0 and not (second and main == other)
    ]
    found = Found(spans, np.eye(3), windows_of([0] * 7), choose_tuning(narrowband=False, fused=True))
    recording = Recording(np.zeros(6 * RATE), narrowband=False)
    both, one = (label_turns(recording, found, {}, free_labels(()), exclusive=each) for each in (False, True))
    assert times_of(both.exclusive_turns()) == times_of(one.turns)
    assert all(first.end <= second.start for first, second in zip(one.turns, one.turns[1:], strict=False))


@pytest.mark.parametrize(("bounds", "order"), [({"max_speakers": 3}, "121323"), ({"speakers": 1}, "111111")])
def test_the_segmenter_agrees_on_a_plain_talk(talk, models, bounds, order):
    turns = qemspeech.diarize(talk, **models, **bounds)
    middles = range(2, 30, 5)
    assert "".join(turn.label[-1] for at in middles for turn in turns if turn.start < at < turn.end) == order
    assert sum(turn.end - turn.start for turn in turns) == pytest.approx(24, abs=1)


@pytest.mark.parametrize("seconds", [0.3, 1, 10.01])
def test_any_length_will_do(talk, models, seconds):
    turns = qemspeech.diarize(soundfile.read(talk, int(seconds * RATE)), **models)
    assert turns[0].start < 0.2 and turns[-1].end <= seconds


def test_offline_only_the_default_segmenter_may_be_missing(talk, tiny, monkeypatch):
    without = qemspeech.diarize(talk, **tiny, segmenter="none")
    monkeypatch.delenv("QEMSPEECH_SEGMENTER", raising=False)
    monkeypatch.setenv("HF_HUB_OFFLINE", "1")
    with pytest.warns(QemSpeechWarning, match="Overlap .* will be missed.*model.onnx"):
        assert qemspeech.diarize(talk, **tiny) == without
    for name, cause in ("pyannote", "couldn't be downloaded"), ("absent.onnx", "no such"), (tiny["vad"], "can't be"):
        with pytest.raises(ModelError, match=cause):
            qemspeech.diarize(talk, **tiny, segmenter=name)


def test_a_turn_is_scored_without_itself_and_against_the_next_best():
    times = np.arange(5.0)[:, None] + [0, 1]
    turns = [Turn(start, end, label) for (start, end), label in zip(times, "AABAC", strict=True)]
    scores = [turn.score for turn in score_turns(turns, times, np.eye(3)[[0, 0, 1, 1, 2]])]
    sure, _, _, mistaken, only = scores
    assert sure == pytest.approx(-mistaken * 0.5**0.5, abs=1e-3) and mistaken < 0 < only < sure


def test_a_near_miss_is_perhaps_and_no_name(run, talk, tiny, robust_model, monkeypatch):
    model = qemspeech.load_model(robust_model)
    scores = 0.99 * model.threshold * (np.arange(len(model.names)) == 0)
    monkeypatch.setattr("qemspeech.diarization.enrolled._score_speech", lambda *_: scores)
    command = "diarize", talk, "--encoder", tiny["encoder"], "--vad", tiny["vad"], "--model", robust_model
    row = json.loads(run(*command, "--json").stdout.splitlines()[0])
    assert (row["label"], row["speaker"], row["perhaps"]) == ("speaker-1", None, model.names[0])
    assert f"speaker-1, perhaps {model.names[0]}" in run(*command).stdout
    assert model.names[0] not in run(*command, "--rttm").stdout
