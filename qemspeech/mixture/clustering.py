"""The distance-based clustering behind the starts.

scikit-learn's KMeans is not used: importing it takes longer than training every speaker.
"""

from __future__ import annotations

import math

import numpy as np

from qemspeech.arrays import Array
from qemspeech.mixture.bounded import jitter

MAX_LLOYD_STEPS = 30
LLOYD_TOLERANCE = 2e-3  # of the inertia; EM does the rest
MAX_AGGLOMERATED = 2000  # Ward's method needs all pairwise distances


class Points:
    """Weighted points, centred and scaled to unit size, held as columns [x, 1, ‖x‖²]."""

    def __init__(self, x: Array, weights: Array | None) -> None:
        dtype = np.float32 if x.dtype == np.float32 else np.float64
        n, self.d = x.shape
        self.weighted = weights is not None
        self.weights = np.ones(n) if weights is None else weights / weights.mean()
        centred = x - self.weights @ x / n
        self.scale = math.sqrt(self.weights @ np.vecdot(centred, centred) / n) or 1.0
        self.columns = np.ones((self.d + 2, n), dtype)
        np.multiply(centred.T, 1 / self.scale, out=self.columns[: self.d], casting="same_kind")
        self.columns[-1] = np.square(self.columns[: self.d]).sum(axis=0)
        self.weights = self.weights.astype(dtype)
        # Drawing in an order set by the values makes a weight of 2 the same as a repeated row.
        self._order = np.argsort(centred @ np.cos(np.arange(self.d) ** 2))

    def at(self, indices: Array) -> Array:
        return self.columns[: self.d, indices].T

    def squared_distances(self, centres: Array) -> Array:
        """(k, n)."""
        rows = np.ones((len(centres), self.d + 2), self.columns.dtype)
        rows[:, : self.d] = -2 * centres
        rows[:, self.d] = np.vecdot(centres, centres)
        return rows @ self.columns

    def nearest(self, centres: Array) -> Array:
        return self.squared_distances(centres).argmin(axis=0)

    def draw(self, mass: Array, count: int, rng: np.random.Generator) -> Array:
        """Indices drawn in proportion to `mass`, with replacement."""
        cumulative = mass[self._order].cumsum(dtype=float)
        positions = cumulative.searchsorted(rng.random(count) * cumulative[-1], side="right")
        return self._order[np.minimum(positions, len(mass) - 1)]

    def draw_distinct(self, count: int, rng: np.random.Generator) -> Array:
        """Indices drawn by weight, of different points while there are any."""
        mass, chosen = self.weights.copy(), []
        for _ in range(count):
            chosen.append(self.draw(mass if mass.any() else self.weights, 1, rng)[0])
            mass[(self.columns == self.columns[:, chosen[-1:]]).all(axis=0)] = 0
        return np.array(chosen)


def plus_plus(points: Points, k: int, rng: np.random.Generator) -> Array:
    """k-means++ centres, each the best of a few candidates."""
    chosen = [points.draw(points.weights, 1, rng)[0]]
    closest = points.squared_distances(points.at(np.array(chosen)))[0]
    for _ in range(1, k):
        candidates = points.draw(np.maximum(closest, 0) * points.weights, 2 + int(math.log(k)), rng)
        outcomes = np.minimum(points.squared_distances(points.at(candidates)), closest)
        best = (outcomes @ points.weights).argmin()
        chosen.append(candidates[best])
        closest = outcomes[best]
    return points.at(np.array(chosen))


def lloyd(points: Points, centres: Array, rng: np.random.Generator, delta: float = 0.0) -> Array:
    """k-means from `centres`. With `delta` it is q-means: squared distances and centres are off by δ/2."""
    centres, inertia = centres.copy(), math.inf
    for _ in range(MAX_LLOYD_STEPS):
        distances = points.squared_distances(centres)
        if delta:
            distances += rng.uniform(-delta / 2, delta / 2, distances.shape) / points.scale**2
        closest = distances.min(axis=0)
        members = (distances == closest).astype(distances.dtype)
        if points.weighted:
            members *= points.weights
        sums = (points.columns @ members.T).T
        counts = sums[:, points.d, None]
        np.divide(sums[:, : points.d], counts, out=centres, where=counts > 0)
        if delta:
            centres[:] = jitter(centres * points.scale, delta / 2, rng) / points.scale
        previous, inertia = inertia, float(closest @ points.weights)
        if abs(previous - inertia) <= LLOYD_TOLERANCE * abs(inertia):
            break
    return centres


def ward(points: Points, k: int, rng: np.random.Generator) -> Array:
    """The centres of k clusters by hierarchical agglomeration, of a subsample when there are many points."""
    from scipy.cluster.hierarchy import cut_tree, linkage

    n, size = len(points.weights), max(MAX_AGGLOMERATED, 2 * k)
    whole = n <= size and not points.weighted
    x = points.at(np.arange(n) if whole else points.draw(points.weights, size, rng)).astype(float)
    labels = cut_tree(linkage(x, "ward"), n_clusters=k)[:, 0] if k < len(x) else np.arange(k)
    return np.array([x[labels == label].mean(axis=0) for label in range(k)])
