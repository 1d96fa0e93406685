"""The ways of choosing a first model that the paper's appendix names."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from qemspeech.mixture.clustering import Points, lloyd, plus_plus, plus_plus_indices, ward
from qemspeech.mixture.em import best, run_em
from qemspeech.mixture.inliers import clustered_rows
from qemspeech.mixture.rows import Block
from qemspeech.mixture.sampling import representative_sample
from qemspeech.mixture.state import Mixture, Sums
from qemspeech.mixture.steps import Problem, constrain, m_step, posteriors
from qemspeech.support.arrays import Array

SMALL_EM_RUNS = 5
SMALL_EM_STEPS = 5
MOST_CENTRES = 128  # of the k-means runs that go side by side


def drawn_starts(problem: Problem, rng: np.random.Generator) -> Iterator[Mixture]:
    """Endless starts. No work is done until the first is asked for."""
    starts = Starts(problem, rng)
    while True:
        yield starts.draw()


def from_shares(problem: Problem, shares: Callable[[slice], Array]) -> Mixture:
    """The model that an M step makes of responsibilities: `shares(span)` is (k, n) for that span of the rows."""
    return constrain(problem.family, m_step(problem, _sums(problem, shares)))


def from_labels(problem: Problem, labels: Array) -> Mixture:
    """The model with each row in the component of its label."""
    return from_shares(problem, lambda span: labels[span] == np.arange(problem.options.components)[:, None])


def _sums(problem: Problem, shares: Callable[[slice], Array]) -> Sums:
    def of_block(block: Block) -> Sums:
        own = shares(slice(block.start, block.start + block.x.shape[0]))
        return problem.family.sums(block, own.astype(float) if block.weights is None else own * block.weights)

    return problem.rows.total(of_block)


class Starts:
    """Draws starts for a problem, from a sample of its rows when there are many."""

    def __init__(self, problem: Problem, rng: np.random.Generator) -> None:
        self.k, self.rng = problem.options.components, rng
        rows = representative_sample(problem, rng)
        if trim := problem.options.trim:
            if rows.n < problem.rows.usable:
                # A sample may hold more than its share of the outliers, by up to about three standard errors.
                trim += min(3 * math.sqrt(trim * (1 - trim) / rows.n), (1 - trim) / 2)
            # k-means++ seeks outliers out, and one alone can spoil a covariance, so no start may see them.
            rows = clustered_rows(rows, trim, self.k, problem.family.coordinates, rng)
            problem = problem.with_options(trim=0.0)
        self.problem = replace(problem, rows=rows)
        self.points = Points(problem.family.coordinates(rows.x), rows.weights)
        self._centres, self._runs_left = list[Array](), problem.options.n_init

    def draw(self) -> Mixture:
        problem, points, k, rng = self.problem, self.points, self.k, self.rng
        return {
            "kmeans": lambda: self._around(self._kmeans_centres()),
            "k-means++": self._plus_plus,
            "random": self._random,
            "hac": lambda: self._around(ward(points, k, rng)),
            "cem": self._classification_em,
            "small-em": self._small_em,
            "q-means": lambda: self._around(lloyd(points, plus_plus(points, k, rng), rng, problem.options.delta_mu)),
        }[problem.options.init]()

    def _around(self, centres: Array) -> Mixture:
        return from_labels(self.problem, self.points.nearest(centres))

    def _kmeans_centres(self) -> Array:
        if not self._centres:
            runs = max(1, min(self._runs_left, MOST_CENTRES // self.k))
            self._runs_left -= runs
            seeds = self.points.at(plus_plus_indices(self.points, self.k, self.rng, runs).ravel())
            self._centres = list(lloyd(self.points, seeds.reshape(runs, self.k, -1), self.rng))
        return self._centres.pop(0)

    def _plus_plus(self) -> Mixture:
        return self._around(plus_plus(self.points, self.k, self.rng))

    def _random(self) -> Mixture:
        rows, family = self.problem.rows, self.problem.family
        pooled = _sums(self.problem, lambda span: np.ones((self.k, span.stop - span.start)))
        components = family.centred_on(rows.x[self.points.draw_distinct(self.k, self.rng)], pooled)
        return Mixture(np.full(self.k, 1 / self.k), family.constrain(components))

    def _classification_em(self) -> Mixture:
        labels = posteriors(self.problem.rows, self.problem.family, self._plus_plus(), lambda each, _: each.argmax(1))
        return from_labels(self.problem, labels)

    def _small_em(self) -> Mixture:
        short = self.problem.with_options(max_iter=SMALL_EM_STEPS)
        runs = [run_em(short, self._plus_plus(), self.rng) for _ in range(SMALL_EM_RUNS)]
        return best(runs).mixture
