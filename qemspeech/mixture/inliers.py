"""The rows that a trimmed fit trusts before it has a model, chosen by distance instead of likelihood."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from qemspeech.errors import ParameterError
from qemspeech.mixture.clustering import LLOYD_TOLERANCE, MAX_LLOYD_STEPS, Points, squared_norms
from qemspeech.mixture.rows import Rows, dense, is_sparse, weights_of
from qemspeech.mixture.trimming import Cutoff, TrimmedRows, kept_weights
from qemspeech.support.arrays import Array

CENTRE_SAMPLE_ROWS, CENTRE_STEPS = 2000, 3
TRIES = 3  # of trimmed k-means
CANDIDATES = 8  # for each centre; more than k-means++ takes, since some are outliers
FARTHEST = 1e300  # stands in for a squared distance that overflowed

Coordinates: TypeAlias = Callable[[Any], Any]


def central_rows(rows: Rows, trim: float, coordinates: Coordinates = lambda x: x) -> Rows:
    """`rows` without the share `trim` that lies farthest from their middle. Scales and default priors come from it."""
    if not trim:
        return rows
    sample = rows.sample(CENTRE_SAMPLE_ROWS, np.random.default_rng(0))
    centre = _middle(coordinates(sample.x), weights_of(sample).astype(float), trim)
    return TrimmedRows(rows, lambda block: -_squared_distances(coordinates(block.x), centre), trim)


def clustered_rows(rows: Rows, trim: float, k: int, coordinates: Coordinates, rng: np.random.Generator) -> Rows:
    """Those of `rows`, which are in memory, that trimmed k-means keeps. Any start can be drawn from them."""
    x, weights = coordinates(rows.x).astype(float), weights_of(rows).astype(float)
    central = kept_weights(-_squared_distances(x, _middle(x, weights, trim)), weights, trim)
    with np.errstate(over="ignore", invalid="ignore"):
        # The central rows alone set the points' origin and scale, which huge rows would otherwise swamp.
        means = _TrimmedKMeans(Points(x, central), weights, trim)
        _, kept = min((means.run(means.seeds(k, rng)) for _ in range(TRIES)), key=lambda outcome: outcome[0])
    chosen = np.flatnonzero(kept)
    if (left := round(kept.sum()) if rows.weights is None else len(chosen)) < k:
        raise ParameterError(f"trim leaves {left} of the rows for {k} components. Lower trim, or use fewer components.")
    return Rows(rows.x[chosen], kept[chosen])


class _TrimmedKMeans:
    def __init__(self, points: Points, weights: Array, trim: float) -> None:
        self.points, self.weights, self.trim = points, weights, trim

    def seeds(self, k: int, rng: np.random.Generator) -> Array:
        """k-means++ with distances capped at the trimming radius, so that being far out earns an outlier nothing."""
        points, weights = self.points, self.weights
        chosen = [points.draw(points.weights, 1, rng)[0]]
        closest = self._distances(points.at(np.array(chosen)))[0]
        for _ in range(1, k):
            capped = np.minimum(closest, -Cutoff.of(-closest, weights, self.trim).level)
            candidates = points.draw(capped * weights if capped.any() else points.weights, CANDIDATES, rng)
            distances = self._distances(points.at(candidates))
            best = (np.minimum(distances, capped) @ weights).argmin()
            chosen.append(candidates[best])
            closest = np.minimum(closest, distances[best])
        return points.at(np.array(chosen))

    def run(self, centres: Array) -> tuple[float, Array]:
        """The inertia of the kept points after Lloyd's steps on them alone, and the weight that each point keeps."""
        centres, inertia = centres.copy(), math.inf
        for _ in range(MAX_LLOYD_STEPS):
            distances = self._distances(centres)
            closest = distances.min(axis=0)
            kept = kept_weights(-closest, self.weights, self.trim)
            previous, inertia = inertia, float(closest @ kept)
            if previous - inertia <= LLOYD_TOLERANCE * inertia:
                break
            self.points.move_to_means(centres, (distances == closest) * kept)
        return inertia, kept

    def _distances(self, centres: Array) -> Array:
        return np.maximum(np.fmin(self.points.squared_distances(centres), FARTHEST), 0)


def _middle(x: Any, weights: Array, trim: float) -> Array:
    """A trimmed mean of the rows, reached from the row of median length."""
    x = x.astype(float)
    lengths = squared_norms(x)
    centre = dense(x[[np.argmax(lengths == Cutoff.of(lengths, weights, 0.5).level)]])[0]
    for _ in range(CENTRE_STEPS):
        # Leaving out half keeps the centre safe where a sample has more than its share of outliers.
        kept = kept_weights(-_squared_distances(x, centre), weights, max(trim, 0.5))
        centre = (kept / kept.sum()) @ x
    return centre


def _squared_distances(x: Any, centre: Array) -> Array:
    if is_sparse(x):
        return squared_norms(x.astype(float)) - 2 * (x @ centre) + centre @ centre
    return squared_norms(x - centre)
