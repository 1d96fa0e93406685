"""The exponential of many float64 values, on processors where NumPy would take them one at a time."""

import math
from functools import cache

import numpy as np

from qemspeech.support.arrays import Array

TABLE_BITS = 14
STEP = math.log(2) / 2**TABLE_BITS
ROUNDER = 1.5 * 2**52  # adding it rounds to a whole number, and leaves that number in the lowest bits
GAINFUL_SIZES = range(2**14, 2**17 + 1)  # fewer don't pay for the calls, and more leave the cache
AVX2 = ("X86_V3", "FMA3__AVX2")  # as NumPy's versions name it


def exp_in_place(x: Array) -> None:
    """For exponents of size up to 650."""
    if x.dtype == np.float64 and x.size in GAINFUL_SIZES and _numpys_is_scalar():
        tabled_exp_in_place(x)
    else:
        np.exp(x, out=x)


def tabled_exp_in_place(x: Array) -> None:
    """With x = n·STEP + r, a table and the exponent's bits give exp(n·STEP), and 1 + r + r²/2 gives the rest.

    The relative error is about 2e-15, besides that of rounding x once more.
    """
    x *= 1 / STEP
    rounded = x + ROUNDER
    x -= rounded - ROUNDER
    # The series as a completed square, whose factor STEP²/2 is in the table.
    x += 1 / STEP
    x *= x
    x += 1 / STEP**2
    bits = rounded.view(np.int64)
    entries = _table().take(bits & (2**TABLE_BITS - 1), mode="wrap")
    bits <<= 52 - TABLE_BITS
    bits += entries
    x *= rounded


@cache
def _table() -> Array:
    """The bits of STEP²/2 · exp(n·STEP), less those that n's shift will add to them."""
    n = np.arange(2**TABLE_BITS, dtype=np.int64)
    return (STEP**2 / 2 * np.exp(n * STEP)).view(np.int64) - (n << (52 - TABLE_BITS))


@cache
def _numpys_is_scalar() -> bool:
    """Its float64 exp has vector code for AVX-512, but none for AVX2."""
    return np.lib.introspect.opt_func_info("^exp$").get("exp", {}).get("dd", {}).get("current") in AVX2
