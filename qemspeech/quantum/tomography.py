"""Vector-state tomography: a classical description of a real unit vector from measurements of it."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from qemspeech.errors import ParameterError
from qemspeech.quantum.estimate import Estimate, usable_error
from qemspeech.support.arrays import Array

MAX_SHOTS = 2**62  # NumPy counts draws in 64-bit integers


def l2_tomography(state: ArrayLike, *, error: float, rng: np.random.Generator) -> Estimate:
    """Read out real unit vectors, to within an error in the ℓ2 norm.

    Parameters
    ----------
    state : array_like (..., d)
        Unit vectors.
    error : float
        The error allowed in the ℓ2 norm.
    rng : numpy.random.Generator
        Draws the outcome.

    Returns
    -------
    Estimate
        The measured unit vectors, and the shots for one: two rounds of 36·d·ln d/error².

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> l2_tomography([0.6, -0.8], error=1e-3, rng=rng).value.round(2).tolist()
    [0.6, -0.8]
    """
    vectors = _unit_vectors(state)
    return _measure(vectors, vectors.shape[-1], error, rng)


def linf_tomography(state: ArrayLike, *, error: float, rng: np.random.Generator) -> Estimate:
    """Read out real unit vectors, to within an error in every entry.

    Parameters
    ----------
    state, rng
        As for `l2_tomography`.
    error : float
        The error allowed in every entry.

    Returns
    -------
    Estimate
        The measured unit vectors, and the shots for one: two rounds of 36·ln d/error².

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> linf_tomography([0.6, -0.8], error=1e-3, rng=rng).value.round(2).tolist()
    [0.6, -0.8]
    """
    return _measure(_unit_vectors(state), 1, error, rng)


def _unit_vectors(state: ArrayLike) -> Array:
    vectors = np.atleast_1d(np.asarray(state, dtype=float))
    norms = np.linalg.norm(vectors, axis=-1, keepdims=True)
    if not np.all(np.abs(norms - 1) < 1e-5):
        raise ParameterError("Tomography takes unit vectors: divide each by its norm.")
    return vectors / norms


def _measure(vectors: Array, shot_factor: int, error: float, rng: np.random.Generator) -> Estimate:
    error = usable_error(error)
    d = vectors.shape[-1]
    wanted = 36 * shot_factor * math.log(max(d, 2)) / error / error
    if wanted > MAX_SHOTS:
        raise ParameterError(f"Tomography to {error:.3g} needs over 2^62 shots. Allow a larger error.")
    shots = math.ceil(wanted)
    frequencies = _counts(vectors**2, shots, rng) / shots
    magnitudes = np.sqrt(frequencies)
    # Interfering the state with its measured magnitudes reveals the signs.
    opposed = np.square(vectors - magnitudes).sum(axis=-1, keepdims=True)  # these outcomes aren't read one by one
    interference = np.concatenate([np.square(vectors + magnitudes), opposed], axis=-1)
    agreeing = _counts(interference, shots, rng)[..., :d]
    return Estimate(np.where(agreeing > 0.4 * frequencies * shots, magnitudes, -magnitudes), 2 * shots)


def _counts(intensities: Array, shots: int, rng: np.random.Generator) -> Array:
    return rng.multinomial(shots, intensities / intensities.sum(axis=-1, keepdims=True))
