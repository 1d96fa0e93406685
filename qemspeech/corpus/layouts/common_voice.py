"""One language of Common Voice: every recording in `clips/`, and the speakers in validated.tsv."""

from collections import Counter
from itertools import compress
from pathlib import Path

from qemspeech.corpus.items import Corpus, split_by_count
from qemspeech.corpus.layouts import table
from qemspeech.corpus.walk import file_called
from qemspeech.errors import CorpusError
from qemspeech.support.notes import warn

# The last three share out validated.tsv's speakers, so their split is of no use for telling who speaks.
_ALL, _SHARES = "validated.tsv", ("train.tsv", "dev.tsv", "test.tsv")


def read(root: Path) -> Corpus | None:
    if not (root / table.CLIPS_FOLDER).is_dir():
        return None
    whole = file_called(root, _ALL)
    lists = [whole] if whole else [path for name in _SHARES if (path := file_called(root, name))]
    if not lists:
        return None
    rows, locator = [row for path in lists for row in table.read_rows(path)], table.locator_for(lists[0])
    found = [locator.find(row.cells["file"], row.line) is not None for row in rows]
    if not any(found):
        raise CorpusError(f"{lists[0]}: none of its clips is in {root / table.CLIPS_FOLDER}. Unpack them there.")
    if not all(found):  # the whole of it is too large for most people to keep
        first = rows[found.index(False)].line
        warn(f"{first}: left out, like any row whose clip is missing ({found.count(False)} here).")
    splits = table.items_by_split(list(compress(rows, found)), locator)
    items = [item for split in splits.values() for item in split]
    counts = Counter(item.speaker for item in items)
    spare = [item for item in items if counts[item.speaker] == 1] if max(counts.values()) > 1 else []
    if spare:
        warn(f"{lists[0]}: speakers with a single clip are neither trained nor tested ({len(spare)} here).")
    single = {item.speaker for item in spare}
    return Corpus(root, *split_by_count(item for item in items if item.speaker not in single), spare=spare)
