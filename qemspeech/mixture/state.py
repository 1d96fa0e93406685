"""The values that pass through the EM loop."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Protocol, TypeAlias

import numpy as np

from qemspeech.support.arrays import Array

Components: TypeAlias = dict[str, Array]

EMPTY_SHARE = 1e-15  # of all rows; a component with less has lost them all


@dataclass(frozen=True)
class Mixture:
    """Mixing weights (k,), and the components' parameters by name."""

    weights: Array
    components: Components

    @property
    def log_weights(self) -> Array:
        """Finite even for a weight of 0."""
        return np.log(np.maximum(self.weights, 1e-300))


class Sums(Protocol):
    """Each component's weighted sufficient statistics of some rows. Adding two gives those of all their rows."""

    @property
    def counts(self) -> Array:
        """Each component's total responsibility, (k,)."""

    def __add__(self, other: Any) -> Sums: ...

    def refilled(self, empty: Array) -> Sums:
        """The same, with `EMPTY_SHARE` of all the rows in each component that `empty` (k,) marks."""


@dataclass(frozen=True)
class Statistics:
    """What an E step keeps of some rows. Adding two gives the statistics of all their rows."""

    sums: Sums
    log_likelihood: float

    def __add__(self, other: Statistics) -> Statistics:
        return Statistics(self.sums + other.sums, self.log_likelihood + other.log_likelihood)
