"""Where work runs: threads, processes, or a Dask cluster. The result is the same on each."""

import os
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache, partial
from typing import Any, TypeAlias, TypeVar

import numpy as np
from threadpoolctl import threadpool_limits

from qemspeech.errors import ParameterError, QemSpeechError

T = TypeVar("T")
Mapper: TypeAlias = Callable[[Callable[[Any], Any], Iterable[Any]], Iterator[Any]]

CONNECT_SECONDS = 10
WORKER_WAIT_SECONDS = 60
CLUSTER_LOOK_AHEAD = 256


def job_count(jobs: int | None) -> int:
    """None and -1 mean every core that this process may use."""
    if jobs is None or jobs == -1:
        return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if jobs < 1:
        raise ParameterError(f"jobs must be at least 1, or -1 for every core. Got {jobs}.")
    return jobs


@contextmanager
def workers(jobs: int | None = None, scheduler: str | None = None, *, processes: bool = False) -> Iterator[Mapper]:
    """A lazy, ordered `map`. Processes take half a second to start, so only long runs ask for them."""
    count = job_count(jobs)
    _reuse_memory()
    # One BLAS thread: more would fight the workers, and round differently for different `jobs`.
    with threadpool_limits(1, "blas"):
        if scheduler is not None:
            with _cluster(scheduler) as mapper:
                yield mapper
        elif count == 1:
            yield map
        elif processes:
            from joblib import Parallel, delayed

            with Parallel(count, return_as="generator", batch_size=1, max_nbytes=None) as parallel:
                child = delayed(partial(_in_child, os.getpid()))
                yield lambda task, items: parallel(child(task, item) for item in items)
        else:
            pool = ThreadPoolExecutor(count)
            try:
                yield partial(_in_order, pool.submit, 4 * count)
            finally:
                pool.shutdown(cancel_futures=True)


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
        _end_with(parent)
    return _on_one_thread(task, item)


@cache
def _end_with(parent: int) -> None:
    """Without this, the workers of a killed run would linger for minutes."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


@cache
def _reuse_memory() -> None:
    """Once glibc has seen a large block freed, it stops handing each temporary array back to the system."""
    np.empty(30 * 2**20, np.uint8)


def _on_one_thread(task: Callable[[Any], T], item: Any) -> T:
    _reuse_memory()
    with threadpool_limits(1, "blas"):
        return task(item)


@contextmanager
def _cluster(address: str) -> Iterator[Mapper]:
    try:
        from distributed import Client, KilledWorker
    except ImportError as error:
        raise QemSpeechError('--scheduler needs Dask. In a clone, run: pip install ".[dask]"') from error
    from concurrent.futures import CancelledError

    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise QemSpeechError(f"{address}: no Dask scheduler answers ({error}). Check the address.") from error

    def submit(task: Callable[[Any], Any], item: Any) -> Any:
        # The data rides inside the task. The scheduler can then rerun it, which scattered data forbids.
        return client.submit(partial(_on_one_thread, task, item), key=f"qemspeech-{os.urandom(8).hex()}")

    with client:
        try:
            client.wait_for_workers(1, timeout=WORKER_WAIT_SECONDS)
        except TimeoutError as error:
            raise QemSpeechError(f"{address}: no workers. Start one with `dask worker {address}`.") from error
        try:
            yield partial(_in_order, submit, CLUSTER_LOOK_AHEAD)
        except (KilledWorker, CancelledError, ImportError) as error:
            raise QemSpeechError(
                f"{address}: the cluster dropped the work ({error}). Check that the scheduler is up and that "
                "every worker has this version of qemspeech."
            ) from error


def progress(items: Iterable[T], total: int, label: str, *, always: bool = False) -> Iterable[T]:
    """`items` with a progress bar on a terminal. Long runs show one `always`, more sparingly in a log."""
    terminal = sys.stderr is not None and sys.stderr.isatty()
    if not (terminal or always) or total == 0:
        return items
    from tqdm import tqdm

    return tqdm(items, desc=label, total=total, leave=not terminal, mininterval=0.1 if terminal else 10)
