import shutil

import numpy as np
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st

import qemspeech
from qemspeech.audio.decoding.recording import Gap, Recording
from qemspeech.audio.features.clips import FrontEnd
from qemspeech.errors import CorpusError, QemSpeechWarning
from qemspeech.speakers.enrolment.from_turns import CUTTING, LabelledTurns, clean_spans, grouped
from tests.meeting import RATE, TURNS, said, write_meeting, write_rttm

SAMPLES = FrontEnd("samples", lambda samples: samples[:, None])
SPANS = st.lists(st.tuples(st.integers(0, 300), st.integers(1, 80)).map(lambda p: (p[0] / 10, sum(p) / 10)), max_size=8)


def ramp(seconds, sign=1):
    """Each sample is a hundredth of its own time, so a clip shows where it was cut from."""
    return (sign * np.arange(seconds * RATE) / RATE / 100).astype(np.float32)


def taken(source, rttm, label="A", channel=None):
    """Each clip's label, with the stretches that it holds."""
    clips, errors = LabelledTurns.of(source, rttm, label).clips(SAMPLES, channel)
    assert not errors
    found = {}
    for name, clip in clips.values():
        times = 100 * clip.features[:, 0].astype(float)
        pieces = np.split(times, np.flatnonzero(np.abs(np.diff(times)) > 0.01) + 1)
        found[name] = [(round(piece[0], 2), round(piece[-1], 2)) for piece in pieces]
    return found


@pytest.fixture
def wav(tmp_path):
    soundfile.write(tmp_path / "meeting.wav", ramp(30), RATE, "FLOAT")
    return tmp_path / "meeting.wav"


@pytest.mark.parametrize("preset", ["paper", "robust", "neural"])
@pytest.mark.slow
def test_voices_enrolled_from_turns_are_known_again(run, tmp_path, tiny_encoder, preset):
    write_meeting(tmp_path / "meeting.wav"), write_rttm(tmp_path / "m.rttm")
    if preset == "paper":
        with pytest.warns(QemSpeechWarning):
            qemspeech.enroll("Ann", "meeting.wav", turns="m.rttm", label="A", preset="paper", jobs=1)
    else:
        flags = ["--encoder", tiny_encoder] if preset == "neural" else []
        assert not run("enroll", "Ann", "meeting.wav", "--turns", "m.rttm", "--label", "A", *flags).exit_code
    piped = (tmp_path / "meeting.wav").read_bytes()
    assert not run("enroll", "Bob", "-", "--turns", "m.rttm", "--label", "B", input=piped).exit_code
    model = qemspeech.load_model()
    assert model.settings.preset == preset
    assert [clip.label for clip in model.clips_of("Ann")] == ["meeting.wav@0.8-5.2", "meeting.wav@11.8-16.2"]
    answers = qemspeech.identify([(said(label, 4, 9), RATE) for label in "AB"], threshold=-1e9, jobs=1)
    assert [each.speaker for each in answers] == ["Ann", "Bob"]
    if preset != "paper":
        assert not run("remove", "Ann", "--clip", "meeting.wav@0.8-5.2").exit_code
        assert [clip.label for clip in qemspeech.load_model().clips_of("Ann")] == ["meeting.wav@11.8-16.2"]


def test_borders_and_overlap_are_left_out_and_short_turns_joined(wav, tmp_path):
    turns = [(0, 4, "A"), (4.1, 8, "A"), (5, 6, "B"), (10, 10.6, "A"), (12, 14, "A"), (20, 22, "A"), (21.5, 25, "B")]
    write_rttm(rttm := tmp_path / "all.rttm", [(0, 30, "A")], "other")
    assert taken(wav, write_rttm(rttm, turns)) == {
        "meeting.wav@0.2-4.8": [(0.25, 4.75)],
        "meeting.wav@6.2-21.2": [(6.25, 7.75), (12.25, 13.75), (20.25, 21.25)],
    }


