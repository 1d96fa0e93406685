"""From windows to frames: who speaks in each, by the Viterbi path through the windows' cosines."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from qemspeech.diarization.parameters import Tuning
from qemspeech.diarization.windows import Windows
from qemspeech.support.arrays import Array

CELL = 10  # frames that are decided together
FORCED_GAIN = 10  # more than any difference of cosines, plus two changes


class SpeakerSpan(NamedTuple):
    """Frames of one speaker with no pause, and their windows' mean cosine. `second` is behind another's speech."""

    start: int
    end: int
    speaker: int
    cosine: float
    second: bool = False


class Votes(NamedTuple):
    """The segmenter's `shares` (cells, speakers) from frame 0 on, and each frame's probability of `overlap`."""

    shares: Array
    overlap: Array


def resegment(
    windows: Windows, centroids: Array, fewest: int, tuned: Tuning, votes: Votes | None = None
) -> list[SpeakerSpan]:
    """The main speakers in order of time, and then the second ones.

    `centroids` are unit vectors, of which at least `fewest` get a span if there are so many.
    """
    if not len(windows.spans):
        return []
    starts = np.concatenate([np.arange(start, end, CELL) for start, end in windows.regions])
    region = np.searchsorted(windows.regions[:, 0], starts, "right") - 1
    ends = np.minimum(starts + CELL, windows.regions[region, 1])
    times, window_cosines = (starts + ends - 1) / 2, windows.vectors @ centroids.T
    gains = cosines = _spread(windows.spans, window_cosines, times)
    if votes:
        shares = votes.shares[times.astype(int) // CELL]
        gains = cosines + tuned.vote * shares
    after_pause = np.diff(region, prepend=-1) > 0
    # A pause too short to end a region still makes a change likelier.
    lowest = np.minimum.reduceat(windows.probabilities, np.maximum(starts - CELL // 2, 0))
    costs = np.interp(np.where(after_pause, 0, lowest), (tuned.dip, 1), (tuned.change_at_pause, tuned.change))
    path = viterbi(gains, costs)
    if len(np.unique(path)) < min(fewest, len(centroids)):
        path = viterbi(gains + _force_assignment(windows.spans, window_cosines, times), costs)

    def to_spans(speakers: Array, second: bool) -> Iterator[SpeakerSpan]:
        firsts = np.flatnonzero(after_pause | (np.diff(speakers, prepend=-2) != 0))
        for first, last in pairwise([*firsts, len(speakers)]):
            if (speaker := int(speakers[first])) >= 0:
                cosine = float(cosines[first:last, speaker].mean())
                yield SpeakerSpan(int(starts[first]), int(ends[last - 1]), speaker, cosine, second)

    spans = list(to_spans(path, second=False))
    if votes:
        shares *= np.isin(np.arange(len(centroids)), path)  # a cluster that never leads is nobody
        shares[np.arange(len(path)), path] = 0
        heard = (votes.overlap[times.astype(int)] > tuned.overlap) & (shares.max(axis=1) > tuned.second_vote)
        spans += to_spans(np.where(heard, shares.argmax(axis=1), -1), second=True)
    return spans


def _spread(spans: Array, values: Array, times: Array) -> Array:
    """At each time, the mean of the values of the windows that cover it. A window counts most at its middle."""
    totals, weights = np.zeros((len(times), values.shape[1])), np.zeros(len(times))
    for (start, end), (first, last), value in zip(spans, np.searchsorted(times, spans), values, strict=True):
        weight = np.minimum(times[first:last] - start + 1, end - times[first:last])
        totals[first:last] += weight[:, None] * value
        weights[first:last] += weight
    return totals / np.maximum(weights, 1e-9)[:, None]


def _force_assignment(spans: Array, window_cosines: Array, times: Array) -> Array:
    """Gains that give each speaker the middle of a window of its own, whatever the changes cost."""
    from scipy.optimize import linear_sum_assignment

    gains = np.zeros((len(times), window_cosines.shape[1]))
    for window, speaker in zip(*linear_sum_assignment(window_cosines, maximize=True), strict=True):
        start, end = spans[window]
        distances = np.abs(times - (start + end) / 2)
        gains[distances <= max((end - start) / 6, CELL / 2, distances.min()), speaker] = FORCED_GAIN
    return gains


def viterbi(gains: Array, costs: Array) -> Array:
    """The path through `gains` (steps, states) with the highest total, when a change at step t costs `costs[t]`."""
    totals, stays, leaders = np.zeros(gains.shape[1]), np.zeros(gains.shape, bool), np.zeros(len(gains), int)
    for step, gain in enumerate(gains):
        leaders[step] = totals.argmax()
        changed = totals[leaders[step]] - costs[step]
        stays[step] = totals >= changed
        totals = np.maximum(totals, changed) + gain
    path, state = np.zeros(len(gains), int), totals.argmax()
    for step in reversed(range(len(gains))):
        path[step] = state
        state = state if stays[step, state] else leaders[step]
    return path
