"""The data as blocks of rows, so that working memory doesn't grow with n."""

from __future__ import annotations

import operator
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, field
from functools import cached_property, reduce
from typing import Any, TypeVar

import numpy as np

from qemspeech.errors import ParameterError
from qemspeech.support.arrays import Array

BLOCK_ROWS = 4096
MAX_CACHED_VALUES = 2**22  # below this many entries, encoding once is worth its memory

T = TypeVar("T")


@dataclass
class Block:
    """Consecutive rows, the first of which is row `start` of the data."""

    x: Any
    weights: Array | None
    start: int
    _of_rows: dict[Hashable, Any] = field(default_factory=dict)
    _of_weighted_rows: dict[Hashable, Any] = field(default_factory=dict)

    def remembered(self, key: Hashable, compute: Callable[[], T], *, weighted: bool = False) -> T:
        """The result of `compute`, which is called once for each key. It is `weighted` if it reads the weights."""
        results = self._of_weighted_rows if weighted else self._of_rows
        if key not in results:
            results[key] = compute()
        return results[key]

    def latest(self, key: Hashable, owner: object, compute: Callable[[], T]) -> T:
        """The result of `compute`, which is called again only when `key` has a new `owner`."""
        held: list[Any] = self.remembered(("latest", key), lambda: [None, None], weighted=True)
        if held[0] is not owner:
            held[:] = owner, compute()
        return held[1]

    def reweighted(self, weights: Array) -> Block:
        return Block(self.x, weights, self.start, self._of_rows)

    @cached_property
    def norms(self) -> Array:
        return np.linalg.norm(self.x.astype(float), axis=1)


@dataclass(frozen=True)
class Summary:
    """Total weight, and each column's mean and variance. Adding two merges them."""

    weight: float
    mean: Array
    variance: Array

    @classmethod
    def of(cls, block: Block) -> Summary:
        weights = weights_of(block)
        total = float(weights.sum())
        shares = weights / (total or 1)
        # Measuring from a row keeps a constant column exactly constant.
        origin = block.x[0].astype(float)
        with np.errstate(invalid="ignore", over="ignore"):
            offsets = block.x - origin
            mean = shares @ offsets
            offsets -= mean
            variance = shares @ np.square(offsets, out=offsets)
        if not np.isfinite(variance).all():
            raise ParameterError("Input X contains NaN, infinity or a value too large to square.")
        return cls(total, origin + mean, variance)

    def __add__(self, other: Summary) -> Summary:
        total = self.weight + other.weight
        share, gap = other.weight / (total or 1), other.mean - self.mean
        variance = (1 - share) * (self.variance + share * gap**2) + share * other.variance
        return Summary(total, self.mean + share * gap, variance)


class Rows:
    """An (n, d) array, in memory, memory-mapped or CSR, with optional weights (n,)."""

    def __init__(self, x: Any, weights: Array | None = None, *, start: int = 0) -> None:
        self.x, self.weights, self.start = x, weights, start
        self.n, self.d = x.shape
        self.dtype = np.float32 if x.dtype == np.float32 else np.float64
        self._kept: list[Block] = []

    def blocks(self) -> Iterator[Block]:
        if not self._kept and self.x.size <= MAX_CACHED_VALUES:
            self._kept = list(self._cut())
        return iter(self._kept) if self._kept else self._cut()

    def _cut(self) -> Iterator[Block]:
        for at in range(0, self.n, BLOCK_ROWS):
            span = slice(at, at + BLOCK_ROWS)
            weights = None if self.weights is None else self.weights[span]
            yield Block(_in_memory(self.x[span]), weights, self.start + at)

    def total(self, task: Callable[[Block], T]) -> T:
        """The sum of `task` over all blocks."""
        return reduce(operator.add, map(task, self.blocks()))

    def collect(self, task: Callable[[Block], Array]) -> Array:
        """The results of `task` for all blocks, joined along their first axis."""
        return np.concatenate([task(block) for block in self.blocks()])

    def sample(self, size: int, rng: np.random.Generator) -> Rows:
        """At most `size` rows of positive weight, in memory."""
        if self.weights is None and self.n <= size and isinstance(self.x, np.ndarray):
            return self
        return self.take(self.choose(size, rng))

    def choose(self, size: int, rng: np.random.Generator) -> Array:
        """The rising indices of at most `size` rows of positive weight."""
        count = self.usable
        chosen = np.arange(count) if count <= size else np.sort(rng.choice(count, size, replace=False))
        return chosen if self.weights is None else np.flatnonzero(self.weights)[chosen]

    def take(self, indices: Array) -> Rows:
        return Rows(_in_memory(self.x[indices]), None if self.weights is None else self.weights[indices])

    def reweighted(self, weights: Array) -> Rows:
        """The same rows in memory, under other weights. They keep their encodings."""
        rows = Rows(_in_memory(self.x), weights)
        rows._kept = [block.reweighted(weights[block.start - self.start :][:BLOCK_ROWS]) for block in self._kept]
        return rows

    @property
    def usable(self) -> int:
        """How many rows have a positive weight."""
        return self.n if self.weights is None else int(np.count_nonzero(self.weights))

    @cached_property
    def weight(self) -> float:
        return float(self.n if self.weights is None else self.weights.sum())

    @cached_property
    def running_weights(self) -> Array:
        return np.cumsum(weights_of(self))

    @cached_property
    def summary(self) -> Summary:
        return self.total(Summary.of)

    @cached_property
    def largest_norm(self) -> float:
        return float(self.collect(lambda block: block.norms.max(keepdims=True)).max())


def weights_of(rows: Rows | Block) -> Array:
    """Each row's weight, which is 1 where none were given."""
    return np.ones(rows.x.shape[0]) if rows.weights is None else rows.weights


def is_sparse(x: Any) -> bool:
    """Whether `x` is a SciPy sparse array, found without importing SciPy."""
    return hasattr(x, "nnz")


def dense(x: Any) -> Array:
    return x.toarray() if is_sparse(x) else x


def _in_memory(x: Any) -> Any:
    return x if is_sparse(x) else np.asarray(x)
