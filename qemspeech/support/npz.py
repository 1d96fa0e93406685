"""A large .npz member, written without joining its parts in memory first."""

import zipfile
from collections.abc import Sequence
from typing import IO

import numpy as np
from numpy.lib import format as npy

from qemspeech.support.arrays import Array


def append_joined(stream: IO[bytes], name: str, arrays: Sequence[Array]) -> None:
    """Add the arrays, flattened and joined, to the .npz in `stream` as one member. They share one type."""
    header = {"descr": arrays[0].dtype.str, "fortran_order": False, "shape": (sum(each.size for each in arrays),)}
    with zipfile.ZipFile(stream, "a") as archive, archive.open(f"{name}.npy", "w", force_zip64=True) as member:
        npy.write_array_header_1_0(member, header)
        for array in arrays:
            member.write(np.ascontiguousarray(array, arrays[0].dtype).view(np.uint8).ravel().data)
