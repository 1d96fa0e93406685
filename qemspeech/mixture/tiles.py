"""Thin matrix products, cut into tiles so small that OpenBLAS on AVX-512 needn't first copy them."""

from functools import cache

import numpy as np
from threadpoolctl import threadpool_info

from qemspeech.support.arrays import Array

SMALL_PRODUCT = 10**6  # multiplications
SMALL_RESULT = 1200  # entries; a further limit when both factors are read along their rows
MIN_TILE_ROWS, MIN_TILE_COLUMNS = 8, 256
AVX512 = ("SkylakeX", "Cooperlake", "SapphireRapids")


def by_columns(small: Array, wide: Array) -> Array:
    """`small @ wide`, some columns of `wide` at a time."""
    columns = SMALL_PRODUCT // small.size // 32 * 32
    if not (MIN_TILE_COLUMNS <= columns < wide.shape[1] and _tiles_pay()):
        return small @ wide
    product = np.empty((len(small), wide.shape[1]), np.result_type(small, wide))
    for at in range(0, wide.shape[1], columns):
        np.matmul(small, wide[:, at : at + columns], out=product[:, at : at + columns])
    return product


def row_products(first: Array, second: Array) -> Array:
    """`first @ second.T` as float64, a few rows of `second` at a time."""
    rows = min(SMALL_PRODUCT // first.size, SMALL_RESULT // len(first)) // 4 * 4
    if MIN_TILE_ROWS <= rows < len(second) and _tiles_pay():
        tiles = [first @ second[at : at + rows].T for at in range(0, len(second), rows)]
        return np.concatenate(tiles, axis=1, dtype=float)
    # Each is the order that BLAS does faster for its type.
    return first @ second.T if second.dtype == np.float64 else (second @ first.T).T.astype(float, order="C")


def transposed_product(large: Array, narrow: Array) -> Array:
    """`(large @ narrow).T`, a few rows of `large` at a time."""
    narrow = np.ascontiguousarray(narrow, np.result_type(large, narrow))
    rows = SMALL_PRODUCT // narrow.size // MIN_TILE_ROWS * MIN_TILE_ROWS or len(large)
    product = np.empty((len(large), narrow.shape[1]), narrow.dtype)
    for at in range(0, len(large), rows):
        np.matmul(large[at : at + rows], narrow, out=product[at : at + rows])
    return product.T.copy()


@cache
def _tiles_pay() -> bool:
    """Kernels that copy every tile, as those for AVX2 do, are slower this way."""
    return any(library.get("architecture") in AVX512 for library in threadpool_info())
