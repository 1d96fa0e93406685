"""Progress bars, on standard error."""

import sys
from collections.abc import Iterable
from typing import TypeVar

T = TypeVar("T")


def progress(items: Iterable[T], total: int | None, label: str, *, always: bool = False) -> Iterable[T]:
    """`items` with a progress bar on a terminal. Long runs show one `always`, more sparingly in a log."""
    if sys.stderr is None:
        return items
    terminal = sys.stderr.isatty()
    if not (terminal or always) or total == 0:
        return items
    from tqdm import tqdm

    tqdm.monitor_interval = 0  # its thread would rule out forking
    return tqdm(items, desc=label, total=total, leave=not terminal, mininterval=0.1 if terminal else 10)
