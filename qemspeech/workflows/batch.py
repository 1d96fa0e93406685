"""Diarizing recordings one after another, and keeping each one's document in a collection."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, field, replace
from pathlib import Path, PurePath
from typing import Any, TypeAlias

from qemspeech.audio.decoding.decode import Source, name_of, opened, require_channel_number
from qemspeech.audio.decoding.sources import is_one_recording
from qemspeech.audio.features.clips import sha256_of
from qemspeech.corpus.loading import blamed_on, expand, only_recording
from qemspeech.diarization.pipeline import Diarizer
from qemspeech.diarization.results import Diarization
from qemspeech.editor.commands import Commands
from qemspeech.errors import AudioError, CorpusError, ModelError, ParameterError, QemSpeechError
from qemspeech.speakers.recognition import Channel
from qemspeech.support.files import PathLike, require_replaceable, require_writable
from qemspeech.support.notes import warn
from qemspeech.support.progress import reporting_to
from qemspeech.transcript.attribution import add_text
from qemspeech.transcript.collection import place_for
from qemspeech.transcript.document import Transcript
from qemspeech.transcript.edits import combine
from qemspeech.transcript.parts import RecordingFile
from qemspeech.transcript.reading import TranscriptSource, read_transcript
from qemspeech.workflows.single import Files

Progress: TypeAlias = Callable[[str, str, int, int | None], object]  # the file, the stage, steps done, and their number

DOUBTFUL_SHARE = 0.25  # of cues with no speaker, from which the subtitles may be another recording's
_FORCE = "To diarize it again and lose any corrections, give --force."


@dataclass(frozen=True)
class Outcome:
    """What came of one recording. `path` is its document, which was there before if it was `skipped`."""

    file: str
    transcript: Transcript | None = None
    error: QemSpeechError | None = None
    path: Path | None = None
    skipped: bool = False
    channels: Sequence[Diarization] = field(default=(), repr=False)
    written: Sequence[Path] = ()  # the subtitles and the page


def run_batch(
    paths: Source | Iterable[Source],
    *,
    channel: Channel = None,
    out: PathLike | None = None,
    force: bool = False,
    progress: Progress | None = None,
    subtitles: TranscriptSource | None = None,
    encoding: str | None = None,
    output: PathLike | None = None,
    html: PathLike | None = None,
    **voices: Any,
) -> Iterator[Outcome]:
    """The arguments are checked, and the subtitles read, before any sound is. `voices` are the diarizer's options."""
    if output is not None and subtitles is None:
        raise ParameterError("--output is for subtitles with speakers. Give the ones to read with --subtitles.")
    if channel != "each":
        require_channel_number(channel)
    diarizer = Diarizer.make(**voices)
    inputs = [
        subtitles,
        diarizer.model and diarizer.model.path,
        diarizer.encoder.file.source,
        diarizer.detector.file.source,
    ]
    sources: Any = [paths] if is_one_recording(paths) else paths
    if subtitles is not None or html is not None:
        sources, flag = list(sources), "--html" if subtitles is None else "--subtitles"
        inputs.append(name_of(only_recording(sources, flag, "since it writes one file")))
    files = Files.check(output, html, Commands(diarizer.model, diarizer.encoder, diarizer.detector), inputs)
    text_name = str(subtitles) if isinstance(subtitles, str | os.PathLike) else "The segments"
    text = None if subtitles is None else read_transcript(subtitles, encoding=encoding)
    if text and not text.segments:
        warn(f"{text_name}: it has no cues. Check that the transcription finished.")
    if out is not None:
        require_writable(out)
    batch = _Batch(diarizer, channel, None if out is None else Path(out), force, progress, text, text_name, files)
    return (batch.process(given, name, source) for given in sources for name, source in expand(given))


class _Stop(BaseException):
    """Carries an exception of the caller's own past the handlers that would blame it on the recording."""


