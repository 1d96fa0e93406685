"""Gaussian log-densities, and how many digits each way of computing them would cancel."""

import math
from typing import Any

import numpy as np

from qemspeech.mixture.families.family import LinearDensity
from qemspeech.mixture.thresholds import collapsed
from qemspeech.support.arrays import Array

LOG_2PI = math.log(2 * math.pi)
# Expanded squares cancel. Past this ratio of squared offset to variance, float32 keeps under three digits.
MAX_FLOAT32_CANCELLATION = 1e4
FLOAT32_VARIANCES = (1e-20, 1e20)  # beyond these, squares and their sums leave float32's range


class Bells:
    """Weighted Gaussians, as seen from the `centre` (d,) about which rows are encoded.

    `variances` is (k, d). `roots` is None for axis-aligned bells, and otherwise (k, d, d) matrices R with
    R·Rᵀ = Σ⁻¹. When all bells share a matrix, both have 1 in place of k.
    """

    def __init__(self, log_weights: Array, means: Array, centre: Array, variances: Array, roots: Any = None) -> None:
        self.means, self.offsets, self.variances, self.roots = means, means - centre, variances, roots
        self.least_variance = variances.min()
        if not self.least_variance > 1e-300:
            raise collapsed()
        if roots is None:
            self.slopes = self.offsets / variances
            self.cancellation = np.vecdot(self.slopes, self.offsets)
            log_det = np.log(variances).sum(axis=1)
        else:
            # Correlation cancels digits as an offset does.
            self.cancellation = np.vecdot(self.offsets**2 + variances, np.vecdot(roots, roots))
            log_det = -2 * np.log(np.abs(roots.diagonal(axis1=1, axis2=2))).sum(axis=1)
        self.peaks = log_weights - 0.5 * (log_det + len(centre) * LOG_2PI)
        self.worst = self.cancellation.max()

    def safe(self, dtype: Any) -> Any:
        """`dtype`, or float64 if it would lose the log-densities."""
        if dtype == np.float64 or not self.worst <= MAX_FLOAT32_CANCELLATION:
            return np.float64
        least, most = FLOAT32_VARIANCES
        return dtype if least <= self.least_variance and self.variances.max() <= most else np.float64

    @property
    def transforms(self) -> Array:
        """Matrices (k, d, d + 1), each of which takes [x, 1] to a standard normal vector."""
        return np.concatenate([self.roots.mT, -self.roots.mT @ self.offsets[:, :, None]], axis=2)

    def log_joint(self, j: int, x: Array) -> Array:
        """log(weight × density) of bell `j` at the rows `x` (n, d), from their differences: slow and exact."""
        differences = x - self.means[j]
        if self.roots is None:
            whitened = differences / np.sqrt(self.variances[j])
        else:
            whitened = differences @ self.roots[j % len(self.roots)]
        return self.peaks[j] - 0.5 * np.einsum("nd,nd->n", whitened, whitened)


def diagonal_density(bells: Bells, dtype: Any) -> LinearDensity:
    """For the columns [x, x², 1]."""
    k, d = bells.means.shape
    coefficients = np.empty((k, 2 * d + 1), dtype)
    coefficients[:, :d] = bells.slopes
    coefficients[:, d:-1] = -0.5 / bells.variances
    coefficients[:, -1] = bells.peaks - 0.5 * bells.cancellation
    return LinearDensity(coefficients)


class WhitenedDensity:
    """For the columns [x, 1], which it whitens once for each component."""

    def __init__(self, bells: Bells, dtype: Any) -> None:
        self.dtype, self.transforms, self.peaks = dtype, bells.transforms.astype(dtype), bells.peaks.astype(dtype)

    def __call__(self, encoded: Array) -> Array:
        logits = np.empty((len(self.transforms), encoded.shape[1]), self.dtype)
        for transform, row in zip(self.transforms, logits, strict=True):
            whitened = transform @ encoded
            np.einsum("dn,dn->n", whitened, whitened, out=row)
        logits *= -0.5
        logits += self.peaks[:, None]
        return logits


class TiedDensity:
    """For the columns [x, 1], which it whitens once for all components."""

    def __init__(self, bells: Bells, dtype: Any) -> None:
        means = bells.offsets @ bells.roots[0]
        self.dtype, self.root, self.whitened_means = dtype, bells.roots[0].astype(dtype), means.astype(dtype)
        self.constants = (bells.peaks - 0.5 * np.vecdot(means, means)).astype(dtype)

    def __call__(self, encoded: Array) -> Array:
        whitened = self.root.T @ encoded[:-1]
        logits = self.whitened_means @ whitened
        logits -= 0.5 * np.einsum("dn,dn->n", whitened, whitened)
        logits += self.constants[:, None]
        return logits
