"""Speakers' names: which are allowed, when two are the same, and how many are shown."""

import os
from collections.abc import Sequence
from pathlib import Path

from qemspeech.errors import ParameterError
from qemspeech.support.console import printable, width
from qemspeech.support.text import nfc

MAX_LISTED = 40


def new_name(name: str) -> str:
    """`name` in the form in which it is stored. A ParameterError if it can't be a speaker's."""
    blank = not width("".join(name.split()))
    if blank or printable(name) != name or name.strip().casefold() == "unknown":
        raise ParameterError(f"{name!r} can't be a speaker's name. Use printable text other than 'unknown'.")
    return nfc(name)


def require_not_a_path(name: str, paths: Sequence[object]) -> None:
    """Refuse `enroll dir/*`, in which the first path takes the place of the name.

    A bare folder name passes, as in `enroll alice alice/`, unless it and `paths` are all that `*` stands for.
    """
    if not os.path.exists(name):  # noqa: PTH110 (never raises)
        return
    has_folder, has_suffix = Path(name).name != name, bool(Path(name).suffix) and Path(name).is_file()
    is_star = len(paths) > 1 and {name, *map(str, paths)} == {path.name for path in Path().glob("[!.]*")}
    if has_folder or has_suffix or is_star:
        raise ParameterError(f"{name!r} is a path, not a name. Put the speaker's name first: enroll NAME PATH...")


def listed(names: Sequence[str], most: int = MAX_LISTED) -> str:
    """The names on one line, between commas. Of a long list, the first few and how many more there are."""
    shown = printable(", ".join(names[:most]))
    return shown if len(names) <= most else f"{shown} and {len(names) - most} more"
