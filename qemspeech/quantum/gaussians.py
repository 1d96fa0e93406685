"""A Gaussian mixture as the circuit evaluates it: exponents, responsibilities and the likelihood."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from qemspeech.errors import ParameterError
from qemspeech.quantum.amplitude import estimate_amplitude, repeats_for, steps_for
from qemspeech.quantum.estimate import Estimate, spectrum, usable_error
from qemspeech.quantum.forms import hadamard_errors
from qemspeech.quantum.logdet import log_dets
from qemspeech.support.arrays import Array

# An exponent this far under its row's largest has a share below 5e-5, so no error is drawn for it.
NEGLIGIBLE_GAP = 10.0


@dataclass(frozen=True, eq=False)
class Gaussians:
    """What is known of k components without reading the data. `axes` is None for diagonal covariances."""

    log_weights: Array
    mean_norms: Array
    eigenvalues: Array
    axes: Array | None = None

    @cached_property
    def log_dets(self) -> Array:
        return np.log(self.eigenvalues).sum(axis=1)

    @cached_property
    def peaks(self) -> Array:
        """log(weight × density) of each component at its own mean."""
        return self.log_weights - (self.log_dets + self.eigenvalues.shape[1] * math.log(2 * math.pi)) / 2

    def form_bounds(self, row_norms: Array | float, components: Array | slice = slice(None)) -> Array:
        """Limits on (v − μ)ᵀΣ⁻¹(v − μ) of these `components`, each for a row of its norm."""
        return np.square(self.mean_norms[components] + row_norms) * (1 / self.eigenvalues.min(axis=1))[components]

    def log_det_errors(self, *, error: float, failure: float, rng: np.random.Generator) -> Estimate:
        """What estimated log-determinants add to each component's exponents (k,): at most half of `error`."""
        estimate = log_dets(self.eigenvalues, self.axes, error=error, failure=failure / len(self.peaks), rng=rng)
        return Estimate((self.log_dets - estimate.value) / 2, estimate.queries)

    def form_errors(
        self, exponents: Array, row_norms: Array, *, error: float, failure: float, rng: np.random.Generator
    ) -> Array:
        """What Hadamard tests add to exact `exponents` (k, n): at most half of `error` each."""
        errors = np.zeros(exponents.shape, exponents.dtype)
        # A failed test can miss by several times its error.
        gap = min(NEGLIGIBLE_GAP + 10 * error, float(np.finfo(exponents.dtype).max) / 2)
        drawn = np.flatnonzero(exponents >= exponents.max(axis=0) - gap)
        k, n = exponents.shape
        components = drawn // n
        forms = 2 * (self.peaks[components] - exponents.take(drawn))
        bounds = self.form_bounds(row_norms[drawn - n * components], components)
        errors.ravel()[drawn] = -0.5 * hadamard_errors(forms, bounds, error=error, failure=failure / k, rng=rng).value
        return errors

    def steps_for_a_row(self, largest_norm: float, *, error: float, failure: float) -> int:
        """The Grover steps of `form_errors` for a row's k exponents. In superposition the longest row sets them."""
        bounds = np.maximum(self.form_bounds(largest_norm), error)
        return int(steps_for(error / (2 * bounds)).sum()) * repeats_for(failure / len(bounds))

    def read_log_likelihood(
        self, mean: float, largest_norm: float, *, error: float, failure: float, rng: np.random.Generator
    ) -> Estimate:
        """Amplitude estimation of a `mean` of log p(v), which is first mapped from its known range onto [0, 1]."""
        low = float((self.peaks - self.form_bounds(largest_norm) / 2).max())
        span = max(float(np.logaddexp.reduce(self.peaks)) - low, error)
        share = min(max((mean - low) / span, 0), 1)
        measured = estimate_amplitude(share, steps=steps_for(error / span), repeats=repeats_for(failure), rng=rng)
        return Estimate(low + span * measured.value, measured.queries)


