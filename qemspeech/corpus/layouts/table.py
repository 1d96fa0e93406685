"""A list with a row for each clip: CSV or TSV, JSON Lines, or a speaker and a path with no header."""

import math
import os
import unicodedata
from contextlib import suppress
from pathlib import Path

from qemspeech.corpus import json_lines, pairs, spans
from qemspeech.corpus.columns import Row, header_in, heading_of, read_columns
from qemspeech.corpus.items import Corpus, Item, in_order, split_by_count
from qemspeech.corpus.layouts.levels import published_speaker
from qemspeech.corpus.locate import Locator
from qemspeech.errors import CorpusError
from qemspeech.support.notes import held_back, warn
from qemspeech.support.text import Line, entries_among, read_lines, speaker_name

CLIPS_FOLDER = "clips"  # where Common Voice keeps the files that its lists name

# The best first. `label` or `name` may be something else, so with both there is no telling.
_HEADINGS = {
    "file": "path filepath audiopath audiofilepath wavpath relativepath file filename audiofile audiofilename wavfile "
    "wavfilename audio wav recording clip fname files paths",
    "speaker": "speaker speakerid clientid speakername spk spkid spkr spkrid talker reader readerid person personid "
    "speakerlabel speakers label|name",
    "split": "split set subset partition",
    **spans.HEADINGS,
}
_COLUMNS = {column: names.split() for column, names in _HEADINGS.items()}
_REQUIRED = ("file", "speaker")
_FILES, _SPEAKERS, _LABELS = set(_COLUMNS["file"]), set(_COLUMNS["speaker"][:-1]), {"label", "name"}
SPLITS = {
    **dict.fromkeys(["train", "training", "enrol", "enroll", "enrolment", "enrollment"], "train"),
    **dict.fromkeys(["test", "testing", "eval", "evaluation"], "test"),
    **dict.fromkeys(["dev", "development", "val", "valid", "validation"], "dev"),
    **dict.fromkeys(["stranger", "strangers", "impostor", "impostors"], "strangers"),
}


def read(path: Path) -> Corpus:
    return corpus_of(path, read_rows(path), locator_for(path))


def corpus_of(path: Path, rows: list[Row], locator: Locator) -> Corpus:
    splits = items_by_split(rows, locator)
    if "" in splits:
        return Corpus(path, *split_by_count(splits[""]))
    train, test, dev, strangers = (splits.get(name, []) for name in ("train", "test", "dev", "strangers"))
    if not test:
        return Corpus(path, train, dev, strangers)
    if dev:
        warn(f"{path}: its {len(dev)} dev rows are neither trained on nor tested. Mark them train or test to use them.")
    return Corpus(path, train, test, strangers, spare=dev)


def read_rows(path: Path) -> list[Row]:
    lines = read_lines(path)
    if not any(line.text.strip() for line in lines):
        raise CorpusError(f"{path}: the list is empty. Check the path.")
    if json_lines.is_json(lines):
        rows = json_lines.read_objects(lines, _COLUMNS, _REQUIRED)
    else:
        rows = (not _has_header(lines) and _headless(lines)) or read_columns(lines, _COLUMNS, _REQUIRED)
    if not rows:
        raise CorpusError(f"{path}: no rows below the header. Add one for each recording.")
    if all(row.cells["speaker"] == "infer" for row in rows):
        raise rows[0].line.error("`infer` is NeMo's mark for an unknown speaker. Give each row its speaker's name.")
    return rows


def headings_in(path: Path) -> set[str]:
    """The headings or keys of a list of files, or none if it is some other text."""
    with held_back():  # its warnings come again when it is read in earnest
        lines = read_lines(path)
    if json_lines.is_json(lines):
        return set(map(heading_of, json_lines.object_on(entries_among(lines)[0])))
    with suppress(CorpusError):
        return set(header_in(lines, {"file": _COLUMNS["file"]})) if entries_among(lines) else set()
    return set()


def names_speakers(headings: set[str]) -> bool:
    return bool(headings & _FILES and headings & (_SPEAKERS | _LABELS))


def only_labels(headings: set[str]) -> bool:
    """Whether the speakers would come from a column that may as well hold something else."""
    return not headings & _SPEAKERS