@dataclass(frozen=True)
class _Batch:
    diarizer: Diarizer
    channel: Channel
    out: Path | None
    force: bool
    progress: Progress | None
    text: Transcript | None
    text_name: str
    files: Files

    def process(self, given: Source, name: str, source: Source | AudioError) -> Outcome:
        """`source` is `given`, or a recording in that folder."""
        if isinstance(source, AudioError):
            return Outcome(name, error=source)
        file = os.fspath(source) if isinstance(source, str | os.PathLike) else None
        relative = PurePath(PurePath(name).name.strip("<>") or "recording")
        if given is not source:
            relative = PurePath(name).relative_to(str(given))
        # Closed without our errors, to which `opened` would add the recording's name.
        with closing(ExitStack()) as stack:
            try:
                source, recording = _hold(source, stack)
                outcome = self._look_up(name, recording, relative)
                if not outcome.skipped:
                    outcome = self._diarize(outcome, source, recording)
                return self._save(self._add_text(outcome), source, file)
            except (ParameterError, ModelError):  # which the next recording would meet too
                raise
            except QemSpeechError as error:
                return Outcome(name, error=error)

    @property
    def _settings(self) -> tuple[tuple[str, str | float], ...]:
        return (*self.diarizer.settings, *([("channel", self.channel)] if self.channel else []))

    def _look_up(self, name: str, recording: RecordingFile, relative: PurePath) -> Outcome:
        """Where the document goes, with the one that is there if that is to be kept."""
        if self.out is None:
            return Outcome(name)
        path, stored = place_for(self.out, relative, recording)
        if stored is None or self.force:
            require_replaceable(path)
            return Outcome(name, path=path)
        if isinstance(stored, CorpusError):
            raise CorpusError(f"{stored} It is kept. {_FORCE}")
        if stored.recording.sha256 != recording.sha256:
            raise CorpusError(f"{name}: it has changed since {path} was made, which is kept. {_FORCE}")
        if changed := sorted({option for option, _ in set(stored.settings) ^ set(self._settings)}):
            warn(f"{path}: it was made with other options ({', '.join(changed)}), and is kept. {_FORCE}")
        return Outcome(name, stored, path=path, skipped=True, channels=[Diarization(name, None, stored)])

    def _diarize(self, outcome: Outcome, source: Source, recording: RecordingFile) -> Outcome:
        def report(stage: str, done: int, total: int | None) -> None:
            try:
                self.progress(outcome.file, stage, done, total)  # type: ignore[misc]
            except Exception as error:
                raise _Stop(error) from error

        try:
            with reporting_to(report if self.progress else None):
                channels = self.diarizer.diarize(source, self.channel)
        except _Stop as stop:
            raise stop.args[0] from None
        errors = [each.error for each in channels if each.error]
        if errors and (self.out or len(errors) == len(channels)):  # a document that lacked a channel would seem done
            raise errors[0]
        if outcome.path and not self.force and os.path.lexists(outcome.path):
            raise CorpusError(f"{outcome.path}: another run has just written it, so it is kept. Run this one again.")
        whole = combine([each.transcript for each in channels])
        whole = replace(whole, recording=replace(recording, seconds=whole.recording.seconds), settings=self._settings)
        return replace(outcome, transcript=whole, channels=channels)

    def _add_text(self, outcome: Outcome) -> Outcome:
        """A stored document that has only turns gains the text. Its corrections stay."""
        if self.text is None or outcome.transcript is None:
            return outcome
        if outcome.transcript.segments:
            if _spelling(outcome.transcript) != _spelling(self.text):
                warn(f"{outcome.path}: it has other text than {self.text_name}, and that is kept. {_FORCE}")
            return outcome
        transcript = add_text(outcome.transcript, self.text, keep_labels=outcome.skipped)
        with_text = [segment for segment in transcript.segments if segment.text.strip()]
        if (unspoken := sum(segment.label is None for segment in with_text)) > DOUBTFUL_SHARE * len(with_text):
            warn(
                f"{self.text_name}: {unspoken} of its {len(with_text)} cues get no speaker, since no speech was found "
                f"at their times. Check that they belong to {outcome.file}."
            )
        return replace(outcome, transcript=transcript, skipped=outcome.skipped and not transcript.segments)

    def _save(self, outcome: Outcome, source: Source, file: str | None) -> Outcome:
        """If a file can't be written, the outcome still has the transcript, beside the error."""
        assert outcome.transcript
        written = list[Path]()
        try:
            if outcome.path and not outcome.skipped:
                outcome.transcript.save(outcome.path)
            written.extend(self.files.write(outcome.transcript, source, file, self.channel))
        except QemSpeechError as error:
            return replace(outcome, written=written, error=error)
        return replace(outcome, written=written)


def _hold(source: Source, stack: ExitStack) -> tuple[Source, RecordingFile]:
    """The source in a form that can be read again, as a pipe can't, and what it is known by."""
    name, is_path = name_of(source), isinstance(source, str | os.PathLike)
    is_file = is_path and os.path.isfile(name)  # noqa: PTH113 (never raises)
    with blamed_on(name):
        if not is_file and (is_path or hasattr(source, "read")):
            source = stack.enter_context(opened(source))  # type: ignore[assignment]  # a stream stays a stream
        with opened(source) as held:
            return source, RecordingFile(os.path.abspath(name) if is_file else name, sha256_of(held))  # noqa: PTH100


def _spelling(transcript: Transcript) -> str:
    return "".join("".join(segment.text.split()) for segment in transcript.segments)
