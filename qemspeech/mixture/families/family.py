"""What the EM loop needs of a kind of component."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from qemspeech.arrays import Array
from qemspeech.mixture.state import Components, Mixture

# Expanded squares cancel. Past this ratio of squared offset to variance, float32 keeps under three digits.
MAX_FLOAT32_CANCELLATION = 1e4


class Density(Protocol):
    """log(weight × density) of each component: encoded rows (m + 1, n) to a new array (k, n)."""

    @property
    def dtype(self) -> Any: ...

    def __call__(self, encoded: Array) -> Array: ...


@dataclass(frozen=True)
class LinearDensity:
    """A log-density that is linear in the encoded rows: one matrix product."""

    coefficients: Array

    @property
    def dtype(self) -> Any:
        return self.coefficients.dtype.type

    def __call__(self, encoded: Array) -> Array:
        return self.coefficients @ encoded


class Family(ABC):
    """A kind of component, already fitted to the data's scale and given its prior and thresholds."""

    @abstractmethod
    def encode(self, x: Array, dtype: Any) -> Array:
        """Rows (n, d) as columns (m + 1, n), ending in a row of ones."""

    @abstractmethod
    def density(self, mixture: Mixture, dtype: Any) -> Density:
        """The mixture's log-densities, in `dtype` or, if that would lose them, in float64."""

    def accumulate(self, encoded: Array, responsibilities: Array) -> Array:
        """The sums of `Statistics` for responsibilities (k, n)."""
        return (encoded @ responsibilities.T).T

    @abstractmethod
    def maximise(self, sums: Array) -> Components:
        """The exact ML or MAP estimate."""

    @abstractmethod
    def log_prior(self, components: Components) -> float:
        """The log of the prior up to a constant; 0 under ML."""

    @abstractmethod
    def perturb(self, components: Components, rng: np.random.Generator) -> Components:
        """The paper's truncated noise."""

    @abstractmethod
    def constrain(self, components: Components) -> Components:
        """Thresholds, and a return to the family's domain."""

    @abstractmethod
    def distances(self, first: Components, second: Components) -> tuple[float, float]:
        """The largest distance over the components: between means, and between covariances."""

    @abstractmethod
    def centred_on(self, points: Array, pooled: Array) -> Components:
        """Broad components, one at each point. Each row of `pooled` holds the sums of all the data."""

    @abstractmethod
    def sample(self, components: Components, labels: Array, rng: np.random.Generator) -> Array:
        """One row from the component of each label."""

    def coordinates(self, x: Array) -> Array:
        """The space in which the starts measure distances."""
        return x

    @property
    def learns_weights(self) -> bool:
        return True


def largest_norm(differences: Array) -> float:
    """The largest Euclidean (or Frobenius) norm among the entries of the first axis."""
    flat = differences.reshape(len(differences), -1)
    return float(np.sqrt(np.vecdot(flat, flat).max()))
