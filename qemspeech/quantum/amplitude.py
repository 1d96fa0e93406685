"""Amplitude estimation with median boosting, sampled from its output distribution.

With M steps the circuit returns y with probability sin²(MπD)/(M²·sin²(πD)), D = y/M − asin(√a)/π.
That is the distribution sin²(πf)/(π²(j − f)²) over all integers j, wrapped round M, where f is the
fractional part of M·asin(√a)/π. Its tails are trigamma values, so a draw inverts them whatever M is.
"""

from __future__ import annotations

import math
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from qemspeech.errors import ParameterError
from qemspeech.quantum.estimate import COARSEST_ERROR, Estimate, require_failure_rate, require_positive, usable_error
from qemspeech.support.arrays import Array

SUCCESS = 8 / math.pi**2
# This many grid points times √repeats from a = 0 and a = 1, draws that wrap round change the median's
# distribution by under 1e-4.
FOLD_MARGIN = 500
TABLE_CELLS = 4096
FAR_TAIL = 0.11  # whatever f is, less than this lies beyond the two nearest outcomes on either side
FEW_VALUES = 100


def steps_for(error: ArrayLike) -> Array:
    """How many steps of amplitude estimation reach an error, whatever the amplitude.

    Parameters
    ----------
    error : float or array_like
        The absolute error allowed in a probability.

    Returns
    -------
    ndarray
        The least even M with π/M + π²/M² ≤ `error`, for each entry.

    Examples
    --------
    >>> int(steps_for(0.01))
    318
    """
    require_positive("error", error)
    return even_steps(np.minimum(error, COARSEST_ERROR, dtype=float))


def even_steps(error: Array) -> Array:
    """`steps_for`, of errors that are known to be usable."""
    return 2 * np.ceil((np.pi / 2) * (0.5 + np.sqrt(0.25 + error)) / error)


