"""Locks and backups of a model's file. Voices are personal data, so no copy is left behind unmentioned."""

import itertools
import os
import re
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from qemspeech.audio.features.clips import cache_folder
from qemspeech.errors import ModelError
from qemspeech.speakers.store.model import ClipRecord, SpeakerModel
from qemspeech.speakers.store.model_file import (
    NotAModel,
    as_model,
    is_replaceable,
    load_for_change,
    read_clips,
    require_file,
    save_model,
)
from qemspeech.speakers.store.names import listed
from qemspeech.support.files import (
    PathLike,
    abandoned_scratch,
    atomic_write,
    locked,
    once_closed,
    require_replaceable,
    scratch_label,
)
from qemspeech.support.notes import warn
from qemspeech.support.text import nfc

DOWNLOADS_CACHE = Path("data/cache")


def require_destination(path: PathLike) -> None:
    """Fail now, having made nothing, if a model couldn't be saved at `path` after fitting."""
    require_file(path)
    require_replaceable(path)


@contextmanager
def changing(path: PathLike, *, must_exist: bool = False) -> Iterator["HeldModel"]:
    """Check `path`, wait for its lock, and clear the copies that killed saves left. Every change goes through this."""
    require_file(path)
    if must_exist and not Path(path).exists() and not _abandoned_copies(path):
        raise _absent(path)  # before the lock, which would make its folder
    require_replaceable(path)
    with locked(path):
        for copy in _abandoned_copies(path):
            try:
                copy.unlink(missing_ok=True)
            except OSError as error:
                warn(f"{copy}: an interrupted save left this copy, which can't be deleted ({error.strerror}).")
        exists = Path(path).exists()
        if must_exist and not exists:
            raise _absent(path)
        yield HeldModel(path, other_links=Path(path).stat().st_nlink - 1 if exists else 0)


@dataclass(frozen=True)
class HeldModel:
    """A model's path while its lock is held. `other_links` counts the hard links that a change doesn't reach."""

    path: PathLike
    other_links: int

    def load(self, encoder: PathLike | None = None) -> SpeakerModel:
        return as_model(load_for_change(self.path), encoder)

    def save(self, model: SpeakerModel) -> None:
        save_model(model, self.path)

    def delete(self) -> None:
        """Delete the file itself. A symbolic link to it stays, and leads to the next model saved there."""
        try:
            once_closed(_follow(self.path).unlink)
        except PermissionError as error:
            raise ModelError(
                f"{self.path}: can't be deleted ({error.strerror}). Close any program that has it open, "
                "or change its permissions."
            ) from error

    def back_up_if_needed(self, *, background_kept: int = 0) -> None:
        """Copy a file that training couldn't make again, with its mode and owner, and warn where it went."""
        if is_replaceable(self.path, background_kept):
            return
        file = _follow(self.path)
        backups = (file.with_name(_backup_name(file, number)) for number in itertools.count(1))
        backup = next(each for each in backups if not os.path.lexists(each))
        with file.open("rb") as original, atomic_write(backup, like=file) as copy:
            shutil.copyfileobj(original, copy)
        warn(
            f"{self.path} held something that training can't make again, such as enrolled speakers. "
            f"It is kept as {backup}."
        )

    def warn_of_remains(self, clips: Sequence[ClipRecord], name: str | None = None) -> None:
        """Name each place that still holds `clips`, which were taken out. Give `name` if the whole speaker was."""
        what = "the removed recordings" if name is None else listed([name])
        for backup in _backups(self.path):
            try:
                if _holds(backup, clips, name):
                    warn(f"The backup {backup} still holds {what}. Delete it if you no longer need it.")
            except ModelError:
                warn(f"The backup {backup} can't be read, and may still hold {what}. Delete it if so.")
        if self.other_links:
            warn(
                f"{self.path} had other hard links ({self.other_links}), which still hold {what}. "
                "Find them, and delete them."
            )
        hashes = {clip.sha256 for clip in clips}
        for cache in dict.fromkeys([cache_folder(None), cache_folder(DOWNLOADS_CACHE)]):
            with suppress(OSError):  # the removal stands, even if a cache is out of reach
                # An entry's name starts with the hash of its recording.
                if any(entry.name[:64] in hashes for entry in cache.glob("*/*")):
                    warn(f"The feature cache {cache} still holds features of {what}. It is safe to delete.")


def _follow(path: PathLike) -> Path:
    return Path(os.path.realpath(path) if Path(path).is_symlink() else path)


def _places(path: PathLike) -> list[Path]:
    """The file and any link to it. A backup may lie beside either, under the name of either."""
    return list(dict.fromkeys([_follow(path), Path(path)]))


def _backup_name(file: Path, number: int) -> str:
    return f"{file.stem}.backup{number}{file.suffix}"


def _as_backup_of(file: Path, name: str) -> str:
    """The name of the backup of `file` that has the number in `name`, or of the first."""
    numbers = re.findall(r"\.backup(\d+)", name)
    return _backup_name(file, int(numbers[-1]) if numbers else 1)


def _backups(path: PathLike) -> list[Path]:
    found = {
        os.path.realpath(each): each
        for file in _places(path)
        for each in sorted(file.parent.glob("*.backup*"))
        if each.name == _as_backup_of(file, each.name) and each.is_file()
    }
    return list(found.values())


def _abandoned_copies(path: PathLike) -> list[Path]:
    """The scratch files of the model and of its backups that no one is writing."""
    return [
        scratch
        for file in _places(path)
        for scratch, label in abandoned_scratch(file.parent, held=path)
        if label in (scratch_label(file.name), scratch_label(_as_backup_of(file, label)))
    ]


def _holds(backup: Path, clips: Sequence[ClipRecord], name: str | None) -> bool:
    """By sound as well as by name, since the speaker may have had another name then, or none."""
    try:
        names, sounds = read_clips(backup)
    except NotAModel:
        return False
    named = name is not None and nfc(name) in map(nfc, names)
    return named or any(clip.fingerprint in sounds for clip in clips)


def _absent(path: PathLike) -> ModelError:
    return ModelError(f"{path}: no such model. Check --model.")
