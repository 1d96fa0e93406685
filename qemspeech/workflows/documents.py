"""Adding to a collection: what is done already, and one label for each person throughout."""

from contextlib import suppress
from pathlib import Path, PurePath

from qemspeech.diarization.linking import People
from qemspeech.errors import CorpusError
from qemspeech.support.files import locked, require_replaceable, require_writable
from qemspeech.support.notes import held_back, warn
from qemspeech.transcript.collection import files_in, load_voices, place_for
from qemspeech.transcript.document import Transcript
from qemspeech.transcript.parts import RecordingFile

FORCE = "To diarize it again and lose any corrections, give --force."


class Documents:
    """`settings` are this run's. With `force`, no recording counts as done."""

    def __init__(self, folder: Path, settings: tuple[tuple[str, str | float], ...], force: bool) -> None:
        require_writable(folder)
        self._folder, self._settings, self._force = folder, settings, force
        self._people, self._known = People(), dict[Path, tuple[object, Transcript]]()

    def look_up(self, name: str, relative: PurePath, recording: RecordingFile) -> tuple[Path, Transcript] | None:
        """The recording's document, if it is done. One that is outdated and mustn't be replaced is an error."""
        path, stored = place_for(self._folder, relative, recording)
        if stored is None or self._force:
            require_replaceable(path)
            return None
        if isinstance(stored, CorpusError):
            raise CorpusError(f"{stored} It is kept. {FORCE}")
        if stored.recording.sha256 != recording.sha256:
            raise CorpusError(f"{name}: it has changed since {path} was made, which is kept. {FORCE}")
        if changed := sorted({option for option, _ in set(stored.settings) ^ set(self._settings)}):
            warn(f"{path}: it was made with other options ({', '.join(changed)}), and is kept. {FORCE}")
        return path, stored

    def add(self, relative: PurePath, transcript: Transcript) -> tuple[Path, Transcript]:
        """Save it with the collection's labels. The lock keeps two runs from giving one label to two people."""
        with locked(self._folder / "collection"):
            if done := self.look_up(transcript.recording.path, relative, transcript.recording):
                return done  # by another run, meanwhile
            path, _ = place_for(self._folder, relative, transcript.recording)
            self._catch_up(without=path)
            linked = self._people.link(transcript)
            linked.save(path)
        return path, linked

    def _catch_up(self, without: Path) -> None:
        """Read the documents that are new or have been edited."""
        stamps = {}
        for path in files_in(self._folder):
            if path.suffix == ".json" and path != without:
                with suppress(OSError):
                    status = path.stat()
                    stamps[path] = status.st_mtime_ns, status.st_size, status.st_ino
        if any(stamps.get(path) != stamp for path, (stamp, _) in self._known.items()):
            self._known = {path: known for path, known in self._known.items() if stamps.get(path) == known[0]}
            self._people = People()
            for _, transcript in self._known.values():
                self._people.add(transcript)
        for path in sorted(stamps.keys() - self._known.keys()):
            self._known[path] = stamps[path], _voices_or_nobody(path)
            self._people.add(self._known[path][1])


def _voices_or_nobody(path: Path) -> Transcript:
    try:
        with held_back():
            return load_voices(path)
    except CorpusError as error:
        warn(f"{error} Its people are left out, so their labels may be given to others.")
        return Transcript()
