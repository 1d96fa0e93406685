"""A sample that can stand for all the rows, even when a few of them lie far from the rest."""

from __future__ import annotations

import numpy as np

from qemspeech.mixture.clustering import Points, plus_plus, squared_norms
from qemspeech.mixture.rows import Block, Rows, is_sparse
from qemspeech.mixture.steps import Problem
from qemspeech.mixture.subsample import draw_rows
from qemspeech.support.arrays import Array

SAMPLE_ROWS = 20_000
SAMPLE_ROWS_PER_COMPONENT = 100
MIN_OUTLYING_COST = 10  # times the average row's
MIN_CLUSTER_ROWS = 20  # besides one a column, for a cluster's covariance


def representative_sample(problem: Problem, rng: np.random.Generator) -> Rows:
    """All the rows if they are few. Otherwise a uniform sample, and every row that is too important to miss."""
    rows = problem.rows
    size = max(SAMPLE_ROWS, SAMPLE_ROWS_PER_COMPONENT * problem.options.components)
    # A subsampled fit would lose the outlying rows at its first step, so it needn't look for them.
    if rows.usable <= size or problem.options.noise == "subsample":
        return rows.sample(size, rng)
    if problem.options.trim:
        # Far rows are to be left out, not sought. Heavy ones still count.
        return rows.sample(size, rng) if rows.weights is None else draw_rows(rows, size, rng)
    chosen = rows.choose(size, rng)
    sample = rows.take(chosen)
    outlying = _outlying(problem, sample)
    if not len(outlying):
        return sample
    indices = np.union1d(chosen, outlying)
    joined = rows.take(indices)
    # A sampled row stands for many, and an outlying one only for itself.
    shares = np.where(np.isin(indices, outlying), size / rows.usable, 1.0)
    return Rows(joined.x, shares if joined.weights is None else shares * joined.weights)


def _outlying(problem: Problem, sample: Rows) -> Array:
    """The indices of rows that add more to the k-means inertia, or weigh more, than a sampled row stands for."""
    rows, family = problem.rows, problem.family
    points = Points(family.coordinates(sample.x), sample.weights)
    centres, usual = _well_sampled(points, problem.options.components)
    origin, scale, centres = points.origin, points.scale, centres.astype(float)
    usual_weight, least = rows.weight / rows.usable, max(rows.usable / sample.n, MIN_OUTLYING_COST)

    def of_block(block: Block) -> Array:
        x = family.coordinates(block.x)
        x, targets = (x / scale, centres + origin / scale) if is_sparse(x) else ((x - origin) / scale, centres)
        distances = squared_norms(x) + (np.vecdot(targets, targets) - 2 * (x @ targets.T)).min(axis=1)
        costs = np.maximum(distances / usual, 1) * (1 if block.weights is None else block.weights / usual_weight)
        found = np.flatnonzero(costs > least)
        return np.column_stack([block.start + found, costs[found]])

    indices, costs = rows.collect(of_block).T
    return indices[np.argsort(-costs, kind="stable")[: sample.n]].astype(int)


def _well_sampled(points: Points, k: int) -> tuple[Array, float]:
    """The centres of the clusters that the sample shows well, and their rows' mean squared distance from them."""
    centres = plus_plus(points, k, np.random.default_rng(0))
    distances = points.squared_distances(centres)
    labels = distances.argmin(axis=0)
    kept = np.bincount(labels, minlength=k) >= min(MIN_CLUSTER_ROWS + points.d, len(labels) / (4 * k))
    usual = np.average(distances.min(axis=0), weights=points.weights * kept[labels])
    return centres[kept], max(float(usual), 1e-12)
