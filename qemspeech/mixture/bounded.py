"""Bounded noise, and the projection that repairs it without breaking its bound."""

from __future__ import annotations

import math

import numpy as np

from qemspeech.support.arrays import Array

WEIGHT_FLOOR = 1e-6


def truncated_normal(limit: float, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
    """Unit normal draws conditioned on ±`limit`.

    By rejection: importing and calling SciPy's truncnorm takes longer than the fits that it would serve.
    """
    if limit == 0:
        return np.zeros(shape)
    draws, rejected = _propose(limit, math.prod(shape), rng)
    pending = rejected.nonzero()[0]
    while pending.size:
        draws[pending], rejected = _propose(limit, pending.size, rng)
        pending = pending[rejected]
    return draws.reshape(shape)


def _propose(limit: float, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """Draws, and which of them to reject."""
    if limit < 1.25:  # where uniform proposals are accepted more often than normal ones
        uniform = rng.random(2 * count)
        proposed = 2 * limit * uniform[:count] - limit
        return proposed, uniform[count:] >= np.exp(-0.5 * proposed * proposed)
    proposed = rng.standard_normal(count)
    return proposed, np.abs(proposed) >= limit


def jitter(vectors: Array, bound: float, rng: np.random.Generator) -> Array:
    """Move each vector along the last axis by less than `bound`, in the paper's way."""
    return vectors + truncated_normal(bound / math.sqrt(vectors.shape[-1]), vectors.shape, rng)


def onto_simplex(vectors: Array, floor: float) -> Array:
    """The nearest points (..., k) that sum to 1 with no entry under `floor`."""
    k, rising = vectors.shape[-1], vectors - floor
    rising.sort()
    shifts = (np.add.accumulate(rising[..., ::-1], axis=-1) - (1 - k * floor)) / np.arange(1.0, k + 1)
    return np.maximum(vectors - shifts.max(axis=-1, keepdims=True), floor)


def valid_weights(noisy: Array, exact: Array) -> Array:
    """Noisy weights as a distribution. `exact` lies in the target set, so they end no farther from it."""
    return onto_simplex(noisy, min(WEIGHT_FLOOR, float(exact.min())))
