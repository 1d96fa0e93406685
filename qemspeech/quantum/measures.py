"""κ, μ and η: the properties of a matrix that the paper's running times depend on."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from qemspeech.errors import ParameterError
from qemspeech.support.arrays import Array

P_STEPS = 10  # μ tries p = 0, 0.1 … 1
BLOCK_ROWS = 4096
MAX_LANCZOS_STEPS = 100


class _PowerSums(NamedTuple):
    """For each p, the largest sum of |v|^2p in a row and in a column, and of |v|^4p in a column."""

    by_row: Array
    by_column: Array
    squared: Array

    @classmethod
    def of(cls, blocks: Sequence[Array]) -> "_PowerSums":
        by_row, by_column, squared = np.zeros(P_STEPS + 1), *np.zeros((2, P_STEPS + 1, blocks[0].shape[1]))
        for block in blocks:
            columns = np.abs(block.T, order="C")
            power, factor = (columns > 0).astype(block.dtype), columns ** block.dtype.type(2 / P_STEPS)
            for step in range(P_STEPS + 1):
                by_row[step] = max(by_row[step], power.sum(axis=0).max())
                by_column[step] += power.sum(axis=1)
                squared[step] += np.vecdot(power, power)
                power *= factor
        return cls(by_row, by_column.max(axis=1), squared.max(axis=1))


class MatrixMeasures:
    """The measures of one matrix V (n, d), which share their intermediate results."""

    def __init__(self, matrix: ArrayLike) -> None:
        self.rows = np.asarray(matrix)
        if self.rows.ndim != 2 or not np.isfinite(self.rows).all() or not self.rows.any():
            raise ParameterError("Expected a finite matrix with at least one non-zero entry.")
        if self.rows.dtype != np.float32:
            self.rows = self.rows.astype(float, copy=False)
        self._blocks = [self.rows[at : at + BLOCK_ROWS] for at in range(0, len(self.rows), BLOCK_ROWS)]

    @cached_property
    def _gram(self) -> Array:
        doubles = (block.astype(float, copy=False) for block in self._blocks)
        return np.asarray(sum(block.T @ block for block in doubles))

    @cached_property
    def _singular_values(self) -> Array:
        """The non-zero ones, ascending."""
        squares = np.linalg.eigvalsh(self._gram)
        if squares[0] > 1e-8 * squares[-1]:
            return np.sqrt(squares)
        # Squaring has lost the small ones, so take the slow way.
        values = np.linalg.svd(self.rows.astype(float), compute_uv=False)[::-1]
        return values[values > values[-1] * self.rows.shape[1] * np.finfo(self.rows.dtype).eps]

    @cached_property
    def _squared_norms(self) -> Array:
        return np.einsum("ij,ij->i", self.rows, self.rows).astype(float)

    @cached_property
    def _power_sums(self) -> _PowerSums:
        return _PowerSums.of(self._blocks)

    @cached_property
    def _least_power_sums(self) -> _PowerSums:
        """Lower bounds, from the longest row and the longest column alone."""
        row, column = self.rows[[self._squared_norms.argmax()]], self._gram.diagonal().argmax()
        by_column = _PowerSums.of([block[:, [column]] for block in self._blocks])
        return by_column._replace(by_row=_PowerSums.of([row]).by_row)

    def _lesser_term(self, frobenius: float, products: Callable[[_PowerSums], Array]) -> float:
        """The numerator of μ. In dense data the Frobenius norm mostly wins, which the bounds show at little cost."""
        if products(self._least_power_sums).min() >= frobenius**2:
            return frobenius
        return min(frobenius, math.sqrt(products(self._power_sums).min()))

    @property
    def kappa(self) -> float:
        return float(self._singular_values[-1] / self._singular_values[0])

    @property
    def eta(self) -> float:
        norms = self._squared_norms
        return float(norms.max() / norms[norms > 0].min())

    @property
    def mu_frobenius(self) -> float:
        return float(np.linalg.norm(self._singular_values) / self._singular_values[-1])

    @property
    def mu(self) -> float:
        frobenius, spectral = float(np.linalg.norm(self._singular_values)), float(self._singular_values[-1])
        return self._lesser_term(frobenius, lambda sums: sums.by_row * sums.by_column[::-1]) / spectral

    @property
    def mu_of_outer_products(self) -> float:
        # A row of V′ has the squared power sum of its row of V. By Cauchy-Schwarz the heaviest
        # column of V′ is one that holds the squares of a column of V.
        frobenius, spectral = float(np.linalg.norm(self._squared_norms)), self._outer_spectral_norm()
        return self._lesser_term(frobenius, lambda sums: sums.by_row**2 * sums.squared[::-1]) / spectral

    def _outer_spectral_norm(self) -> float:
        """‖V′‖₂ by the Lanczos method on X ↦ Σ (vᵀXv)·vvᵀ, which is V′ᵀV′ acting on a d × d matrix."""
        tolerance = 1e-5 if self.rows.dtype == np.float32 else 1e-12
        basis, images, previous = [self._gram.ravel() / np.linalg.norm(self._gram)], [], 0.0
        for _ in range(MAX_LANCZOS_STEPS):
            direction = basis[-1].reshape(self._gram.shape).astype(self.rows.dtype)
            parts = ((block.T * np.vecdot(block @ direction, block)) @ block for block in self._blocks)
            images.append(sum(parts, np.zeros_like(self._gram)).ravel())
            span = np.array(basis)
            eigenvalue, rest = float(np.linalg.eigvalsh(span @ np.transpose(images))[-1]), images[-1]
            for _ in range(2):  # the second pass takes out what rounding left of the first
                rest = rest - span @ rest @ span
            if min(eigenvalue - previous, math.sqrt(rest @ rest)) <= tolerance * eigenvalue:
                break
            basis.append(rest / np.linalg.norm(rest))
            previous = eigenvalue
        return math.sqrt(eigenvalue)


def kappa(matrix: ArrayLike) -> float:
    """The condition number κ of a matrix.

    Parameters
    ----------
    matrix : array_like (n, d)
        Finite, and not all zero.

    Returns
    -------
    float
        The largest singular value over the smallest non-zero one.

    Examples
    --------
    >>> kappa([[4, 0], [0, 1]])
    4.0
    """
    return MatrixMeasures(matrix).kappa


def mu(matrix: ArrayLike) -> float:
    """The factor μ that quantum linear algebra pays for a matrix.

    Parameters
    ----------
    matrix : array_like (n, d)
        Finite, and not all zero.

    Returns
    -------
    float
        min(‖M‖_F, √(s₂ₚ(M)·s₂₍₁₋ₚ₎(Mᵀ))) over p = 0, 0.1 … 1, with M scaled to ‖M‖₂ = 1.

    Examples
    --------
    >>> mu(np.eye(4))
    1.0
    """
    return MatrixMeasures(matrix).mu


def mu_frobenius(matrix: ArrayLike) -> float:
    """The first term of μ alone.

    Parameters
    ----------
    matrix : array_like (n, d)
        Finite, and not all zero.

    Returns
    -------
    float
        ‖M‖_F/‖M‖₂.

    Examples
    --------
    >>> mu_frobenius(np.eye(4))
    2.0
    """
    return MatrixMeasures(matrix).mu_frobenius


def mu_of_outer_products(matrix: ArrayLike) -> float:
    """μ(V′), where row i of V′ is vec(vᵢvᵢᵀ), without building that n × d² matrix.

    Parameters
    ----------
    matrix : array_like (n, d)
        Finite, and not all zero.

    Returns
    -------
    float
        What `mu` would return for V′.

    Examples
    --------
    >>> round(mu_of_outer_products(np.eye(3)), 6)
    1.0
    """
    return MatrixMeasures(matrix).mu_of_outer_products


def eta(matrix: ArrayLike) -> float:
    """The spread η of a matrix's row norms.

    Parameters
    ----------
    matrix : array_like (n, d)
        Finite, and not all zero.

    Returns
    -------
    float
        The largest squared row norm, once the shortest non-zero row has norm 1.

    Examples
    --------
    >>> eta([[2, 0], [0, 6]])
    9.0
    """
    return MatrixMeasures(matrix).eta
