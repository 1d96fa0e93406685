"""A short file is read whole, and the plainest WAV takes a short cut. Bytes go the general way, and are the oracle."""

import io

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal
from scipy.io import wavfile

from qemspeech.audio.decoding.decode import CLIPPED, RATE, decode, opened
from qemspeech.audio.decoding.wave import ready_samples
from qemspeech.errors import AudioError

NOISE = np.random.default_rng(0).laplace(size=RATE) * 1500
CHIRP = signal.chirp(np.arange(RATE) / RATE, 100, 1, 900)
SOUNDS = {
    "ordinary": NOISE,
    "narrow": signal.resample(NOISE[::2], RATE),
    "clipped": np.clip(CHIRP * 60000, -20000, 20000),
    "silent": 0 * NOISE,
    "too short": NOISE[:900],
    "empty": NOISE[:0],
}


def wave_of(sound):
    wavfile.write(stream := io.BytesIO(), RATE, sound.astype(np.int16))
    return stream.getvalue()


def outcome(source):
    try:
        with opened(source) as held:
            recording = decode(held)
    except AudioError as error:
        return type(error), str(error).partition(": ")[2]
    return recording.samples.tobytes(), recording.narrowband, recording.channels, recording.gaps, recording.notes


@pytest.mark.parametrize("kind", SOUNDS)
def test_the_short_cut_gives_what_the_general_way_gives(kind, tmp_path):
    (path := tmp_path / "clip.wav").write_bytes(data := wave_of(SOUNDS[kind]))
    found = outcome(path)
    assert (ready_samples(data) is None) == (kind == "empty")
    assert found == outcome(data)
    assert (found[1] is True, found[-1] == (CLIPPED,)) == (kind == "narrow", kind == "clipped")


@given(st.integers(0, 43), st.integers(1, 255), st.integers(1, 99))
def test_any_other_header_or_length_goes_the_general_way(place, change, extra):
    data = wave_of(NOISE)
    changed = bytearray(data)
    changed[place] ^= change
    assert [ready_samples(each) for each in (bytes(changed), data[:-extra], data + bytes(extra))] == [None] * 3
