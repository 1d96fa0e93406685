"""Reading a list with no header: a speaker and a path on each line, in either order."""

import csv
import re
from collections.abc import Collection

from qemspeech.corpus.columns import SEPARATORS, Row, heading_of, names_audio
from qemspeech.support.notes import warn
from qemspeech.support.text import Line, entries_among, unquoted

_WORD = r'"[^"]*"|\S+'
# By the path's place. Between spaces the speaker is one word, so that a path may hold spaces.
_SPACED = {1: re.compile(rf"({_WORD})\s+(.+)"), 0: re.compile(rf"(.+?)\s+({_WORD})")}


def read_pairs(lines: list[Line], headings: Collection[str]) -> list[Row] | None:
    """The rows, or None if the first line doesn't pair a recording with a name. Two `headings` may stand above it."""
    entries = [line for line in entries_among(lines) if line.text.strip(SEPARATORS)]
    if entries and len(words := entries[0].text.split()) == 2 and all(heading_of(word) in headings for word in words):
        entries = entries[1:]
    forms = ((separator, at) for separator in (*SEPARATORS, " ") for at in (1, 0))
    form = next((form for form in forms if entries and _pair(entries[0], *form)), None)
    if form is None:
        return None
    rows = []
    for line in entries:
        if not (cells := _pair(line, *form)):
            raise line.error(
                f"{line.text[:100]!r} is not a speaker and a recording, as line {entries[0].number} is. "
                "Write every line alike, or add a header such as `file,speaker`."
            )
        rows.append(Row(line, cells))
    if len({row.cells["speaker"] for row in rows}) == len(rows) > 1:  # as with transcripts or utterances' ids
        warn(
            f"{entries[0]}: {rows[0].cells['speaker'][:60]!r} is taken for a speaker, though no two lines have the "
            "same one. If these are speakers, add a header such as `file,speaker`. If not, list the speakers."
        )
    return rows


def _pair(line: Line, separator: str, at: int) -> dict[str, str] | None:
    """The cells, if the line has two and only the one `at` that place names a recording."""
    if separator == " ":
        match = _SPACED[at].fullmatch(line.text)
        cells = list(map(unquoted, match.groups())) if match else []
    else:
        try:
            record = next(csv.reader([line.text], delimiter=separator, skipinitialspace=True))
        except csv.Error:
            return None
        cells = [cell.strip() for cell in record if cell.strip()]
    if len(cells) != 2 or not names_audio(cells[at]) or names_audio(cells[1 - at]):
        return None
    if separator == " " and re.search(r"[,;|]", cells[1 - at]):  # a wider table, cut at a space by chance
        return None
    return {"file": cells[at], "speaker": cells[1 - at]}
