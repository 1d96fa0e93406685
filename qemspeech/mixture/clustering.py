"""The distance-based clustering behind the starts.

scikit-learn's KMeans is not used: importing it takes longer than training every speaker.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from qemspeech.mixture.bounded import jitter
from qemspeech.mixture.rows import dense, is_sparse
from qemspeech.support.arrays import Array

MAX_LLOYD_STEPS = 30
LLOYD_TOLERANCE = 2e-3  # of the inertia; EM does the rest
MAX_AGGLOMERATED = 2000  # Ward's method needs all pairwise distances
STRAY_WEIGHT = 0.1  # of a drawn point's, for one that is added in case the draw missed its cluster


class Points:
    """Weighted points, scaled to unit size and held as columns [x, 1, ‖x‖²]. Dense ones are also centred."""

    def __init__(self, x: Any, weights: Array | None) -> None:
        n, self.d = x.shape
        self.weighted = weights is not None
        self.weights = np.ones(n) if weights is None else weights / weights.mean()
        self.origin = np.zeros(self.d) if is_sparse(x) else self.weights @ x / n
        centred = x if is_sparse(x) else x - self.origin
        self.scale = math.sqrt(self.weights @ squared_norms(centred) / n) or 1.0
        self.columns = _columns(centred, 1 / self.scale, np.float32 if x.dtype == np.float32 else np.float64)
        self.weights = self.weights.astype(self.columns.dtype)
        # Drawing in an order set by the values makes a weight of 2 the same as a repeated row.
        self._order = np.argsort(centred @ np.cos(np.arange(self.d) ** 2))

    def at(self, indices: Array) -> Array:
        return dense(self.columns[:, indices])[: self.d].T

    def squared_distances(self, centres: Array) -> Array:
        """(k, n)."""
        rows = np.empty((len(centres), self.d + 2), self.columns.dtype)
        rows[:, : self.d], rows[:, -2], rows[:, -1] = -2 * centres, np.vecdot(centres, centres), 1
        return rows @ self.columns

    def nearest(self, centres: Array) -> Array:
        """`argmin` down the columns, which NumPy would take one column at a time."""
        distances, last = self.squared_distances(centres), len(centres) - 1
        ranks = np.arange(last, -1, -1).astype(np.min_scalar_type(last))[:, None]
        return last - ((distances == distances.min(axis=0)) * ranks).max(axis=0).astype(np.intp)

    def move_to_means(self, centres: Array, members: Array) -> None:
        """Put each centre at the mean of the points under its row of the weights `members` (k, n), unless all are 0."""
        sums = (self.columns @ members.T).T
        counts = sums[:, self.d, None]
        np.divide(sums[:, : self.d], counts, out=centres, where=counts > 0)

    def draw(self, mass: Array, count: int, rng: np.random.Generator) -> Array:
        """Indices drawn in proportion to `mass`, with replacement."""
        return self.drawn_by(rng.random((1, count)), mass[None])[0]

    def drawn_by(self, uniforms: Array, masses: Array) -> Array:
        """The indices that each row of `uniforms` draws, in proportion to its row of `masses`."""
        cumulative = masses.take(self._order, axis=1).astype(float).cumsum(axis=1)
        targets = uniforms * cumulative[:, -1:]
        positions = [row.searchsorted(own, side="right") for row, own in zip(cumulative, targets, strict=True)]
        return self._order.take(positions, mode="clip")

    def draw_distinct(self, count: int, rng: np.random.Generator) -> Array:
        """Indices drawn by weight, of different points while there are any."""
        mass, chosen = self.weights.copy(), []
        for _ in range(count):
            chosen.append(self.draw(mass if mass.any() else self.weights, 1, rng)[0])
            mass[self._equal_to(chosen[-1])] = 0
        return np.array(chosen)

    def _equal_to(self, index: int) -> Array:
        if is_sparse(self.columns):
            return self.squared_distances(self.at(np.array([index])))[0] < 1e-12
        return (self.columns == self.columns[:, [index]]).all(axis=0)


def squared_norms(x: Any) -> Array:
    return (x * x).sum(axis=1) if is_sparse(x) else np.vecdot(x, x)


def _columns(x: Any, factor: float, dtype: Any) -> Any:
    n, d = x.shape
    if is_sparse(x):
        from scipy import sparse

        scaled = x * factor
        return sparse.hstack([scaled, sparse.csr_array(np.c_[np.ones(n), squared_norms(scaled)])], format="csr").T
    columns = np.ones((d + 2, n), dtype)
    np.multiply(x.T, factor, out=columns[:d], casting="same_kind")
    columns[-1] = np.square(columns[:d]).sum(axis=0)
    return columns


def plus_plus(points: Points, k: int, rng: np.random.Generator) -> Array:
    """k-means++ centres, each the best of a few candidates."""
    return points.at(plus_plus_indices(points, k, rng)[0])


def plus_plus_indices(points: Points, k: int, rng: np.random.Generator, runs: int = 1) -> Array:
    """(runs, k): what so many runs in a row would choose. Side by side, they share each pass over the points."""
    count, each = 2 + int(math.log(k)), np.arange(runs)
    uniforms, chosen = rng.random((runs, 1 + (k - 1) * count)), np.empty((runs, k), np.intp)
    chosen[:, 0] = points.drawn_by(uniforms[:, :1].T, points.weights[None])[0]
    closest = points.squared_distances(points.at(chosen[:, 0]))
    for step in range(1, k):
        own = uniforms[:, 1 + (step - 1) * count :][:, :count]
        candidates = points.drawn_by(own, np.maximum(closest, 0) * points.weights)
        outcomes = points.squared_distances(points.at(candidates.ravel())).reshape(runs, count, -1)
        best = (np.minimum(outcomes, closest[:, None], out=outcomes) @ points.weights).argmin(axis=1)
        chosen[:, step], closest = candidates[each, best], outcomes[each, best]
    return chosen


def lloyd(points: Points, centres: Array, rng: np.random.Generator, delta: float = 0.0) -> Array:
    """k-means from `centres` (k, d), or from each of several (runs, k, d), which share each pass over the points.

    With `delta` it is q-means: squared distances and centres are off by δ/2.
    """
    k, d = centres.shape[-2:]
    found = centres.reshape(-1, k, d).copy()
    moving, inertias = np.arange(len(found)), np.full(len(found), np.inf)
    delta = min(delta, 1e20 * points.scale**2)  # which already hides every distance
    for _ in range(MAX_LLOYD_STEPS):
        own = found[moving].reshape(-1, d)
        distances = points.squared_distances(own).reshape(len(moving), k, -1)
        if delta:
            distances += rng.uniform(-delta / 2, delta / 2, distances.shape) / points.scale**2
        closest = distances.min(axis=1)
        members = (distances == closest[:, None]).astype(distances.dtype).reshape(len(own), -1)
        if points.weighted:
            members *= points.weights
        points.move_to_means(own, members)
        if delta:
            own[:] = jitter(own * points.scale, delta / 2, rng) / points.scale
        found[moving] = own.reshape(-1, k, d)
        previous, inertias = inertias, np.vecdot(closest, points.weights).astype(float)
        unsettled = np.abs(previous - inertias) > LLOYD_TOLERANCE * np.abs(inertias)
        moving, inertias = moving[unsettled], inertias[unsettled]
        if not len(moving):
            break
    return found.reshape(centres.shape)


def ward(points: Points, k: int, rng: np.random.Generator) -> Array:
    """The centres of k clusters by hierarchical agglomeration, of a subsample when there are many points."""
    n, size = len(points.weights), max(MAX_AGGLOMERATED, 2 * k)
    chosen, weights = np.arange(n), points.weights.astype(float)
    if n > size:
        chosen = np.r_[points.draw(points.weights, size, rng), plus_plus_indices(points, k, rng)[0]]
        weights = np.r_[np.ones(size), np.full(k, STRAY_WEIGHT)]
    x = points.columns[:, chosen][: points.d].T.astype(float)
    norms = squared_norms(x)
    labels = ward_labels(np.maximum(norms[:, None] + norms - 2 * dense(x @ x.T), 0), weights, k)
    members = (labels == np.arange(k)[:, None]) * weights
    return members @ x / members.sum(axis=1, keepdims=True)


def ward_labels(squared_distances: Array, weights: Array, k: int) -> Array:
    """Ward's k clusters of weighted points, numbered by their first point. SciPy's linkage takes no weights."""
    n, sizes = len(weights), weights / weights.max()
    # What merging two clusters adds to the inertia.
    costs = squared_distances / (1 / sizes[:, None] + 1 / sizes)
    costs = np.minimum(costs, costs.T)
    np.fill_diagonal(costs, np.inf)
    merges: list[tuple[float, int, int]] = []
    chain = [0]
    while len(merges) < n - 1:
        # Follow nearest neighbours until two are each other's nearest.
        row = costs[chain[-1]]
        nearest = int(row.argmin())
        if len(chain) == 1 or row[nearest] < row[chain[-2]]:
            chain.append(nearest)
            continue
        kept, gone = sorted(chain[-2:])
        chain, cost = chain[:-2] or [0], costs[kept, gone]
        merges.append((cost, kept, gone))
        merged = (sizes + sizes[kept]) * costs[kept] + (sizes + sizes[gone]) * costs[gone] - sizes * cost
        sizes[kept] += sizes[gone]
        costs[kept] = costs[:, kept] = merged / (sizes + sizes[kept])
        costs[gone] = costs[:, gone] = np.inf
    labels = np.arange(n)
    for _, kept, gone in sorted(merges, key=lambda merge: merge[0])[: n - k]:
        first, second = sorted((labels[kept], labels[gone]))
        labels[labels == second] = first
    return np.unique(labels, return_inverse=True)[1]
