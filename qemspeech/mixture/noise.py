"""The error of one quantum iteration: the paper's stand-in, or its subroutines sampled."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from qemspeech.arrays import Array
from qemspeech.mixture.bounded import jitter, valid_weights
from qemspeech.mixture.families.covariance import LOG_2PI
from qemspeech.mixture.families.gaussian import Gaussian
from qemspeech.mixture.rows import Block
from qemspeech.mixture.state import Mixture
from qemspeech.mixture.steps import Distortion, Problem, e_step, m_step, without_empties
from qemspeech.quantum.amplitude import estimate_amplitude, estimate_norm, repeats_for, steps_for
from qemspeech.quantum.estimate import Estimate
from qemspeech.quantum.forms import exponent_errors
from qemspeech.quantum.tomography import l2_tomography, linf_tomography

FAILURE = 0.01  # of each median-boosted estimate


def noisy_step(problem: Problem, current: Mixture, sums: Array, exact: Mixture, rng: np.random.Generator) -> Mixture:
    """What QEM returns where EM goes from `current`, by way of `sums`, to `exact`."""
    family, options = problem.family, problem.options
    if options.noise != "truncated":
        return _sampled_step(problem, current, sums, rng)
    weights = exact.weights
    if family.learns_weights and options.delta_theta > 0:
        weights = valid_weights(jitter(weights, options.delta_theta, rng), weights)
    return Mixture(weights, family.perturb(exact.components, rng))


def _sampled_step(problem: Problem, current: Mixture, sums: Array, rng: np.random.Generator) -> Mixture:
    """Steps 1 to 3 of the paper's Algorithm 1, at the precisions of its lemmas. MAP follows classically."""
    family, options, k = problem.family, problem.options, len(sums)
    assert isinstance(family, Gaussian)
    weight_error = options.delta_theta / (2 * math.sqrt(k))
    readout_error = options.delta_mu / (4 * math.sqrt(options.eta))
    # A state of responsibilities is off by up to k times the error of one.
    responsibility_error = min(weight_error, readout_error / k)
    if responsibility_error > 0:
        distort = _exponent_noise(family, current, responsibility_error, rng)
        sums = e_step(problem.rows, family, current, distort).sums

    sums = without_empties(sums)
    total = sums[:, -1].sum()
    weights = sums[:, -1] / total
    ones, offsets, about_centre = family.split(sums / sums[:, -1:])
    if weight_error > 0:
        steps, repeats = steps_for(weight_error), repeats_for(FAILURE / k)
        weights = valid_weights(estimate_amplitude(weights, steps=steps, repeats=repeats, rng=rng).value, weights)
    if readout_error > 0:
        # The circuit holds the data as given, so it reads out moments about the origin.
        outer, means = family.covariance.outer, offsets + family.centre
        second = about_centre - outer(offsets, offsets) + outer(means, means)
        tomography = l2_tomography if options.noise == "l2" else linf_tomography
        means = _read_out(means, problem.rows.largest_norm, tomography, readout_error, rng)
        second = _read_out(second, problem.rows.largest_norm**2, tomography, readout_error, rng)
        offsets = means - family.centre
        about_centre = second - outer(means, means) + outer(offsets, offsets)
    return m_step(problem, family.join(ones, offsets, about_centre) * (total * weights)[:, None])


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
