"""Progress: a bar on standard error, unless the caller has given a callback."""

import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeAlias, TypeVar

from qemspeech.support.stopping import in_worker

T = TypeVar("T")
Hook: TypeAlias = Callable[[str, int, int | None], object]  # the stage, the steps done, and how many there are

_hook: ContextVar[Hook | None] = ContextVar("hook", default=None)


@contextmanager
def reporting_to(hook: Hook | None) -> Iterator[None]:
    """Within this block and thread, the stages call `hook` and draw no bars."""
    token = _hook.set(hook)
    try:
        yield
    finally:
        _hook.reset(token)


def progress(items: Iterable[T], total: int | None, label: str, *, always: bool = False) -> Iterable[T]:
    """`items` with a progress bar on a terminal. Long runs show one `always`, more sparingly in a log.

    A worker shows none: its caller does, for the whole batch.
    """
    if in_worker():
        return items
    if hook := _hook.get():
        return _report_each(items, total, label, hook)
    if sys.stderr is None:
        return items
    terminal = sys.stderr.isatty()
    if not (terminal or always) or total == 0:
        return items
    from tqdm import tqdm

    class Bar(tqdm):
        monitor_interval = 0  # its thread would rule out forking

    return Bar(items, desc=label, total=total, leave=not terminal, mininterval=0.1 if terminal else 10)


def _report_each(items: Iterable[T], total: int | None, label: str, hook: Hook) -> Iterator[T]:
    for done, item in enumerate(items, 1):
        hook(label, done, total)
        yield item
