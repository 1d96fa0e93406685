"""The real models on real speech."""

import numpy as np
import pytest
import soundfile

import qemspeech
from benchmarks.diarization import score
from benchmarks.talks import RATE, Builder, given
from qemspeech.errors import QemSpeechWarning


def outcome(talk, real):
    turns = qemspeech.diarize((talk.samples, talk.rate), **real)
    return score(talk.truth, turns)


def test_a_conversation(corpora, real):
    found = outcome(given(corpora / "conversations")["talk0"], real)
    assert found.extra == 0 and found.strict.confused < 0.04 * found.strict.total


def test_a_call_from_a_room(corpora, real, tmp_path):
    """The detector's network for 16 kHz misses half of this one."""
    found = outcome(Builder(corpora, tmp_path, held_out=False).by_telephone(0), real)
    assert found.extra == 0 and found.lenient.wrong < 0.1 * found.lenient.total


def test_two_sentences_are_enough(corpora, real, tmp_path):
    found = outcome(talk := Builder(corpora, tmp_path, held_out=False).two_sentences(0), real)
    assert found.extra == 0 and talk.person in found.found


@pytest.mark.parametrize(("folder", "most"), [("meetings", 0.26), ("spontaneous", 0.22)])
def test_the_strict_error_on_real_talk(corpora, real, folder, most):
    wrong, total, _ = np.sum([outcome(talk, real).strict for talk in given(corpora / folder).values()], axis=0)
    assert wrong / total < most


def test_five_introductions_get_five_labels(corpora, real):
    folders = (corpora / "libri-crowd" / "train" / reader for reader in ("103", "1040", "1098", "1235", "125"))
    samples = np.concatenate([soundfile.read(min(folder.iterdir()), 5 * RATE)[0] for folder in folders])
    turns = qemspeech.diarize((samples, RATE), **real)
    assert {((turn.start + turn.end) // 10, turn.label) for turn in turns} == {
        (at, f"speaker-{at + 1}") for at in range(5)
    }


def test_silence_in_front_adds_nobody(corpora, real):
    samples = soundfile.read(corpora / "meetings" / "meeting1.flac")[0]
    before, after = (qemspeech.diarize((np.pad(samples, (pad, 0)), RATE), **real) for pad in (0, 4800))
    assert {turn.label for turn in before} == {turn.label for turn in after}


def test_one_who_changes_to_a_telephone_is_one_person(corpora, real, tmp_path):
    found = outcome(talk := Builder(corpora, tmp_path, held_out=False).two_bands(0), real)
    assert found.extra == 0 and talk.person in found.found


def test_music_has_no_turns(corpora, real):
    with pytest.warns(QemSpeechWarning, match="no speech"):
        assert qemspeech.diarize(corpora / "surroundings" / "music", **real) == []


def test_a_very_quiet_reader_is_one_person(corpora, real):
    samples, rate = soundfile.read(corpora / "libri-chapters" / "train" / "260" / "260-123286-0000.flac")
    turns = qemspeech.diarize((1e-3 * samples, rate), **real)
    assert {turn.label for turn in turns} == {"speaker-1"}
    assert sum(turn.end - turn.start for turn in turns) > 0.7 * len(samples) / rate
