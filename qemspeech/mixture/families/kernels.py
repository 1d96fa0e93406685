"""The two halves of a Gaussian iteration on a block of rows, for each shape of covariance.

The fast forms expand (x − μ)² about the data's centre, which cancels digits for a tight cluster far from it.
Each kernel finds the components that this would harm, and works on their differences x − μ instead.
"""

import math
from abc import abstractmethod
from functools import cache, cached_property
from typing import Any

import numpy as np

from qemspeech.mixture.families.densities import Bells
from qemspeech.mixture.families.encoding import Encoding
from qemspeech.mixture.families.family import Density, Kernel, LinearDensity
from qemspeech.mixture.families.moments import Moments, two_pass
from qemspeech.mixture.rows import Block
from qemspeech.mixture.thresholds import collapsed
from qemspeech.support.arrays import Array

MAX_CANCELLATION = 1e7  # in a log-density; float64 keeps nine digits of it
MAX_SCREENED_CANCELLATION = 1e13  # up to here, enough is left to tell which rows are near a component
SPIKE_CANCELLATION = 1e60  # only the floor on responsibilities keeps such a variance from being 0
# How many times a second moment may exceed the variance that is left of it.
MAX_VARIANCE_CANCELLATION = {np.float32: 1e3, np.float64: 1e6}
MAX_MATRIX_CANCELLATION = {np.float32: 1e2, np.float64: 1e4}
NEGLIGIBLE_SHARE = 1e-20  # of a component's largest
NONE = np.empty(0, int)


class GaussianKernel(Kernel):
    def __init__(self, family: Encoding, bells: Bells, dtype: Any) -> None:
        self.family, self.bells, self.dtype = family, bells, bells.safe(dtype)
        # The components whose expanded log-densities lose too much, even in float64.
        self._inexact = (bells.cancellation > MAX_CANCELLATION).nonzero()[0]

    @abstractmethod
    def _moments(self, block: Block, shares: Array, inexact: Array) -> Moments: ...

    def sums(self, block: Block, shares: Array) -> Moments:
        if self._inexact.size and not self.family.least_variance and self.bells.worst > SPIKE_CANCELLATION:
            raise collapsed()
        return self._moments(block, shares, self._inexact)

    def log_joints(self, block: Block) -> Array:
        if not self._inexact.size:
            return self._expand(block)
        if not self.bells.worst <= MAX_SCREENED_CANCELLATION:
            return np.array([self.bells.log_joint(j, block.x) for j in range(len(self.bells.means))])
        logits = self._expand(block)
        least = logits.max(axis=0) + math.log(NEGLIGIBLE_SHARE)
        for j in self._inexact.tolist():
            rows = np.flatnonzero(logits[j] > least)
            logits[j, rows] = self.bells.log_joint(j, block.x[rows])
        return logits

    def _expand(self, block: Block) -> Array:
        return self._density(self.family.encoded(block, self.dtype))

    @cached_property
    def _density(self) -> Density:
        return self.family.covariance.density(self.bells, self.dtype)


class DiagonalKernel(GaussianKernel):
    """One product with the columns [x, x², 1] for each half."""

    def _moments(self, block: Block, shares: Array, inexact: Array) -> Moments:
        return diagonal_moments(self.family, block, shares, self.dtype, inexact)


class FullKernel(GaussianKernel):
    """One product with the columns [x, 1] for each half and component."""

    def _moments(self, block: Block, shares: Array, inexact: Array) -> Moments:
        products = self._products(block, shares).astype(float, copy=False)
        counts, first, second = products[:, -1, -1], products[:, -1, :-1], products[:, :-1, :-1]
        offsets = _divide(first, counts)
        moments = Moments(counts, offsets + self.family.centre, second - first[:, :, None] * offsets[:, None, :])
        before, after = (each.diagonal(axis1=1, axis2=2) for each in (second, moments.scatter))
        lost = _lost(self.family, counts, before, after, MAX_MATRIX_CANCELLATION[self.dtype])
        return _mend(self.family, block, shares, moments, lost, inexact)

    def _products(self, block: Block, shares: Array) -> Array:
        """Each component's weighted sum of [x, 1]·[x, 1]ᵀ."""
        encoded = self.family.encoded(block, self.dtype)
        # A product with its own transpose takes BLAS half the work.
        return np.array([rows @ rows.T for rows in (encoded * root for root in np.sqrt(shares))])


class PairsKernel(FullKernel):
    """One product with the columns [xᵢ·xⱼ, x, 1] for each half: less work than `FullKernel`, and more memory."""

    def _expand(self, block: Block) -> Array:
        return self._coefficients @ self._pairs(block)

    def _products(self, block: Block, shares: Array) -> Array:
        return (shares @ self._pairs(block).T).take(_pair_numbers(block.x.shape[1] + 1), axis=1)

    @cached_property
    def _coefficients(self) -> Array:
        transforms = self.bells.transforms
        forms, size = transforms.mT @ transforms, transforms.shape[-1]
        rows, columns = _pair_indices(size)
        coefficients = forms[:, rows, columns] * np.where(rows == columns, -0.5, -1)
        coefficients[:, -1] += self.bells.peaks
        return coefficients.astype(self.dtype)

    def _pairs(self, block: Block) -> Array:
        key = "pairs", self.family.encoding, self.dtype
        return block.remembered(key, lambda: _pair_up(self.family.encoded(block, self.dtype)))


