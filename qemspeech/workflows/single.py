"""The files that `diarize` can write of a single recording: subtitles with speakers, and the page."""

import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from qemspeech.audio.decoding.assembly import MOST_HOURS, allowing_hours
from qemspeech.audio.decoding.decode import MIN_SECONDS, RATE, Recording, Source, decode, name_of, opened
from qemspeech.editor.commands import Commands
from qemspeech.editor.page import write_page
from qemspeech.errors import ParameterError, SilenceError
from qemspeech.support.files import PathLike, require_replaceable, write_text
from qemspeech.transcript.document import Transcript, as_json
from qemspeech.transcript.formats.prose import write_plain
from qemspeech.transcript.formats.subtitles import write_srt, write_vtt


def _write_segments(transcript: Transcript) -> str:
    """Not the whole document, since this file gets passed on, and voice vectors are personal."""
    names = {speaker.label: speaker.label for speaker in transcript.speakers if speaker.named}
    segments = [each | {"speaker": names.get(each["label"])} for each in transcript.to_dict()["segments"]]
    return as_json({"language": transcript.language, "segments": segments})


_WRITERS = {".srt": write_srt, ".vtt": write_vtt, ".json": _write_segments, ".txt": write_plain}


@dataclass(frozen=True)
class Files:
    output: Path | None
    html: Path | None
    commands: Commands

    @classmethod
    def check(
        cls, output: PathLike | None, html: PathLike | None, commands: Commands, inputs: Iterable[object]
    ) -> "Files":
        """Before the slow work. `inputs` are the files to keep safe."""
        out, page = (None if each is None else Path(each) for each in (output, html))
        kept = [each for each in inputs if isinstance(each, str | os.PathLike)]
        if out:
            if out.suffix.lower() not in _WRITERS:
                raise ParameterError(
                    f"{out}: --output gets its format from its extension. Use {', '.join(_WRITERS)}. "
                    "For other formats, give --out DIR and then run `export`."
                )
            _require_destination(out, "--output", kept)
        if page:
            _require_destination(page, "--html", [*kept, *([out] if out else [])])
            if page.suffix.lower() not in (".html", ".htm"):
                raise ParameterError(
                    f"{page}: browsers know a page by its extension. Give --html a name ending in .html."
                )
        return cls(out, page, commands)

    def write(
        self, transcript: Transcript, source: Source, file: str | None, channel: int | str | None
    ) -> Iterator[Path]:
        """Each file once it is there: the subtitles, the page, and the RTTM file beside it."""
        if self.output:
            write_text(self.output, _WRITERS[self.output.suffix.lower()](replace(transcript, turns=())))
            yield self.output
        if self.html:
            rttm = write_page(self.html, _sound(source, channel), transcript, file, self.commands)
            yield from filter(None, (self.html, rttm))


def _sound(source: Source, channel: int | str | None) -> Recording:
    try:
        with allowing_hours(MOST_HOURS), opened(source) as held:
            recording = decode(held, None if isinstance(channel, str) else channel, MIN_SECONDS)
    except SilenceError:
        recording = Recording(np.zeros(round(MIN_SECONDS * RATE), np.float32), narrowband=False)
    return replace(recording, name=name_of(source))


def _require_destination(path: Path, flag: str, kept: Sequence[PathLike]) -> None:
    for other in kept:
        both_exist = os.path.exists(path) and os.path.exists(other)  # noqa: PTH110 (never raises)
        if os.path.realpath(path) == os.path.realpath(other) or (both_exist and path.samefile(other)):
            raise ParameterError(f"{path}: {flag} would replace {other}, which this run uses. Give it another name.")
    require_replaceable(path)
    if path.exists() and not path.is_file():
        raise ParameterError(f"{path}: it isn't a regular file. Give {flag} a file's name.")
