"""The one EM loop. Classical EM is this loop with no noise and no thresholds."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from qemspeech.errors import ParameterError
from qemspeech.mixture.families.family import Family
from qemspeech.mixture.noise import noisy_step
from qemspeech.mixture.options import NO_NOISE
from qemspeech.mixture.state import Mixture
from qemspeech.mixture.steps import Problem, constrained, e_step, log_likelihood, log_prior, m_step


class Distance(NamedTuple):
    """The three norms that the paper bounds, the last two at their largest over the components."""

    weights: float = 0.0
    means: float = 0.0
    covariances: float = 0.0

    @classmethod
    def between(cls, family: Family, first: Mixture, second: Mixture) -> Distance:
        weights = math.dist(first.weights.tolist(), second.weights.tolist())
        return cls(weights, *family.distances(first.components, second.components))


class Iteration(NamedTuple):
    """A model's mean log-likelihood, that plus its log-prior per row, and the noise that went into it."""

    log_likelihood: float
    objective: float
    error: Distance


@dataclass(frozen=True)
class Run:
    """EM from one start. `history[0]` describes the start, and `history[t]` the model after t steps."""

    start: Mixture
    mixture: Mixture
    history: list[Iteration]
    converged: bool

    @property
    def n_iter(self) -> int:
        return len(self.history) - 1

    @property
    def objective(self) -> float:
        return self.history[-1].objective

    @property
    def lower_bound(self) -> float:
        """The objective before the last step, which is the one that scikit-learn reports."""
        return self.history[-2].objective if self.n_iter else -math.inf


@np.errstate(over="ignore", invalid="ignore")  # an overflow ends in the likelihood, which is checked
def run_em(
    problem: Problem,
    start: Mixture,
    rng: np.random.Generator,
    *,
    previous: float = -math.inf,
    observe: Callable[[int, list[Iteration]], None] | None = None,
) -> Run:
    """Iterate from `start`. `previous` is the objective one step before it, when a fit is resumed.

    `observe` is called after each step, with its number and the history so far.
    """
    family, options = problem.family, problem.options
    mixture, error = start, Distance()
    statistics = e_step(problem.rows, family, mixture)
    history = [_assess(problem, mixture, statistics.log_likelihood, error)]
    for step in range(1, options.max_iter + 1):
        # As in scikit-learn, which the paper ran on, the step after the small change is still taken.
        converged, previous = abs(history[-1].objective - previous) < options.tol, history[-1].objective
        updated = exact = m_step(problem, statistics.sums)
        if options.noisy:
            updated = noisy_step(problem, mixture, statistics.sums, exact, rng)
            error = Distance.between(family, updated, exact)
        mixture = constrained(family, updated)
        if converged or step == options.max_iter:
            total = log_likelihood(problem.rows, family, mixture)
        else:
            statistics = e_step(problem.rows, family, mixture)
            total = statistics.log_likelihood
        history.append(_assess(problem, mixture, total, error))
        if observe:
            observe(step, history)
        if converged:
            return Run(start, mixture, history, converged=True)
    return Run(start, mixture, history, converged=False)


def best(runs: Sequence[Run]) -> Run:
    return max(runs, key=lambda run: run.objective)


def drift(problem: Problem, run: Run) -> Distance:
    """How far `run` ended from EM with the same start, thresholds and number of steps, but no noise."""
    if not problem.options.noisy:
        return Distance()
    options = replace(problem.options, **NO_NOISE, tol=0.0, max_iter=run.n_iter)
    exact = run_em(replace(problem, options=options), run.start, np.random.default_rng(0))
    return Distance.between(problem.family, run.mixture, exact.mixture)


def _assess(problem: Problem, mixture: Mixture, total: float, error: Distance) -> Iteration:
    weight = problem.rows.weight
    if not math.isfinite(total):
        raise ParameterError(
            "The likelihood overflowed. Scale the data to about unit variance, and keep the noise and the "
            "thresholds to the data's scale."
        )
    return Iteration(total / weight, (total + log_prior(problem, mixture)) / weight, error)
