"""Warnings, which a worker hands back as data so that they reach the calling process."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from qemspeech.errors import QemSpeechWarning

_held: ContextVar[list[str] | None] = ContextVar("held", default=None)


def warn(message: str) -> None:
    emit([message])


def report(name: str, notes: Iterable[str]) -> None:
    """Warn of each note about the recording `name`."""
    emit(f"{name}: {note}" for note in notes)


def emit(messages: Iterable[str]) -> None:
    """Raise each message as a QemSpeechWarning, or inside `held_back` keep it."""
    held = _held.get()
    for message in messages:
        if held is None:
            warnings.warn(message, QemSpeechWarning, stacklevel=2)
        elif message not in held:
            held.append(message)


@contextmanager
def held_back() -> Iterator[list[str]]:
    """The list of this thread's messages, each once, for the caller to `emit`."""
    messages: list[str] = []
    token = _held.set(messages)
    try:
        yield messages
    finally:
        _held.reset(token)
