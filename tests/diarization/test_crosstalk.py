"""`--channel each` where every microphone hears everyone."""

import warnings

import numpy as np
import pytest
import soundfile
from scipy.signal import fftconvolve

import qemspeech
from benchmarks.talks import speech_of
from qemspeech.diarization.crosstalk import STEP, find_own_speech, measure_levels
from qemspeech.errors import QemSpeechWarning
from tests.diarization.conftest import PEOPLE, RATE

SECONDS, NONE = 30, -200
# Each person's turns. The first two speak at once from 24 to 28 s.
TURNS = [(0, 4), (12, 16), (24, 28)], [(4, 8), (17, 20), (24, 28)], [(8, 12), (20, 23)]

# The decibels at which each channel hears each person, the people who belong to each channel, and the room.
CASES = {
    **{f"{down} dB down": ([[0, -down], [-down, 0]], [[0], [1]], {}) for down in (10, 20, 30, 40)},
    "none": ([[0, NONE], [NONE, 0]], [[0], [1]], {}),
    "one way": ([[0, NONE], [-12, 0]], [[0], [1]], {}),
    "delayed": ([[0, -15], [-15, 0]], [[0], [1]], {"delay": 0.2}),
    "reverberant": ([[0, -15], [-15, 0]], [[0], [1]], {"delay": 0.01, "reverberation": 0.5}),
    "other gains": ([[0, -12], [-42, -30]], [[0], [1]], {}),
    "a quiet person": ([[0, -32], [-20, -12]], [[0], [1]], {}),
    "three channels": ([[0, -15, -25], [-15, 0, -15], [-25, -15, 0]], [[0], [1], [2]], {}),
    "a shared channel": ([[0, -20, 0], [-35, 0, -12]], [[0, 2], [1]], {}),
    "only crosstalk": ([[0, -25], [-25, 0], [-15, -15]], [[0], [1], []], {}),
    "one person": ([[-20], [0]], [[], [0]], {"reverberation": 0.3}),
    "identical": ([[0, 0], [0, 0]], [[0, 1], []], {}),
}


def speaking(people, times):
    spans = [span for person in people for span in TURNS[person]]
    return np.any([np.zeros(len(times), bool), *((start <= times) & (times < end) for start, end in spans)], axis=0)


def record(speech, decibels, owners, delay=0.0, reverberation=0.0):
    """(samples, channels). The room comes between a person and the channels that aren't theirs."""
    rng, times = np.random.default_rng(0), np.arange(SECONDS * RATE) / RATE
    room = rng.normal(size=RATE // 2) * 10 ** (-3 * times[: RATE // 2] / reverberation) if reverberation else np.ones(1)
    room = np.pad(room / np.linalg.norm(room), (round(delay * RATE), 0))
    channels = []
    for heard, own in zip(decibels, owners, strict=True):
        channel = rng.normal(0, 1e-4 * 10 ** (max(heard) / 20), len(times))
        for person, level in enumerate(heard):
            sound = 10 ** (level / 20) * speech[person] * speaking([person], times)
            channel += sound if person in own else fftconvolve(sound, room)[: len(times)]
        channels.append(channel)
    return np.column_stack(channels).astype(np.float32)


@pytest.fixture(scope="module")
def synthetic():
    rng = np.random.default_rng(0)
    pieces = [np.concatenate([PEOPLE[who].speak(3, rng) for _ in range(3)]) for who in (0, 3, 6)]
    return [np.resize(0.05 * piece / piece.std(), SECONDS * RATE) for piece in pieces]


@pytest.fixture(scope="module")
def read_speech(corpora):
    folders = (corpora / "libri-chapters/test" / reader for reader in ("260", "1221", "908"))
    return [np.resize(speech_of(sorted(folder.iterdir())), SECONDS * RATE) for folder in folders]


def check_what_is_kept(speech, decibels, owners, room):
    kept = find_own_speech([measure_levels(channel) for channel in record(speech, decibels, owners, **room).T.copy()])
    for own, audible, heard in zip(owners, kept, decibels, strict=True):
        times = np.arange(len(audible)) * STEP / RATE
        others = [person for person, level in enumerate(heard) if person not in own and level > NONE]
        near = speaking(own, times - 0.4) | speaking(own, times + 0.4)
        assert audible[speaking(others, times) & ~near].sum() * STEP / RATE < 0.5
        for start, end in (span for person in own for span in TURNS[person]):
            assert audible[(start <= times) & (times < end)].mean() > 0.6, (start, end)


@pytest.mark.parametrize("case", CASES)
def test_each_channel_keeps_its_own_people(synthetic, case):
    check_what_is_kept(synthetic, *CASES[case])


@pytest.mark.parametrize("case", CASES)
def test_each_channel_keeps_its_own_readers(read_speech, case):
    check_what_is_kept(read_speech, *CASES[case])


def test_unrelated_channels_are_left_alone(synthetic):
    assert all(each.all() for each in find_own_speech([measure_levels(each) for each in synthetic]))


def test_crosstalk_is_no_person_and_no_turn(synthetic, tiny):
    samples = np.asfortranarray(record(synthetic, *CASES["only crosstalk"][:2]))
    before = samples.copy()
    with pytest.warns(QemSpeechWarning, match="channel 3: this channel holds only what another holds"):
        turns = qemspeech.diarize((samples, RATE), channel="each", max_speakers=1, **tiny)
    assert [turn.channel for turn in turns] == [1, 1, 1, 2, 2, 2]
    assert np.array([(turn.start, turn.end) for turn in turns]) == pytest.approx(np.vstack(TURNS[:2]), abs=0.8)
    assert np.array_equal(samples, before)


def test_the_timeline_leaves_it_out_too(run, synthetic, robust_model, tmp_path):
    soundfile.write(tmp_path / "three.wav", record(synthetic, *CASES["only crosstalk"][:2]), RATE)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        turns = qemspeech.timeline(tmp_path / "three.wav", model=robust_model, channel="each")
    assert {(turn.channel, turn.speaker) for turn in turns} == {(1, "synthetic01"), (2, "synthetic04")}
    piped = run(
        "identify", "--rttm", "--channel", "each", "--model", robust_model, input=(tmp_path / "three.wav").read_bytes()
    )
    assert piped.exit_code == 0 and piped.stdout.count("SPEAKER") == len(turns)
