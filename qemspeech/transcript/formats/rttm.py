"""RTTM, the format in which diarization tools and annotators write who spoke when."""

import os
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import chain, count
from pathlib import PurePath, PurePosixPath
from typing import NamedTuple

from qemspeech.errors import CorpusError
from qemspeech.support.console import printable
from qemspeech.support.text import nfc
from qemspeech.transcript.document import Transcript
from qemspeech.transcript.parts import LATEST, PLACEHOLDER, RecordingFile, Turn, clean_label

RTTM_LINE = re.compile(r"(?im)^[ \t]*SPEAKER[ \t].*(<NA>|[ \t][\d.,]+[ \t]+[\d.,]+[ \t])")

_LAYOUT = "SPEAKER meeting 1 12.50 3.20 <NA> <NA> alice <NA> <NA>"
_NUMBER = re.compile(r"[-+]?(\d+([.,]\d*)?|[.,]\d+)([eE][-+]?\d+)?")
_EMPTY = "<NA>"
_TRAILER = re.compile(r"<NA>|[-+]?\d*[.,]\d+([eE][-+]?\d+)?", re.IGNORECASE)  # a confidence or a look-ahead time


class _Line(NamedTuple):
    """`label` may still end with whole numbers that stand in the `unfilled` fields after it."""

    recording: str
    channel: str
    start: float
    end: float
    label: list[str]
    unfilled: int


def read_rttm(source: str, text: str) -> list[Transcript]:
    """One for each recording, whose id is its path. Comments and the other types of line are passed over."""
    lines = []
    for number, line in enumerate(text.replace("\u200b", "").split("\n"), 1):
        if (fields := line.split()) and fields[0].upper() == "SPEAKER":
            lines.append(_parse(_without_comment(fields), f"{source}, line {number}"))
    if not lines and any(line.strip()[:1] not in ("", ";", "#") for line in text.split("\n")):
        raise CorpusError(f"{source}: no turns in it. RTTM has a line for each, such as: {_LAYOUT}")
    recordings: dict[str, list[tuple[_Line, str]]] = {}
    for entry in zip(lines, _labels(lines), strict=True):
        recordings.setdefault(entry[0].recording, []).append(entry)
    transcripts = []
    for name, entries in recordings.items():
        channels = _channel_numbers({line.channel for line, _ in entries})
        turns = tuple(Turn(line.start, line.end, label, channel=channels[line.channel]) for line, label in entries)
        transcripts.append(Transcript(turns, recording=RecordingFile(name)))
    return transcripts or [Transcript()]


def write_rttm(transcript: Transcript, recording: str = "", fields: Mapping[str, str] | None = None) -> str:
    """`fields` are from `label_fields`, for labels that must be the same in several files."""
    fields = fields or label_fields(speaker.label for speaker in transcript.speakers)
    name, lines = as_field(recording or transcript.recording.stem or _EMPTY), []
    for turn in transcript.turns:
        start, end = round(turn.start, 3), round(turn.end, 3)
        times = " ".join(f"{each:.3f}".removesuffix("0") for each in (start, end - start))
        lines.append(f"SPEAKER {name} {turn.channel or 1} {times} <NA> <NA> {fields[turn.label]} <NA> <NA>\n")
    return "".join(lines)


def label_fields(labels: Iterable[str]) -> dict[str, str]:
    """Each label as a field. If "Ann_Lee" is someone's, "Ann Lee" becomes "Ann_Lee_"."""
    spellings = {label: as_field(label).replace(_EMPTY, "NA") for label in labels}
    fields = {label: label for label, field in spellings.items() if label == field}
    taken = set(fields)
    for label in sorted(spellings.keys() - taken):
        fields[label] = next(each for n in count() if (each := spellings[label] + "_" * n) not in taken)
        taken.add(fields[label])
    return fields


def recording_id(file: str, taken: dict[str, str]) -> str:
    """The file's name without folder or extension; or its whole path, numbered if need be, if `taken` has that."""
    stem, path = as_field(PurePath(file).stem), as_field(file)
    choices = chain([stem, path], (f"{path}-{number}" for number in count(2)))
    return next(each for each in choices if taken.setdefault(each, file) == file)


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


def _without_comment(fields: list[str]) -> list[str]:
    comments = (at for at in range(8, len(fields)) if fields[at].startswith(";;") or fields[at] == "#")
    return fields if fields[-1] == _EMPTY else fields[: next(comments, None)]


def _parse(fields: list[str], place: str) -> _Line:
    # Some tools leave spaces in the id or the label, so the two empty fields between them are the landmark.
    at = next((at for at in range(5, len(fields) - 1) if fields[at] == fields[at + 1] == _EMPTY), 5)
    if not all(map(_NUMBER.fullmatch, fields[at - 2 : at])):
        at = 5
    label, unfilled = fields[at + 2 :], 2
    while unfilled and len(label) > 1 and _TRAILER.fullmatch(label[-1]):
        label, unfilled = label[:-1], unfilled - 1
    if len(label) > 2 and unfilled == 2 and label[-1].isdecimal() and _TRAILER.fullmatch(label[-2]):
        label, unfilled = label[:-2], 0
    if not label or label[0] == _EMPTY or not clean_label(label[0]):
        raise CorpusError(f"{place}: a field is missing, or the speaker is. Write it like this: {_LAYOUT}")
    start, duration = _seconds(fields[at - 2], "start", place), _seconds(fields[at - 1], "duration", place)
    if duration < 0:
        raise CorpusError(f"{place}: the duration {fields[at - 1]} is negative. Correct it.")
    end = round(max(start + duration, 0), 9)
    return _Line(" ".join(fields[1 : at - 3]), fields[at - 3], min(max(start, 0), end), end, label, unfilled)


def _labels(lines: Sequence[_Line]) -> list[str]:
    """In `ann 1 <NA>` the 1 is a confidence, unless the file shows that it leaves fields out, or numbers its people."""
    whole, stems, numbered = [" ".join(line.label) for line in lines], [], set()
    for line in lines:
        words = line.label
        while len(words) > max(1, len(line.label) - line.unfilled) and words[-1].isdecimal():
            words = words[:-1]
        stems.append(" ".join(words))
        numbered |= {" ".join(line.label)} if words != line.label else set()
    is_short = any(line.unfilled and label not in numbered for line, label in zip(lines, whole, strict=True))
    is_a_series = (
        len(set(stems)) == 1 and any(not label.endswith((" 0", " 1")) for label in numbered) and len(numbered) > 1
    )
    keep = is_short or is_a_series or any(map(PLACEHOLDER.fullmatch, numbered))
    return [clean_label(label) or label for label in (whole if keep else stems)]


def _channel_numbers(spellings: set[str]) -> dict[str, int | None]:
    """Counted from 1. Some tools count from 0, and telephone corpora say A and B. Tools write channel 1 for a mix."""
    first = "0" in spellings
    numbers = {each: int(each[:9]) + first if each.isdecimal() else 1 + (each.upper() == "B") for each in spellings}
    return dict.fromkeys(spellings) if set(numbers.values()) == {1} else dict(numbers)


def _seconds(field: str, what: str, place: str) -> float:
    if not _NUMBER.fullmatch(field) or not abs(value := float(field.replace(",", "."))) < LATEST / 2:
        raise CorpusError(f"{place}: the {what} {field[:30]!r} is not a likely number of seconds. A line is: {_LAYOUT}")
    return value
