"""Finding the file that a list names, though the list was written on another system."""

import os
from collections.abc import Callable
from pathlib import Path, PurePosixPath

from qemspeech.support.file_kinds import AUDIO_SUFFIXES, is_recording
from qemspeech.support.text import Line, nfc


class Locator:
    """Looks in each of `folders` for a name as written, and then for a near one.

    Near names differ in their slashes, letter case or Unicode composition, or lack the extension. Last of all, a
    recording may have another extension, as in a corpus that was converted after its lists were written.
    """

    def __init__(self, *folders: Path) -> None:
        self.folders = tuple(dict.fromkeys(folders))
        self._listings: dict[tuple[Path, Callable[[str], str]], dict[str, list[str]]] = {}
        self._extensions: dict[Path, tuple[str, Line]] = {}

    def find(self, name: str, line: Line) -> Path | None:
        stem, extension = os.path.splitext(name)  # noqa: PTH122 (keeps the name as written)
        path = self._as_named(name, line)
        if extension.lower() not in AUDIO_SUFFIXES:
            return path
        if path := path or self._only_match(stem, name, line, self._with_any_extension):
            # A list that has both a.wav and a.mp3 means two files.
            first, first_line = self._extensions.setdefault(path, (extension.lower(), line))
            if first != extension.lower():
                raise line.error(
                    f"{name!r} and the {first} file of that name on line {first_line.number} would both be {path}. "
                    "Add the missing file, or write the same name for both."
                )
        return path

    def require(self, name: str, line: Line) -> Path:
        if path := self.find(name, line):
            return path
        raise line.error(
            f"no file {name!r}. Correct or remove the line; paths start from {self.folders[0].absolute()}."
        )

    def label(self, path: Path) -> str:
        """The path as seen from the first folder, if it is below it."""
        whole, start = path.absolute(), self.folders[0].absolute()
        return (whole.relative_to(start) if whole.is_relative_to(start) else path).as_posix()

    def _as_named(self, name: str, line: Line) -> Path | None:
        for folder in self.folders:
            if os.path.isfile(folder / name):  # noqa: PTH113 (never raises)
                return folder / name
        return self._only_match(name, name, line, self._named)

    def _only_match(self, sought: str, name: str, line: Line, match: Callable[[Path, str], list[Path]]) -> Path | None:
        parts = PurePosixPath(os.path.expanduser(sought.replace("\\", "/"))).parts  # noqa: PTH111 (never raises)
        for folder in self.folders if parts else ():
            matches = [path for parent in self._parents(folder, parts) for path in match(parent, parts[-1])]
            if len(matches) > 1:
                raise line.error(f"{name!r} could be {matches[0]} or {matches[1]}. Write the file's exact name.")
            if matches:
                return matches[0]
        return None

    def _parents(self, folder: Path, parts: tuple[str, ...]) -> list[Path]:
        paths = [folder]
        for part in parts[:-1]:
            paths = [match for parent in paths for match in self._entries(parent, part)]
        return paths

    def _named(self, folder: Path, name: str) -> list[Path]:
        return list(filter(os.path.isfile, self._entries(folder, name))) or self._with_any_extension(folder, name)

    def _with_any_extension(self, folder: Path, stem: str) -> list[Path]:
        return [path for path in self._look_up(folder, _stem, stem) if path.is_file() and is_recording(path)]

    def _entries(self, folder: Path, name: str) -> list[Path]:
        exact = os.path.exists(folder / name)  # noqa: PTH110 (never raises)
        return [folder / name] if exact else self._look_up(folder, str, name)

    def _look_up(self, folder: Path, key: Callable[[str], str], name: str) -> list[Path]:
        """The entries whose `key` is `name`; failing that, those near it."""
        if (folder, key) not in self._listings:
            listing = self._listings[folder, key] = {}
            for entry in _names_in(folder):
                listing.setdefault(_spell(key(entry)).casefold(), []).append(entry)
        near = self._listings[folder, key].get(nfc(name).casefold(), [])
        return [folder / entry for entry in [each for each in near if _spell(key(each)) == nfc(name)] or near]


def _spell(name: str) -> str:
    """A name on disk as a list would have it, also where the system's locale isn't UTF-8."""
    return nfc(name.encode("utf-8", "surrogateescape").decode("utf-8", "replace"))


def _stem(name: str) -> str:
    return name.rpartition(".")[0]


def _names_in(folder: Path) -> list[str]:
    try:
        return sorted(path.name for path in folder.iterdir())
    except (OSError, ValueError):
        return []
