"""The values that pass through the EM loop."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from qemspeech.arrays import Array

Components: TypeAlias = dict[str, Array]


@dataclass(frozen=True)
class Mixture:
    """Mixing weights (k,), and the components' parameters by name."""

    weights: Array
    components: Components

    @property
    def log_weights(self) -> Array:
        """Finite even for a weight of 0."""
        return np.log(np.maximum(self.weights, 1e-300))


@dataclass(frozen=True)
class Statistics:
    """What an E step keeps of some rows. Adding two gives the statistics of all their rows.

    `sums` is (k, m + 1): each component's weighted sufficient statistics, then its total responsibility.
    """

    sums: Array
    log_likelihood: float

    def __add__(self, other: Statistics) -> Statistics:
        return Statistics(self.sums + other.sums, self.log_likelihood + other.log_likelihood)
