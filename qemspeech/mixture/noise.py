"""The error of one quantum iteration: the paper's stand-in, or its subroutines sampled."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from qemspeech.arrays import Array
from qemspeech.errors import ParameterError
from qemspeech.mixture.bounded import jitter, valid_weights
from qemspeech.mixture.families.covariance import Full
from qemspeech.mixture.families.densities import LOG_2PI
from qemspeech.mixture.families.gaussian import Gaussian
from qemspeech.mixture.families.moments import Moments
from qemspeech.mixture.rows import Block
from qemspeech.mixture.state import Mixture, Sums
from qemspeech.mixture.steps import Distortion, Problem, e_step, m_step, without_empties
from qemspeech.quantum.amplitude import estimate_amplitude, estimate_norm, repeats_for, steps_for
from qemspeech.quantum.estimate import Estimate
from qemspeech.quantum.forms import exponent_errors
from qemspeech.quantum.tomography import l2_tomography, linf_tomography

FAILURE = 0.01  # of each median-boosted estimate
# Past the first a subroutine's step count overflows, and past the second it already takes the fewest steps.
LEAST_ERROR, MOST_ERROR = 1e-100, 1e30


def noisy_step(problem: Problem, current: Mixture, sums: Sums, exact: Mixture, rng: np.random.Generator) -> Mixture:
    """What QEM returns where EM goes from `current`, by way of `sums`, to `exact`."""
    family, options = problem.family, problem.options
    if options.noise != "truncated":
        return _sampled_step(problem, current, sums, rng)
    weights = exact.weights
    if family.learns_weights and options.delta_theta > 0:
        weights = valid_weights(jitter(weights, options.delta_theta, rng), weights)
    return Mixture(weights, family.perturb(exact.components, rng))


def _sampled_step(problem: Problem, current: Mixture, sums: Sums, rng: np.random.Generator) -> Mixture:
    """Steps 1 to 3 of the paper's Algorithm 1, at the precisions of its lemmas. MAP follows classically."""
    family, options, k = problem.family, problem.options, len(sums.counts)
    assert isinstance(family, Gaussian)
    weight_error = _precision(f"delta_theta={options.delta_theta:g}", options.delta_theta, 2 * math.sqrt(k))
    settings = f"delta_mu={options.delta_mu:g} with eta={options.eta:g}"
    readout_error = _precision(settings, options.delta_mu, 4 * math.sqrt(options.eta))
    # A state of responsibilities is off by up to k times the error of one.
    responsibility_error = min(weight_error, readout_error / k)
    if responsibility_error > 0 or family.covariance.is_shared:
        distort = _exponent_noise(family, current, responsibility_error, rng) if responsibility_error > 0 else None
        # Each component's matrix is read out, even if they are then pooled.
        apart = replace(family, covariance=Full()) if family.covariance.is_shared else family
        sums = e_step(problem.rows, apart, current, distort).sums

    moments = without_empties(sums)
    assert isinstance(moments, Moments)
    total, each = moments.counts.sum(), (k,) + (1,) * (moments.scatter.ndim - 1)
    weights, means, covariances = moments.counts / total, moments.means, moments.scatter / moments.counts.reshape(each)
    if weight_error > 0:
        steps, repeats = steps_for(weight_error), repeats_for(FAILURE / k)
        weights = valid_weights(estimate_amplitude(weights, steps=steps, repeats=repeats, rng=rng).value, weights)
    if readout_error > 0:
        # The circuit holds the data as given, so it reads out moments about the origin.
        outer = family.covariance.outer
        second = covariances + outer(means, means)
        tomography = l2_tomography if options.noise == "l2" else linf_tomography
        try:
            means = _read_out(means, problem.rows.largest_norm, tomography, readout_error, rng)
            second = _read_out(second, problem.rows.largest_norm**2, tomography, readout_error, rng)
        except ParameterError as error:
            raise ParameterError(f"{settings}: {error}") from error
        covariances = second - outer(means, means)
    return m_step(problem, Moments(total * weights, means, covariances * (total * weights).reshape(each)))


def _precision(settings: str, delta: float, divisor: float) -> float:
    """The error that a subroutine is allowed, for a step's error to stay within `delta`."""
    if delta > 0 and delta / divisor < LEAST_ERROR:
        raise ParameterError(
            f"{settings} asks the subroutines for an error under {LEAST_ERROR:g}, which can't be sampled. "
            "Raise the delta, or set it to 0 for no noise."
        )
    return min(delta / divisor, MOST_ERROR)


def _exponent_noise(family: Gaussian, mixture: Mixture, error: float, rng: np.random.Generator) -> Distortion:
    eigenvalues = family.covariance.eigenvalues(family.expanded(mixture.components))
    peaks = mixture.log_weights - 0.5 * (np.log(eigenvalues) + LOG_2PI).sum(axis=1)
    mean_norms = np.linalg.norm(mixture.components["means"], axis=1)
    seed = int(rng.integers(2**63))

    def distort(block: Block, logits: Array) -> Array:
        errors = exponent_errors(
            2 * (peaks[:, None] - logits),
            block.norms,
            mean_norms,
            eigenvalues.min(axis=1),
            error=error,
            failure=FAILURE,
            rng=np.random.default_rng([seed, block.start]),  # the same on whichever worker
        )
        return (logits + errors.value).astype(logits.dtype)

    return distort


def _read_out(
    moments: Array, bound: float, tomography: Callable[..., Estimate], error: float, rng: np.random.Generator
) -> Array:
    """Each component's moments as an estimated norm times an estimated direction."""
    vectors = moments.reshape(len(moments), -1)
    norms = np.linalg.norm(vectors, axis=1)
    live = norms > 0
    read = np.zeros_like(vectors)
    if live.any():
        directions = tomography(vectors[live] / norms[live, None], error=error, rng=rng).value
        lengths = estimate_norm(norms[live], bound=max(bound, norms.max()), error=error, failure=FAILURE, rng=rng)
        read[live] = lengths.value[:, None] * directions
    return read.reshape(moments.shape)
