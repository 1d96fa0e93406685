"""Several channels: mixing them to one, and noticing when they hold different people."""

from functools import reduce
from itertools import combinations

import numpy as np

from qemspeech.audio.frames import power_spectra
from qemspeech.support.arrays import Array

WEAK_CHANNEL = 1e-2  # of the strongest channel's power
ALIKE = 0.995  # a correlation above which channels need no closer look
MOST_COMPARED = 8  # channels
PROBE_RATE, FRAME = 8000, 256  # frames of about 32 ms
BAND_EDGES = (100, 500, 1000, 2000, 3500)  # Hz
ABOVE_NOISE_DB, BELOW_PEAK_DB = 10, 20  # which frames of a channel count as its sound
FAINT_DB = 45  # a channel this far under another is dead
DELAY_FRAMES, ECHO_FRAMES, ECHO_FADE_DB = 3, 12, 1.5  # how a second microphone may smear the same sound
LEAD_FRAMES = 4  # fewer may be a click
APART_DB = 9  # one voice in a room stays under it; two with crosstalk at −6 dB reach 12

_TAPER = np.hanning(FRAME).astype(np.float32)


class Mixer:
    """Mixes a recording block by block, and keeps each channel's loudness for `hold_different_sound`."""

    def __init__(self) -> None:
        self._levels: dict[int, list[Array]] = {}  # by the number of channels

    def mix(self, block: Array, rate: int) -> Array:
        """The mean of the channels, leaving out dead ones and turning over those wired the wrong way round."""
        if block.shape[1] == 1:
            return block[:, 0]
        varying = np.empty_like(block)
        for column, centred in zip(block.T, varying.T, strict=True):  # far quicker than along a short axis
            np.subtract(column, np.float32(column.mean(dtype=float)), out=centred)
        covariance = varying.T @ varying
        power = covariance.diagonal()
        shared = covariance[power.argmax()]
        if (np.abs(shared) < ALIKE * np.sqrt(power) * np.sqrt(power.max())).any() or power.min() == 0 < power.max():
            self._levels.setdefault(block.shape[1], []).append(_band_levels(varying[:, :MOST_COMPARED], rate))
        gains = np.where(shared < 0, -1, 1) * (power >= WEAK_CHANNEL * power.max())
        return block @ (gains / np.abs(gains).sum()).astype(np.float32)

    def hold_different_sound(self) -> bool:
        return any(
            _separation(*pair) > APART_DB
            for blocks in self._levels.values()
            for pair in combinations(np.concatenate(blocks, axis=2, dtype=np.float32), 2)
        )


def _band_levels(block: Array, rate: int) -> Array:
    """Decibels, as (channels, bands, frames)."""
    step = max(1, round(rate / PROBE_RATE))
    count = len(block) // (step * FRAME)
    hertz = np.fft.rfftfreq(FRAME, step / rate)
    bands = (np.digitize(hertz, BAND_EDGES) == np.arange(1, len(BAND_EDGES))[:, None]).astype(np.float32)
    levels = []
    for column in block[: count * step * FRAME].T:
        coarse = reduce(np.add, (column[offset::step] for offset in range(step))).reshape(count, FRAME)
        levels.append(bands @ power_spectra(coarse * _TAPER, FRAME).T)
    return (10 * np.log10(np.array(levels) + np.float32(1e-14))).astype(np.float16)


def _separation(first: Array, second: Array) -> float:
    """How far the balance of two channels swings, in decibels, in at least two bands.

    One source keeps one balance, whatever the microphones' gain and tone. With two, each channel leads in its turn.
    """
    if first.shape[1] < 2 * LEAD_FRAMES or abs(first.max() - second.max()) > FAINT_DB:
        return -np.inf
    return float(np.sort(_lead(first, second) + _lead(second, first))[-2])


def _lead(own: Array, other: Array) -> Array:
    """For each band, the decibels by which `own` at times exceeds anything that `other` holds about then."""
    nearby, count = other.copy(), own.shape[1]
    for shift in range(1, DELAY_FRAMES + 1):
        np.maximum(nearby[:, :-shift], other[:, shift:], out=nearby[:, :-shift])
    for shift in range(1, ECHO_FRAMES + 1):
        faded = other[:, :-shift] - ECHO_FADE_DB * max(0, shift - DELAY_FRAMES)
        np.maximum(nearby[:, shift:], faded, out=nearby[:, shift:])
    ordered = np.sort(own)
    least = np.maximum(ordered[:, count // 10] + ABOVE_NOISE_DB, ordered[:, -LEAD_FRAMES] - BELOW_PEAK_DB)
    leads = np.sort(np.where(own > least[:, None], own - nearby, -np.inf))
    return leads[:, -max(LEAD_FRAMES, count // 100)]
