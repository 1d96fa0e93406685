"""The shapes that a Gaussian's covariance can take.

Stored covariances have scikit-learn's shapes. Expanded ones have an entry per component: (k, d)
variances for the axis-aligned types, (k, d, d) for matrices.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from qemspeech.mixture.bounded import jitter, truncated_normal
from qemspeech.mixture.families.densities import Bells, TiedDensity, WhitenedDensity, diagonal_density
from qemspeech.mixture.families.family import Density
from qemspeech.mixture.options import FitOptions, require_choice, require_number
from qemspeech.mixture.thresholds import collapsed, threshold
from qemspeech.support.arrays import Array
from qemspeech.support.choices import COVARIANCES


class Covariance(ABC):
    is_matrix = False
    is_learned = True
    is_shared = False

    @abstractmethod
    def shape(self, k: int, d: int) -> tuple[int, ...]: ...

    @abstractmethod
    def expand(self, covariances: Array, k: int, d: int) -> Array: ...

    @abstractmethod
    def pool(self, scatter: Array, counts: Array, prior_scatter: Array | float, prior_count: float) -> Array:
        """Stored covariances from the scatter of `Moments`."""

    @abstractmethod
    def perturb(self, covariances: Array, d: int, bound: float, rng: np.random.Generator) -> Array:
        """Noise that moves each d × d matrix by less than `bound` in the Frobenius norm."""

    @abstractmethod
    def constrain(self, covariances: Array, options: FitOptions) -> Array: ...

    def free_parameters(self, k: int, d: int) -> int:
        entries = math.prod(self.shape(k, d)) if self.is_learned else 0
        return entries // d * (d + 1) // 2 if self.is_matrix else entries

    def density(self, bells: Bells, dtype: Any) -> Density:
        if not self.is_matrix:
            return diagonal_density(bells, dtype)
        return TiedDensity(bells, dtype) if self.is_shared else WhitenedDensity(bells, dtype)

    def outer(self, first: Array, second: Array) -> Array:
        """Row-wise outer products, expanded."""
        return first[:, :, None] * second[:, None, :] if self.is_matrix else first * second

    def variances(self, expanded: Array) -> Array:
        return expanded.diagonal(axis1=1, axis2=2) if self.is_matrix else expanded

    def eigenvalues(self, expanded: Array) -> Array:
        return np.linalg.eigvalsh(expanded) if self.is_matrix else expanded

    def invert(self, values: Array) -> Array:
        return np.linalg.inv(values) if self.is_matrix else 1 / values

    def precisions(self, roots: Array) -> Array:
        return roots @ roots.mT if self.is_matrix else roots**2

    def precision_roots(self, covariances: Array) -> Array:
        """Upper-triangular U with U·Uᵀ = Σ⁻¹."""
        if not self.is_matrix:
            return 1 / np.sqrt(covariances)
        try:
            return np.linalg.inv(np.linalg.cholesky(covariances).mT)
        except np.linalg.LinAlgError:
            raise collapsed() from None


class Diagonal(Covariance):
    def shape(self, k: int, d: int) -> tuple[int, ...]:
        return (k, d)

    def expand(self, covariances: Array, k: int, d: int) -> Array:
        return covariances

    def pool(self, scatter: Array, counts: Array, prior_scatter: Array | float, prior_count: float) -> Array:
        return (scatter + prior_scatter) / (counts + prior_count)[:, None]

    def perturb(self, covariances: Array, d: int, bound: float, rng: np.random.Generator) -> Array:
        return jitter(covariances, bound, rng)

    def constrain(self, covariances: Array, options: FitOptions) -> Array:
        return threshold(covariances, options)


class Spherical(Diagonal):
    def shape(self, k: int, d: int) -> tuple[int, ...]:
        return (k,)

    def expand(self, covariances: Array, k: int, d: int) -> Array:
        return np.broadcast_to(covariances[:, None], (k, d))

    def pool(self, scatter: Array, counts: Array, prior_scatter: Array | float, prior_count: float) -> Array:
        return super().pool(scatter, counts, prior_scatter, prior_count).mean(axis=1)

    def perturb(self, covariances: Array, d: int, bound: float, rng: np.random.Generator) -> Array:
        return covariances + truncated_normal(bound / math.sqrt(d), covariances.shape, rng)

    def constrain(self, covariances: Array, options: FitOptions) -> Array:
        return threshold(covariances[:, None], options)[:, 0]


class SoftKMeans(Spherical):
    """Equal weights and a fixed variance 1/(2β), which make responsibilities softmax(−β‖x − μ‖²)."""

    is_learned = False

    def __init__(self, beta: float) -> None:
        require_number("beta", beta, 0, strict=True)
        self.variance = 1 / (2 * beta)

    def pool(self, scatter: Array, counts: Array, prior_scatter: Array | float, prior_count: float) -> Array:
        return np.full(len(counts), self.variance)

    def perturb(self, covariances: Array, d: int, bound: float, rng: np.random.Generator) -> Array:
        return covariances


class Full(Covariance):
    is_matrix = True

    def shape(self, k: int, d: int) -> tuple[int, ...]:
        return (k, d, d)

    def expand(self, covariances: Array, k: int, d: int) -> Array:
        return np.broadcast_to(covariances, (k, d, d))

    def pool(self, scatter: Array, counts: Array, prior_scatter: Array | float, prior_count: float) -> Array:
        return _symmetric(scatter + prior_scatter) / (counts + prior_count)[:, None, None]

    def perturb(self, covariances: Array, d: int, bound: float, rng: np.random.Generator) -> Array:
        noise = truncated_normal(bound / d, covariances.shape, rng)
        return covariances + np.triu(noise) + np.triu(noise, 1).mT

    def constrain(self, covariances: Array, options: FitOptions) -> Array:
        if not (options.noisy or options.thresholded):
            return covariances
        values, axes = np.linalg.eigh(covariances)
        return _symmetric((axes * threshold(values, options)[..., None, :]) @ axes.mT)


class Tied(Full):
    is_shared = True

    def shape(self, k: int, d: int) -> tuple[int, ...]:
        return (d, d)

    def pool(self, scatter: Array, counts: Array, prior_scatter: Array | float, prior_count: float) -> Array:
        return _symmetric(scatter.sum(axis=0) + prior_scatter) / (counts.sum() + prior_count)


def covariance_named(name: str, beta: float = 1.0) -> Covariance:
    require_choice("covariance_type", name, COVARIANCES)
    types = {"diag": Diagonal(), "full": Full(), "tied": Tied(), "spherical": Spherical()}
    return types[name] if name in types else SoftKMeans(beta)


def _symmetric(matrices: Array) -> Array:
    return (matrices + matrices.mT) / 2
