"""The command line's words and streams, made the same on every system."""

import glob
import io
import os
import sys
from collections.abc import Sequence

DATA_FLAGS = frozenset({"--rttm", "--json"})


def typed_words() -> list[str]:
    words = sys.argv[1:]
    return [each for word in words for each in expand(word)] if sys.platform == "win32" else words


def expand(word: str) -> list[str]:
    """What a POSIX shell makes of ~, * and ?, which Windows leaves to the program.

    click's own expansion would also take `take[1].wav` for `take1.wav`, and change names with $ or %.
    """
    if word.startswith(("~/", "~\\")):
        word = os.path.expanduser(word)  # noqa: PTH111  (the rest stays as it was typed)
    if "*" not in word and "?" not in word:
        return [word]
    return sorted(glob.glob(word.replace("[", "[[]"), recursive=True)) or [word]  # noqa: PTH207


def set_encodings(words: Sequence[str]) -> None:
    """Redirected data is UTF-8. So is all redirected text on Windows, whose code pages lack most letters."""
    all_text = sys.platform == "win32" and not os.environ.get("PYTHONIOENCODING")
    for stream, is_data in (sys.stdout, not DATA_FLAGS.isdisjoint(words)), (sys.stderr, False):
        if isinstance(stream, io.TextIOWrapper):
            encoding = "utf-8" if (is_data or all_text) and not stream.isatty() else None
            stream.reconfigure(encoding=encoding, errors="backslashreplace")  # for what is printed without `shared.say`
