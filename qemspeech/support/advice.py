"""Remedies that can be pasted: a call for a Python caller, unless the command line has given its own wording."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

CHOOSE_CHANNEL = "Choose one with channel=N."

_FUNCTIONS = {"background": "add_background", "remove": "remove_speaker", "rename": "rename_speaker"}


class Remedy(NamedTuple):
    """A command, with its arguments and with options under their names in Python."""

    command: str
    arguments: tuple[str, ...]
    options: dict[str, Any]


def as_python(remedy: Remedy) -> str:
    command, arguments, options = remedy
    if command == "speakers":
        return f"qemspeech.load_model({options.get('model', 'FILE')!r}).names"
    function = "timeline" if options.get("timeline") else _FUNCTIONS.get(command, command)
    keywords = [f"{name}={value!r}" for name, value in options.items() if name != "timeline"]
    return f"qemspeech.{function}({', '.join([*map(repr, arguments), *keywords])})"


_wordings: list[Callable[[Remedy], str]] = [as_python]  # for the whole process, since workers give advice too


def remedy(command: str, *arguments: str | os.PathLike[str], **options: Any) -> str:
    """What to run, between backticks. Options that are None are left out."""
    given = {name: os.fspath(value) if isinstance(value, os.PathLike) else value for name, value in options.items()}
    chosen = {name: value for name, value in given.items() if value is not None}
    return f"`{_wordings[-1](Remedy(command, tuple(map(str, arguments)), chosen))}`"


@contextmanager
def worded_by(wording: Callable[[Remedy], str]) -> Iterator[None]:
    _wordings.append(wording)
    try:
        yield
    finally:
        _wordings.pop()
