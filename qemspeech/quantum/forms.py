"""Quadratic forms by the Hadamard test."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from qemspeech.arrays import Array
from qemspeech.quantum.amplitude import estimate_amplitude, repeats_for, steps_for
from qemspeech.quantum.estimate import Estimate, spectrum, usable_error


def hadamard_test(
    values: Array, bounds: Array, *, error: float, failure: float = 0.01, rng: np.random.Generator
) -> Estimate:
    """Inner products `values`, of size at most `bounds`, each to absolute `error`."""
    error = usable_error(error)
    bounds = np.maximum(bounds, error)
    probability = np.clip(0.5 + values / (2 * bounds), 0, 1)
    steps = steps_for(error / (2 * bounds))
    measured = estimate_amplitude(probability, steps=steps, repeats=repeats_for(failure), rng=rng)
    return Estimate((2 * measured.value - 1) * bounds, measured.queries)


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
    bounds = squares.sum(axis=-1) * values.max()
    return hadamard_test(squares @ values, bounds, error=error, failure=failure, rng=rng)
