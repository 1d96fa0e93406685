"""`export`: transcripts into other formats, without replacing anyone's corrections."""

import hashlib
import json
import os
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path, PurePath
from typing import NamedTuple

from qemspeech.errors import CorpusError, ParameterError, QemSpeechError
from qemspeech.support.files import PathLike, atomic_write, require_replaceable, require_writable
from qemspeech.support.notes import warn
from qemspeech.transcript.collection import files_in, find_documents
from qemspeech.transcript.decoding import require_encoding
from qemspeech.transcript.document import Transcript, as_json
from qemspeech.transcript.formats.rttm import label_fields, write_rttm
from qemspeech.transcript.parts import CONTROL
from qemspeech.transcript.reading import NAMELESS, SUFFIXES, read_transcripts
from qemspeech.transcript.writing import FORMATS, Format

JOURNAL = ".qemspeech-exports"

Sources = PathLike | Transcript | Iterable[PathLike | Transcript]


class Export(NamedTuple):
    """What came of one transcript: a file that was `written` now or before, or else an error."""

    path: Path | None
    written: bool = False
    error: QemSpeechError | None = None


class _Source(NamedTuple):
    """`relative` is its path within the folder that was given, or its name."""

    transcript: Transcript
    file: Path | None
    relative: PurePath


def export(sources: Sources, *, to: str, out: PathLike, force: bool = False, encoding: str | None = None) -> list[Path]:
    """Write transcripts in another format. This needs no model and no audio.

    Parameters
    ----------
    sources : path, Transcript, or iterable of them
        A collection, one of its documents, or a file in any format that can be read.
    to : str
        rttm, srt, vtt, txt, csv, docx, eaf, textgrid, audacity or json.
    out : path
        The folder for the files. Each is named after its recording.
    force : bool
        Also replace a file that has been edited, or is of another recording.
    encoding : str, optional
        The code page of sources that aren't Unicode, such as "cp1251".

    Returns
    -------
    list of Path
        A file for each recording. If any can't be made, the rest are, and then the error is raised.

    Examples
    --------
    >>> qemspeech.export("transcripts/", to="docx", out="word/")  # doctest: +SKIP
    """
    exports = list(export_each(sources, to, out, force, encoding))
    if errors := [each.error for each in exports if each.error]:
        raise type(errors[0])("\n".join(map(str, errors)))
    return [each.path for each in exports if each.path]


def export_each(sources: Sources, to: str, out: PathLike, force: bool, encoding: str | None) -> Iterator[Export]:
    if (format_ := FORMATS.get(str(to).lower())) is None:
        raise ParameterError(f"{to!r} is no format to export to. Choose one of: {', '.join(FORMATS)}.")
    require_encoding(encoding)
    found: list[_Source] = []
    for each in _read_sources(sources, encoding):
        if isinstance(each, CorpusError):
            yield Export(None, error=each)
        else:
            found.append(each)
    if not found:
        return
    require_writable(out)
    folder = _Folder(Path(out), force, [each.file for each in found if each.file])
    fields = label_fields(speaker.label for each in found for speaker in each.transcript.speakers)
    for source, name in zip(found, _unique_names(found), strict=True):
        try:
            own = _rttm_format(source, name, fields) if format_ is FORMATS["rttm"] else format_
            yield folder.write(name + format_.suffix, source, own)
        except QemSpeechError as error:
            yield Export(None, error=error)


