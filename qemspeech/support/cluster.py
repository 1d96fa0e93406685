"""Sending work to a Dask cluster whose workers need share no disk with us."""

import os
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from typing import Any

from qemspeech.errors import QemSpeechError

CONNECT_SECONDS = 10
WORKER_WAIT_SECONDS = 60


@contextmanager
def cluster(address: str) -> Iterator[Callable[[Callable[[], Any]], Any]]:
    """A function that submits a call and returns its future.

    The data rides inside the call. The scheduler can then run it again when a worker dies, which it
    couldn't with data scattered to that worker.
    """
    try:
        from distributed import Client, KilledWorker
    except ImportError as error:
        raise QemSpeechError('--scheduler needs Dask. In a clone, run: pip install ".[dask]"') from error
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise QemSpeechError(f"{address}: no Dask scheduler answers ({error}). Check the address.") from error
    with client:
        try:
            client.wait_for_workers(1, timeout=WORKER_WAIT_SECONDS)
        except TimeoutError as error:
            raise QemSpeechError(f"{address}: no workers. Start one with `dask worker {address}`.") from error
        try:
            yield lambda call: client.submit(call, key=f"qemspeech-{os.urandom(8).hex()}")
        except (KilledWorker, CancelledError, ImportError) as error:
            raise QemSpeechError(
                f"{address}: the cluster dropped the work ({error}). Check that the scheduler is up and that "
                "every worker has this version of qemspeech."
            ) from error
