"""The paper's Algorithm 1, with each routine drawn from its output distribution, and its cost counted."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from qemspeech.errors import ParameterError
from qemspeech.mixture.bounded import valid_weights
from qemspeech.mixture.families.covariance import Full
from qemspeech.mixture.families.family import Kernel
from qemspeech.mixture.families.gaussian import Gaussian
from qemspeech.mixture.families.moments import Moments
from qemspeech.mixture.rows import Block
from qemspeech.mixture.state import Mixture
from qemspeech.mixture.stepping import Count, Distance, Stepper
from qemspeech.mixture.steps import LogJoints, Problem, e_step, log_likelihood, m_step, without_empties
from qemspeech.quantum.amplitude import estimate_amplitude, estimate_norm, repeats_for, steps_for
from qemspeech.quantum.gaussians import Gaussians, exponent_error_for
from qemspeech.quantum.tomography import l2_tomography, linf_tomography
from qemspeech.support.arrays import Array

FAILURE = 0.01  # of each estimate
CALLS_A_STEP = 2  # a Grover step runs its circuit forwards and backwards
# Past the first a routine's count overflows, and past the second it already takes the fewest steps.
LEAST_ERROR, MOST_ERROR = 1e-90, 1e30


class SampledStepper(Stepper):
    """The precisions are those of the paper's lemmas. One that is 0 leaves its part exact, and uncounted."""

    def __init__(self, problem: Problem, rng: np.random.Generator) -> None:
        super().__init__(problem, rng)
        options, k = problem.options, problem.options.components
        assert isinstance(problem.family, Gaussian)
        self.family = problem.family
        self.weight_error = _precision(f"delta_theta={options.delta_theta:g}", options.delta_theta, 2 * math.sqrt(k))
        self.readout_settings = f"delta_mu={options.delta_mu:g} with eta={options.eta:g}"
        self.readout_error = _precision(self.readout_settings, options.delta_mu, 4 * math.sqrt(options.eta))
        # A state of responsibilities is off by up to k times the error of one.
        self.exponent_error = exponent_error_for(min(self.weight_error, self.readout_error / k), k)
        # The likelihood may be off by half the tolerance: a quarter in the exponents, and a quarter in their mean.
        self.likelihood_error = min(options.tol / 4, MOST_ERROR) if options.tol > LEAST_ERROR else 0.0
        self.gaussians: Gaussians
        self.log_det_errors = np.zeros(k)

    def visit(self, mixture: Mixture, *, last: bool = False) -> float:
        """Line 2 or step 5, the log-determinants; and step 4, the likelihood."""
        exact = self._exact_pass(mixture, last, lambda kernel, block: _exact_log_joints(mixture, kernel, block).copy())
        rows, error = self.kept, self.likelihood_error
        if not math.isfinite(exact):
            return exact
        self.gaussians = self._describe(mixture)
        if wanted := [each for each in (self.exponent_error, error) if each > 0]:
            self.log_det_errors, products = self.gaussians.log_det_errors(
                error=min(wanted), failure=FAILURE, rng=self.rng
            )
            self.counts["log_det"] = Count(0, float(products))
        if error == 0:
            return exact
        mean = log_likelihood(rows, self.family, mixture, self._measure(mixture, error)) / rows.weight
        read = self.gaussians.read_log_likelihood(mean, rows.largest_norm, error=error, failure=FAILURE, rng=self.rng)
        self.counts["likelihood"] = Count(repeats_for(FAILURE), CALLS_A_STEP * read.queries * self._row_queries(error))
        return float(read.value) * rows.weight

    def step(self, mixture: Mixture) -> tuple[Mixture, Distance]:
        """Steps 1 to 3: the weights, the means and the covariances. MAP follows classically."""
        moments, queries = self._moments(mixture)
        total, each = moments.counts.sum(), (-1,) + (1,) * (moments.scatter.ndim - 1)
        weights, means = moments.counts / total, moments.means
        covariances = moments.scatter / moments.counts.reshape(each)
        if self.weight_error > 0:
            weights = self._read_weights(weights, queries)
        if self.readout_error > 0:
            # The circuit holds the data as given, so it reads out moments about the origin.
            outer, longest = self.family.covariance.outer, self.kept.largest_norm
            second = covariances + outer(means, means)
            means = self._read_out("means", means, longest, queries)
            covariances = self._read_out("covariances", second, longest**2, queries) - outer(means, means)
        read = m_step(self.problem, Moments(total * weights, means, covariances * (total * weights).reshape(each)))
        return read, Distance.between(self.family, read, m_step(self.problem, self.sums))

    def _describe(self, mixture: Mixture) -> Gaussians:
        values, axes = self.family.expanded(mixture.components), None
        if self.family.covariance.is_matrix:
            values, axes = np.linalg.eigh(values)
            values = np.maximum(values, values[:, -1:] * np.finfo(float).eps)  # rounding can turn the least negative
        return Gaussians(mixture.log_weights, np.linalg.norm(mixture.components["means"], axis=1), values, axes)

    def _measure(self, mixture: Mixture, error: float) -> LogJoints:
        gaussians, shifts, seed = self.gaussians, self.log_det_errors[:, None], int(self.rng.integers(2**63))

        def log_joints(kernel: Kernel, block: Block) -> Array:
            rng = np.random.default_rng(seed + block.start)  # the same on whichever worker
            exact = _exact_log_joints(mixture, kernel, block)
            errors = gaussians.form_errors(exact, block.norms, error=error, failure=FAILURE, rng=rng)
            errors += shifts.astype(exact.dtype)
            return np.add(errors, exact, out=errors)

        return log_joints

    def _row_queries(self, error: float) -> float:
        """The oracle calls that find a row's k exponents."""
        return CALLS_A_STEP * float(
            self.gaussians.steps_for_a_row(self.kept.largest_norm, error=error, failure=FAILURE)
        )

    def _moments(self, mixture: Mixture) -> tuple[Moments, float]:
        """The moments under estimated responsibilities, and the oracle calls of one responsibility."""
        sums, measured, queries, shared = self.sums, None, 0.0, self.family.covariance.is_shared
        if self.exponent_error > 0:
            measured, queries = self._measure(mixture, self.exponent_error), self._row_queries(self.exponent_error)
            self.counts["responsibility"] = Count(0, queries)
        if measured or shared:
            # Each component's matrix is read out, even if they are then pooled.
            apart = replace(self.family, covariance=Full()) if shared else self.family
            sums = e_step(self.kept, apart, mixture, measured).sums
        moments = without_empties(sums)
        assert isinstance(moments, Moments)
        return moments, queries

    def _read_weights(self, weights: Array, queries: float) -> Array:
        k = len(weights)
        repeats = repeats_for(FAILURE / k)
        read = estimate_amplitude(weights, steps=steps_for(self.weight_error), repeats=repeats, rng=self.rng)
        self.counts["weights"] = Count(k * repeats, k * CALLS_A_STEP * read.queries * queries)
        return valid_weights(read.value, weights)

    def _read_out(self, part: str, moments: Array, bound: float, queries: float) -> Array:
        """Each component's moments as an estimated norm times an estimated direction."""
        tomography = l2_tomography if self.problem.options.noise == "l2" else linf_tomography
        vectors, error = moments.reshape(len(moments), -1), self.readout_error
        norms = np.linalg.norm(vectors, axis=1)
        live, read = np.flatnonzero(norms > 0), np.zeros_like(vectors)
        if live.size:
            try:
                directions, shots = tomography(vectors[live] / norms[live, None], error=error, rng=self.rng)
            except ParameterError as refusal:
                raise ParameterError(f"{self.readout_settings}: {refusal}") from refusal
            bound = max(bound, norms.max())
            lengths, steps = estimate_norm(norms[live], bound=bound, error=error, failure=FAILURE, rng=self.rng)
            read[live] = lengths[:, None] * directions
            calls = shots + CALLS_A_STEP * steps
            self.counts[part] = Count(live.size * (shots + repeats_for(FAILURE)), live.size * calls * queries)
        return read.reshape(moments.shape)


def _exact_log_joints(mixture: Mixture, kernel: Kernel, block: Block) -> Array:
    """An iteration reads them three times, so the block keeps those of the latest `mixture`."""
    return block.latest("log-joints", mixture, lambda: kernel.log_joints(block))


def _precision(settings: str, delta: float, divisor: float) -> float:
    """The error that a routine is allowed, for a step's error to stay within `delta`."""
    if delta > 0 and delta / divisor < LEAST_ERROR:
        raise ParameterError(
            f"{settings} asks the subroutines for an error under {LEAST_ERROR:g}, which can't be sampled. "
            "Raise the delta, or set it to 0 for no noise."
        )
    return min(delta / divisor, MOST_ERROR)
