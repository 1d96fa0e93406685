"""What the EM loop needs of a kind of component."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from qemspeech.mixture.rows import Block
from qemspeech.mixture.state import Components, Mixture, Sums
from qemspeech.support.arrays import Array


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


class Kernel(ABC):
    """One mixture, made ready for the work that an iteration does on each block of rows."""

    @abstractmethod
    def log_joints(self, block: Block) -> Array:
        """log(weight × density) of each component and row, as a new array (k, n)."""

    def relative_log_joints(self, block: Block) -> tuple[Array, float]:
        """`log_joints` less any term that all components share, and that term's weighted total over the rows."""
        return self.log_joints(block), 0.0

    @abstractmethod
    def sums(self, block: Block, shares: Array) -> Sums:
        """The sums for `shares` (k, n): the mixture's responsibilities times the rows' weights."""


class Family(ABC):
    """A kind of component, already fitted to the data's scale and given its prior and thresholds."""

    @property
    @abstractmethod
    def names(self) -> set[str]:
        """The keys of its components."""

    @abstractmethod
    def kernel(self, mixture: Mixture, dtype: Any) -> Kernel:
        """A kernel that works in `dtype` or, if that would lose the log-densities, in float64."""

    @abstractmethod
    def sums(self, block: Block, shares: Array) -> Sums:
        """The sums for any `shares` (k, n), when there is no mixture yet."""

    @abstractmethod
    def maximise(self, sums: Any) -> Components:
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
    def centred_on(self, points: Array, pooled: Any) -> Components:
        """Broad components, one at each point. In the sums `pooled`, every component has all the data."""

    @abstractmethod
    def sample(self, components: Components, labels: Array, rng: np.random.Generator) -> Array:
        """One row from the component of each label."""

    @abstractmethod
    def variances(self, components: Components) -> Array | None:
        """The eigenvalues (k, d) that the thresholds act on, if the family has any."""

    def coordinates(self, x: Any) -> Any:
        """The rows (n, d) in the space where the starts measure distances."""
        return x

    @property
    def learns_weights(self) -> bool:
        return True


def largest_norm(differences: Array) -> float:
    """The largest Euclidean (or Frobenius) norm among the entries of the first axis."""
    flat = differences.reshape(len(differences), -1)
    return math.sqrt(max(np.vecdot(flat, flat).tolist()))