class TiedKernel(GaussianKernel):
    """The quadratic term is the same for every component, so a fit needs only its total: one Gram matrix."""

    def relative_log_joints(self, block: Block) -> tuple[Array, float]:
        if self._inexact.size:
            return super().relative_log_joints(block)
        linear, precision = self._terms
        return linear(self.family.encoded(block, np.float64)), -0.5 * float(np.vdot(precision, self._gram(block)))

    def _moments(self, block: Block, shares: Array, inexact: Array) -> Moments:
        if not inexact.size:
            sums = (self.family.encoded(block, np.float64) @ shares.T).T
            counts, first, gram = sums[:, -1], sums[:, :-1], self._gram(block)
            offsets = _divide(first, counts)
            scatter = gram - first.T @ offsets
            diagonals = gram.diagonal()[None], scatter.diagonal()[None]
            if not _lost(self.family, counts.sum(keepdims=True), *diagonals, MAX_MATRIX_CANCELLATION[np.float64]).any():
                return Moments(counts, offsets + self.family.centre, scatter[None])
        return exact_moments(self.family, block, shares)

    @cached_property
    def _terms(self) -> tuple[Density, Array]:
        root, offsets = self.bells.roots[0], self.bells.offsets
        whitened = offsets @ root
        constants = self.bells.peaks - 0.5 * np.vecdot(whitened, whitened)
        return LinearDensity(np.column_stack([whitened @ root.T, constants])), root @ root.T

    def _gram(self, block: Block) -> Array:
        def multiply() -> Array:
            columns = self.family.encoded(block, np.float64)[:-1]
            weighted = columns if block.weights is None else columns * np.sqrt(block.weights)
            return weighted @ weighted.T

        return block.remembered(("gram", self.family.encoding), multiply, weighted=True)


def diagonal_moments(family: Encoding, block: Block, shares: Array, dtype: Any, inexact: Array = NONE) -> Moments:
    """Moments by one product in `dtype`, except for the `inexact` components and any whose variance cancels."""
    encoded, d = family.encoded(block, dtype), len(family.centre)
    # Each is the order that BLAS does faster for its type.
    sums = shares @ encoded.T if dtype == np.float64 else (encoded @ shares.T).T.astype(float, order="C")
    counts, first, second = sums[:, -1], sums[:, :d], sums[:, d:-1]
    offsets = _divide(first, counts)
    moments = Moments(counts, offsets + family.centre, second - first * offsets)
    lost = _lost(family, counts, second, moments.scatter, MAX_VARIANCE_CANCELLATION[dtype])
    return _mend(family, block, shares, moments, lost, inexact)


def exact_moments(family: Encoding, block: Block, shares: Array) -> Moments:
    """Moments with every component worked out from its own rows."""
    (k, _), d, covariance = shares.shape, len(family.centre), family.covariance
    shape = (1 if covariance.is_shared else k, d, d) if covariance.is_matrix else (k, d)
    counts, means, scatter = np.empty(k), np.empty((k, d)), np.zeros(shape)
    for j in range(k):
        counts[j], means[j], own = _own_moments(family, block, shares[j])
        scatter[0 if covariance.is_shared else j] += own
    return Moments(counts, means, scatter)


def _mend(family: Encoding, block: Block, shares: Array, moments: Moments, lost: Array, inexact: Array) -> Moments:
    if inexact.size or lost.any():
        for j in {*lost.nonzero()[0].tolist(), *inexact.tolist()}:
            moments.counts[j], moments.means[j], moments.scatter[j] = _own_moments(family, block, shares[j])
    return moments


def _own_moments(family: Encoding, block: Block, shares: Array) -> tuple[float, Array, Array]:
    rows = np.flatnonzero(_live(family, shares)) if shares.any() else [0]
    return two_pass(block.x[rows], shares[rows], matrix=family.covariance.is_matrix)


def _live(family: Encoding, shares: Array) -> Array:
    """Which rows count. With nothing added to the variances, all do."""
    return shares > (NEGLIGIBLE_SHARE * shares.max(axis=-1, keepdims=True) if family.least_variance else 0)


def _lost(family: Encoding, counts: Array, second: Array, scatter: Array, limit: float) -> Array:
    """Which variances (k, d) kept too few digits of their second moments."""
    return second * (1 / limit) - scatter > family.least_variance * counts[:, None]


def _pair_up(encoded: Array) -> Array:
    """The products of all pairs of the rows of `encoded`."""
    size, n = encoded.shape
    pairs = np.empty((size * (size + 1) // 2, n), encoded.dtype)
    for row, at in enumerate(_pair_numbers(size).diagonal()):
        np.multiply(encoded[row], encoded[row:], out=pairs[at : at + size - row])
    return pairs


def _divide(sums: Array, counts: Array) -> Array:
    return sums / np.maximum(counts, 5e-324)[:, None]


@cache
def _pair_indices(size: int) -> tuple[Array, ...]:
    return np.triu_indices(size)


@cache
def _pair_numbers(size: int) -> Array:
    """Where each entry of a symmetric matrix stands in the list of its upper triangle."""
    rows, columns = _pair_indices(size)
    numbers = np.empty((size, size), int)
    numbers[rows, columns] = numbers[columns, rows] = np.arange(len(rows))
    return numbers