@cache
def repeats_for(failure: float) -> int:
    """How many runs of amplitude estimation make their median reliable.

    Parameters
    ----------
    failure : float
        The probability, between 0 and 1, with which the median may miss the error bound.

    Returns
    -------
    int
        The least odd number of runs that is enough.

    Examples
    --------
    >>> repeats_for(0.01)
    11
    """
    require_failure_rate(failure)
    repeats = 1
    while failure < sum(
        math.comb(repeats, hits) * SUCCESS**hits * (1 - SUCCESS) ** (repeats - hits) for hits in range(repeats // 2 + 1)
    ):
        repeats += 2
    return repeats


def estimate_amplitude(
    probability: ArrayLike, *, steps: ArrayLike, repeats: int = 1, rng: np.random.Generator
) -> Estimate:
    """Draw what amplitude estimation would measure for each probability.

    One run is within 2π√(a(1 − a))/M + π²/M² of a with probability at least 8/π².

    Parameters
    ----------
    probability : array_like
        The true values a, from 0 to 1.
    steps : int or array_like
        M, the Grover steps of one run. `steps_for` chooses it.
    repeats : int
        An odd number of runs. `repeats_for` chooses it.
    rng : numpy.random.Generator
        Draws the outcome.

    Returns
    -------
    Estimate
        The median of the runs for each entry, and steps × repeats.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> estimate = estimate_amplitude(0.3, steps=1000, repeats=11, rng=rng)
    >>> round(float(estimate.value), 2), estimate.queries
    (0.3, 11000)
    """
    a, m = np.asarray(probability, dtype=float), np.asarray(steps, dtype=float)
    if a.shape != m.shape:
        a, m = a + np.zeros(m.shape), m + np.zeros(a.shape)
    if not (a.min(initial=0) >= 0 and a.max(initial=1) <= 1):
        raise ParameterError("Amplitude estimation takes probabilities between 0 and 1.")
    if (m != np.floor(np.maximum(m, 1))).any() or repeats < 1 or repeats % 2 == 0:
        raise ParameterError("steps must be a whole number from 1, and repeats an odd one.")
    shape, m = a.shape, m.ravel()
    values = np.sin(median_outcomes(np.arcsin(np.sqrt(a.ravel())) * (m / np.pi), m, repeats, rng) * (np.pi / m)) ** 2
    return Estimate(values.reshape(shape), int(m.max(initial=0)) * repeats)


def estimate_norm(
    norm: ArrayLike, *, bound: float, error: float, failure: float = 0.01, rng: np.random.Generator
) -> Estimate:
    """Draw what amplitude estimation would measure for each norm.

    Parameters
    ----------
    norm : array_like
        The true norms.
    bound : float
        A known limit that no norm exceeds.
    error : float
        The relative error allowed.
    failure : float
        The probability, for each result, of missing `error`.
    rng : numpy.random.Generator
        Draws the outcome.

    Returns
    -------
    Estimate
        The measured norms, and the Grover steps of the costliest.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> round(float(estimate_norm(3.0, bound=10, error=1e-3, rng=rng).value), 1)
    3.0
    """
    require_positive("bound", bound)
    error = usable_error(error)
    amplitude = np.asarray(norm, dtype=float) / bound
    # The measured angle is off by at most π/M, and so is its sine. M is the power of two that a doubling
    # search would reach: one fitted to the true norm would put that norm on the grid of outcomes.
    steps = 2 ** np.maximum(np.ceil(np.log2(np.pi / (error * np.where(amplitude > 0, amplitude, 1)))), 1)
    squared = estimate_amplitude(amplitude**2, steps=steps, repeats=repeats_for(failure), rng=rng)
    return Estimate(bound * np.sqrt(squared.value), squared.queries)


def median_outcomes(peak: Array, steps: Array, repeats: int, rng: np.random.Generator) -> Array:
    """The outcome y of the run whose sin²(πy/M) is the median. Each `peak` is M·asin(√a)/π, and M its `steps`."""
    folded = (np.minimum(peak, steps / 2 - peak) < FOLD_MARGIN * math.sqrt(repeats)).nonzero()[0]
    if repeats > 1 and folded.size == peak.size:
        return _median_of_runs(peak, steps, repeats, rng)
    # Away from the folds of sin² the median outcome is the outcome at the median quantile: one draw.
    outcomes = _outcome(peak, _median_quantiles(repeats, peak.size, rng))
    if repeats > 1 and folded.size:
        outcomes[folded] = _median_of_runs(peak[folded], steps[folded], repeats, rng)
    return outcomes


def _median_of_runs(peak: Array, steps: Array, repeats: int, rng: np.random.Generator) -> Array:
    runs, period = _outcome(peak.repeat(repeats), rng.random(peak.size * repeats)).reshape(-1, repeats), steps[:, None]
    # Folded into [0, M/2], outcomes are in the order of their values.
    return np.sort(np.abs(runs - period * np.rint(runs / period)))[:, repeats // 2]


def _median_quantiles(repeats: int, size: int, rng: np.random.Generator) -> Array:
    """Medians of `repeats` uniform draws. Ulrich's method for a symmetric beta is several times as fast as NumPy's."""
    if repeats == 1:
        return rng.random(size)
    radius, turn = rng.random((2, size), np.float32)
    return 0.5 + 0.5 * np.sqrt(1 - np.exp(2 / repeats * np.log(1 - radius))) * np.cos(2 * np.pi * turn)


def _outcome(peak: Array, quantile: Array) -> Array:
    """The given quantile of the unwrapped y. A table settles the draws that aren't close calls."""
    y = np.floor(peak)
    lead = quantile - _shares_up_to_peak().take(((peak - y) * TABLE_CELLS).astype(np.intp))
    y += lead >= 0
    unsure = ((np.abs(lead) < 2 / TABLE_CELLS) | (np.abs(quantile - 0.5) > 0.5 - FAR_TAIL)).nonzero()[0]
    if unsure.size:
        y[unsure] = _unwrapped(peak[unsure], quantile[unsure].astype(float))
    return y


@cache
def _shares_up_to_peak() -> Array:
    """P(y ≤ peak) at the middle of each cell of f. Within a cell it moves by under 2/TABLE_CELLS."""
    fraction = (np.arange(TABLE_CELLS) + 0.5) / TABLE_CELLS
    return ((np.sin(np.pi * fraction) / np.pi) ** 2 * trigamma(fraction)).astype(np.float32)


def _unwrapped(peak: Array, quantile: Array) -> Array:
    """The given quantile of y."""
    below = np.floor(peak)
    fraction = np.minimum(np.maximum(peak - below, 1e-12), 1 - 1e-12)
    mass = (np.sin(np.pi * np.minimum(fraction, 1 - fraction)) / np.pi) ** 2
    # P(y ≤ below − m) = mass·ψ₁(m + fraction), and the right tail mirrors it.
    up_to_below = mass * trigamma(fraction)
    right = quantile >= up_to_below
    y = below + right
    far = np.flatnonzero(
        (quantile < up_to_below - mass / fraction**2) | (quantile > up_to_below + mass / (1 - fraction) ** 2)
    )
    if not far.size:
        return y
    rightward = right[far]
    gap = np.where(rightward, 1 - fraction[far], fraction[far])
    tail = np.maximum(np.where(rightward, 1 - quantile[far], quantile[far]), 1e-18) / mass[far]
    # 1/ψ₁(x) + 1/2 overshoots x by less than one, so one correction is enough.
    distance = np.maximum(np.floor(1 / tail + 0.5 - gap), 1)
    distance -= trigamma(distance + gap) < tail
    y[far] += np.where(rightward, distance, -distance)
    return y


def trigamma(x: Array) -> Array:
    """ψ₁(x) to 1e-8. SciPy's is the quicker for a few values, and ten times as slow for thousands."""
    if x.size <= FEW_VALUES:
        from scipy.special import zeta

        return zeta(2, x)
    z = 1 / (x + 4)
    zz = z * z
    series = z * (1 + z / 2 + zz * (1 / 6 - zz * (1 / 30 - zz * (1 / 42 - zz * (1 / 30 - zz / 15)))))
    return 1 / x**2 + 1 / (x + 1) ** 2 + 1 / (x + 2) ** 2 + 1 / (x + 3) ** 2 + series
