"""Whether the noise or the thresholds have clearly spoilt a fit, judged against EM without them from its start."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from qemspeech.errors import ParameterError
from qemspeech.mixture.em import Run, run_em
from qemspeech.mixture.options import EXACT_STEPS, NO_THRESHOLDS
from qemspeech.mixture.rows import weights_of
from qemspeech.mixture.sampling import SAMPLE_ROWS, representative_sample
from qemspeech.mixture.state import Mixture
from qemspeech.mixture.steps import Problem, posteriors
from qemspeech.mixture.trimming import kept_weights
from qemspeech.support.arrays import Array

# A fit is spoilt if it loses this many nats a row for each column, kept within the two limits,
CLEAR_LOSS, CLEAR_LOSS_LIMITS = 0.05, (0.1, 1.0)
# or if it mislabels this share of the rows more, and loses enough nats to show that the labels weren't arbitrary.
CLEAR_MISLABELLING, LOSS_WITH_MISLABELLING = 0.025, 0.03
LEAST_TOL = 1e-4  # closer convergence can't change the verdict


@dataclass(frozen=True)
class Harm:
    """The mean log-likelihood that a fit lost, and the share of the rows that it can be expected to mislabel more."""

    loss: float
    mislabelled: float

    def __str__(self) -> str:
        labels = (
            f" and about {self.mislabelled:.0%} more of the rows are mislabelled" if self.mislabelled > 0.01 else ""
        )
        return f"the mean log-likelihood is lower by {self.loss:.3g}{labels}"


def noise_complaint(problem: Problem, run: Run) -> str | None:
    """What spoilt `run` and the remedy, if anything clearly did."""
    options = problem.options
    thresholded = options.thresholded and problem.family.variances(run.mixture.components) is not None
    if not run.n_iter or not (options.noisy or thresholded):
        return None
    judge = _Judge(problem, run.start)
    quiet = judge.refit(EXACT_STEPS) if options.noisy else run.mixture
    classical = judge.refit(EXACT_STEPS | NO_THRESHOLDS) if thresholded else quiet

    noise = f"noise (delta_mu={options.delta_mu:g}, delta_theta={options.delta_theta:g})"
    thresholds = f"thresholds (sigma_floor={options.sigma_floor:g}, kappa_max={options.kappa_max})"
    less_noise = 'Set delta_mu="auto" and delta_theta="auto", or lower them.'
    if options.noise == "subsample":
        noise, less_noise = f"noise of subsampling (rows={options.rows})", "Raise rows."
    no_thresholds = "Set sigma_floor=0 and kappa_max=None."
    complaints = []
    if by_noise := judge.harm(run.mixture, quiet):
        complaints.append(f"The {noise} spoilt this fit: against EM without it, {by_noise}. {less_noise}")
    if harm := judge.harm(quiet, classical):
        complaints.append(f"The {thresholds} spoilt this fit: against EM without them, {harm}. {no_thresholds}")
        if options.noisy and not by_noise and judge.harm(judge.refit(NO_THRESHOLDS), classical):
            complaints.append(f"The {noise} would then spoil it too. {less_noise}")
    if not complaints and options.noisy and thresholded and (harm := judge.harm(run.mixture, classical)):
        return f"Together, the {noise} and the {thresholds} spoilt this fit: {harm}. {less_noise} {no_thresholds}"
    return " ".join(complaints) or None


class _Judge:
    """Refits on one sample and compares on another, so that a refit gains nothing from having seen few rows."""

    def __init__(self, problem: Problem, start: Mixture) -> None:
        self.start, self.rng = start, np.random.default_rng(0)
        self.problem = replace(problem, rows=representative_sample(problem, self.rng))
        self.rows = problem.rows.sample(SAMPLE_ROWS, self.rng)
        self.weights = weights_of(self.rows) / self.rows.weight

    def refit(self, changes: dict[str, Any]) -> Mixture | None:
        """None if EM can't do without the noise or the thresholds."""
        problem = self.problem.with_options(**changes, tol=max(self.problem.options.tol, LEAST_TOL))
        try:
            return run_em(problem, self.start, self.rng).mixture
        except ParameterError:
            return None

    def harm(self, mixture: Mixture | None, reference: Mixture | None) -> Harm | None:
        """How much worse `mixture` is than `reference`, if it is clearly worse."""
        if mixture is None or reference is None or mixture is reference:
            return None
        (shares, scores), (true_shares, true_scores) = self._posteriors(mixture), self._posteriors(reference)
        if self.problem.options.trim:
            # Each model answers for the rows that it keeps.
            (_, mean), (weights, true_mean) = self._trim(scores), self._trim(true_scores)
            loss = true_mean - mean
        else:
            weights, loss = self.weights, self.weights @ (true_scores - scores)
        harm = Harm(loss, _extra_mistakes(shares.argmax(axis=1), true_shares, weights))
        if harm.mislabelled > CLEAR_MISLABELLING and harm.loss > LOSS_WITH_MISLABELLING:
            return harm
        # A collapsed variance can make the likelihood as high as it likes, without the fit being any better.
        lost = harm.loss > np.clip(CLEAR_LOSS * self.rows.d, *CLEAR_LOSS_LIMITS)
        return harm if lost and not self._has_collapsed(reference) else None

    def _posteriors(self, mixture: Mixture) -> tuple[Array, Array]:
        both = posteriors(self.rows, self.problem.family, mixture, lambda *parts: np.column_stack(parts))
        return both[:, :-1], both[:, -1]

    def _trim(self, scores: Array) -> tuple[Array, float]:
        """Each row's share of the weight that trimming keeps, and the mean of the kept scores."""
        weights = kept_weights(scores, self.weights, self.problem.options.trim)
        weights /= weights.sum()
        return weights, float(weights[weights > 0] @ scores[weights > 0])

    def _has_collapsed(self, mixture: Mixture) -> bool:
        variances = self.problem.family.variances(mixture.components)
        if variances is None:
            return False
        return variances.min() <= max(2 * self.problem.options.reg_covar, 1e-15 * variances.max())


def _extra_mistakes(labels: Array, true_shares: Array, weights: Array) -> float:
    """How much less often `labels` are right than the best labels, once the components are paired to agree."""
    from scipy.optimize import linear_sum_assignment

    k = true_shares.shape[1]
    agreement = ((labels == np.arange(k)[:, None]) * weights) @ true_shares
    right = agreement[linear_sum_assignment(agreement, maximize=True)].sum()
    return float(weights @ true_shares.max(axis=1) - right)
