"""The array type that the package shares, and two small steps on arrays."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]


def unit(vectors: Array) -> Array:
    return vectors / np.maximum(np.sqrt(np.vecdot(vectors, vectors))[..., None], 1e-20)


def spread_out(count: int, limit: int) -> list[int]:
    """At most `limit` of the indices under `count`, evenly spaced."""
    kept = min(count, limit)
    return [index * count // kept for index in range(kept)]
