"""How the EM loop learns a model's likelihood and gets the next model: exactly, or with the paper's stand-in noise."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from qemspeech.mixture.bounded import jitter, valid_weights
from qemspeech.mixture.families.family import Family
from qemspeech.mixture.state import Mixture, Sums
from qemspeech.mixture.steps import LogJoints, Problem, e_step, log_likelihood, m_step


class Distance(NamedTuple):
    """The three norms that the paper bounds, the last two at their largest over the components."""

    weights: float = 0.0
    means: float = 0.0
    covariances: float = 0.0

    @classmethod
    def between(cls, family: Family, first: Mixture, second: Mixture) -> Distance:
        weights = float(np.linalg.norm(first.weights - second.weights))
        return cls(weights, *family.distances(first.components, second.components))


class Count(NamedTuple):
    """Runs of a circuit that end in a measurement, and calls of the oracle that reads a row."""

    shots: float
    queries: float


class Stepper:
    """Exact EM. The loop calls `visit` on each model, and then `step` unless that model is the last."""

    def __init__(self, problem: Problem, rng: np.random.Generator) -> None:
        self.problem, self.rng = problem, rng
        self.rows = problem.rows  # those that `visit` reads
        self.kept = problem.rows  # those of them that the model just visited doesn't trim
        self.counts: dict[str, Count] = {}
        self.sums: Sums

    def visit(self, mixture: Mixture, *, last: bool = False) -> float:
        """The model's total log-likelihood, over the rows that it keeps."""
        return self._exact_pass(mixture, last)

    def _exact_pass(self, mixture: Mixture, last: bool, log_joints: LogJoints | None = None) -> float:
        self.kept = self.problem.kept(self.rows, mixture)
        if last:
            return log_likelihood(self.kept, self.problem.family, mixture, log_joints)
        statistics = e_step(self.kept, self.problem.family, mixture, log_joints)
        self.sums = statistics.sums
        return statistics.log_likelihood

    def step(self, mixture: Mixture) -> tuple[Mixture, Distance]:
        """The model after the one just visited, before the thresholds; and how far it is from the exact one."""
        return m_step(self.problem, self.sums), Distance()

    def take_counts(self) -> dict[str, Count]:
        """The cost of each part since the last call."""
        counts, self.counts = self.counts, {}
        return counts


class TruncatedStepper(Stepper):
    """The paper's experiment: an exact step, moved by truncated normal noise."""

    def step(self, mixture: Mixture) -> tuple[Mixture, Distance]:
        family, options = self.problem.family, self.problem.options
        exact = m_step(self.problem, self.sums)
        weights = exact.weights
        if family.learns_weights and options.delta_theta > 0:
            weights = valid_weights(jitter(weights, options.delta_theta, self.rng), weights)
        noisy = Mixture(weights, family.perturb(exact.components, self.rng))
        return noisy, Distance.between(family, noisy, exact)
