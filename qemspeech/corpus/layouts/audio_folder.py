"""A Hugging Face audio folder: metadata.csv or metadata.jsonl, at the top or in each split's or shard's folder."""

import os
import re
from pathlib import Path

from qemspeech.corpus.columns import Row
from qemspeech.corpus.items import Corpus
from qemspeech.corpus.layouts import kaldi, levels, table
from qemspeech.corpus.locate import Locator
from qemspeech.corpus.walk import file_called, recordings_below, subfolders
from qemspeech.errors import CorpusError
from qemspeech.support.notes import held_back, warn
from qemspeech.support.text import nfc

_NAMES = ("metadata.csv", "metadata.jsonl")
_MAX_DEPTH = 3  # data/train/shard_0/
_PERSON = re.compile(r"speaker|sp(ea)?k|actor|person|reader|talker|user|subject|participant|voice|^(id|[psfm])$")
_ADD_COLUMN = "give it the columns `file_name` and `speaker`"


def read(root: Path) -> Corpus | None:
    headings = _lists_in(root, _MAX_DEPTH)
    if not headings or kaldi.describes(root):
        return None
    lists = list(headings)
    usable = [path for path in lists if table.names_speakers(headings[path])]
    recordings = recordings_below(root, [])
    folders = {part for path in recordings for part in path.relative_to(root).parts[:-1]}
    people = {nfc(name) for name in folders if _may_be_a_person(name)}
    if not usable:
        if "filename" in headings[lists[0]] and recordings and (not people or _only_numbered(people)):
            warn(
                f"{lists[0]}: it names no speakers, so only the folders' names can. "
                f"If those are not people, {_ADD_COLUMN}."
            )
        return None
    # `label` may be an emotion, and a list without `file_name` may be for another tool.
    doubtful = [path for path in usable if "filename" not in headings[path] or table.only_labels(headings[path])]
    if doubtful and people:
        if not _labels_among(people, doubtful[0]):
            warn(f"{doubtful[0]}: not used, since the folders seem to be the speakers. To use it, {_ADD_COLUMN}.")
        return None
    if labelled := [path for path in usable if table.only_labels(headings[path])]:
        warn(f"{labelled[0]}: its labels or names are taken for the speakers. To be sure of that, {_ADD_COLUMN}.")
    corpus = _read_lists(root, usable)
    listed = {os.path.normpath(item.path) for item in corpus.items}
    if left := [path for path in recordings if os.path.normpath(path) not in listed]:
        warn(f"{left[0]}: left out, like any recording that {usable[0].name} gives no speaker ({len(left)} here).")
    return corpus


def _lists_in(folder: Path, depth: int) -> dict[Path, set[str]]:
    """The folder's own list, and those in folders of splits, shards and the like, each with its headings."""
    own = [(path, _headings(path)) for name in _NAMES if (path := file_called(folder, name))]
    own.sort(key=lambda each: (not table.names_speakers(each[1]), table.only_labels(each[1])))
    inner = [each for each in subfolders(folder) if not _may_be_a_person(each.name)] if depth else []
    return dict(own[:1] + [found for each in inner for found in _lists_in(each, depth - 1).items()])


def _headings(path: Path) -> set[str]:
    try:
        return table.headings_in(path)
    except CorpusError as error:
        warn(f"{error} Until then it is not used.")
        return set()


def _read_lists(root: Path, lists: list[Path]) -> Corpus:
    locator, rows = Locator(root), []
    for path in lists:
        beside = table.locator_for(path)
        for line, cells in table.read_rows(path):
            if cells["file"]:
                found = beside.require(cells["file"], line)
                cells = cells | {"file": str(found.relative_to(root) if found.is_relative_to(root) else found)}
            rows.append(Row(line, cells))
    return table.corpus_of(root, _with_folders_splits(rows), locator)


def _with_folders_splits(rows: list[Row]) -> list[Row]:
    """The rows, split by their folders unless a column does it."""
    splits = [row.cells.get("split") or _split_of(Path(row.cells["file"])) for row in rows]
    if any(row.cells.get("split") for row in rows) or (all(splits) and set(splits) != {"dev"}):
        return [Row(line, cells | {"split": split}) for (line, cells), split in zip(rows, splits, strict=True)]
    if "train" in splits:
        warn(
            f"{rows[splits.index('')].line}: its file is in no split's folder, so the splits are not followed and "
            "each speaker's first five clips train. To follow them, add a `split` column."
        )
    return rows


def _split_of(file: Path) -> str:
    """The split that a folder on the way names, as `train` or `train-0001` does."""
    folders = () if file.is_absolute() else file.parts[:-1]
    names = (re.sub(r"[-_ ]?(set|data)$|[-_]\d+(-of-\d+)?$", "", folder.lower()) for folder in folders)
    return next((table.SPLITS[name] for name in names if name in table.SPLITS), "")


def _may_be_a_person(name: str) -> bool:
    return levels.may_be_a_person(name) and name.lower() not in table.SPLITS


def _labels_among(people: set[str], path: Path) -> bool:
    try:
        with held_back():  # the list isn't used
            return {nfc(row.cells["speaker"]) for row in table.read_rows(path)} <= people
    except CorpusError:
        return False


def _only_numbered(names: set[str]) -> bool:
    """Whether the names are like `000` and `001`, or `out_1` and `out_2`, which may well be shards."""
    stems = {re.sub(r"[-_ ]?\d+$|^[0-9a-f]{1,2}$", "", name.lower()) for name in names}
    return len(names) > 1 and len(stems) == 1 and not _PERSON.search(stems.pop())
