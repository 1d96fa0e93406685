"""The sums of Gaussian components, kept about each component's own mean so that no digits cancel."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from qemspeech.mixture.state import EMPTY_SHARE
from qemspeech.support.arrays import Array


@dataclass(frozen=True)
class Moments:
    """Each component's total responsibility (k,), its mean (k, d), and its scatter about that mean.

    `scatter` is (k, d) diagonals, (k, d, d) matrices, or (1, d, d) for the total of all the matrices.
    """

    counts: Array
    means: Array
    scatter: Array

    def __add__(self, other: Moments) -> Moments:
        counts, gaps = self.counts + other.counts, other.means - self.means
        divisor = np.where(counts > 0, counts, 1)
        ours, theirs = (self.counts / divisor)[:, None], (other.counts / divisor)[:, None]
        # Moving from the heavier side leaves its mean exact when the other side is empty.
        means = np.where(ours >= theirs, self.means + theirs * gaps, other.means - ours * gaps)
        return Moments(counts, means, self.scatter + other.scatter + self.scatter_of(gaps, self.counts * theirs[:, 0]))

    def scatter_of(self, offsets: Array, counts: Array) -> Array:
        """The scatter, shaped like ours, of `counts` (k,) rows at each of `offsets` (k, d)."""
        weighted = offsets * counts[:, None]
        if self.scatter.ndim == 2:
            return weighted * offsets
        return (weighted.T @ offsets)[None] if self._pooled else weighted[:, :, None] * offsets[:, None, :]

    def refilled(self, empty: Array) -> Moments:
        total, origin = self.counts.sum(), self.means[self.counts.argmax()]
        mean = origin + self.counts @ (self.means - origin) / total
        counts, means, scatter = self.counts.copy(), self.means.copy(), self.scatter.copy()
        counts[empty], means[empty] = EMPTY_SHARE * total, mean
        if not self._pooled:
            scatter[empty] = EMPTY_SHARE * (self.scatter + self.scatter_of(self.means - mean, self.counts)).sum(axis=0)
        return Moments(counts, means, scatter)

    @property
    def _pooled(self) -> bool:
        return len(self.scatter) < len(self.counts)


def two_pass(x: Array, shares: Array, *, matrix: bool) -> tuple[float, Array, Array]:
    """The total of `shares` (n,), and the mean and scatter of the rows `x` (n, d) under them."""
    shares = shares.astype(float)
    total = shares.sum()
    # Measuring from a row keeps a constant column exactly constant.
    origin = x[shares.argmax()].astype(float)
    offsets = x - origin
    shift = shares @ offsets / (total or 1)
    offsets -= shift
    offsets *= np.sqrt(shares)[:, None]
    return total, origin + shift, offsets.T @ offsets if matrix else np.einsum("nd,nd->d", offsets, offsets)
