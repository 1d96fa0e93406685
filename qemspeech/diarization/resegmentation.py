"""From windows to frames: who speaks in each, by the Viterbi path through the windows' cosines."""

from typing import NamedTuple

import numpy as np

from qemspeech.diarization.parameters import Tuning
from qemspeech.diarization.windows import Windows
from qemspeech.support.arrays import Array

CELL = 10  # frames that are decided together
FORCED_GAIN = 10  # more than any difference of cosines, plus two changes


class SpeakerSpan(NamedTuple):
    """Frames of one speaker with no pause, and their windows' mean cosine with it."""

    start: int
    end: int
    speaker: int
    cosine: float


def resegment(windows: Windows, centroids: Array, fewest: int, tuned: Tuning) -> list[SpeakerSpan]:
    """In order of time. `centroids` are unit vectors, of which at least `fewest` get a span if there are so many."""
    if not len(windows.spans):
        return []
    starts = np.concatenate([np.arange(start, end, CELL) for start, end in windows.regions])
    region = np.searchsorted(windows.regions[:, 0], starts, "right") - 1
    ends = np.minimum(starts + CELL, windows.regions[region, 1])
    times, window_cosines = (starts + ends - 1) / 2, windows.vectors @ centroids.T
    cosines = _spread(windows.spans, window_cosines, times)
    after_pause = np.diff(region, prepend=-1) > 0
    # A pause too short to end a region still makes a change likelier.
    speech_probability = np.minimum.reduceat(windows.probabilities, np.maximum(starts - CELL // 2, 0))
    costs = np.interp(
        np.where(after_pause, 0, speech_probability), (tuned.dip, 1), (tuned.change_at_pause, tuned.change)
    )
    path = viterbi(cosines, costs)
    if len(np.unique(path)) < min(fewest, len(centroids)):
        path = viterbi(cosines + _force_assignment(windows.spans, window_cosines, times), costs)
    firsts = np.flatnonzero(after_pause | (np.diff(path, prepend=-1) != 0))
    return [
        SpeakerSpan(
            int(starts[first]), int(ends[last - 1]), int(path[first]), float(cosines[first:last, path[first]].mean())
        )
        for first, last in zip(firsts, [*firsts[1:], len(path)], strict=True)
    ]


def _spread(spans: Array, values: Array, times: Array) -> Array:
    """At each time, the mean of the values of the windows that cover it. A window counts most at its middle."""
    totals, weights = np.zeros((len(times), values.shape[1])), np.zeros(len(times))
    for (start, end), (first, last), value in zip(spans, np.searchsorted(times, spans), values, strict=True):
        weight = np.minimum(times[first:last] - start + 1, end - times[first:last])
        totals[first:last] += weight[:, None] * value
        weights[first:last] += weight
    return totals / weights[:, None]


def _force_assignment(spans: Array, window_cosines: Array, times: Array) -> Array:
    """Gains that give each speaker the middle of a window of its own, whatever the changes cost."""
    from scipy.optimize import linear_sum_assignment

    gains = np.zeros((len(times), window_cosines.shape[1]))
    for window, speaker in zip(*linear_sum_assignment(window_cosines, maximize=True), strict=True):
        start, end = spans[window]
        distances = np.abs(times - (start + end) / 2)
        gains[distances <= max((end - start) / 6, CELL / 2), speaker] = FORCED_GAIN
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
