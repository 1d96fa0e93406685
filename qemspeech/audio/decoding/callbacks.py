"""Reading a Python stream from inside a C library, which would swallow any exception on the way."""

import errno
import io
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from qemspeech.support.stopping import stop_if_asked

_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGALRM") if hasattr(signal, name)]


class Window:
    """A stretch of a stream, as a file of its own with no name from which a library could guess the format."""

    def __init__(self, stream: Any, start: int = 0, end: int | None = None) -> None:
        self._stream, self._start, self._at = stream, start, 0
        if end is None:
            stream.seek(0, io.SEEK_END)
            end = stream.tell()
        self.size = end - start

    def read(self, size: int) -> bytes:
        data = self.read_at(self._at, size)
        self._at += len(data)
        return data

    def read_at(self, offset: int, size: int) -> bytes:
        """`size` bytes, or as many as there are, even from a stream that gives a few at a time."""
        stop_if_asked()
        size = min(size, self.size - offset)
        if size <= 0 or offset < 0:
            return b""
        self._stream.seek(self._start + offset)
        pieces = []
        while size > 0 and (piece := self._stream.read(size)):
            pieces.append(piece)
            size -= len(piece)
        if size > 0:
            raise OSError(errno.EIO, "it ended before its own length")
        return b"".join(pieces)

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        target = offset + (0, self._at, self.size)[whence % 3]
        if not 0 <= target < 2**63:  # from a damaged header
            return -1
        self._at = target
        return target

    def tell(self) -> int:
        return self._at

    def part(self, start: int, end: int) -> "Window":
        return Window(self._stream, self._start + start, self._start + end)


class Guard:
    """A stream that keeps its first exception for `check`, and from then on seems to have ended."""

    def __init__(self, window: Any) -> None:
        self._window = window
        if hasattr(window, "seek"):  # a library tells a pipe by the lack of these
            self.seek, self.tell = window.seek, window.tell
        self._failure: BaseException | None = None
        self._reading = False

    def read(self, size: int) -> bytes:
        try:
            try:
                self._reading = True
                return b"" if self._failure else self._window.read(size)
            finally:
                self._reading = False
        except BaseException as error:
            self._failure = error
            return b""

    def check(self) -> None:
        if self._failure is not None:
            raise self._failure from self._failure.__cause__

    def on_signal(self, handler: Callable[..., Any], *arguments: Any) -> None:
        try:
            handler(*arguments)
        except BaseException as error:
            self._failure = error
            if self._reading:  # a read that has stalled must end, and catches this itself
                raise


@contextmanager
def guarded(window: Window) -> Iterator[Guard]:
    """`window` from its start, for a C library, under `watch`."""
    window.seek(0)
    with watch(Guard(window)) as guard:
        yield guard


@contextmanager
def watch(guard: Guard) -> Iterator[Guard]:
    """What the guard's stream or a signal handler raised meanwhile is raised on leaving.

    Catching in `read` isn't enough: Ctrl-C lands in whatever Python runs next, often the library's own glue.
    """
    numbers = _SIGNALS if threading.current_thread() is threading.main_thread() else []
    handlers = {number: handler for number in numbers if callable(handler := signal.getsignal(number))}
    try:
        for number, handler in handlers.items():
            signal.signal(number, partial(guard.on_signal, handler))
        yield guard
    finally:
        for number, handler in reversed(handlers.items()):  # Ctrl-C last, as it may then interrupt
            signal.signal(number, handler)
        guard.check()
