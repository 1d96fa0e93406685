"""What every sampled subroutine returns, and the argument checks that they share."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from qemspeech.errors import ParameterError
from qemspeech.support.arrays import Array

FINEST_ERROR, COARSEST_ERROR = 1e-100, 1e100  # their squares are still floats


class Estimate(NamedTuple):
    """A sampled result and its cost.

    Parameters
    ----------
    value : ndarray
        The result.
    queries : int
        What the costliest entry or vector took: shots for tomography, matrix-vector products for a
        log-determinant, and otherwise Grover steps, each of which calls the oracle twice.

    Examples
    --------
    >>> value, queries = Estimate(np.array([0.5]), 64)
    >>> queries
    64
    """

    value: Array
    queries: int


def require_positive(name: str, value: ArrayLike) -> None:
    if not (0 < value < np.inf if isinstance(value, float) else np.all(np.isfinite(value) & np.greater(value, 0))):
        raise ParameterError(f"{name} must be positive and finite, got {value!r}.")


def usable_error(error: float) -> float:
    """`error`, lowered to where a larger one changes nothing. One whose cost can't be counted is refused."""
    require_positive("error", error)
    if error < FINEST_ERROR:
        raise ParameterError(f"An error of {error:.3g} is too fine to simulate. Allow at least {FINEST_ERROR:g}.")
    return min(error, COARSEST_ERROR)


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