class _Folder:
    """The exports, with a journal of their hashes that tells an edited file from an outdated one."""

    def __init__(self, path: Path, force: bool, sources: Sequence[Path]) -> None:
        self._path, self._force, self._sources = path, force, set(map(_identity, sources))
        self._journal: dict[str, list[dict[str, str]]] = {}
        with suppress(OSError):
            for line in (path / JOURNAL).read_bytes().splitlines():
                with suppress(ValueError, KeyError, TypeError):  # a kill may have cut a line short
                    entry = json.loads(line)
                    self._journal.setdefault(entry["file"], []).append(entry)

    def write(self, name: str, source: _Source, format_: Format) -> Export:
        path, content = self._path / name, format_.encode(source.transcript)
        entry = {
            "file": name,
            "sha256": _hash(content),
            "transcript": _hash(as_json(source.transcript.to_dict()).encode("utf-8", "surrogatepass")),
            "recording": source.transcript.recording.sha256
            or _hash(os.fsencode(os.path.realpath(source.file or name))),
        }
        if os.path.lexists(path):
            if not path.is_file() or _identity(path) in self._sources:
                raise CorpusError(f"{path}: it is a source of this export, or no file. Give --out another folder.")
            if not self._force and self._is_done(path, entry):
                return Export(path)
        require_replaceable(path)
        # Noted first, so that a file which is there after a kill is known as ours.
        with (self._path / JOURNAL).open("a", encoding="ascii") as journal:
            journal.write(f"\n{json.dumps(entry)}")
        with atomic_write(path) as stream:
            stream.write(content)
        return Export(path, written=True)

    def _is_done(self, path: Path, new: Mapping[str, str]) -> bool:
        """Whether the file can stay. If it is outdated and yet mustn't be replaced, that is an error."""
        present, entries = _hash(path.read_bytes()), self._journal.get(new["file"], [])
        ours = next((entry for entry in reversed(entries) if entry.get("sha256") == present), None)
        remedy = "To replace it, give --force. To keep both, give --out another folder."
        if present == new["sha256"]:
            return True
        if ours and ours.get("recording") == new["recording"]:
            # Only these two hold the date, so that their bytes differ each time.
            return ours.get("transcript") == new["transcript"] and path.suffix in (".docx", ".eaf")
        if ours:
            raise CorpusError(f"{path}: it is of another recording, or of this one before it changed. {remedy}")
        if not entries or entries[-1].get("transcript") != new["transcript"]:
            raise CorpusError(f"{path}: it has been edited, or comes from elsewhere, so it is kept. {remedy}")
        warn(f"{path}: it has been edited since it was exported, and is kept. {remedy}")
        return True


def _read_sources(sources: Sources, encoding: str | None) -> Iterator[_Source | CorpusError]:
    seen = set()
    for source in [sources] if isinstance(sources, str | os.PathLike | Transcript) else sources:
        if isinstance(source, Transcript):
            yield _Source(source, None, PurePath("transcript"))
            continue
        if not isinstance(source, str | os.PathLike):
            raise ParameterError("A source is a path or a Transcript. `read_transcript` makes one of segments.")
        root, files = Path(source).parent, [Path(source)]
        if os.path.isdir(source):  # noqa: PTH112 (never raises)
            root = Path(source)
            files = find_documents(root) or [each for each in files_in(root) if each.suffix.lower() in SUFFIXES]
        if not files:
            yield CorpusError(f"{source}: no transcripts in this folder. `diarize --out` makes them.")
        for file in (each for each in files if os.path.realpath(each) not in seen):
            seen.add(os.path.realpath(file))
            try:
                yield from [_Source(each, file, file.relative_to(root)) for each in read_transcripts(file, encoding)]
            except CorpusError as error:
                yield error


def _unique_names(sources: Sequence[_Source]) -> list[str]:
    """The recording's stem; or where two share that, the source's own path; and a number as the last resort."""

    def safe(name: str) -> str:
        return CONTROL.sub("_", name).translate(dict.fromkeys(map(ord, '<>:"|?*'), "_")).lstrip(".") or "transcript"

    def stem(source: _Source) -> str:
        recording = source.transcript.recording
        return source.relative.stem.removesuffix(".labels") if recording.path in NAMELESS else recording.stem

    names = [safe(stem(each)) for each in sources]
    for keep_suffix in False, True:
        counts = Counter(name.casefold() for name in names)
        for at, (_, _, relative) in enumerate(sources):
            if counts[names[at].casefold()] > 1:
                names[at] = (relative if keep_suffix else relative.with_suffix("")).as_posix()
    taken: set[str] = set()
    for at, name in enumerate(names):
        number = 1
        while names[at].casefold() in taken:
            number += 1
            names[at] = f"{PurePath(name).with_suffix('').as_posix()}-{number}"
        taken.add(names[at].casefold())
    return names


def _rttm_format(source: _Source, name: str, fields: Mapping[str, str]) -> Format:
    """Ids and labels must differ across the files too, since people join them for scoring."""
    if any(each.text for each in source.transcript.segments) and not source.transcript.turns:
        raise CorpusError(f"{source.file or 'The transcript'}: it names no speakers, so it has no turns for RTTM.")
    return FORMATS["rttm"]._replace(write=partial(write_rttm, recording=name, fields=fields))


def _identity(path: Path) -> tuple[int, int] | str:
    status = path.stat()
    return (status.st_dev, status.st_ino) if status.st_ino else os.path.realpath(path)


def _hash(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