def locator_for(path: Path) -> Locator:
    return Locator(path.parent, path.parent / CLIPS_FOLDER)


def items_by_split(rows: list[Row], locator: Locator) -> dict[str, list[Item]]:
    """Each split's items. If no row names a split, they are all under the empty name."""
    has_splits = any(row.cells.get("split") for row in rows)
    spellings: dict[str, tuple[str, Line]] = {}
    entries: dict[tuple[str, object], tuple[Item, str, Line]] = {}
    repeats = []
    for row in rows:
        line, cells = row
        for column in _REQUIRED:
            if not cells[column]:
                raise line.error(f"no {column} is given. Fill it in, or remove the row.")
        speaker, path = _speaker(cells["speaker"], line, spellings), locator.require(cells["file"], line)
        split = _split(cells.get("split", ""), line) if has_splits else ""
        span = spans.span_of(row, path)
        entry = Item(speaker, path, locator.label(path) + _times(span), span), split, line
        key = os.path.abspath(path), span  # noqa: PTH100 (drops ..)
        first, first_split, first_line = entries.setdefault(key, entry)
        if (first.speaker, first_split) != (speaker, split):
            other = "speaker" if first.speaker != speaker else "split"
            place = f"line {first_line.number}" if first_line.file == line.file else first_line
            raise line.error(f"{cells['file']!r} is on {place} too, with another {other}. Keep one.")
        if first_line != line:
            repeats.append(line)
    _warn_of_look_alikes(spellings)
    if repeats:
        warn(f"{repeats[0]}: left out, like any row that repeats an earlier one's file ({len(repeats)} here).")
    splits: dict[str, list[Item]] = {}
    for item, split, _ in entries.values():
        splits.setdefault(split, []).append(item)
    return {split: in_order(items) for split, items in splits.items()}


def _has_header(lines: list[Line]) -> bool:
    with suppress(CorpusError):
        return bool(header_in(lines, {column: _COLUMNS[column] for column in _REQUIRED}))
    return False


def _headless(lines: list[Line]) -> list[Row] | None:
    rows = pairs.read_pairs(lines, _FILES | _SPEAKERS | _LABELS)
    # VoxCeleb's iden_split.txt has this form, with the number of a split in the speaker's place.
    people: dict[str, str] = {}
    for line, cells in rows or ():
        if (folder := published_speaker(Path(cells["file"]))) and (
            first := people.setdefault(cells["speaker"], folder.name)
        ) != folder.name:
            raise line.error(
                f"{cells['speaker']!r} would be both {first} and {folder.name}, so it doesn't seem to be a speaker. "
                "List the speakers, under a header such as `file,speaker`."
            )
    return rows


def _times(span: tuple[float, float] | None) -> str:
    """What tells one part of a file from another in results."""
    if span is None:
        return ""
    return f"@{span[0]:.10g}-{'end' if span[1] == math.inf else format(span[1], '.10g')}"


def _speaker(cell: str, line: Line, spellings: dict[str, tuple[str, Line]]) -> str:
    name = speaker_name(cell, line)
    first, first_line = spellings.setdefault(name.casefold(), (name, line))
    if first != name:
        raise line.error(
            f"the speaker {name!r} is {first!r} on line {first_line.number}. "
            "Spell them alike if they are one person, or else give them names that differ in more than case."
        )
    return name


def _warn_of_look_alikes(spellings: dict[str, tuple[str, Line]]) -> None:
    plain: dict[str, tuple[str, Line]] = {}
    for folded, (name, line) in spellings.items():
        first, first_line = plain.setdefault(unicodedata.normalize("NFKC", folded).rstrip(".,;"), (name, line))
        if first != name:
            warn(f"{line}: {name!r} and {first!r} ({first_line}) count as two speakers. If one, spell them alike.")


def _split(cell: str, line: Line) -> str:
    if cell.lower() not in SPLITS:
        problem = f"{cell!r} is not a split" if cell else "no split is given, though other rows have one"
        raise line.error(f"{problem}. Write train, test, dev or strangers.")
    return SPLITS[cell.lower()]
