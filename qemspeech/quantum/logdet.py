"""The stochastic Chebyshev log-determinant, the classical routine that the paper calls."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from qemspeech.quantum.estimate import Estimate, require_failure_rate, spectrum, usable_error
from qemspeech.support.arrays import Array

MAX_DRAWN_PROBES = 4096
MARGIN = 1.01  # keeps the interval open, and wider than a point
COARSEST_CUT = 0.01  # up to here, four nodes give the rest of the series to three digits
_NODES, _NODE_WEIGHTS = np.polynomial.laguerre.laggauss(4)


def estimate_log_det(matrix: ArrayLike, *, error: float, failure: float = 0.01, rng: np.random.Generator) -> Estimate:
    """Estimate log det from a Chebyshev series and random ±1 probes.

    Up to 4,096 probes are drawn one by one. The mean of more comes from its normal limit, with the
    exact mean and variance.

    Parameters
    ----------
    matrix : array_like (d, d)
        Symmetric and positive definite.
    error : float
        The absolute error allowed. A relative one would mean nothing when log det is near 0.
    failure : float
        The probability of missing `error`.
    rng : numpy.random.Generator
        Draws the outcome.

    Returns
    -------
    Estimate
        The log-determinant, and the matrix-vector products that it took.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> round(float(estimate_log_det([[2, 1], [1, 2]], error=1e-3, rng=rng).value), 2)
    1.1
    """
    values, axes = spectrum(matrix)
    estimate = log_dets(values[None], axes[None], error=error, failure=failure, rng=rng)
    return Estimate(np.asarray(estimate.value[0]), estimate.queries)


def log_dets(
    eigenvalues: Array, axes: Array | None, *, error: float, failure: float, rng: np.random.Generator
) -> Estimate:
    """`estimate_log_det` for k matrices at once, given as eigenvalues (k, d) and axes, or None if diagonal.

    The queries are those of all k.
    """
    error = usable_error(error)
    require_failure_rate(failure)
    d, scales = eigenvalues.shape[1], eigenvalues.max(axis=1, keepdims=True) * MARGIN
    scaled = eigenvalues / scales
    lows = scaled.min(axis=1, keepdims=True) / MARGIN

    # Half of the error goes to cutting the series, half to the probes.
    logarithms, degrees = chebyshev_log(scaled, lows, min(error / (2 * d), COARSEST_CUT))
    probes = [_probes_for(d, -math.log(low), error / 2, failure) for low in lows[:, 0].tolist()]
    if axes is None:
        traces = logarithms.sum(axis=1)  # every ±1 probe of a diagonal matrix gives its trace
    else:
        matrices = (axes * logarithms[:, None, :]) @ axes.mT
        traces = np.array([_probed_trace(*each, rng) for each in zip(matrices, probes, strict=True)])
    products = sum(count * int(degree) for count, degree in zip(probes, degrees[:, 0].tolist(), strict=True))
    return Estimate(traces + d * np.log(scales[:, 0]), products)


def chebyshev_log(x: Array, low: Array, error: float) -> tuple[Array, Array]:
    """The Chebyshev series of log on [low, 1] at `x`, cut where the rest is under `error`; and its degree D.

    With r = (1 − √low)/(1 + √low) and z = −r·exp(i·angle of x), the series falls short of the logarithm by
    −2·Re Σ zᵐ/m over m > D. That sum is a Laplace integral, so it takes the same time at any degree.
    """
    log_ratio = -2 * np.arctanh(np.sqrt(low))
    degree = np.maximum(np.ceil(np.log(-error * np.expm1(log_ratio) / 2) / log_ratio), 1)
    log_z = log_ratio + 2j * np.arcsin(np.sqrt((x - low) / (1 - low)))
    first = degree + 1
    decays = np.expm1(-_NODES / first[..., None])
    integral = -1 / (np.expm1(log_z)[..., None] * (1 + decays) + decays) @ _NODE_WEIGHTS
    return np.log(x) + 2 * (np.exp(first * log_z) * integral).real / first, degree


def _probes_for(d: int, spread: float, error: float, failure: float) -> int:
    """A Bernstein-type count for ±1 probes of a matrix whose eigenvalues span `spread`."""
    return math.ceil(8 * (d * spread**2 / 4 + error * spread) / error**2 * math.log(2 / failure))


def _probed_trace(matrix: Array, probes: int, rng: np.random.Generator) -> float:
    if probes <= MAX_DRAWN_PROBES:
        signs = rng.choice([-1.0, 1.0], size=(probes, len(matrix)))
        return float(((signs @ matrix) * signs).sum() / probes)
    off_diagonal = matrix - np.diag(np.diag(matrix))
    return rng.normal(np.trace(matrix), math.sqrt(2 * (off_diagonal**2).sum() / probes))
