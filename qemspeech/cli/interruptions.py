"""The two ways in which a command is cut short from outside: Ctrl-C, and a reader that closes its pipe."""

import _thread
import errno
import io
import os
import signal
import stat
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import click

CLEANUP_SECONDS = 1.2
OUTPUT_OPTIONS = ("out", "output", "html", "results_dir")


@contextmanager
def ending_on_ctrl_c() -> Iterator[None]:
    """The first Ctrl-C raises KeyboardInterrupt. Whatever swallows it or blocks the exit, the process soon ends."""
    before, pressed = signal.getsignal(signal.SIGINT), False

    def interrupt(*_: object) -> None:
        nonlocal pressed
        if not pressed:
            pressed = True
            sys.unraisablehook = lambda _: None  # it may land in a finaliser, which can only print it
            _thread.start_new_thread(_exit_soon, ())  # `threading` takes locks that the interrupted code may hold
            raise KeyboardInterrupt

    if before is not signal.SIG_IGN:
        signal.signal(signal.SIGINT, interrupt)
    try:
        yield
    except (Exception, KeyboardInterrupt):
        if not pressed:
            raise
        sys.exit(1)  # a library that was being imported reports the interrupt as an error of its own
    finally:
        if not pressed:
            signal.signal(signal.SIGINT, before)


def _exit_soon() -> None:
    time.sleep(CLEANUP_SECONDS)
    os._exit(1)


def outlast_closed_pipes() -> None:
    """A closed standard output stops a command only if it has no files to write, and a closed standard error never."""
    for name in "stdout", "stderr":
        stream = getattr(sys, name)
        if stream is not None and stream is getattr(sys, f"__{name}__") and _is_pipe(stream.fileno()):
            pipe = io.BufferedWriter(_Pipe(stream.fileno(), "w", closefd=False))
            setattr(sys, name, io.TextIOWrapper(pipe, stream.encoding, stream.errors, line_buffering=True))


def _is_pipe(descriptor: int) -> bool:
    return stat.S_IFMT(os.fstat(descriptor).st_mode) in (stat.S_IFIFO, stat.S_IFSOCK)


class _Pipe(io.FileIO):
    def write(self, data: Any) -> int:
        try:
            return super().write(data)
        except OSError as error:
            if error.errno not in (errno.EPIPE, errno.ECONNRESET, errno.EINVAL):  # the last is Windows' word for it
                raise
        if self.fileno() == 1 and _only_prints():
            raise BrokenPipeError(errno.EPIPE, os.strerror(errno.EPIPE))
        return len(data)


def _only_prints() -> bool:
    command = click.get_current_context(silent=True)
    return command is not None and not any(command.params.get(name) for name in OUTPUT_OPTIONS)
