"""The one EM loop. Classical EM is this loop with no noise and no thresholds."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from qemspeech.errors import ParameterError
from qemspeech.mixture.options import EXACT_STEPS
from qemspeech.mixture.state import Mixture
from qemspeech.mixture.stepping import Count, Distance, Stepper, TruncatedStepper
from qemspeech.mixture.steps import Problem, constrain, log_prior
from qemspeech.mixture.subsample import SubsampleStepper


class Iteration(NamedTuple):
    """A model's mean log-likelihood, that plus its log-prior per row, and the noise and cost that went into it."""

    log_likelihood: float
    objective: float
    error: Distance
    counts: dict[str, Count]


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
    options, stepper = problem.options, stepper_for(problem, rng)
    mixture, error, converged, history = start, Distance(), False, list[Iteration]()
    for step in range(options.max_iter + 1):
        last = converged or step == options.max_iter
        history.append(_assess(stepper, mixture, stepper.visit(mixture, last=last), error))
        if observe and step:
            observe(step, history)
        if last:
            break
        # As in scikit-learn, which the paper ran on, the step after the small change is still taken.
        converged, previous = abs(history[-1].objective - previous) < options.tol, history[-1].objective
        updated, error = stepper.step(mixture)
        mixture = constrain(problem.family, updated)
    return Run(start, mixture, history, converged)


def stepper_for(problem: Problem, rng: np.random.Generator) -> Stepper:
    if not problem.options.noisy:
        return Stepper(problem, rng)
    if problem.options.noise == "truncated":
        return TruncatedStepper(problem, rng)
    if problem.options.noise == "subsample":
        return SubsampleStepper(problem, rng)
    from qemspeech.mixture.sampled import SampledStepper  # its quantum routines are slow to import

    return SampledStepper(problem, rng)


def best(runs: Sequence[Run]) -> Run:
    return max(runs, key=lambda run: run.objective)


def drift(problem: Problem, run: Run) -> Distance:
    """How far `run` ended from EM with the same start, thresholds and number of steps, but no noise."""
    if not problem.options.noisy:
        return Distance()
    options = replace(problem.options, **EXACT_STEPS, tol=0.0, max_iter=run.n_iter)
    exact = run_em(replace(problem, options=options), run.start, np.random.default_rng(0))
    return Distance.between(problem.family, run.mixture, exact.mixture)


def _assess(stepper: Stepper, mixture: Mixture, total: float, error: Distance) -> Iteration:
    problem, weight = stepper.problem, stepper.problem.kept_weight
    if not math.isfinite(total):
        raise ParameterError(
            "The likelihood overflowed. Scale the data to about unit variance, and keep the noise and the "
            "thresholds to the data's scale."
        )
    return Iteration(total / weight, (total + log_prior(problem, mixture)) / weight, error, stepper.take_counts())
