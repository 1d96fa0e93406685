"""A collection: a folder with a document for each recording."""

import os
from collections.abc import Iterator
from itertools import chain, count, takewhile
from pathlib import Path, PurePath

from qemspeech.errors import CorpusError
from qemspeech.support.notes import held_back
from qemspeech.transcript.decoding import parse_json, read_text
from qemspeech.transcript.document import FORMAT, Transcript, is_document
from qemspeech.transcript.parts import RecordingFile


def files_in(folder: Path) -> list[Path]:
    """Those of its subfolders too, but no hidden ones."""
    found = []
    for parent, folders, names in os.walk(folder):
        folders[:] = sorted(name for name in folders if not name.startswith("."))
        found += [Path(parent, name) for name in sorted(names) if not name.startswith(".")]
    return found


def load_voices(path: Path) -> Transcript:
    """A document's speakers and turns, without the text that takes most of the time. Other JSON has none."""
    data = parse_json(path, read_text(path))
    return Transcript.from_dict({**data, "segments": []}, path) if is_document(data) else Transcript()


def find_documents(folder: Path) -> list[Path]:
    return [path for path in files_in(folder) if path.suffix == ".json" and not _is_other_json(path)]


def place_for(
    folder: Path, relative: PurePath, recording: RecordingFile
) -> tuple[Path, Transcript | CorpusError | None]:
    """The path of a recording's document, and what is there: the document, the reason it won't open, or nothing.

    `talk.wav` gets `talk.json`. If that is another recording's, or no document, it gets `talk.wav.json`, and then
    `talk-2.json` and so on.
    """
    usual = [folder / relative.with_name(f"{name}.json") for name in dict.fromkeys([relative.stem, relative.name])]
    broken = None
    for path in chain(filter(os.path.lexists, usual), takewhile(os.path.lexists, _numbered(folder, relative))):
        if _is_other_json(path):
            continue
        try:
            stored = Transcript.load(path)
        except CorpusError as error:
            broken = broken or (path, error)
            continue
        if _is_of(stored.recording, recording):
            return path, stored
    return broken or (
        next(path for path in chain(usual, _numbered(folder, relative)) if not os.path.lexists(path)),
        None,
    )


def _numbered(folder: Path, relative: PurePath) -> Iterator[Path]:
    return (folder / relative.with_name(f"{relative.stem}-{number}.json") for number in count(2))


def _is_of(stored: RecordingFile, recording: RecordingFile) -> bool:
    """Whether it is the same file, though it may have changed, or moved with its folder."""
    same_name = PurePath(stored.path.replace("\\", "/")).name == PurePath(recording.path).name
    if not PurePath(recording.path).is_absolute():  # a stream is known only by its content
        return stored.sha256 == recording.sha256
    has_moved = not os.path.lexists(stored.path) or stored.sha256 == recording.sha256
    return stored.path == recording.path or (same_name and has_moved)


def _is_other_json(path: Path) -> bool:
    """A file that won't open may be a document that was spoilt by hand, so it doesn't count as something else."""
    try:
        with path.open("rb") as stream, held_back():
            return FORMAT.encode() not in stream.read(100) and not is_document(parse_json(path, read_text(path)))
    except (OSError, CorpusError):
        return False
