"""The files that `diarize` can write: subtitles with speakers, and the page."""

import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from qemspeech.audio.decoding.assembly import MOST_HOURS, allowing_hours
from qemspeech.audio.decoding.decode import MIN_SECONDS, RATE, Recording, Source, decode, name_of, opened
from qemspeech.corpus.loading import only_recording
from qemspeech.diarization.speaker_turns import SpeakerTurn
from qemspeech.diarization.subtitles.attribution import attributed
from qemspeech.diarization.subtitles.cues import Cue, Subtitles
from qemspeech.diarization.subtitles.reading import read_subtitles
from qemspeech.diarization.subtitles.writing import writer_for
from qemspeech.editor.commands import Commands
from qemspeech.editor.page import write_page
from qemspeech.errors import ParameterError, SilenceError
from qemspeech.support.files import PathLike, require_replaceable, write_text
from qemspeech.support.notes import report

DOUBTFUL_SHARE = 0.25  # of cues with no speaker, from which the subtitles may be another recording's


@dataclass(frozen=True)
class Outputs:
    """What is to be written of one recording. `source` can be read more than once."""

    source: Source
    subtitles_file: Path | None
    subtitles: Subtitles
    output: Path | None
    html: Path | None

    def write(self, turns: Sequence[SpeakerTurn], channel: int | str | None, commands: Commands) -> list[Path]:
        """Returns the files: the subtitles, the page, and the RTTM file beside it."""
        cues, written = attributed(self.subtitles.cues, turns), []
        self._warn_of_unspoken(cues)
        if self.output:
            write_text(self.output, writer_for(self.output)(replace(self.subtitles, cues=cues)))
            written.append(self.output)
        if self.html:
            file = os.fspath(self.source) if isinstance(self.source, str | os.PathLike) else None
            rttm = write_page(self.html, self._sound(channel), turns, cues, file, commands)
            written += [self.html, *([rttm] if rttm else [])]
        return written

    def _sound(self, channel: int | str | None) -> Recording:
        try:
            with allowing_hours(MOST_HOURS), opened(self.source) as held:
                recording = decode(held, None if isinstance(channel, str) else channel, MIN_SECONDS)
        except SilenceError:
            recording = Recording(np.zeros(round(MIN_SECONDS * RATE), np.float32), narrowband=False)
        return replace(recording, name=name_of(self.source))

    def _warn_of_unspoken(self, cues: Sequence[Cue]) -> None:
        with_text = [cue for cue in cues if cue.text.strip()]
        unspoken = sum(cue.label is None for cue in with_text)
        if unspoken > DOUBTFUL_SHARE * len(with_text):
            note = f"{unspoken} of its {len(with_text)} cues get no speaker, since no speech was found at their times."
            report(str(self.subtitles_file), [f"{note} Check that they belong to {name_of(self.source)}."])


@contextmanager
def planned(
    paths: Source | Iterable[Source],
    subtitles: PathLike | None,
    output: PathLike | None,
    html: PathLike | None,
    inputs: Iterable[object],
) -> Iterator[Outputs]:
    """Check the arguments and read the subtitles, before the slow work. `inputs` are other files to keep safe."""
    if output is not None and subtitles is None:
        raise ParameterError("--output is for subtitles with speakers. Give the ones to read with --subtitles.")
    if output is None and html is None:
        raise ParameterError("--subtitles needs --output FILE, --html FILE or both, to say where the result goes.")
    source = only_recording(paths, "--html" if subtitles is None else "--subtitles", "since it writes one file")
    cues, out, page = (None if each is None else Path(each) for each in (subtitles, output, html))
    kept = [each for each in (name_of(source), cues, *inputs) if isinstance(each, str | os.PathLike)]
    if out:
        writer_for(out)
        _require_destination(out, "--output", kept)
    if page:
        _require_destination(page, "--html", [*kept, *([out] if out else [])])
        if page.suffix.lower() not in (".html", ".htm"):
            raise ParameterError(f"{page}: browsers know a page by its extension. Give --html a name ending in .html.")
    read = read_subtitles(cues) if cues else Subtitles([])
    if cues and not read.cues:
        report(str(cues), ["it has no cues. Check that the transcription finished."])
    is_file = isinstance(source, str | os.PathLike) and os.path.isfile(source)  # noqa: PTH113 (never raises)
    # Closed without the caller's errors, to which `opened` would add the recording's name.
    with closing(ExitStack()) as stack:
        if page and not is_file and (hasattr(source, "read") or isinstance(source, str | os.PathLike)):
            source = stack.enter_context(opened(source))  # type: ignore[assignment]  # a stream stays a stream
        yield Outputs(source, cues, read, out, page)


def _require_destination(path: Path, flag: str, kept: Sequence[PathLike]) -> None:
    for other in kept:
        both_exist = os.path.exists(path) and os.path.exists(other)  # noqa: PTH110 (never raises)
        if os.path.realpath(path) == os.path.realpath(other) or (both_exist and path.samefile(other)):
            raise ParameterError(f"{path}: {flag} would replace {other}, which this run uses. Give it another name.")
    require_replaceable(path)
    if path.exists() and not path.is_file():
        raise ParameterError(f"{path}: it isn't a regular file. Give {flag} a file's name.")
