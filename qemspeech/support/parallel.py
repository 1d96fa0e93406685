"""Where work runs: threads, processes, or a Dask cluster. The result is the same on each."""

import os
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import ExitStack, closing, contextmanager
from functools import cache, partial
from itertools import chain, islice
from typing import Any, TypeAlias, TypeVar

import numpy as np

from qemspeech.errors import ParameterError, QemSpeechError
from qemspeech.support.blas import one_blas_thread
from qemspeech.support.pools import end_with, in_forks, in_threads, interrupts_held
from qemspeech.support.progress import progress
from qemspeech.support.stopping import unless_stopped

T = TypeVar("T")
Mapper: TypeAlias = Callable[[Callable[[Any], Any], Iterable[Any]], Iterator[Any]]

MIN_FORKED_ITEMS = 4
MOST_BATCHES = 64
MANY_ITEMS = 100  # enough to show progress in a log too


def job_count(jobs: int | None) -> int:
    """None and -1 mean every core that this process may use."""
    if jobs is None or jobs == -1:
        return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if jobs < 1:
        raise ParameterError(f"jobs must be at least 1, or -1 for every core. Got {jobs}.")
    return jobs


@contextmanager
def workers(
    jobs: int | None = None, scheduler: str | None = None, *, pool: str = "forks", ahead: int = 256
) -> Iterator[Mapper]:
    """A lazy, ordered `map`. A cluster gets at most `ahead` items at a time.

    "threads" share open streams but queue for the interpreter. "forks" start at once, and give way to
    threads where forking isn't safe. "processes" take half a second to start, which suits long runs.
    A task for "forks" must not use OpenMP, as scikit-learn does: it hangs in the fork of a process that has used it.
    """
    count = job_count(jobs)
    _reuse_memory()
    with one_blas_thread(), _reporting_kills(), ExitStack() as stack:
        mapper: Callable[..., Generator[Any, None, None]]
        if scheduler is not None:
            from qemspeech.support.cluster import cluster

            mapper = partial(_on_cluster, stack.enter_context(cluster(scheduler)), ahead)
        elif count == 1:
            yield map
            return
        elif pool == "processes":
            from joblib import Parallel

            parallel = Parallel(count, return_as="generator", batch_size=1, max_nbytes=None)
            mapper = partial(_in_processes, stack.enter_context(parallel))
        else:
            mapper = partial(_in_forks_if_many if pool == "forks" else _in_threads_if_several, count)
        yield lambda task, items: stack.enter_context(closing(mapper(task, items)))  # leaving stops what still runs


def in_batches(task: Callable[[Any], T], items: Sequence[Any], run: Mapper, label: str) -> Iterator[T]:
    """`task` of each item in order, with progress. For a task that is costly to send to a worker."""
    size = max(1, -(-len(items) // MOST_BATCHES))
    batches = run(partial(_each, task), [items[first : first + size] for first in range(0, len(items), size)])
    results = (result for batch in batches for result in batch)
    return iter(progress(results, len(items), label, always=len(items) > MANY_ITEMS))


def _each(task: Callable[[Any], T], batch: Sequence[Any]) -> list[T]:
    return [unless_stopped(task, item) for item in batch]


@contextmanager
def _reporting_kills() -> Iterator[None]:
    try:
        yield
    except BrokenExecutor as error:
        raise QemSpeechError("A worker was killed, perhaps for lack of memory. Try fewer --jobs.") from error


def _in_threads_if_several(count: int, task: Callable[[Any], T], items: Iterable[Any]) -> Generator[T, None, None]:
    """A lone task stays in the calling thread, where it can show its own progress."""
    rest = iter(items)
    first = list(islice(rest, 2))
    yield from map(task, first) if len(first) < 2 else in_threads(count, task, chain(first, rest))


def _in_forks_if_many(count: int, task: Callable[[Any], T], items: Iterable[Any]) -> Generator[T, None, None]:
    work = list(items)
    mapper = in_forks if len(work) >= MIN_FORKED_ITEMS else _in_threads_if_several
    yield from mapper(min(count, len(work)), task, work)


def _in_processes(parallel: Any, task: Callable[[Any], T], items: Iterable[Any]) -> Generator[T, None, None]:
    from multiprocessing import resource_tracker

    from joblib import delayed

    if os.name == "posix":
        resource_tracker.ensure_running()  # starting it would let interrupts through again
    with interrupts_held():
        results = parallel(delayed(_in_child)(os.getpid(), task, item) for item in items)
    yield from results


def _on_cluster(
    submit: Callable[..., Any], ahead: int, task: Callable[[Any], T], items: Iterable[Any]
) -> Generator[T, None, None]:
    pending: deque[Any] = deque()
    for item in items:
        pending.append(submit(partial(_on_one_thread, task, item)))
        if len(pending) >= ahead:
            yield pending.popleft().result()
    while pending:
        yield pending.popleft().result()


def _in_child(parent: int, task: Callable[[Any], T], item: Any) -> T:
    if os.getppid() == parent:
        end_with(parent)
    return _on_one_thread(task, item)


@cache
def _reuse_memory() -> None:
    """Once glibc has seen a large block freed, it stops handing each temporary array back to the system."""
    np.empty(30 * 2**20, np.uint8)


def _on_one_thread(task: Callable[[Any], T], item: Any) -> T:
    _reuse_memory()
    with one_blas_thread():
        return task(item)
