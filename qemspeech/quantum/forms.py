"""Quadratic forms by the Hadamard test, and the responsibilities that are built on them."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from qemspeech.arrays import Array
from qemspeech.errors import ParameterError
from qemspeech.quantum.amplitude import estimate_amplitude, repeats_for, steps_for
from qemspeech.quantum.estimate import Estimate, require_positive, spectrum


def hadamard_test(
    values: Array, bounds: Array, *, error: float, failure: float = 0.01, rng: np.random.Generator
) -> Estimate:
    """Inner products `values`, of size at most `bounds`, each to absolute `error`."""
    require_positive("error", error)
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
    """vᵀAv, or vᵀA⁻¹v, for each of `vectors` (..., d), to absolute `error`."""
    values, axes = spectrum(matrix)
    values = 1 / values if inverse else values
    squares = (np.asarray(vectors, dtype=float) @ axes) ** 2
    bounds = squares.sum(axis=-1) * values.max()
    return hadamard_test(squares @ values, bounds, error=error, failure=failure, rng=rng)


def exponent_errors(
    forms: Array,
    row_norms: Array,
    mean_norms: Array,
    least_eigenvalues: Array,
    *,
    error: float,
    failure: float = 0.01,
    rng: np.random.Generator,
) -> Estimate:
    """Sampled errors (k, n) of Gaussian exponents, small enough for responsibilities within `error`.

    `forms` holds (v − μ)ᵀΣ⁻¹(v − μ). Softmax turns ε in each of k exponents into at most √(2k)·ε.
    """
    k = len(forms)
    bounds = (mean_norms[:, None] + row_norms) ** 2 / least_eigenvalues[:, None]
    measured = hadamard_test(forms, bounds, error=2 * error / math.sqrt(2 * k), failure=failure / k, rng=rng)
    return Estimate((forms - measured.value) / 2, k * measured.queries)


def estimate_responsibilities(
    rows: ArrayLike,
    weights: ArrayLike,
    means: ArrayLike,
    covariances: ArrayLike,
    *,
    error: float,
    failure: float = 0.01,
    rng: np.random.Generator,
) -> Estimate:
    """Responsibilities (n, k), each within `error`. `covariances` is (k, d, d), or (k, d) diagonals."""
    x, centres, spreads = (np.asarray(array, dtype=float) for array in (rows, means, covariances))
    if x.ndim != 2 or centres.shape[1:] != x.shape[1:] or spreads.shape[:2] != centres.shape:
        raise ParameterError("Expected rows (n, d), means (k, d) and covariances (k, d) or (k, d, d).")
    spectra = [spectrum(np.diag(spread) if spread.ndim == 1 else spread) for spread in spreads]
    eigenvalues = np.array([values for values, _ in spectra])
    forms = np.array(
        [((x - mean) @ axes) ** 2 @ (1 / values) for mean, (values, axes) in zip(centres, spectra, strict=True)]
    )
    norms = np.linalg.norm(x, axis=1), np.linalg.norm(centres, axis=1)
    errors = exponent_errors(forms, *norms, eigenvalues[:, 0], error=error, failure=failure, rng=rng)
    exponents = (np.log(weights) - np.log(eigenvalues).sum(axis=1) / 2)[:, None] - forms / 2 + errors.value
    shares = np.exp(exponents - exponents.max(axis=0))
    return Estimate((shares / shares.sum(axis=0)).T, errors.queries)
