"""A CSV or TSV file with a row for each recording."""

import os
from pathlib import Path

from qemspeech.corpus.columns import Row, read_columns
from qemspeech.corpus.items import Corpus, Item, in_order, split_by_count, warn
from qemspeech.corpus.locate import Locator
from qemspeech.corpus.text import Line, speaker_name
from qemspeech.errors import CorpusError

CLIPS_FOLDER = "clips"  # where Common Voice keeps the files that its lists name

# The best first. `label` or `name` may be something else, so with both there is no telling.
_HEADINGS = {
    "file": "path filepath audiopath audiofilepath wavpath relativepath file filename audiofile audiofilename wavfile "
    "wavfilename audio wav recording clip fname files paths",
    "speaker": "speaker speakerid clientid speakername spk spkid spkr spkrid talker reader readerid person personid "
    "speakerlabel speakers label|name",
    "split": "split set subset partition",
    "start": "start starttime begin offset",
}
_SPLITS = {
    **dict.fromkeys(["train", "training", "enrol", "enroll", "enrolment", "enrollment"], "train"),
    **dict.fromkeys(["test", "testing", "eval", "evaluation"], "test"),
    **dict.fromkeys(["dev", "development", "val", "valid", "validation"], "dev"),
    **dict.fromkeys(["stranger", "strangers", "impostor", "impostors"], "strangers"),
}


def read(path: Path) -> Corpus:
    rows = read_rows(path)
    splits = items_by_split(rows, locator_for(path))
    if "" in splits:
        return Corpus(path, *split_by_count(splits[""]))
    train, test, dev, strangers = (splits.get(name, []) for name in ("train", "test", "dev", "strangers"))
    if not test:
        return Corpus(path, train, dev, strangers)
    if dev:
        warn(f"{path}: its {len(dev)} dev rows are neither trained on nor tested. Mark them train or test to use them.")
    return Corpus(path, train, test, strangers, spare=dev)


def read_rows(path: Path) -> list[Row]:
    rows = read_columns(path, {column: names.split() for column, names in _HEADINGS.items()}, ["file", "speaker"])
    if not rows:
        raise CorpusError(f"{path}: no rows below the header. Add one for each recording.")
    if timed := [row for row in rows if row.cells.get("start", "").strip("0.,:")]:
        warn(f"{timed[0].line}: start times are not read, so whole files are used. For parts, give a Kaldi folder.")
    return rows


def locator_for(path: Path) -> Locator:
    return Locator(path.parent, path.parent / CLIPS_FOLDER)


def items_by_split(rows: list[Row], locator: Locator) -> dict[str, list[Item]]:
    """Each split's items. If no row names a split, they are all under the empty name."""
    has_splits = any(row.cells.get("split") for row in rows)
    spellings: dict[str, tuple[str, Line]] = {}
    entries: dict[str, tuple[Item, str, Line]] = {}
    repeats = []
    for line, cells in rows:
        for column in "file", "speaker":
            if not cells[column]:
                raise line.error(f"no {column} is given. Fill it in, or remove the row.")
        speaker, path = _speaker(cells["speaker"], line, spellings), locator.require(cells["file"], line)
        split = _split(cells["split"], line) if has_splits else ""
        entry = Item(speaker, path, locator.label(path)), split, line
        first, first_split, first_line = entries.setdefault(os.path.abspath(path), entry)  # noqa: PTH100 (drops ..)
        if (first.speaker, first_split) != (speaker, split):
            other = "speaker" if first.speaker != speaker else "split"
            raise line.error(f"{cells['file']!r} is on line {first_line.number} too, with another {other}. Keep one.")
        if first_line != line:
            repeats.append(line)
    if repeats:
        warn(f"{repeats[0]}: left out, like any row that repeats an earlier one's file ({len(repeats)} here).")
    splits: dict[str, list[Item]] = {}
    for item, split, _ in entries.values():
        splits.setdefault(split, []).append(item)
    return {split: in_order(items) for split, items in splits.items()}


def _speaker(cell: str, line: Line, spellings: dict[str, tuple[str, Line]]) -> str:
    name = speaker_name(cell, line)
    first, first_line = spellings.setdefault(name.casefold(), (name, line))
    if first != name:
        raise line.error(
            f"the speaker {name!r} is {first!r} on line {first_line.number}. "
            "Spell them alike if they are one person, or else give them names that differ in more than case."
        )
    return name


def _split(cell: str, line: Line) -> str:
    if cell.lower() not in _SPLITS:
        problem = f"{cell!r} is not a split" if cell else "no split is given, though other rows have one"
        raise line.error(f"{problem}. Write train, test, dev or strangers.")
    return _SPLITS[cell.lower()]
