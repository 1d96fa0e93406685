"""Band energies: the spectrum that the robust preset keeps, and on which speech is told from other sound."""

from functools import cache

import numpy as np

from qemspeech.audio import frames
from qemspeech.audio.decoding.recording import RATE
from qemspeech.support.arrays import Array
from qemspeech.support.parallel import Mapper
from qemspeech.support.stopping import stop_if_asked

BANDS = 80
KNEE_HERTZ = 3000  # nearer to linear than the mel scale: much of a voice's identity lies high up
FLOOR = 1e-5  # of the mean band energy, so that empty bands don't vary
AXIS_POINTS = 160


def warped_axis(low: float, high: float, count: int, knee: float) -> Array:
    """`count` frequencies, evenly spaced in log(1 + f/knee)."""
    return knee * np.expm1(np.linspace(np.log1p(low / knee), np.log1p(high / knee), count))


_CORNERS = warped_axis(0, RATE / 2, BANDS + 2, KNEE_HERTZ)
_BANK = frames.triangles(_CORNERS, np.fft.rfftfreq(frames.FFT_SIZE, 1 / RATE))
_BANK = (_BANK / _BANK.sum(axis=0)).astype(np.float32)
_TAPER = np.hamming(frames.FRAME).astype(np.float32)

BAND_HERTZ = _CORNERS[1:-1]
BAND_WIDTHS = np.gradient(BAND_HERTZ).astype(np.float32)
EMPHASIS = (np.abs(1 - frames.PRE_EMPHASIS * np.exp(-2j * np.pi * BAND_HERTZ / RATE)) ** 2).astype(np.float32)
# Undoing the pre-emphasis is capped, or rumble in the lowest bands would pass for speech.
POWER_WEIGHTS = BAND_WIDTHS / np.maximum(EMPHASIS, 0.01)
_NEAR = np.exp(-0.5 * ((BAND_HERTZ[:, None] - BAND_HERTZ) / 150) ** 2)
SMOOTHING = (_NEAR / _NEAR.sum(axis=0)).astype(np.float32)  # spreads a spectrum over its neighbouring harmonics


def band_energies(samples: Array, run: Mapper = map) -> Array:
    """(frames, BANDS), after pre-emphasis."""
    energies, done = np.empty((frames.frame_count(samples), BANDS), np.float32), 0
    for block in run(_block_energies, frames.emphasised_frames(samples)):
        stop_if_asked()
        energies[done : done + len(block)], done = block, done + len(block)
    return energies


def _block_energies(block: Array) -> Array:
    return frames.power_spectra((block - block.mean(axis=1, keepdims=True)) * _TAPER) @ _BANK


@cache
def cepstral_basis(low: float, high: float, knee: float, coefficients: int, warp: float = 1.0) -> Array:
    """Reading the bands off along an axis from `low` to `high`, then the DCT, as one matrix."""
    axis = warped_axis(low, high, AXIS_POINTS, knee) / warp
    interpolation = np.array([np.interp(axis, BAND_HERTZ, band) for band in np.eye(BANDS)])
    return (interpolation @ frames.cosine_basis(AXIS_POINTS, coefficients + 1)).astype(np.float32)
