"""Telling workers to give up. Ctrl-C reaches only the main thread, so a long task must ask as it goes."""

import mmap
from collections.abc import Callable
from contextvars import ContextVar
from typing import Any, TypeVar

T = TypeVar("T")

_flags: ContextVar[tuple["StopFlag", ...]] = ContextVar("flags", default=())


class Stopped(BaseException):
    """Ends a task whose result is no longer wanted."""


class StopFlag:
    """Seen by a pool's threads and by its forks. It also stops any pool that they have started."""

    def __init__(self) -> None:
        self._byte = mmap.mmap(-1, 1)  # an Event has a lock, which a killed worker could leave held
        self._outer = _flags.get()

    def set(self) -> None:
        self._byte[0] = 1

    def is_set(self) -> bool:
        return bool(self._byte[0])

    def obey(self) -> None:
        """Make the calling thread a worker under this flag."""
        _flags.set((*self._outer, self))


def in_worker() -> bool:
    return bool(_flags.get())


def stop_if_asked() -> None:
    for flag in _flags.get():
        if flag.is_set():
            raise Stopped


def unless_stopped(task: Callable[[Any], T], item: Any) -> T:
    stop_if_asked()
    return task(item)
