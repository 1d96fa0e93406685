"""A Dask array as rows: each chunk is worked on where it lies, and only statistics travel."""

import operator
from collections.abc import Callable
from functools import reduce
from typing import Any, TypeVar

import dask
import numpy as np

from qemspeech.errors import ParameterError
from qemspeech.mixture.rows import BLOCK_ROWS, Block, Rows
from qemspeech.support.arrays import Array

T = TypeVar("T")


class DaskRows(Rows):
    def __init__(self, x: Any, weights: Array | None = None) -> None:
        # Chunks of whole blocks make the rounding, and any sampled noise, those of a local fit.
        chunk_rows = -(-max(x.chunks[0]) // BLOCK_ROWS) * BLOCK_ROWS
        super().__init__(x.rechunk((chunk_rows, -1)), weights)
        self._chunks = [
            (chunk, None if weights is None else weights[at : at + chunk_rows], at)
            for chunk, at in zip(self.x.to_delayed().ravel(), range(0, self.n, chunk_rows), strict=True)
        ]

    def total(self, task: Callable[[Block], T]) -> T:
        return reduce(operator.add, self._on_each_chunk(Rows.total, task))

    def collect(self, task: Callable[[Block], Array]) -> Array:
        return np.concatenate(self._on_each_chunk(Rows.collect, task))

    def _on_each_chunk(self, method: Callable[..., Any], task: Callable[[Block], Any]) -> tuple[Any, ...]:
        def run(x: Array, weights: Array | None, start: int) -> Any:
            return method(Rows(x, weights, start=start), task)

        return dask.compute(*(dask.delayed(run, pure=False)(*chunk) for chunk in self._chunks))


def sized(x: Any) -> Any:
    """`x` with its chunk sizes known, once it is seen to be a real matrix with rows."""
    if np.isnan(x.shape).any():
        x = x.copy().compute_chunk_sizes()
    if x.ndim != 2 or 0 in x.shape or x.dtype.kind not in "biuf":
        raise ParameterError(f"Expected a real 2D array with rows, got {x.dtype} of shape {x.shape}.")
    return x
