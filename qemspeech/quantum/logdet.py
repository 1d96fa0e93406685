"""The stochastic Chebyshev log-determinant, the classical routine that the paper calls."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from qemspeech.arrays import Array
from qemspeech.quantum.estimate import Estimate, require_failure_rate, require_positive, spectrum

MAX_DRAWN_PROBES = 4096
MARGIN = 1.01  # keeps the interval open, and wider than a point


def estimate_log_det(matrix: ArrayLike, *, error: float, failure: float = 0.01, rng: np.random.Generator) -> Estimate:
    """log det of a positive definite matrix, to absolute `error`; queries are matrix-vector products.

    The error is absolute because a relative one means nothing when log det is near 0. Up to
    MAX_DRAWN_PROBES probes are drawn one by one. The mean of more comes from its normal limit,
    with the exact mean and variance.
    """
    require_positive("error", error)
    require_failure_rate(failure)
    values, axes = spectrum(matrix)
    d, scale = len(values), values[-1] * MARGIN
    low = values[0] / scale / MARGIN

    # Half of the error goes to cutting the series, half to the probes.
    coefficients = _log_series(low, error / (2 * d))
    on_interval = (2 * values / scale - (1 + low)) / (1 - low)
    logarithm = (axes * np.polynomial.chebyshev.chebval(on_interval, coefficients)) @ axes.T
    probes = _probes_for(d, -math.log(low), error / 2, failure)
    value = _probed_trace(logarithm, probes, rng) + d * math.log(scale)
    return Estimate(np.asarray(value), probes * (len(coefficients) - 1))


def _log_series(low: float, error: float) -> Array:
    """Chebyshev coefficients of log on [low, 1], cut where the rest sums to under `error`."""
    root = math.sqrt(low)
    ratio = (1 - root) / (1 + root)
    degree = max(1, math.ceil(math.log(error * (1 - ratio) / 2) / math.log(ratio)))
    orders = np.arange(1, degree + 1)
    return np.concatenate([[2 * math.log((1 + root) / 2)], -2 * (-ratio) ** orders / orders])


def _probes_for(d: int, spread: float, error: float, failure: float) -> int:
    """A Bernstein-type count for ±1 probes of a matrix whose eigenvalues span `spread`."""
    return math.ceil(8 * (d * spread**2 / 4 + error * spread) / error**2 * math.log(2 / failure))


def _probed_trace(matrix: Array, probes: int, rng: np.random.Generator) -> float:
    if probes <= MAX_DRAWN_PROBES:
        signs = rng.choice([-1.0, 1.0], size=(probes, len(matrix)))
        return float(((signs @ matrix) * signs).sum() / probes)
    off_diagonal = matrix - np.diag(np.diag(matrix))
    return rng.normal(np.trace(matrix), math.sqrt(2 * (off_diagonal**2).sum() / probes))
