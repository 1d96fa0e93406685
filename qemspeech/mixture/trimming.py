"""Rows without the share of their weight that scores lowest, found and read block by block."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias, TypeVar

import numpy as np

from qemspeech.mixture.rows import Block, Rows, weights_of
from qemspeech.support.arrays import Array

MAX_SORTED_ROWS = 2**15  # of more rows, a sample of this size tells which scores are worth sorting
FIRST_MARGIN = 0.01  # of the weight, on each side of the sample's cutoff: over three standard errors
ROUNDING = 1e-9  # of the trimmed weight; so that 0.1 of 300 rows is 30 of them, with no trace of another

T = TypeVar("T")
Score: TypeAlias = Callable[[Block], Array]


class Cutoff(NamedTuple):
    """Rows that score under `level` are left out. Those at it lose the share `tied` of their weight."""

    level: float
    tied: float

    @classmethod
    def of(cls, scores: Array, weights: Array, share: float) -> Cutoff:
        """The cutoff that leaves out `share` of the total weight."""
        order = np.argsort(scores)
        running = weights[order].cumsum(dtype=float)
        wanted = share * running[-1]
        level = scores[order[running.searchsorted(wanted * (1 - ROUNDING))]]
        below, at = (weights[chosen].sum(dtype=float) for chosen in (scores < level, scores == level))
        return cls(float(level), 1.0 if below + at <= wanted * (1 + ROUNDING) else float((wanted - below) / at))

    def kept(self, scores: Array) -> Array:
        """The share of its weight that each row keeps."""
        return np.where(scores == self.level, 1 - self.tied, scores > self.level)


def kept_weights(scores: Array, weights: Array, share: float) -> Array:
    """`weights` without the `share` of their total that has the lowest `scores`."""
    return weights * Cutoff.of(scores, weights, share).kept(scores)


class TrimmedRows(Rows):
    """A view for passes over the data. Trimmed rows are absent from its blocks, so their size can do no harm."""

    def __init__(self, rows: Rows, score: Score, share: float) -> None:
        super().__init__(rows.x, rows.weights, start=rows.start)
        self._rows, self.weight = rows, rows.weight * (1 - share)
        scores = _Scores(score)
        self._cut_block = _BlockCutter(scores, _cutoff(rows, scores, share))

    def blocks(self) -> Iterator[Block]:
        return filter(None, map(self._cut_block, self._rows.blocks()))

    def total(self, task: Callable[[Block], T]) -> T:
        cut = self._cut_block  # Dask sends a task with all that it refers to
        return self._rows.total(lambda block: _Partial(task(kept) if (kept := cut(block)) else None)).value

    @cached_property
    def largest_norm(self) -> float:
        cut = self._cut_block
        longest = self._rows.collect(lambda block: np.array([kept.norms.max() if (kept := cut(block)) else 0.0]))
        return float(longest.max())

    def left_out(self) -> Array:
        """Which rows (n,) are trimmed. Of those tied at the cutoff, the first are marked, as many as it takes."""
        scores, (level, tied) = self._cut_block.scores, self._cut_block.cutoff
        sides = self._rows.collect(lambda block: (scores(block) >= level).astype(np.int8) + (scores(block) > level))
        marked, ties = sides == 0, np.flatnonzero(sides == 1)
        marked[ties[: round(tied * len(ties))]] = True
        return marked


@dataclass(frozen=True)
class _Scores:
    """Scores in float64, of which any that overflowed are the lowest."""

    score: Score

    def __call__(self, block: Block) -> Array:
        def compute() -> Array:
            with np.errstate(all="ignore"):
                values = self.score(block).astype(float)
            return np.where(np.isfinite(values), values, -np.inf)

        return block.latest("scores", self, compute)


@dataclass(frozen=True)
class _BlockCutter:
    """Makes of a block its kept rows, or None if there are none."""

    scores: _Scores
    cutoff: Cutoff

    def __call__(self, block: Block) -> Block | None:
        return block.latest("kept rows", self, lambda: self._cut(block))

    def _cut(self, block: Block) -> Block | None:
        weights = self.cutoff.kept(self.scores(block)) * weights_of(block)
        kept = np.flatnonzero(weights)
        if not kept.size:
            return None
        return Block(block.x[kept], None if (weights[kept] == 1).all() else weights[kept], block.start)


@dataclass(frozen=True)
class _Partial:
    """A sum over blocks, which is None while they have all been empty."""

    value: Any

    def __add__(self, other: _Partial) -> _Partial:
        if self.value is None or other.value is None:
            return other if self.value is None else self
        return _Partial(self.value + other.value)


def _cutoff(rows: Rows, scores: _Scores, share: float) -> Cutoff:
    """Exact, whatever the sample is: if the cutoff lies outside the bracket that it suggests, the bracket widens."""
    if rows.n <= MAX_SORTED_ROWS:
        return Cutoff.of(rows.collect(scores), rows.collect(weights_of), share)
    sample, margin = rows.take(np.sort(np.random.default_rng(0).integers(rows.n, size=MAX_SORTED_ROWS))), FIRST_MARGIN
    sampled = sample.collect(scores), sample.collect(weights_of)
    while True:
        low = Cutoff.of(*sampled, share - margin).level if share > margin else -np.inf
        high = Cutoff.of(*sampled, share + margin).level if share + margin < 1 else np.inf
        levels, weights = _tally(rows, scores, low, high)
        cutoff = Cutoff.of(levels, weights, share)
        if low <= cutoff.level <= high:
            return cutoff
        margin *= 4


def _tally(rows: Rows, scores: _Scores, low: float, high: float) -> Array:
    """Scores and their weights, (2, m). Those under `low` count as −inf, and those over `high` as inf."""

    def of_block(block: Block) -> Array:
        values = scores(block)
        levels, which = np.unique(
            np.select([values < low, values > high], [-np.inf, np.inf], values), return_inverse=True
        )
        return np.column_stack([levels, np.bincount(which, weights_of(block))])

    return rows.collect(of_block).T
