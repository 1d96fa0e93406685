"""Muting crosstalk: with a microphone each, everyone is faint on the others' channels.

The gains are unknown, so the levels can't be compared as they are. But while two channels carry the same sound, their
balance shows whose it is: there is one balance for each place that people speak from, and a gap between those. A
channel has speech of its own where it is louder, in some bands, than crosstalk at that balance could be.
"""

import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from itertools import combinations
from typing import TypeVar

import numpy as np

from qemspeech.audio.decoding.decode import RATE, Recording, Source, each_channel, opened
from qemspeech.audio.frames import BLOCK_FRAMES, power_spectra
from qemspeech.errors import AudioError, SilenceError
from qemspeech.support.arrays import Array
from qemspeech.support.notes import held_back

T = TypeVar("T")

STEP = 512  # samples, or 32 ms. The other lengths are in steps, and levels are in decibels
BAND_EDGES = (150, 400, 700, 1100, 1600, 2200, 2900, 3700)  # Hz
BLOCK, LONGEST_DELAY = 32, 10  # compared at a time, and how far apart two channels' copies of a sound may be
SAME_SOUND = 0.7  # the correlation of two channels' levels in a block
CHANCE = 0.1  # the share of blocks that may seem so while two people speak
ABOVE_NOISE, RANGE = 10, 60  # a sound is this far above its channel's noise, and within this of the loudest
SWING = 9  # how far the balance of one person's speech strays from its usual value
DECAY = 2  # of reverberation in a step, which is 60 dB in a second
SMOOTHING, OWN_SHARE = 9, 0.3  # a channel speaks where, over so many steps, this share of its power is its own
SHORTEST_SPEECH, SHORTEST_PAUSE = 9, 19


class CrosstalkError(SilenceError):
    """Nothing is left of a channel without its crosstalk."""


def each_channel_alone(source: Source, use: Callable[[Recording], T]) -> list[T | AudioError]:
    """`each_channel`, without the crosstalk. It reads the source twice, so as to hold one channel at a time."""
    with closing(ExitStack()) as stack:  # closed without our errors, which already name the recording
        if isinstance(source, str | os.PathLike) or hasattr(source, "read"):  # it may be a pipe
            source = stack.enter_context(opened(source))  # type: ignore[assignment]
        with held_back():
            found = each_channel(source, lambda channel: (channel.name, measure_levels(channel.samples)))
        levels = dict(each for each in found if not isinstance(each, AudioError))
        audible = dict(zip(levels, find_own_speech(list(levels.values())), strict=True))
        return each_channel(source, lambda channel: use(_mute(channel, audible[channel.name])))


