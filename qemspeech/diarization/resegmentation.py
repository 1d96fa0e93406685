"""From windows to frames: who speaks in each, by the Viterbi path through the windows' cosines."""

from typing import NamedTuple

import numpy as np

from qemspeech.diarization.parameters import TUNED, Parameters
from qemspeech.diarization.windows import Windows
from qemspeech.support.arrays import Array

CELL = 10  # frames that are decided together
CLAIM = 10  # more than any difference of cosines, plus two changes


class Segment(NamedTuple):
    """Frames of one voice with no pause, and their windows' mean cosine with it."""

    start: int
    end: int
    voice: int
    fit: float


def segments(windows: Windows, voices: Array, fewest: int = 1, tuned: Parameters = TUNED) -> list[Segment]:
    """In order of time. `voices` are unit vectors, of which at least `fewest` get a segment if there are so many."""
    if not len(windows.spans):
        return []
    starts = np.concatenate([np.arange(start, end, CELL) for start, end in windows.stretches])
    stretch = np.searchsorted(windows.stretches[:, 0], starts, "right") - 1
    ends = np.minimum(starts + CELL, windows.stretches[stretch, 1])
    times, fits = (starts + ends - 1) / 2, windows.vectors @ voices.T
    cosines = _spread(windows.spans, fits, times)
    after_pause = np.diff(stretch, prepend=-1) > 0
    # A pause too short to end a stretch still makes a change likelier.
    surety = np.minimum.reduceat(windows.probabilities, np.maximum(starts - CELL // 2, 0))
    costs = np.interp(np.where(after_pause, 0, surety), (tuned.dip, 1), (tuned.change_at_pause, tuned.change))
    path = viterbi(cosines, costs)
    if len(np.unique(path)) < min(fewest, len(voices)):
        path = viterbi(cosines + _claims(windows.spans, fits, times), costs)
    firsts = np.flatnonzero(after_pause | (np.diff(path, prepend=-1) != 0))
    return [
        Segment(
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


def _claims(spans: Array, fits: Array, times: Array) -> Array:
    """Gains that give each voice the middle of a window of its own, whatever the changes cost."""
    from scipy.optimize import linear_sum_assignment

    gains = np.zeros((len(times), fits.shape[1]))
    for window, voice in zip(*linear_sum_assignment(fits, maximize=True), strict=True):
        start, end = spans[window]
        distances = np.abs(times - (start + end) / 2)
        gains[distances <= max((end - start) / 6, CELL / 2), voice] = CLAIM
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
