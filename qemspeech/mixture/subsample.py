"""The classical rival: EM on rows drawn uniformly, with replacement, in time that doesn't grow with n."""

from __future__ import annotations

import math

import numpy as np

from qemspeech.mixture.rows import Rows
from qemspeech.mixture.state import Mixture
from qemspeech.mixture.stepping import Count, Distance, Stepper
from qemspeech.mixture.steps import Problem, exact_step, m_step

MAX_AUDITED_ROWS = 10_000


class SubsampleStepper(Stepper):
    """Each step draws new rows. The likelihood is that of one more sample, the same for every model of a fit.

    Two samples' likelihoods differ by far more than the tolerance, so the stopping test and the choice between
    starts need it to stay the same.
    """

    def __init__(self, problem: Problem, rng: np.random.Generator) -> None:
        super().__init__(problem, rng)
        self.size = problem.options.rows
        self.rows = draw_rows(problem.rows, self.size, np.random.default_rng([self.size, problem.rows.n]))

    def visit(self, mixture: Mixture, *, last: bool = False) -> float:
        self.counts["likelihood"] = Count(0, self.size)
        return super().visit(mixture, last=last or self._is_audited)

    def step(self, mixture: Mixture) -> tuple[Mixture, Distance]:
        problem, family = self.problem, self.problem.family
        self.counts["step"] = Count(0, self.size)
        stepped = exact_step(problem, draw_rows(problem.rows, self.size, self.rng), mixture)
        if self._is_audited:
            exact = exact_step(problem, problem.rows, mixture)
            return stepped, Distance.between(family, stepped, exact)
        # Two independent samples' steps lie √2 times as far from each other as from the exact one.
        apart = Distance.between(family, stepped, m_step(problem, self.sums))
        return stepped, Distance(*(each / math.sqrt(2) for each in apart))

    @property
    def _is_audited(self) -> bool:
        """Whether the rows are few enough to measure a step's error against all of them."""
        return self.problem.rows.n <= max(self.size, MAX_AUDITED_ROWS)


def draw_rows(rows: Rows, size: int, rng: np.random.Generator) -> Rows:
    """`size` rows, drawn in proportion to their weights, that together weigh as much as all of `rows`."""
    each = rows.weight / size
    # Unweighted rows get weights of a moderate size, which needn't widen float32 responsibilities.
    dtype = rows.dtype if rows.weights is None else float
    if rows.n <= size:
        shares = np.full(rows.n, 1 / rows.n) if rows.weights is None else rows.weights / rows.weight
        return rows.reweighted((each * rng.multinomial(size, shares)).astype(dtype))
    if rows.weights is None:
        indices = rng.integers(rows.n, size=size)
    else:
        indices = rows.running_weights.searchsorted(rng.random(size) * rows.running_weights[-1], "right")
    return Rows(rows.take(np.sort(indices)).x, np.full(size, each, dtype))
