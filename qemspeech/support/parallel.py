"""Where work runs: threads, processes, or a Dask cluster. The result is the same on each."""

import os
import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache, lru_cache, partial
from typing import Any, TypeAlias, TypeVar

import numpy as np
from threadpoolctl import ThreadpoolController

from qemspeech.errors import ParameterError, QemSpeechError
from qemspeech.support.forks import can_fork, end_with, in_forks
from qemspeech.support.progress import progress

T = TypeVar("T")
Mapper: TypeAlias = Callable[[Callable[[Any], Any], Iterable[Any]], Iterator[Any]]

MIN_FORKED_ITEMS = 4
CLUSTER_LOOK_AHEAD = 256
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
def workers(jobs: int | None = None, scheduler: str | None = None, *, pool: str = "forks") -> Iterator[Mapper]:
    """A lazy, ordered `map`.

    "threads" share open streams but queue for the interpreter. "forks" start at once, and give way to
    threads where forking isn't safe. "processes" take half a second to start, which suits long runs.
    A task for "forks" must not use OpenMP, as scikit-learn does: it hangs in the fork of a process that has used it.
    """
    count = job_count(jobs)
    _reuse_memory()
    # One BLAS thread: more would fight the workers, and round differently for different `jobs`.
    with _one_blas_thread(), _reporting_kills():
        if scheduler is not None:
            from qemspeech.support.cluster import cluster

            with cluster(scheduler) as submit:
                yield partial(_in_order, lambda *call: submit(partial(_on_one_thread, *call)), CLUSTER_LOOK_AHEAD)
        elif count == 1:
            yield map
        elif pool == "processes":
            from joblib import Parallel, delayed

            with Parallel(count, return_as="generator", batch_size=1, max_nbytes=None) as parallel:
                child = delayed(partial(_in_child, os.getpid()))
                yield lambda task, items: parallel(child(task, item) for item in items)
        else:
            yield partial(_in_forks_if_safe if pool == "forks" else _in_threads, count)


def in_batches(task: Callable[[Any], T], items: Sequence[Any], run: Mapper, label: str) -> Iterator[T]:
    """`task` of each item in order, with progress. For a task that is costly to send to a worker."""
    size = max(1, -(-len(items) // MOST_BATCHES))
    batches = run(partial(_each, task), [items[first : first + size] for first in range(0, len(items), size)])
    results = (result for batch in batches for result in batch)
    return iter(progress(results, len(items), label, always=len(items) > MANY_ITEMS))


def _each(task: Callable[[Any], T], batch: Sequence[Any]) -> list[T]:
    return [task(item) for item in batch]


@contextmanager
def _reporting_kills() -> Iterator[None]:
    try:
        yield
    except BrokenExecutor as error:
        raise QemSpeechError("A worker was killed, perhaps for lack of memory. Try fewer --jobs.") from error


def _in_threads(count: int, task: Callable[[Any], T], items: Iterable[Any]) -> Iterator[T]:
    pool = ThreadPoolExecutor(count)
    try:
        yield from _in_order(pool.submit, 4 * count, task, items)
    finally:
        pool.shutdown(cancel_futures=True)


def _in_forks_if_safe(count: int, task: Callable[[Any], T], items: Iterable[Any]) -> Iterator[T]:
    work = list(items)
    mapper = in_forks if len(work) >= MIN_FORKED_ITEMS and can_fork() else _in_threads
    yield from mapper(min(count, len(work) or 1), task, work)


def _in_order(submit: Callable[..., Any], ahead: int, task: Callable[[Any], T], items: Iterable[Any]) -> Iterator[T]:
    pending: deque[Any] = deque()
    for item in items:
        pending.append(submit(task, item))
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
    with _one_blas_thread():
        return task(item)


def _one_blas_thread() -> Any:
    return _thread_pools(len(sys.modules)).limit(limits=1, user_api="blas")


@lru_cache(maxsize=1)
def _thread_pools(modules: int) -> ThreadpoolController:
    """Finding the libraries takes as long as a small task, and only an import of more `modules` adds one."""
    return ThreadpoolController()
