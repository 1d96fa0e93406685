"""A folder for each speaker, or for each VoxForge submission, with no split named."""

from pathlib import Path

from qemspeech.corpus import voxforge
from qemspeech.corpus.items import Corpus, Item, split_by_count
from qemspeech.corpus.layouts import levels
from qemspeech.corpus.layouts.downloaded import submitted
from qemspeech.corpus.walk import loose_recordings, recordings_below, subfolders, warn_of_doubtful
from qemspeech.errors import CorpusError
from qemspeech.support.notes import warn
from qemspeech.support.text import nfc


def read(root: Path) -> Corpus:
    doubtful: list[Path] = []
    if loose := loose_recordings(root, doubtful):
        levels.warn_of_loose(loose)
    folders = subfolders(root)
    submissions = {folder: audio for folder in folders if (audio := _submission_audio(folder))}
    plain = {folder: recordings_below(folder, doubtful) for folder in folders if folder not in submissions}
    found = {folder: _submission_items(folder, audio, doubtful) for folder, audio in submissions.items()}
    warn_of_doubtful(root, doubtful)
    for folder in folders:
        if not (plain.get(folder) or found.get(folder) or (folder in found and voxforge.is_anonymous(folder.name))):
            warn(f"{folder}: left out, since it holds no recordings.")
    if submissions:
        found |= {folder: levels.items_of(root, {folder: paths}) for folder, paths in plain.items()}
        items = [item for folder in folders for item in found[folder]]
    else:
        items = _one_published_speaker(root, plain) or _plain_items(root, plain)
    return Corpus(root, *split_by_count(items), from_voxforge=bool(submissions))


def _plain_items(root: Path, folders: levels.Folders) -> list[Item]:
    speakers = levels.speakers_among(folders)
    if nested := next(filter(_submission_audio, speakers), None):
        raise CorpusError(f"{nested.parent}: it holds VoxForge submissions. Give that folder as --data-dir.")
    if wrapper := levels.may_wrap_speakers(speakers):
        raise CorpusError(
            f"{wrapper}: this would be the only speaker. If the speakers' folders are in it, give the one that holds "
            f"them as --data-dir. If they are all one person, move it to {root / 'train' / wrapper.name}."
        )
    levels.require_people(speakers)
    for folder, paths in speakers.items():
        if {"train", "test"} <= {each.name.lower() for each in levels.below(folder, paths)}:
            warn(
                f"{folder}: a split inside a speaker's folder is not followed, so the first five clips by name train. "
                "To follow it, use train/<speaker>/ and test/<speaker>/."
            )
            break
    return levels.items_of(root, speakers)


def _one_published_speaker(root: Path, folders: levels.Folders) -> list[Item]:
    """The items, if `root` is one speaker's folder in a well-known corpus and its folders are chapters or videos."""
    real = root.resolve()
    labels = [path.relative_to(root) for paths in folders.values() for path in paths]
    if not all(levels.published_speaker(real / label) == real for label in labels):
        return []
    return [Item(nfc(real.name), root / label, label.as_posix()) for label in labels]


def _submission_audio(folder: Path) -> Path | None:
    if voxforge.is_dated(folder.name) or (folder / "etc").is_dir():
        return next((folder / name for name in voxforge.AUDIO_FOLDERS if (folder / name).is_dir()), None)
    return None


def _submission_items(folder: Path, audio: Path, doubtful: list[Path]) -> list[Item]:
    if voxforge.is_anonymous(folder.name):
        warn(f"{folder}: left out, since `anonymous` is many people.")
        return []
    return submitted(folder.name, [path for path in recordings_below(audio, doubtful) if _has_content(path)])


def _has_content(path: Path) -> bool:
    """Bare headers mustn't take the place of training clips."""
    return not path.exists() or path.stat().st_size > 128
