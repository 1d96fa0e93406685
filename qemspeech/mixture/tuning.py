"""The paper's rule for the deltas: as large as possible while a step's noise moves the likelihood by less than tol."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace

import numpy as np

from qemspeech.errors import ParameterError
from qemspeech.mixture.em import best, run_em, stepper_for
from qemspeech.mixture.options import NO_NOISE
from qemspeech.mixture.sampling import representative_sample
from qemspeech.mixture.state import Mixture
from qemspeech.mixture.steps import Problem, constrain, exact_step, log_likelihood, log_prior

DRAWS = 20  # of the noise, all of which must stay within the tolerance
DESCENT, MAX_DESCENTS, BISECTIONS = 8, 30, 4


@np.errstate(over="ignore", invalid="ignore")
def largest_deltas(problem: Problem, starts: Iterable[Mixture], ceilings: Mapping[str, float]) -> dict[str, float]:
    """A value up to its ceiling for each delta named, found at the model that EM without noise reaches from `starts`.

    Each delta is allowed half of the tolerance.
    """
    if not problem.options.tol > 0:
        raise ParameterError(f'{next(iter(ceilings))}="auto" is chosen to suit tol, so tol must be above 0.')
    rng, tol = np.random.default_rng(0), problem.options.tol
    pilot = replace(problem, rows=representative_sample(problem, rng)).with_options(**NO_NOISE)
    step = _Step(pilot, best([run_em(pilot, start, rng) for start in starts]).mixture)

    def alone(name: str) -> float:
        return _largest(lambda delta: step.stays_within(tol / 2, {name: delta}), ceilings[name])

    deltas = {name: alone(name) for name in ceilings}
    if len(deltas) == 1:
        return deltas
    # Sampled responsibilities are noisy only when both deltas are.
    share = _largest(lambda share: step.stays_within(tol, {name: share * deltas[name] for name in deltas}), 1.0)
    return {name: share * delta for name, delta in deltas.items()}


class _Step:
    """One step from `mixture`, to be tried under different noise."""

    def __init__(self, problem: Problem, mixture: Mixture) -> None:
        self.problem, self.mixture = problem, mixture
        self.objective = _objective(problem, exact_step(problem, problem.rows, mixture))

    def stays_within(self, tolerance: float, deltas: Mapping[str, float]) -> bool:
        noisy = self.problem.with_options(**deltas)
        stepper = stepper_for(noisy, np.random.default_rng(0))
        stepper.visit(self.mixture)
        models = (stepper.step(self.mixture)[0] for _ in range(DRAWS))
        return all(abs(_objective(noisy, model) - self.objective) < tolerance for model in models)


def _objective(problem: Problem, updated: Mixture) -> float:
    mixture = constrain(problem.family, updated)
    total = log_likelihood(problem.kept(problem.rows, mixture), problem.family, mixture)
    return (total + log_prior(problem, mixture)) / problem.kept_weight


def _largest(holds: Callable[[float], bool], ceiling: float) -> float:
    """About the largest value up to `ceiling` for which `holds`, or 0 if none is found."""
    low = next(filter(holds, (ceiling / DESCENT**times for times in range(MAX_DESCENTS))), 0.0)
    if low in (0, ceiling):
        return low
    high = low * DESCENT
    for _ in range(BISECTIONS):
        middle = low * math.sqrt(high / low)
        low, high = (middle, high) if holds(middle) else (low, middle)
    return low
