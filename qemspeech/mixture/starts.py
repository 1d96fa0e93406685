"""The ways of choosing a first model that the paper's appendix names."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from qemspeech.arrays import Array
from qemspeech.mixture.clustering import Points, lloyd, plus_plus, ward
from qemspeech.mixture.em import best, run_em
from qemspeech.mixture.rows import Block
from qemspeech.mixture.state import Mixture
from qemspeech.mixture.steps import Problem, m_step, posteriors

SAMPLE_ROWS = 20_000
SAMPLE_ROWS_PER_COMPONENT = 100
SMALL_EM_RUNS = 5
SMALL_EM_STEPS = 5


class Starts:
    """Draws starts for a problem, from a sample of its rows when there are many."""

    def __init__(self, problem: Problem, rng: np.random.Generator) -> None:
        self.k, self.rng = problem.options.components, rng
        rows = problem.rows.sample(max(SAMPLE_ROWS, SAMPLE_ROWS_PER_COMPONENT * self.k), rng)
        self.problem = replace(problem, rows=rows)
        self.points = Points(problem.family.coordinates(rows.x), rows.weights)

    def draw(self) -> Mixture:
        return {
            "kmeans": self._kmeans,
            "k-means++": self._plus_plus,
            "random": self._random,
            "hac": self._agglomerative,
            "cem": self._classification_em,
            "small-em": self._small_em,
            "q-means": lambda: self._kmeans(self.problem.options.delta_mu),
        }[self.problem.options.init]()

    def _kmeans(self, delta: float = 0.0) -> Mixture:
        centres = lloyd(self.points, plus_plus(self.points, self.k, self.rng), self.rng, delta)
        return self._from_labels(self.points.nearest(centres))

    def _plus_plus(self) -> Mixture:
        return self._from_labels(self.points.nearest(plus_plus(self.points, self.k, self.rng)))

    def _agglomerative(self) -> Mixture:
        return self._from_labels(self.points.nearest(ward(self.points, self.k, self.rng)))

    def _random(self) -> Mixture:
        rows, family = self.problem.rows, self.problem.family
        pooled = np.tile(self._sums(np.zeros(rows.n, int))[0], (self.k, 1))
        components = family.centred_on(rows.x[self.points.draw_distinct(self.k, self.rng)], pooled)
        return Mixture(np.full(self.k, 1 / self.k), family.constrain(components))

    def _classification_em(self) -> Mixture:
        rows, family = self.problem.rows, self.problem.family
        return self._from_labels(posteriors(rows, family, self._plus_plus(), lambda shares, _: shares.argmax(1)))

    def _small_em(self) -> Mixture:
        short = replace(self.problem, options=replace(self.problem.options, max_iter=SMALL_EM_STEPS))
        runs = [run_em(short, self._plus_plus(), self.rng) for _ in range(SMALL_EM_RUNS)]
        return best(runs).mixture

    def _from_labels(self, labels: Array) -> Mixture:
        mixture = m_step(self.problem, self._sums(labels))
        return Mixture(mixture.weights, self.problem.family.constrain(mixture.components))

    def _sums(self, labels: Array) -> Array:
        family = self.problem.family

        def of_block(block: Block) -> Array:
            members = labels[block.start : block.start + len(block.x)] == np.arange(self.k)[:, None]
            shares = members.astype(float) if block.weights is None else members * block.weights
            # With no model yet to tell whether float32 would do, use float64.
            return family.accumulate(block.encoded(family.encode, np.float64), shares)

        return self.problem.rows.total(of_block)
