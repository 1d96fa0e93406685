"""`train/`, `test/` and `strangers/`, each with a folder for each speaker or with Kaldi's lists."""

import re
from pathlib import Path
from typing import NamedTuple

from qemspeech.corpus import voxforge
from qemspeech.corpus.items import Corpus, Item, split_by_count
from qemspeech.corpus.layouts import kaldi, levels
from qemspeech.corpus.walk import (
    loose_recordings,
    recordings_below,
    seems_to_hold_recordings,
    subfolders,
    visible,
    warn_of_doubtful,
)
from qemspeech.errors import CorpusError
from qemspeech.support.notes import warn

_NAME = re.compile(r"(train|test|strangers)(ing)?([-_ ]?(set|data))?", re.IGNORECASE)
_AUDIO_FOLDERS = (*voxforge.AUDIO_FOLDERS, "aac")


class _Split(NamedTuple):
    items: list[Item]
    plain: bool = True  # its own folders are the speakers


def read(root: Path) -> Corpus | None:
    folders = _split_folders(root)
    if not folders:
        return None
    doubtful: list[Path] = []
    train, test, strangers = (
        _read_split(root, folders[name], name, doubtful) if name in folders else _Split([])
        for name in ("train", "test", "strangers")
    )
    warn_of_doubtful(root, doubtful)
    if not any(map(kaldi.describes, folders.values())):  # whose lists point to other folders
        for other in filter(seems_to_hold_recordings, _others(root, folders)):
            warn(f"{other}: its recordings are left out, since only train, test and strangers are read.")
    if not train.plain and test.items and not _speakers(train.items) & _speakers(test.items):
        # A split made for other tasks, as TIMIT's is: as it stands, it would leave nobody to identify.
        warn(
            f"{folders['test']}: none of its speakers is in {folders['train']}, so they count as strangers. "
            "Of each speaker there, the first five clips train and the rest test."
        )
        return Corpus(root, *split_by_count(train.items), test.items + strangers.items)
    return Corpus(root, train.items, test.items, strangers.items)


def belongs_to_one_speaker(folder: Path) -> bool:
    """Whether it is like `ann/train/1.wav`, with the split below the speaker."""
    return (folder / "train").is_dir() and bool(loose_recordings(folder / "train", []))


def _split_folders(root: Path) -> dict[str, Path]:
    """Each split's folder, or none if the folders with such names are speakers."""
    named: dict[str, Path] = {}
    for folder in subfolders(root):
        if match := _NAME.fullmatch(folder.name):
            split = match[1].lower()
            if split not in named or folder.name == split:
                named[split] = folder
    train, test = named.get("train"), named.get("test")
    if (train and train.name == "train") or (test and test.name == "test" and _holds_speakers(test)):
        return named
    # Spelled otherwise, the name needs more to show that it is no speaker's.
    if train and test:
        return named if subfolders(train) else {}
    only = train or test
    alone = only and _holds_speakers(only) and not any(map(seems_to_hold_recordings, _others(root, named)))
    return named if alone else {}


def _holds_speakers(folder: Path) -> bool:
    """Tells a folder of speakers from a speaker, or a submission, with a split's name."""
    return not (loose_recordings(folder, []) or any(path.name in _AUDIO_FOLDERS for path in visible(folder)))


def _others(root: Path, named: dict[str, Path]) -> list[Path]:
    return [folder for folder in subfolders(root) if folder not in named.values()]


def _read_split(root: Path, folder: Path, name: str, doubtful: list[Path]) -> _Split:
    if kaldi.describes(folder):
        return _Split(kaldi.items_in(folder), plain=False)
    if loose := loose_recordings(folder, doubtful):
        levels.warn_of_loose(loose)
    top = {each: recordings_below(each, doubtful) for each in subfolders(folder)}
    speakers = levels.speakers_among(top)
    plain = speakers.keys() == top.keys()
    if name == "train":
        if plain and (empty := [each for each, paths in speakers.items() if not paths]):
            warn_of_doubtful(root, doubtful)
            raise CorpusError(f"{empty[0]}: no recordings of {empty[0].name}. Add some, or remove the folder.")
        levels.require_people(speakers)
        if wrapper := levels.may_wrap_speakers(speakers):
            warn(f"{wrapper}: taken as the only speaker. If the folders in it are the speakers, move them up.")
    elif name == "test":
        levels.refuse_shards(speakers)
    return _Split(levels.items_of(root, speakers), plain)


def _speakers(items: list[Item]) -> set[str]:
    return {item.speaker for item in items}
