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

from qemspeech.arrays import Array
from qemspeech.errors import ParameterError
from qemspeech.quantum.estimate import Estimate, require_failure_rate, require_positive

SUCCESS = 8 / math.pi**2
# This many grid points per repeat from a = 0 and a = 1, under 1e-4 of the medians see a draw wrap round.
FOLD_MARGIN = 3000


def steps_for(error: ArrayLike) -> Array:
    """The least even M with π/M + π²/M² ≤ `error`, which bounds the error at any amplitude."""
    require_positive("error", error)
    wanted = np.asarray(error, dtype=float)
    return 2 * np.ceil(np.pi * (1 + np.sqrt(1 + 4 * wanted)) / (4 * wanted))


@cache
def repeats_for(failure: float) -> int:
    """The least odd number of runs whose median misses the error bound with probability ≤ `failure`."""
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
    """The median of `repeats` runs of `steps` steps, for each entry of `probability`.

    One run is within 2π√(a(1 − a))/M + π²/M² of a with probability at least 8/π².
    """
    a, m = np.broadcast_arrays(np.asarray(probability, dtype=float), np.asarray(steps, dtype=float))
    if not np.all((a >= 0) & (a <= 1)):
        raise ParameterError("Amplitude estimation takes probabilities between 0 and 1.")
    if not np.all((m >= 1) & (m == np.floor(m))) or repeats < 1 or repeats % 2 == 0:
        raise ParameterError("steps must be a whole number from 1, and repeats an odd one.")
    shape, m = a.shape, m.ravel()
    peak = np.arcsin(np.sqrt(a.ravel())) * (m / np.pi)

    # Away from the folds of sin² the median outcome is the outcome at the median quantile: one draw.
    middle = (repeats + 1) / 2
    values = _outcome(peak, m, rng.beta(middle, middle, size=peak.shape))
    folded = np.flatnonzero(np.minimum(peak, m / 2 - peak) < FOLD_MARGIN * repeats)
    if repeats > 1 and folded.size:
        quantiles = rng.random(folded.size * repeats)
        runs = _outcome(peak[folded].repeat(repeats), m[folded].repeat(repeats), quantiles)
        values[folded] = np.sort(runs.reshape(-1, repeats))[:, repeats // 2]
    return Estimate(values.reshape(shape), int(m.max(initial=0)) * repeats)


def estimate_norm(
    norm: ArrayLike, *, bound: float, error: float, failure: float = 0.01, rng: np.random.Generator
) -> Estimate:
    """Norms, each at most `bound`, to relative `error`."""
    require_positive("bound", bound)
    require_positive("error", error)
    amplitude = np.asarray(norm, dtype=float) / bound
    # The measured angle is off by at most π/M, and so is its sine. M is the power of two that a doubling
    # search would reach: one fitted to the true norm would put that norm on the grid of outcomes.
    steps = 2 ** np.maximum(np.ceil(np.log2(np.pi / (error * np.where(amplitude > 0, amplitude, 1)))), 1)
    squared = estimate_amplitude(amplitude**2, steps=steps, repeats=repeats_for(failure), rng=rng)
    return Estimate(bound * np.sqrt(squared.value), squared.queries)


def _outcome(peak: Array, steps: Array, quantile: Array) -> Array:
    """sin²(πy/M) at the given quantile of the unwrapped y."""
    below = np.floor(peak)
    fraction = np.clip(peak - below, 1e-12, 1 - 1e-12)
    mass = (np.sin(np.pi * np.minimum(fraction, 1 - fraction)) / np.pi) ** 2
    # P(y ≤ below − m) = mass·ψ₁(m + fraction), and the right tail mirrors it.
    up_to_below = mass * trigamma(fraction)
    right = quantile >= up_to_below
    y = below + right
    far = np.flatnonzero(
        (quantile < up_to_below - mass / fraction**2) | (quantile > up_to_below + mass / (1 - fraction) ** 2)
    )
    rightward = right[far]
    gap = np.where(rightward, 1 - fraction[far], fraction[far])
    tail = np.maximum(np.where(rightward, 1 - quantile[far], quantile[far]), 1e-18) / mass[far]
    # 1/ψ₁(x) + 1/2 overshoots x by less than one, so one correction is enough.
    distance = np.maximum(np.floor(1 / tail + 0.5 - gap), 1)
    distance -= trigamma(distance + gap) < tail
    y[far] += np.where(rightward, distance, -distance)
    return np.sin(y * (np.pi / steps)) ** 2


def trigamma(x: Array) -> Array:
    """ψ₁(x) to 1e-8. SciPy's polygamma alone takes longer than the rest of a sampled EM step."""
    z = 1 / (x + 4)
    zz = z * z
    series = z * (1 + z / 2 + zz * (1 / 6 - zz * (1 / 30 - zz * (1 / 42 - zz * (1 / 30 - zz / 15)))))
    return 1 / x**2 + 1 / (x + 1) ** 2 + 1 / (x + 2) ** 2 + 1 / (x + 3) ** 2 + series
