"""95% intervals that cover the data as well as the seeds.

Values come as (seeds, units), where a unit is a speaker with all their clips, or one image. Both axes are
resampled, and two methods share each draw, so their differences are paired.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from qemspeech.speakers.evaluation.metrics import wilson_interval
from qemspeech.support.arrays import Array

DRAWS = 4000
# Five units that all agree do so by chance in one case of 16, so they can't settle anything at 95%.
LEAST_UNITS = 6


@dataclass(frozen=True)
class Measured:
    """A value and its 95% interval, which is None when there are too few units to resample."""

    value: float
    interval: tuple[float, float] | None


@dataclass(frozen=True)
class Tally:
    """How many of each unit's `totals` trials each seed got right."""

    correct: list[list[int]]
    totals: list[int]

    @property
    def by_seed(self) -> list[int]:
        return [sum(row) for row in self.correct]

    @property
    def accuracy(self) -> float:
        return float(np.mean(self.by_seed)) / sum(self.totals)

    def interval(self) -> tuple[float, float]:
        """The resampled interval, widened to Wilson's: near 100% resampling has too few mistakes to draw on."""
        low, high = wilson_interval(self.accuracy, sum(self.totals))
        resampled = ratio_of_sums(self.correct, self.totals).interval or (low, high)
        return min(low, resampled[0]), max(high, resampled[1])

    def gain_over(self, other: Tally) -> Measured:
        """The difference in accuracy, in percentage points."""
        gain = ratio_of_sums(100 * np.subtract(self.correct, other.correct), self.totals)
        if gain.interval != (0, 0):
            return gain
        # Methods that never differed in n trials may still do so in up to 3/n of them.
        unseen = 300 / sum(self.totals)
        return Measured(gain.value, (-unseen, unseen))


def ratio_of_sums(numerators: ArrayLike, denominators: ArrayLike) -> Measured:
    """The sum of one (seeds, units) array over that of another. Units with nothing below the line are left out."""
    above, below = np.broadcast_arrays(np.asarray(numerators, dtype=float), np.asarray(denominators, dtype=float))
    above, below = above[:, below.any(axis=0)], below[:, below.any(axis=0)]
    rng = np.random.default_rng(0)
    seeds, units = (rng.multinomial(size, np.full(size, 1 / size), DRAWS) for size in above.shape)
    ratios = np.vecdot(seeds @ above, units) / np.vecdot(seeds @ below, units)
    return Measured(float(above.sum() / below.sum()), _interval(ratios, above.shape[1]))


def median(values: ArrayLike) -> Measured:
    """The median of a (seeds, units) array."""
    table, rng = np.asarray(values), np.random.default_rng(0)
    seeds, units = (rng.integers(size, size=(DRAWS, size)) for size in table.shape)
    medians = np.median(table[seeds[:, :, None], units[:, None, :]], axis=(1, 2))
    return Measured(float(np.median(table)), _interval(medians, table.shape[1]))


def _interval(draws: Array, units: int) -> tuple[float, float] | None:
    """Percentiles, moved outwards as Student's t is, since the plain ones are too narrow for few units."""
    from scipy.special import ndtr, stdtrit

    if units < LEAST_UNITS:
        return None
    tail = ndtr(math.sqrt(units / (units - 1)) * stdtrit(units - 1, 0.025))
    low, high = np.quantile(draws, [tail, 1 - tail])
    return float(low), float(high)
