"""Large .npz members, read and written without the extra copies that NumPy makes."""

import math
import struct
import zipfile
import zlib
from collections.abc import Sequence
from typing import IO

import numpy as np
from numpy.lib import format as npy

from qemspeech.support.arrays import Array

BLOCK_BYTES = 2**19  # checked while it is still in the processor's cache
_LOCAL_HEADER = struct.Struct("<26xHH")  # ends in the lengths of the name and of the extra field


class Members:
    """The arrays of an open file, each read and checked when asked for. Pickles are refused."""

    def __init__(self, stream: IO[bytes]) -> None:
        self._stream, self._archive = stream, zipfile.ZipFile(stream)

    def __contains__(self, name: str) -> bool:
        return f"{name}.npy" in self._archive.namelist()

    def __getitem__(self, name: str) -> Array:
        entry = self._archive.getinfo(f"{name}.npy")
        with self._archive.open(entry) as member:
            if entry.compress_type != zipfile.ZIP_STORED or entry.file_size < BLOCK_BYTES:
                return npy.read_array(member, allow_pickle=False)
            npy.read_magic(member)
            shape, by_columns, dtype = npy.read_array_header_1_0(member)
            start = member.tell()
        if start + math.prod(shape) * dtype.itemsize != entry.file_size:
            raise zipfile.BadZipFile(f"{name} has the wrong size")
        self._stream.seek(entry.header_offset)
        self._stream.seek(sum(_LOCAL_HEADER.unpack(self._stream.read(_LOCAL_HEADER.size))), 1)
        data, checksum = np.empty(entry.file_size, np.uint8), 0
        for at in range(0, len(data), BLOCK_BYTES):
            block = data[at : at + BLOCK_BYTES].data
            self._stream.readinto(block)  # type: ignore[attr-defined]
            checksum = zlib.crc32(block, checksum)
        if checksum != entry.CRC:
            raise zipfile.BadZipFile(f"{name} fails its checksum")
        return data[start:].view(dtype).reshape(shape, order="F" if by_columns else "C")


def append_joined(stream: IO[bytes], name: str, arrays: Sequence[Array]) -> None:
    """Add the arrays, flattened and joined, to the .npz in `stream` as one member. They share one type."""
    header = {"descr": arrays[0].dtype.str, "fortran_order": False, "shape": (sum(each.size for each in arrays),)}
    with zipfile.ZipFile(stream, "a") as archive, archive.open(f"{name}.npy", "w", force_zip64=True) as member:
        npy.write_array_header_1_0(member, header)
        for array in arrays:
            member.write(np.ascontiguousarray(array, arrays[0].dtype).view(np.uint8).ravel().data)
