"""Quadratic forms by the Hadamard test."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from qemspeech.errors import ParameterError
from qemspeech.quantum.amplitude import even_steps, median_outcomes, repeats_for
from qemspeech.quantum.estimate import Estimate, spectrum, usable_error
from qemspeech.support.arrays import Array

SMALL_ANGLE = 1e-3  # up to here, an angle is its own sine to six digits


def hadamard_errors(
    values: Array, bounds: Array, *, error: float, failure: float = 0.01, rng: np.random.Generator
) -> Estimate:
    """What measuring adds to inner products `values` (n,) of size at most `bounds`: at most `error` each."""
    error, repeats = usable_error(error), repeats_for(failure)
    bounds = np.maximum(bounds, error)
    # The test succeeds with probability (1 + overlap)/2 = sin²θ, and the overlap is read back as −cos 2θ.
    overlaps, steps = (values / bounds).clip(-1, 1), even_steps(error / 2 / bounds)
    peak = steps * (0.25 + np.arcsin(overlaps) * (0.5 / np.pi))
    turns = (median_outcomes(peak, steps, repeats, rng) - peak) * (2 * np.pi) / steps  # how far 2θ is missed
    small = np.abs(turns).max(initial=0) < SMALL_ANGLE
    sines, drops = (turns, 0.5 * turns * turns) if small else (np.sin(turns), 2 * np.sin(turns / 2) ** 2)
    errors = bounds * (np.sqrt(1 - np.square(overlaps)) * sines - overlaps * drops)
    return Estimate(errors, int(steps.max(initial=0)) * repeats)


def estimate_quadratic_form(
    vectors: ArrayLike,
    matrix: ArrayLike,
    *,
    error: float,
    inverse: bool = False,
    failure: float = 0.01,
    rng: np.random.Generator,
) -> Estimate:
    """Estimate vᵀAv, or vᵀA⁻¹v, by a Hadamard test and amplitude estimation.

    Parameters
    ----------
    vectors : array_like (..., d)
        The vectors v.
    matrix : array_like (d, d)
        A, symmetric and positive definite.
    error : float
        The absolute error allowed.
    inverse : bool
        Use A⁻¹ in place of A.
    failure : float
        The probability, for each result, of missing `error`.
    rng : numpy.random.Generator
        Draws the outcome.

    Returns
    -------
    Estimate
        A value for each vector, and the Grover steps of the costliest.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> round(float(estimate_quadratic_form([1, 2], [[3, 0], [0, 1]], error=1e-3, rng=rng).value), 2)
    7.0
    """
    values, axes = spectrum(matrix)
    values = 1 / values if inverse else values
    squares = (np.asarray(vectors, dtype=float) @ axes) ** 2
    forms, bounds = squares @ values, squares.sum(axis=-1) * values.max()
    if not np.isfinite(bounds).all():
        raise ParameterError("The vectors must be finite, and small enough to square.")
    errors, queries = hadamard_errors(forms.ravel(), bounds.ravel(), error=error, failure=failure, rng=rng)
    return Estimate(forms + errors.reshape(forms.shape), queries)
