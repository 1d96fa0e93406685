"""Products with float16 voiceprints, which NumPy would convert one number at a time."""

from functools import partial

import numpy as np

from qemspeech.support.arrays import Array
from qemspeech.support.parallel import Mapper

ROWS_FOR_ONE, ROWS_FOR_MANY = 4, 128  # converted at a time; a few stay in the processor's cache
COLUMNS_AT_A_TIME = 2048
SHARES = 2  # of a large product. The number is fixed, so that rounding doesn't depend on the workers


def widened(halves: Array) -> Array:
    """Finite float16 values as float32, exactly. Each one's bits move into place, and a product mends the exponent."""
    bits = halves.view(np.int16).astype(np.int32)
    bits <<= 13
    bits &= np.int32(-0x7000_2000)  # the sign has spread over the exponent's top bits
    values = bits.view(np.float32)
    values *= np.float32(2.0**112)
    return values


def products(vectors: Array, halves: Array) -> Array:
    """`vectors @ halves.T`, without a float32 copy of all the rows."""
    step = ROWS_FOR_ONE if vectors.ndim == 1 else ROWS_FOR_MANY
    return np.concatenate([vectors @ widened(halves[at : at + step]).T for at in range(0, len(halves), step)], axis=-1)


def shared_products(vectors: Array, halves: Array, run: Mapper) -> Array:
    """`products` of many vectors, shared among the workers."""
    return np.hstack(list(run(partial(products, vectors), np.array_split(halves, SHARES))))


def gram(halves: Array, run: Mapper) -> Array:
    """`halves @ halves.T`, shared among the workers."""
    return np.sum(list(run(_gram, np.array_split(halves, SHARES, axis=1))), axis=0)


def _gram(halves: Array) -> Array:
    total = np.zeros((len(halves), len(halves)), np.float32)
    for at in range(0, halves.shape[1], COLUMNS_AT_A_TIME):
        block = widened(halves[:, at : at + COLUMNS_AT_A_TIME])
        total += block @ block.T
    return total
