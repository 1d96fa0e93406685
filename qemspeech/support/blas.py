"""Keeping BLAS to one thread: more would fight the workers, and round differently for different `jobs`."""

import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import lru_cache

from threadpoolctl import ThreadpoolController

# The setting is the whole process's, so of callers that overlap, only the last to leave restores it.
_lock, _limits, _callers = threading.RLock(), ExitStack(), 0


@contextmanager
def one_blas_thread() -> Iterator[None]:
    global _callers
    with _lock:
        libraries = _libraries(len(sys.modules))
        if any(library.num_threads != 1 for library in libraries.lib_controllers):
            _limits.enter_context(libraries.limit(limits=1))
        _callers += 1
    try:
        yield
    finally:
        with _lock:
            _callers -= 1
            if not _callers:
                _limits.close()


@lru_cache(maxsize=1)
def _libraries(modules: int) -> ThreadpoolController:
    """Finding them takes as long as a small task, and only an import of more `modules` adds one."""
    return ThreadpoolController().select(user_api="blas")
