"""The priors of a MAP estimate."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from qemspeech.errors import ParameterError
from qemspeech.mixture.options import require_number
from qemspeech.mixture.rows import Summary
from qemspeech.support.arrays import Array

DEFAULT_STRENGTH = 0.01


def dirichlet_prior(concentration: ArrayLike | None, k: int) -> Array:
    """α for each of k weights; flat by default."""
    alpha = _broadcast("weight_concentration_prior", 1.0 if concentration is None else concentration, (k,))
    if alpha.min() < 1:
        raise ParameterError("weight_concentration_prior must be at least 1: below that it has no mode.")
    return alpha


@dataclass(frozen=True)
class NormalInverseWishart:
    """The paper's m₀ (d,) or (k, d), ι₀, ν₀ and S₀ (d, d)."""

    mean: Array
    strength: float
    degrees_of_freedom: float
    scale: Array

    @classmethod
    def for_data(
        cls,
        summary: Summary,
        k: int,
        *,
        mean: ArrayLike | None = None,
        strength: float | None = None,
        degrees_of_freedom: float | None = None,
        scale: ArrayLike | None = None,
    ) -> NormalInverseWishart:
        """Fill in what isn't given: m₀ = the data's mean, ι₀ = 0.01, ν₀ = d + 2, S₀ = diag(s²)/k^(1/d)."""
        d = len(summary.mean)
        strength = DEFAULT_STRENGTH if strength is None else strength
        degrees_of_freedom = d + 2 if degrees_of_freedom is None else degrees_of_freedom
        require_number("mean_precision_prior", strength, 0, strict=True)
        require_number("degrees_of_freedom_prior", degrees_of_freedom, d - 1, strict=True)
        return cls(
            _broadcast("mean_prior", summary.mean if mean is None else mean, (k, d)),
            strength,
            degrees_of_freedom,
            np.diag(summary.variance / k ** (1 / d)) if scale is None else _scale_matrix(scale, d),
        )

    @property
    def count(self) -> float:
        """How many rows the inverse-Wishart part is worth."""
        return self.degrees_of_freedom + len(self.scale) + 1


def _scale_matrix(scale: ArrayLike, d: int) -> Array:
    name = "covariance_prior"
    matrix = _broadcast(name, scale, (d, d)) if np.ndim(scale) == 2 else np.diag(_broadcast(name, scale, (d,)))
    if not np.allclose(matrix, matrix.T) or np.linalg.eigvalsh(matrix)[0] <= 0:
        raise ParameterError(f"{name} must be symmetric and positive definite.")
    return matrix


def _broadcast(name: str, value: ArrayLike, shape: tuple[int, ...]) -> Array:
    try:
        array = np.broadcast_to(np.asarray(value, dtype=float), shape)
    except (TypeError, ValueError):
        raise ParameterError(f"{name} must be numbers that fit the shape {shape}.") from None
    if not np.isfinite(array).all():
        raise ParameterError(f"{name} contains NaN or infinity.")
    return array
