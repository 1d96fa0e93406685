"""Kaldi's log mel filter banks, which pretrained encoders take."""

from functools import cache

import numpy as np

from qemspeech.audio.frames import (
    BLOCK_FRAMES,
    FFT_SIZE,
    FRAME,
    FRAMES_PER_SECOND,
    HOP,
    PRE_EMPHASIS,
    power_spectra,
    triangles,
    windows,
)
from qemspeech.errors import ParameterError
from qemspeech.support.arrays import Array
from qemspeech.support.stopping import stop_if_asked

RATE = HOP * FRAMES_PER_SECOND
LOW_HZ, HIGH_HZ = 20, RATE // 2
FLOOR = np.finfo(np.float32).eps
WINDOWS = {
    "povey": (np.hanning(FRAME) ** 0.85).astype(np.float32),
    "hamming": np.hamming(FRAME).astype(np.float32),
}


def filter_banks(samples: Array, window: str = "povey", *, bins: int = 80, scale: float = 1.0) -> Array:
    """(frames, bins) of `samples` times `scale`, with no dither. Only whole frames count, so there may be none."""
    if window not in WINDOWS:
        raise ParameterError(f"window must be one of {', '.join(WINDOWS)}. Got {window!r}.")
    if np.ndim(samples) != 1:
        raise ParameterError(f"samples must be one channel, as a flat array. Got the shape {np.shape(samples)}.")
    banks = np.empty((max(0, 1 + (len(samples) - FRAME) // HOP), bins), np.float32)
    for first in range(0, len(banks), BLOCK_FRAMES):
        stop_if_asked()
        block = banks[first : first + BLOCK_FRAMES]
        piece = np.multiply(samples[first * HOP : (first + len(block) - 1) * HOP + FRAME], scale, dtype=np.float32)
        frames = _emphasise(piece)
        frames *= WINDOWS[window]
        np.matmul(power_spectra(frames), _filters(bins), out=block)
        np.log(np.maximum(block, FLOOR, out=block), out=block)
    return banks


def _emphasise(piece: Array) -> Array:
    """Each frame less its mean, then pre-emphasised. Both are linear, so frames can share the second step."""
    plain = windows(piece, FRAME, HOP)
    means = plain.mean(axis=1)
    emphasised = piece.copy()
    emphasised[1:] -= PRE_EMPHASIS * piece[:-1]
    frames = windows(emphasised, FRAME, HOP) - (means - PRE_EMPHASIS * means)[:, None]
    frames[:, 0] = (1 - PRE_EMPHASIS) * (plain[:, 0] - means)  # Kaldi doesn't look before the frame
    return frames


@cache
def _filters(bins: int) -> Array:
    corners = np.linspace(np.log1p(LOW_HZ / 700), np.log1p(HIGH_HZ / 700), bins + 2)
    positions = np.log1p(np.fft.rfftfreq(FFT_SIZE, 1 / RATE) / 700)
    return (FFT_SIZE * triangles(corners, positions)).astype(np.float32)  # Kaldi's spectra aren't divided by the size
