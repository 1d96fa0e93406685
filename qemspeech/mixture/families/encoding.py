"""Rows in the form that the Gaussian kernels multiply."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from qemspeech.mixture.families.covariance import Covariance
from qemspeech.mixture.options import FitOptions
from qemspeech.mixture.rows import Block
from qemspeech.support.arrays import Array


@dataclass(frozen=True, eq=False)
class Encoding:
    """Rows are encoded about `centre`, so that data far from the origin keeps its digits."""

    covariance: Covariance
    centre: Array
    options: FitOptions

    @cached_property
    def least_variance(self) -> float:
        return max(self.options.reg_covar, self.options.sigma_floor)

    @cached_property
    def encoding(self) -> Hashable:
        """Equal for families that encode rows alike."""
        return self.covariance.is_matrix, self.centre.tobytes()

    def encode(self, x: Array, dtype: Any) -> Array:
        """Rows (n, d) as the columns [x, x², 1], or [x, 1] for matrix covariances."""
        n, d = x.shape
        encoded = np.empty(((d if self.covariance.is_matrix else 2 * d) + 1, n), dtype)
        np.subtract(x.T, self.centre[:, None], out=encoded[:d], casting="same_kind")
        if not self.covariance.is_matrix:
            np.square(encoded[:d], out=encoded[d:-1])
        encoded[-1] = 1
        return encoded

    def encoded(self, block: Block, dtype: Any) -> Array:
        return block.remembered((self.encoding, dtype), lambda: self.encode(block.x, dtype))
