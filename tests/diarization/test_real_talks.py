"""The real models on real speech."""

import pytest
import soundfile

import qemspeech
from benchmarks.diarization import score
from benchmarks.talks import Builder, given
from qemspeech.errors import QemSpeechWarning


def outcome(talk, real):
    turns = qemspeech.diarize((talk.samples, talk.rate), **real)
    return score(talk.truth, [(turn.start, turn.end, turn.label) for turn in turns], talk.person)


def test_a_conversation(corpora, real):
    found = outcome(given(corpora / "conversations")["talk0"], real)
    assert found.extra == 0 and found.lenient.wrong < 0.05 * found.lenient.total


def test_a_call_from_a_room(corpora, real, tmp_path):
    """The detector's network for 16 kHz misses half of this one."""
    found = outcome(Builder(corpora, tmp_path, held_out=False).by_telephone(0), real)
    assert found.extra == 0 and found.lenient.wrong < 0.1 * found.lenient.total


def test_two_sentences_are_enough(corpora, real, tmp_path):
    found = outcome(Builder(corpora, tmp_path, held_out=False).two_sentences(0), real)
    assert found.extra == 0 and found.found


def test_music_has_no_turns(corpora, real):
    with pytest.warns(QemSpeechWarning, match="no speech"):
        assert qemspeech.diarize(corpora / "surroundings" / "music", **real) == []


def test_a_very_quiet_reader_is_one_person(corpora, real):
    samples, rate = soundfile.read(corpora / "libri-chapters" / "train" / "260" / "260-123286-0000.flac")
    turns = qemspeech.diarize((1e-3 * samples, rate), **real)
    assert {turn.label for turn in turns} == {"speaker-1"}
    assert sum(turn.end - turn.start for turn in turns) > 0.7 * len(samples) / rate
