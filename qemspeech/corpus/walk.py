"""Finding the recordings below a folder."""

import os
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from qemspeech.errors import CorpusError
from qemspeech.support.file_kinds import is_recording, might_be_recording
from qemspeech.support.notes import warn

FILES_IN_A_GLANCE = 500


def find_recordings(folder: Path) -> list[Path]:
    """The audio files at any depth, in order of name. Warns of other files that might be recordings."""
    doubtful: list[Path] = []
    found = recordings_below(folder, doubtful)
    warn_of_doubtful(folder, doubtful)
    return found


def recordings_below(folder: Path, doubtful: list[Path]) -> list[Path]:
    """The audio files at any depth, in order of name. Files that only might be audio are added to `doubtful`."""
    return _recordings(_files_below(folder, frozenset()), doubtful)


def loose_recordings(folder: Path, doubtful: list[Path]) -> list[Path]:
    """Like `recordings_below`, for the files that lie in the folder itself."""
    return _recordings(filter(Path.is_file, visible(folder)), doubtful)


def warn_of_doubtful(folder: Path, doubtful: list[Path]) -> None:
    if doubtful:
        what = "file that might be a recording" if len(doubtful) == 1 else "files that might be recordings"
        warn(
            f"{folder}: passed over {len(doubtful)} {what}, such as {doubtful[0]}. "
            "The format is unknown: if it is sound, convert it to WAV."
        )


def seems_to_hold_recordings(folder: Path) -> bool:
    """Whether there is a recording among the first files below it. A large tree of other things costs little."""
    try:
        return any(map(is_recording, islice(_files_below(folder, frozenset()), FILES_IN_A_GLANCE)))
    except CorpusError:
        return False


def subfolders(folder: Path) -> list[Path]:
    return [path for path in visible(folder) if path.is_dir()]


def file_called(folder: Path, name: str) -> Path | None:
    """The file in `folder` with this lower-case name, in any letter case."""
    if (folder / name).is_file():
        return folder / name
    return next((path for path in visible(folder) if path.name.lower() == name and path.is_file()), None)


def visible(folder: Path) -> list[Path]:
    """The entries in order of name, without hidden ones and those that archivers and file servers leave."""
    try:
        names = sorted(path.name for path in folder.iterdir())
    except OSError as error:
        raise CorpusError(f"{folder}: can't be listed ({error.strerror}). Check its permissions.") from error
    return [folder / name for name in names if not name.startswith(".") and name not in ("__MACOSX", "@eaDir")]


def _recordings(files: Iterator[Path], doubtful: list[Path]) -> list[Path]:
    found = []
    for path in files:
        if is_recording(path):
            found.append(path)
        elif might_be_recording(path):
            doubtful.append(path)
    return found


def _files_below(folder: Path, above: frozenset[str]) -> Iterator[Path]:
    real = os.path.realpath(folder)
    if real in above:  # a link back up the tree
        return
    for path in visible(folder):
        if path.is_dir():
            yield from _files_below(path, above | {real})
        elif path.is_file() or not path.exists():  # a broken link is reported when it is read
            yield path
