"""What every sampled subroutine returns, and the argument checks that they share."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from qemspeech.arrays import Array
from qemspeech.errors import ParameterError


class Estimate(NamedTuple):
    """A sampled result, and the shots or oracle queries that one entry (or one vector) of it took."""

    value: Array
    queries: int


def require_positive(name: str, value: ArrayLike) -> None:
    if not np.all(np.isfinite(value) & np.greater(value, 0)):
        raise ParameterError(f"{name} must be positive and finite, got {value!r}.")


def require_failure_rate(failure: float) -> None:
    if not 0 < failure < 1:
        raise ParameterError(f"failure must lie between 0 and 1, got {failure!r}.")


def spectrum(matrix: ArrayLike) -> tuple[Array, Array]:
    """Ascending eigenvalues, and eigenvectors, of a matrix that must be symmetric positive definite."""
    square = np.asarray(matrix, dtype=float)
    if square.ndim == 2 and square.shape[0] == square.shape[1] > 0 and np.isfinite(square).all():
        values, vectors = np.linalg.eigh(square)
        if values[0] > 0 and np.abs(square - square.T).max() <= 1e-8 * values[-1]:
            return values, vectors
    raise ParameterError("The matrix must be square, symmetric and positive definite.")
