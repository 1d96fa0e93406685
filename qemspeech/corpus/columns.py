"""Reading chosen columns of a CSV or TSV file, whatever its separator and wherever its header is."""

import csv
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from qemspeech.support.file_kinds import AUDIO_SUFFIXES
from qemspeech.support.text import Line, unquoted

SEPARATORS = ",\t;|"
MAX_LINES_ABOVE_HEADER = 50


class Row(NamedTuple):
    line: Line
    cells: dict[str, str]  # by column, for those that the table has


class _Header(NamedTuple):
    line: Line
    separator: str
    headings: list[str]


def read_columns(lines: list[Line], columns: Mapping[str, Sequence[str]], required: Sequence[str]) -> list[Row]:
    """The rows that aren't empty or comments.

    `columns` gives each column's possible headings, the best first; `a|b` are two that are equally good.
    """
    header = _find_header(lines, {column: columns[column] for column in required})
    places = places_in(header.line, header.headings, columns)
    rows = []
    for line, cells in _records(lines[header.line.number :], header.separator):
        filled = [cell for cell in cells if cell]
        comment = line.text.lstrip().startswith("#") and not any(map(names_audio, filled))
        if not filled or comment or _headings(cells) == header.headings:  # joined files repeat the header
            continue
        if any(cells[len(header.headings) :]):
            raise line.error(
                f"more cells than the header has on line {header.line.number}. "
                f"Put quotes around a value that holds {header.separator!r}."
            )
        rows.append(Row(line, {column: cells[at] if at < len(cells) else "" for column, at in places.items()}))
    return rows


def header_in(lines: list[Line], required: Mapping[str, Sequence[str]]) -> list[str]:
    """The headings of the first line that has all the `required` columns."""
    return _find_header(lines, required).headings


def heading_of(cell: str) -> str:
    """`Speaker ID`, `speaker_id` and `speakerId` are one heading."""
    return re.sub(r"[\W_]", "", cell).lower()


def places_in(line: Line, headings: list[str], columns: Mapping[str, Sequence[str]]) -> dict[str, int]:
    """Where each of `columns` is, for those that `headings` has."""
    found = {}
    for column, names in columns.items():
        places = _candidates(headings, names)
        if len(places) > 1:
            first, second = (headings[at] for at in places[:2])
            raise line.error(f"the {column} could be under {first!r} or under {second!r}. Rename one heading.")
        if places:
            found[column] = places[0]
    return found


def _find_header(lines: list[Line], required: Mapping[str, Sequence[str]]) -> _Header:
    filled = [line for line in lines if line.text.strip()]
    nearest, lacking = filled[0], list(required)
    for line in filled[:MAX_LINES_ABOVE_HEADER]:
        for separator in SEPARATORS:
            header = _Header(line, separator, _headings(line.text.split(separator)))
            missing = [column for column, names in required.items() if not _candidates(header.headings, names)]
            if not missing:
                return header._replace(headings=_headings(next(_records([line], separator))[1]))
            if len(missing) < len(lacking):
                nearest, lacking = line, missing
    raise nearest.error(
        f"no heading for {' or '.join(lacking)} in {nearest.text[:100]!r}. "
        f"The list needs a header such as `{','.join(required)}`."
    )


def _headings(cells: list[str]) -> list[str]:
    headings = list(map(heading_of, cells))
    while headings and not headings[-1]:
        headings.pop()
    return headings


def _candidates(headings: list[str], names: Sequence[str]) -> list[int]:
    """The places of the best of `names` that the header has."""
    for name in names:
        if places := [at for at, heading in enumerate(headings) if heading in name.split("|")]:
            return places
    return []


def _records(lines: list[Line], separator: str) -> Iterator[tuple[Line, list[str]]]:
    """Each record's first line and its trimmed cells. A quoted cell may go on over further lines."""
    at = 0
    while at < len(lines):
        line = lines[at]
        cells, count = _quoted_record(lines, at, separator) if '"' in line.text else (line.text.split(separator), 1)
        yield line, [cell.strip() for cell in cells]
        at += count


def _quoted_record(lines: list[Line], at: int, separator: str) -> tuple[list[str], int]:
    """The cells of the record that starts at `at`, and how many lines it takes."""

    def own_lines() -> Iterator[str]:
        yield lines[at].text + "\n"
        for following in range(at + 1, len(lines)):
            if any(map(names_audio, lines[following].text.split(separator))):
                break  # an open quote mustn't swallow the next recording's row
            yield lines[following].text + "\n"
        raise csv.Error

    reader = csv.reader(own_lines(), delimiter=separator, skipinitialspace=True)
    try:
        return next(reader), reader.line_num
    except csv.Error:
        if separator == "\t":  # where a quote may be plain text, as in Common Voice's sentences
            return list(map(unquoted, lines[at].text.split(separator))), 1
        raise lines[at].error("a quote is opened and never closed. Close it, or remove it.") from None


def names_audio(cell: str) -> bool:
    return "." + unquoted(cell).rpartition(".")[2].lower() in AUDIO_SUFFIXES and "." in cell