def exponent_error_for(responsibility_error: float, k: int) -> float:
    """Softmax turns ε in each of k exponents into at most √(2k)·ε."""
    return responsibility_error / math.sqrt(2 * k)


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
    """Estimate each component's share of each row, from estimated log-determinants and quadratic forms.

    Parameters
    ----------
    rows : array_like (n, d)
        The data.
    weights : array_like (k,)
        The mixing weights.
    means : array_like (k, d)
        The components' means.
    covariances : array_like (k, d, d) or (k, d)
        Their covariances, or the diagonals of those.
    error : float
        The absolute error allowed.
    failure : float
        The probability, for each result, of missing `error`.
    rng : numpy.random.Generator
        Draws the outcome.

    Returns
    -------
    Estimate
        Responsibilities (n, k), and the Grover steps for one row.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> shares = estimate_responsibilities([[0.0]], [0.2, 0.8], [[-1], [1]], [[1], [1]], error=1e-3, rng=rng)
    >>> shares.value.round(2).tolist()
    [[0.2, 0.8]]
    """
    gaussians, exact, norms = _evaluate(rows, weights, means, covariances)
    error = exponent_error_for(usable_error(error), len(exact))
    exponents = _measure(gaussians, exact, norms, error, failure, rng)
    shares = np.exp(exponents - np.logaddexp.reduce(exponents))
    return Estimate(shares.T, gaussians.steps_for_a_row(norms.max(), error=error, failure=failure / 2))


def estimate_log_likelihood(
    rows: ArrayLike,
    weights: ArrayLike,
    means: ArrayLike,
    covariances: ArrayLike,
    *,
    error: float,
    failure: float = 0.01,
    rng: np.random.Generator,
) -> Estimate:
    """Estimate the mean of log p(v) over the rows. Half of the error goes to the exponents, half to their mean.

    Parameters
    ----------
    rows, weights, means, covariances, error, failure, rng
        As for `estimate_responsibilities`.

    Returns
    -------
    Estimate
        The mean log-likelihood, and the Grover steps of the mean times those of the exponents inside each.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> round(float(estimate_log_likelihood([[0.0], [1.0]], [1], [[0]], [[1]], error=1e-3, rng=rng).value), 2)
    -1.17
    """
    gaussians, exact, norms = _evaluate(rows, weights, means, covariances)
    error, failure = usable_error(error) / 2, failure / 2
    mean = np.logaddexp.reduce(_measure(gaussians, exact, norms, error, failure, rng)).mean()
    read = gaussians.read_log_likelihood(mean, norms.max(), error=error, failure=failure, rng=rng)
    return Estimate(read.value, read.queries * gaussians.steps_for_a_row(norms.max(), error=error, failure=failure / 2))


def _evaluate(
    rows: ArrayLike, weights: ArrayLike, means: ArrayLike, covariances: ArrayLike
) -> tuple[Gaussians, Array, Array]:
    """The components, their exact exponents (k, n), and the rows' norms."""
    x, centres, spreads = (np.asarray(array, dtype=float) for array in (rows, means, covariances))
    if x.ndim != 2 or centres.shape[1:] != x.shape[1:] or spreads.shape[:2] != centres.shape:
        raise ParameterError("Expected rows (n, d), means (k, d) and covariances (k, d) or (k, d, d).")
    spectra = [spectrum(np.diag(spread) if spread.ndim == 1 else spread) for spread in spreads]
    eigenvalues, axes = map(np.array, zip(*spectra, strict=True))
    log_weights = np.log(np.maximum(weights, 1e-300))
    gaussians = Gaussians(log_weights, np.linalg.norm(centres, axis=1), eigenvalues, axes)
    forms = [((x - mean) @ turn) ** 2 @ (1 / values) for mean, (values, turn) in zip(centres, spectra, strict=True)]
    return gaussians, gaussians.peaks[:, None] - np.array(forms) / 2, np.linalg.norm(x, axis=1)


def _measure(
    gaussians: Gaussians, exact: Array, norms: Array, error: float, failure: float, rng: np.random.Generator
) -> Array:
    """Exponents (k, n), each within `error`."""
    shifts = gaussians.log_det_errors(error=error, failure=failure / 2, rng=rng).value
    return exact + shifts[:, None] + gaussians.form_errors(exact, norms, error=error, failure=failure / 2, rng=rng)
