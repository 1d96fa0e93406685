"""Reading RTTM, the format in which diarization tools and annotators write who spoke when."""

import math
import os
import re
from collections.abc import Callable, Sequence
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from qemspeech.errors import CorpusError
from qemspeech.support.console import printable
from qemspeech.support.text import Line, nfc, read_entries

_LAYOUT = "SPEAKER meeting 1 12.50 3.20 <NA> <NA> alice <NA> <NA>"
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?")
_EMPTY = "<NA>"
_TRAILER = re.compile(r"<NA>|[-+]?\d*\.\d+([eE][-+]?\d+)?", re.IGNORECASE)  # a confidence or a look-ahead time


class Segment(NamedTuple):
    """One SPEAKER line. `channel` is as the file spells it, and `start` and `end` are in seconds."""

    recording: str
    channel: str
    start: float
    end: float
    label: str


def read_rttm(path: Path) -> list[Segment]:
    """The SPEAKER lines. Comments and the other types of line are passed over."""
    segments = []
    for line in read_entries(path):
        fields = re.sub(r"(?<=<NA>)\s+(;;|#\s)(?!.*<NA>$).*", "", line.text).split()  # without a comment at the end
        if fields[0].upper() == "SPEAKER":
            segments.append(_segment(fields, line))
    if not segments:
        raise CorpusError(f"{path}: no turns in it. RTTM has a line for each, such as: {_LAYOUT}")
    return segments


def as_field(text: str) -> str:
    """`text` as one field, which can't hold spaces, in the form in which fields are compared."""
    return re.sub(r"\s", "_", nfc(printable(text)))


def ids_of(file: str, ids: Sequence[str]) -> list[str]:
    """Which of the recording ids stand for `file`, by the most exact spelling that any of them has."""
    whole = _as_path(os.path.abspath(file))  # noqa: PTH100 (a link keeps its own name)
    spellings: list[Callable[[PurePosixPath], bool]] = [
        lambda each: each == _as_path(file) or (len(each.parts) > 1 and whole.parts[-len(each.parts) :] == each.parts),
        lambda each: str(each) == whole.name,
        lambda each: str(each) == whole.stem,
        lambda each: each.name in (whole.name, whole.stem),
        lambda each: whole.stem.casefold() in (each.name.casefold(), each.stem.casefold()),
    ]
    return next((found for fits in spellings if (found := [each for each in ids if fits(_as_path(each))])), [])


def _as_path(text: str) -> PurePosixPath:
    return PurePosixPath(as_field(text).replace("\\", "/"))


def _segment(fields: list[str], line: Line) -> Segment:
    # Some tools leave spaces in the id or the label, so the two empty fields between them are the landmark.
    at = next((at for at in range(5, len(fields) - 1) if fields[at] == fields[at + 1] == _EMPTY), 5)
    if not all(map(_NUMBER.fullmatch, fields[at - 2 : at])):
        at = 5
    label = fields[at + 2 :]
    for _ in range(2):
        if len(label) > 1 and _TRAILER.fullmatch(label[-1]):
            label.pop()
    if not label or label[0] == _EMPTY:
        raise line.error(f"a field is missing, or the speaker is. Write it like this: {_LAYOUT}")
    start, duration = _seconds(fields[at - 2], "start", line), _seconds(fields[at - 1], "duration", line)
    if duration < 0:
        raise line.error(f"the duration {fields[at - 1]} is negative. Correct it.")
    return Segment(" ".join(fields[1 : at - 3]), fields[at - 3], max(start, 0), start + duration, " ".join(label))


def _seconds(field: str, what: str, line: Line) -> float:
    if not _NUMBER.fullmatch(field) or not math.isfinite(value := float(field.replace(",", "."))):
        raise line.error(f"the {what} {field!r} is not a number of seconds. Write the line like this: {_LAYOUT}")
    return value
