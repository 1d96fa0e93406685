"""An ordered `map` on a standard pool of threads or of forks, which ends soon once no more is wanted."""

import gc
import os
import signal
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import Executor, Future, ThreadPoolExecutor, wait
from contextlib import closing, contextmanager
from functools import cache
from typing import Any, TypeVar

from qemspeech.support.stopping import StopFlag, unless_stopped

T = TypeVar("T")

BATCHES_A_FORK = 16
GRACE_SECONDS = 0.5  # for stopped tasks to end; one that waits for input is left behind

_inherited: tuple[Callable[[Any], Any], Sequence[Any]]  # a fork's task and items, which need no pickling


def in_threads(count: int, task: Callable[[Any], T], items: Iterable[Any]) -> Generator[T, None, None]:
    stop = StopFlag()
    return _results(ThreadPoolExecutor(count, initializer=stop.obey), stop, 4 * count, task, items)


def in_forks(count: int, task: Callable[[Any], T], items: Sequence[Any]) -> Generator[T, None, None]:
    """Threads stand in where forking isn't safe or fails. Spawning would need the caller's script to be importable."""
    stop = StopFlag()
    if not _can_fork() or (pool := _forked_pool(count, stop, task, items)) is None:
        yield from in_threads(count, task, items)
        return
    size = max(1, len(items) // (BATCHES_A_FORK * count))
    batches = [slice(first, first + size) for first in range(0, len(items), size)]
    with closing(_results(pool, stop, len(batches), _run_inherited, batches)) as results:
        for batch in results:
            yield from batch


@cache
def end_with(parent: int) -> None:
    """Without this, the workers of a killed run would linger for minutes."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def interrupts_held() -> Iterator[None]:
    """Ctrl-C waits until the block ends. Processes started inside never get it, and leave it to their parent."""
    if sys.platform == "win32":
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _results(
    pool: Executor, stop: StopFlag, ahead: int, task: Callable[[Any], T], items: Iterable[Any]
) -> Generator[T, None, None]:
    pending: deque[Future[T]] = deque()
    try:
        for item in items:
            pending.append(pool.submit(unless_stopped, task, item))
            if len(pending) >= ahead:
                yield _take_first(pending)
        while pending:
            yield _take_first(pending)
    finally:
        stop.set()
        pool.shutdown(wait=not wait(pending, GRACE_SECONDS).not_done)


def _take_first(pending: deque[Future[T]]) -> T:
    while not pending[0].done():
        wait([pending[0]], 0.1)  # on Windows, Ctrl-C doesn't end a wait
    return pending.popleft().result()


def _can_fork() -> bool:
    """A fork inherits the locks that other threads hold. CTranslate2 has threads that Python doesn't count."""
    return sys.platform == "linux" and threading.active_count() == 1 and "ctranslate2" not in sys.modules


def _forked_pool(count: int, stop: StopFlag, task: Callable[[Any], Any], items: Sequence[Any]) -> Executor | None:
    import multiprocessing
    from concurrent.futures import ProcessPoolExecutor

    if multiprocessing.current_process().daemon:  # it may have no children
        return None
    others, collecting = set(multiprocessing.active_children()), gc.isenabled()
    gc.disable()
    try:
        with interrupts_held():
            context = multiprocessing.get_context("fork")
            pool = ProcessPoolExecutor(count, context, _inherit, (os.getpid(), stop, task, items))
            pool.submit(int)  # the first task makes the forks
        return pool
    except (OSError, NotImplementedError):  # no room for a process, or no semaphores
        for child in set(multiprocessing.active_children()) - others:
            child.kill()
            child.join()
        return None
    finally:
        if collecting:
            gc.enable()


def _inherit(parent: int, stop: StopFlag, task: Callable[[Any], Any], items: Sequence[Any]) -> None:
    global _inherited
    _inherited = task, items
    # Freeing the parent's garbage can hang: an FFmpeg resampler waits for threads that a fork doesn't have.
    gc.freeze()
    gc.enable()
    stop.obey()
    end_with(parent)


def _run_inherited(batch: slice) -> list[Any]:
    task, items = _inherited
    return [unless_stopped(task, item) for item in items[batch]]
