"""An ordered `map`, shared between this process and forks of it.

ProcessPoolExecutor leaves its parent idle and hands out every share through two threads and a pipe. On the paper's
439 clips and two cores, that takes a tenth longer.
"""

import gc
import os
import pickle
import signal
import sys
import threading
import time
import traceback
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from queue import SimpleQueue
from typing import IO, Any, NoReturn, TypeAlias, TypeVar

from qemspeech.support.spool import Parcel, Spool, spooling

T = TypeVar("T")
Outcome: TypeAlias = list[Any] | BaseException  # of a share
Inbox: TypeAlias = SimpleQueue[Parcel | None]  # None tells of a child's death

MIN_SPOOLED_ITEMS = 100


def can_fork() -> bool:
    return sys.platform == "linux" and threading.active_count() == 1 and _has_memory_files()


def in_forks(count: int, task: Callable[[Any], T], items: Sequence[Any]) -> Iterator[T]:
    """`count` processes work, this one among them. The children inherit the task and the items."""
    with ExitStack() as stack:
        spool, inbox = stack.enter_context(spooling(len(items) >= MIN_SPOOLED_ITEMS)), Inbox()
        shares = _Shares(task, items, count)
        stack.callback(shares.close)
        stack.enter_context(_children(count - 1, shares, spool, inbox))
        ready: dict[int, Outcome] = {}
        for turn in range(len(shares)):
            while turn not in ready:
                if inbox.empty() and (index := shares.take()) is not None:
                    ready[index] = shares.outcome(index)
                elif parcel := inbox.get():
                    ready.update(_unpacked(spool, parcel))
                else:
                    raise BrokenExecutor
            if isinstance(outcome := ready.pop(turn), BaseException):
                raise outcome
            yield from outcome


@cache
def end_with(parent: int) -> None:
    """Without this, the workers of a killed run would linger for minutes."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


class _Shares:
    """The items that a process takes at once: fewer towards the end, so that all finish together."""

    def __init__(self, task: Callable[[Any], Any], items: Sequence[Any], count: int) -> None:
        self._task, self._items, self._bounds = task, items, [0]
        most = min(1 + len(items) // (16 * count), 16)
        while (done := self._bounds[-1]) < len(items):
            self._bounds.append(done + min(most, 1 + (len(items) - done) // (4 * count)))
        self._counter = os.memfd_create("qemspeech")  # forks share its position, and Linux moves that atomically

    def __len__(self) -> int:
        return len(self._bounds) - 1

    def take(self) -> int | None:
        index = os.lseek(self._counter, 1, os.SEEK_CUR) - 1
        return index if index < len(self) else None

    def outcome(self, index: int) -> Outcome:
        try:
            return [self._task(item) for item in self._items[self._bounds[index] : self._bounds[index + 1]]]
        except Exception as error:  # it is raised in its turn
            return error

    def cancel(self) -> None:
        os.lseek(self._counter, len(self), os.SEEK_CUR)

    def close(self) -> None:
        os.close(self._counter)


@contextmanager
def _children(count: int, shares: _Shares, spool: Spool, inbox: Inbox) -> Iterator[None]:
    """On leaving, the children finish the shares that they hold, so that none leaves a file half written."""
    readers = []
    try:
        try:
            with suppress(OSError):  # with no room for another process, those that there are do the work
                for _ in range(count):
                    readers.append(threading.Thread(target=_receive, args=(*_fork(shares, spool), inbox), daemon=True))
        finally:
            for reader in readers:  # only now, since a process with threads can't fork safely
                reader.start()
        yield
    finally:
        shares.cancel()
        for reader in readers:
            reader.join()


def _fork(shares: _Shares, spool: Spool) -> tuple[int, IO[bytes]]:
    """A working child's process number, and the pipe from it."""
    parent, (source, sink) = os.getpid(), os.pipe()
    with ExitStack() as on_failure, os.fdopen(sink, "wb") as to_parent, _collection_paused():
        from_child = on_failure.enter_context(os.fdopen(source, "rb"))
        if not (child := os.fork()):
            _work(parent, shares, spool, to_parent)
        on_failure.pop_all()
    return child, from_child


def _work(parent: int, shares: _Shares, spool: Spool, pipe: IO[bytes]) -> NoReturn:
    try:
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent answers Ctrl-C
        # Freeing the parent's garbage can hang: an FFmpeg resampler waits for threads that a fork doesn't have.
        gc.freeze()
        gc.enable()
        end_with(parent)
        while (index := shares.take()) is not None:
            try:
                parcel = _packed(spool, index, shares.outcome(index))
            except BaseException as error:  # an exit, or a result that can't be pickled
                parcel = _packed(spool, index, error)
            pickle.dump(parcel, pipe, pickle.HIGHEST_PROTOCOL)
            pipe.flush()
        pickle.dump(None, pipe)
        pipe.flush()
    finally:
        os._exit(0)


def _packed(spool: Spool, index: int, outcome: Outcome) -> Parcel:
    """An exception is pickled without its traceback, so that goes as text."""
    trace = "".join(traceback.format_exception(outcome)) if isinstance(outcome, BaseException) else None
    return spool.pack((index, outcome, trace))


def _unpacked(spool: Spool, parcel: Parcel) -> dict[int, Outcome]:
    index, outcome, trace = spool.unpack(parcel)
    if trace:
        outcome.__cause__ = RuntimeError(f"in a worker:\n{trace}")
    return {index: outcome}


def _receive(child: int, pipe: IO[bytes], inbox: Inbox) -> None:
    """Empties a child's pipe while the parent computes, so that a large result doesn't hold the child up."""
    with pipe:
        try:
            while parcel := pickle.load(pipe):
                inbox.put(parcel)
        except Exception:
            inbox.put(None)
            with suppress(ProcessLookupError):
                os.kill(child, signal.SIGKILL)
    with suppress(ChildProcessError):  # the program may reap its children itself
        os.waitpid(child, 0)


@contextmanager
def _collection_paused() -> Iterator[None]:
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


@cache
def _has_memory_files() -> bool:
    try:
        os.close(os.memfd_create("qemspeech"))
    except (AttributeError, OSError):
        return False
    return True