def measure_levels(samples: Array) -> Array:
    """(steps, bands)"""
    frames = samples[: len(samples) // STEP * STEP].reshape(-1, STEP)
    bins = np.searchsorted(np.fft.rfftfreq(STEP, 1 / RATE), BAND_EDGES)
    taper = np.hanning(STEP).astype(np.float32)
    powers = [
        np.add.reduceat(power_spectra(frames[first : first + BLOCK_FRAMES] * taper, STEP), bins, axis=1)[:, :-1]
        for first in range(0, len(frames), BLOCK_FRAMES)
    ]
    return _decibels(np.concatenate(powers))


def find_own_speech(levels: list[Array]) -> list[Array]:
    """For each channel, the steps to keep. One that picks up no other keeps them all."""
    from scipy.ndimage import binary_opening, uniform_filter1d

    floors = [np.maximum(np.quantile(each, 0.05, axis=0) + ABOVE_NOISE, each.max() - RANGE) for each in levels]
    crosstalk = [np.full_like(each, -np.inf) for each in levels]
    for pair in combinations(range(len(levels)), 2):
        for source, gain, delay in _find_paths([levels[at] for at in pair], [floors[at] for at in pair]):
            target = crosstalk[pair[1 - source]]
            np.maximum(target, _reverberate(levels[pair[source]], delay) + gain, out=target)
    kept = []
    for level, floor, others in zip(levels, floors, crosstalk, strict=True):
        own = level > np.maximum(floor, others)
        speaks = uniform_filter1d((_power(level) * (own - OWN_SHARE)).sum(axis=1), SMOOTHING, mode="nearest") > 0
        speaks = binary_opening(speaks, np.ones(SHORTEST_SPEECH))
        kept.append(~binary_opening(~speaks, np.ones(SHORTEST_PAUSE)) | np.isinf(others).all())
    return kept


def _find_paths(levels: list[Array], floors: list[Array]) -> Iterator[tuple[int, float, int]]:
    """Each of two channels whose sound reaches the other, with the most gain that it has on the way, and its delay."""
    pairs = list(zip(levels, floors, strict=True))
    correlations, delays = _correlate(*(np.maximum(level, floor - ABOVE_NOISE) for level, floor in pairs))
    same = correlations > SAME_SOUND
    if not same.any():
        return
    first, second = (_decibels(_blocks(_power(each)).sum(axis=(1, 2))) for each in levels)
    sounding = same | np.any([_blocks(level > floor).mean(axis=(1, 2)) > 0.25 for level, floor in pairs], axis=0)
    balances = first - second
    border = _find_border(balances[same], balances[sounding], np.quantile(first, 0.99) - np.quantile(second, 0.99))
    for source, sign in enumerate((1, -1)):
        leads = sign * (balances - border)
        shared = same & (leads > 0)
        if shared.sum() > CHANCE * (sounding & (leads > 0)).sum():
            spare = max(np.quantile(leads[shared], CHANCE) - SWING, 0)
            yield source, -sign * border - spare, sign * int(np.median(delays[shared]))


def _correlate(first: Array, second: Array) -> tuple[Array, Array]:
    """For each block, how alike the levels rise and fall at the best delay of the second, and that delay."""

    def shapes(levels: Array) -> Array:
        blocks = _blocks(levels)
        centred = (blocks - blocks.mean(axis=1, keepdims=True)).reshape(len(blocks), -1)
        return centred / np.maximum(np.linalg.norm(centred, axis=1, keepdims=True), 1)

    delays, reference = np.arange(-LONGEST_DELAY, LONGEST_DELAY + 1), shapes(second)
    found = np.array([np.vecdot(reference, shapes(np.roll(first, delay, axis=0))) for delay in delays])
    return found.max(axis=0), delays[found.argmax(axis=0)]


def _find_border(shared: Array, every: Array, even: float) -> float:
    """The balance that parts two channels' speech. `shared` are the balances of the blocks with one sound in both.

    It is far from those, and has speech on both sides if it can. Of such balances it is the nearest to `even`, where
    both people would be as loud, and then to 0. So one person goes to the louder channel, or in a tie to the first.
    """
    candidates = np.arange(np.floor(every.min()) - 2 * SWING, every.max() + 2 * SWING)
    crowding = np.array([np.maximum(1 - np.abs(shared - each) / SWING, 0).mean() for each in candidates])
    low, high = np.quantile(every, [0.002, 0.998])
    one_sided = (candidates < low + SWING / 2) | (candidates > high - SWING / 2)
    costs = crowding + 0.4 * one_sided + 0.004 * np.abs(candidates - even) + 0.003 * np.abs(candidates + 1)
    return float(candidates[costs.argmin()])


def _reverberate(levels: Array, delay: int) -> Array:
    """The most that a sound can have become, after a delay and with a room's slow decay."""
    ramp = DECAY * np.arange(len(levels), dtype=float)[:, None]
    return np.maximum.accumulate(np.maximum(levels, np.roll(levels, delay, axis=0)) + ramp) - ramp


def _mute(channel: Recording, audible: Array) -> Recording:
    if not audible.any():
        raise CrosstalkError(f"{channel.name}: this channel holds only what another holds, so it gets no turns.")
    if not audible.all():
        channel.samples[: len(audible) * STEP].reshape(-1, STEP)[~audible] = 0
    return channel


def _blocks(values: Array) -> Array:
    """(blocks, steps, bands), of which the last is filled from the start."""
    return np.resize(values, (-(-len(values) // BLOCK), BLOCK, values.shape[1]))


def _decibels(power: Array) -> Array:
    return 10 * np.log10(power + np.float32(1e-20))


def _power(decibels: Array) -> Array:
    return 10 ** (decibels / 10)