@given(SPANS, SPANS)
def test_what_is_taken_is_a_border_away_from_everyone_else(own, others):
    spans = clean_spans(own, others)
    for start, end in spans:
        assert all(min(end, b) - max(start, a) <= -CUTTING.border + 1e-9 for a, b in others)
        for time in np.arange(start - 0.24, end + 0.24, 0.05):
            assert any(a - CUTTING.pause <= time <= b + CUTTING.pause for a, b in own)
    lengths = [sum(b - a for a, b in group) for group in grouped(spans)]
    assert sum(lengths) == pytest.approx(sum(b - a for a, b in spans))
    assert len(lengths) < 2 or min(lengths) >= CUTTING.shortest_clip


def test_times_are_the_files_own(tmp_path):
    recording = Recording(ramp(10), False, gaps=(Gap(2, 20),))
    assert list(taken(recording, write_rttm(tmp_path / "m.rttm", [(23, 26, "A")])).values()) == [[(3.25, 5.75)]]


@pytest.mark.parametrize("spelling", ["12", "01", "AB"])
def test_each_side_of_a_call_is_taken_from_its_channel(wav, tmp_path, spelling):
    soundfile.write(call := tmp_path / "call.wav", np.stack([ramp(10), ramp(10, -1)], axis=1), RATE, "FLOAT")
    write_rttm(rttm := tmp_path / "call.rttm", [(1, 5, "A"), (7, 9, "both")], "call", spelling[0])
    write_rttm(rttm, [(3, 7, "B"), (7, 9, "both")], "call", spelling[1])
    assert list(taken(call, rttm).values()) == [[(1.25, 4.75)]]
    assert list(taken(call, rttm, "B").values()) == [[(-3.25, -6.75)]]
    assert list(taken(call, rttm, "both", 2).values()) == [[(-7.25, -8.75)]]
    with pytest.raises(CorpusError, match="Give --channel 1 or 2"):
        taken(call, rttm, "both")
    with pytest.raises(CorpusError, match="are on channel 2"):
        taken(call, rttm, "B", 1)
    assert list(taken(shutil.copy(wav, call), rttm).values()) == [[(1.25, 2.75)]]  # mixed down, B is heard too


def test_another_id_serves_only_if_the_recording_may_have_been_renamed(wav, tmp_path):
    rttm = write_rttm(tmp_path / "m.rttm", [(1, 5, "Ann_Lee")], "monday")
    with pytest.warns(QemSpeechWarning, match="of the recording 'monday', not 'meeting'"):
        assert taken(wav, rttm, "Ann Lee")
    with pytest.raises(CorpusError, match="run to 50"):
        taken(wav, write_rttm(rttm, [(40, 50, "B")], "monday"), "Ann Lee")
    shutil.copy(wav, tmp_path / "monday.wav")
    with pytest.raises(CorpusError, match=r"Give .*monday\.wav as the recording"):
        taken(wav, rttm, "Ann Lee")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("meeting.wav --turns m.rttm --label C", "Give --label one of: A, B, brief."),
        ("meeting.wav --turns m.rttm", "m.rttm has: A, B, brief."),
        ("meeting.wav --label A", "Give that file with --turns"),
        ("meeting.wav --turns none.rttm --label A", "none.rttm: can't be read"),
        ("meeting.wav --turns meeting.wav --label A", "a recording, not a transcript"),
        ("meeting.wav meeting.wav --turns m.rttm --label A", "one recording at a time"),
        ("third.wav --turns m.rttm --label A", "Its recordings are: meeting, other."),
        ("other.wav --turns m.rttm --label A", "other.wav: can't be read"),
        ("meeting.wav --turns m.rttm --label brief", "last 3.0 s in meeting.wav, but only 0.5 s is left"),
    ],
)
def test_mistakes_are_explained_and_make_no_model(run, wav, tmp_path, words, message):
    write_rttm(write_rttm(tmp_path / "m.rttm", [*TURNS, (20, 23, "brief")]), recording="other")
    result = run("enroll", "Ann", *words.split(), "--model", "m.npz")
    assert result.exit_code and message in result.stderr and not (tmp_path / "m.npz").exists()
