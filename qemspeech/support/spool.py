"""Handing a forked worker's arrays to its parent in memory that both see. A pipe would copy each five times."""

import mmap
import os
import pickle
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any, NamedTuple

CAPACITY = 2**28  # bytes. They are all held for as long as any array in them is
LEAST_BYTES = 2**14  # smaller arrays go through the pipe


class Parcel(NamedTuple):
    """A pickle, and where in the spool its large arrays start and end."""

    pickled: bytes
    spans: list[tuple[int, int]]


class Spool:
    """A file in memory, which children write and the parent reads. With none, a parcel holds everything itself."""

    def __init__(self, descriptor: int | None = None) -> None:
        self._descriptor, self._view = descriptor, memoryview(b"")
        if descriptor is not None:
            os.ftruncate(descriptor, CAPACITY)
            # Copy on write, so that a later fork can't change the parent's arrays.
            self._view = memoryview(mmap.mmap(descriptor, CAPACITY, access=mmap.ACCESS_COPY))

    def pack(self, value: Any) -> Parcel:
        spans: list[tuple[int, int]] = []

        def stays_in_pickle(buffer: pickle.PickleBuffer) -> bool:
            span = self._write(buffer.raw())
            spans.extend([span] if span else [])
            return span is None

        return Parcel(pickle.dumps(value, protocol=5, buffer_callback=stays_in_pickle), spans)

    def unpack(self, parcel: Parcel) -> Any:
        return pickle.loads(parcel.pickled, buffers=[self._view[start:end] for start, end in parcel.spans])

    def _write(self, data: memoryview) -> tuple[int, int] | None:
        if self._descriptor is None or not LEAST_BYTES <= len(data) <= CAPACITY:
            return None
        # Whole pages, since the parent's copy of one that it has changed would miss what is written there later.
        room = -(-len(data) // mmap.PAGESIZE) * mmap.PAGESIZE
        with suppress(OSError):
            # Forks share the file's position, and Linux moves it atomically.
            start = os.lseek(self._descriptor, room, os.SEEK_CUR) - room
            if start + room <= CAPACITY and os.pwrite(self._descriptor, data, start) == len(data):
                return start, start + len(data)
        return None


@contextmanager
def spooling(wanted: bool) -> Iterator[Spool]:
    """A spool for the forks made inside. What was unpacked outlives it."""
    with ExitStack() as stack:
        spool = Spool()
        if wanted and hasattr(os, "memfd_create"):
            with suppress(OSError):  # as under a limit on the size of files or of the address space
                descriptor = os.memfd_create("qemspeech")
                stack.callback(os.close, descriptor)
                spool = Spool(descriptor)
        yield spool
