"""Diarizing recordings one after another, here or on a cluster, and giving each its text and its files."""

import io
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, nullcontext
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import tee
from pathlib import Path, PurePath
from typing import Any, NamedTuple, TypeAlias

from qemspeech.audio.decoding.callbacks import Window
from qemspeech.audio.decoding.decode import Source, name_of, opened, require_channel_number
from qemspeech.audio.decoding.sources import is_one_recording
from qemspeech.audio.features.clips import sha256_of
from qemspeech.corpus.loading import blamed_on, expand, only_recording
from qemspeech.diarization.pipeline import Diarizer
from qemspeech.diarization.results import Diarization
from qemspeech.editor.commands import Commands
from qemspeech.errors import AudioError, ModelError, ParameterError, QemSpeechError
from qemspeech.speakers.recognition import Channel
from qemspeech.support.files import PathLike
from qemspeech.support.notes import emit, held_back, warn
from qemspeech.support.parallel import workers
from qemspeech.support.progress import reporting_to
from qemspeech.transcript.attribution import add_text
from qemspeech.transcript.document import Transcript
from qemspeech.transcript.edits import combine
from qemspeech.transcript.parts import RecordingFile
from qemspeech.transcript.reading import TranscriptSource, read_transcript
from qemspeech.workflows.documents import FORCE, Documents
from qemspeech.workflows.single import Files

Progress: TypeAlias = Callable[[str, str, int, int | None], object]  # the file, the stage, steps done, and their number

DOUBTFUL_SHARE = 0.25  # of cues with no speaker, from which the subtitles may be another recording's
RECORDINGS_AHEAD = 32  # that a cluster is sent at a time, each of which is held in memory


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
    scheduler: str | None = None,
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
        diarizer.segmenter and diarizer.segmenter.file.source,
    ]
    sources: Any = [paths] if is_one_recording(paths) else paths
    if subtitles is not None or html is not None:
        sources, flag = list(sources), "--html" if subtitles is None else "--subtitles"
        inputs.append(name_of(only_recording(sources, flag, "since it writes one file")))
    commands = Commands(diarizer.model, diarizer.encoder, diarizer.detector, diarizer.segmenter)
    files = Files.check(output, html, commands, inputs)
    text_name = str(subtitles) if isinstance(subtitles, str | os.PathLike) else "The segments"
    text = None if subtitles is None else read_transcript(subtitles, encoding=encoding)
    if text and not text.segments:
        warn(f"{text_name}: it has no cues. Check that the transcription finished.")
    settings = (*diarizer.settings, *([("channel", channel)] if channel else []))
    documents = None if out is None else Documents(Path(out), settings, force)
    batch = _Batch(diarizer, channel, settings, documents, progress, text, text_name, files)
    return batch.run(sources, scheduler)


class _Job(NamedTuple):
    """A recording on its way. `relative` is its path within the folder that was given, or its name."""

    outcome: Outcome
    source: Source
    file: str | None
    relative: PurePath
    recording: RecordingFile
    held: ExitStack


class _Stop(BaseException):
    """Carries an exception of the caller's own past the handlers that would blame it on the recording."""


@dataclass(frozen=True)
class _Batch:
    diarizer: Diarizer
    channel: Channel
    settings: tuple[tuple[str, str | float], ...]
    documents: Documents | None
    progress: Progress | None
    text: Transcript | None
    text_name: str
    files: Files

    def run(self, sources: Iterable[Source], scheduler: str | None) -> Iterator[Outcome]:
        jobs, ahead = tee(self._prepare(given, *each) for given in sources for each in expand(given))
        with nullcontext(map) if scheduler is None else workers(1, scheduler, ahead=RECORDINGS_AHEAD) as run:
            if scheduler is None:
                found = run(self._diarize_here, ahead)
            else:
                found = run(partial(_diarize_sent, replace(self.diarizer, jobs=1), self.channel), map(_pack, ahead))
            for job, (channels, messages) in zip(jobs, found, strict=True):
                emit(messages)
                try:
                    outcome = self._finish(job, channels) if not job.outcome.error else job.outcome
                except (ParameterError, ModelError):  # which the next recording would meet too
                    raise
                except QemSpeechError as error:
                    outcome = Outcome(job.outcome.file, error=error)
                job.held.close()
                yield outcome

    def _prepare(self, given: Source, name: str, source: Any) -> _Job:
        """`source` is `given`, a recording in that folder, or the folder's error."""
        file = os.fspath(source) if isinstance(source, str | os.PathLike) else None
        relative = PurePath(PurePath(name).name.strip("<>") or "recording")
        job = _Job(Outcome(name), source, file, relative, RecordingFile(), ExitStack())
        try:
            if isinstance(source, AudioError):
                raise source
            if given is not source:
                job = job._replace(relative=PurePath(name).relative_to(str(given)))
            source, recording = _hold(source, job.held)
            job = job._replace(source=source, recording=recording)
            if self.documents and (done := self.documents.look_up(name, job.relative, recording)):
                return job._replace(outcome=Outcome(name, done[1], path=done[0], skipped=True))
        except ParameterError:
            raise
        except QemSpeechError as error:
            return job._replace(outcome=Outcome(name, error=error))
        return job

    def _diarize_here(self, job: _Job) -> tuple[list[Diarization], list[str]]:
        def report(stage: str, done: int, total: int | None) -> None:
            try:
                self.progress(job.outcome.file, stage, done, total)  # type: ignore[misc]
            except Exception as error:
                raise _Stop(error) from error

        if job.outcome.error or job.outcome.skipped:
            return [], []
        try:
            with reporting_to(report if self.progress else None):
                return self.diarizer.diarize(job.source, self.channel), []
        except _Stop as stop:
            raise stop.args[0] from None

    def _finish(self, job: _Job, channels: Sequence[Diarization]) -> Outcome:
        outcome, errors = job.outcome, [each.error for each in channels if each.error]
        if errors and (
            self.documents or len(errors) == len(channels)
        ):  # a document that lacked a channel would seem done
            raise errors[0]
        if (transcript := outcome.transcript) is None:
            transcript = combine([each.transcript for each in channels])
            recording = replace(transcript.recording, path=job.recording.path, sha256=job.recording.sha256)
            transcript = self._add_text(outcome, replace(transcript, recording=recording, settings=self.settings))
            if self.documents:
                path, transcript = self.documents.add(job.relative, transcript)
                outcome = replace(outcome, path=path)
        elif outcome.path and (with_text := self._add_text(outcome, transcript)) != transcript:
            with_text.save(outcome.path)
            outcome, transcript = replace(outcome, skipped=False), with_text
        channels = [Diarization(outcome.file, None, transcript)] if self.documents else channels
        outcome, written = replace(outcome, transcript=transcript, channels=channels), list[Path]()
        try:
            written.extend(self.files.write(transcript, job.source, job.file, self.channel))
        except QemSpeechError as error:  # the turns can still be had
            outcome = replace(outcome, error=error)
        return replace(outcome, written=written)

    def _add_text(self, outcome: Outcome, transcript: Transcript) -> Transcript:
        """A stored document that has only turns gains the text too. Its corrections stay."""
        if self.text is None:
            return transcript
        if transcript.segments:
            if _spelling(transcript) != _spelling(self.text):
                warn(f"{outcome.path}: it has other text than {self.text_name}, and that is kept. {FORCE}")
            return transcript
        transcript = add_text(transcript, self.text, keep_labels=outcome.skipped)
        with_text = [segment for segment in transcript.segments if segment.text.strip()]
        if (unspoken := sum(segment.label is None for segment in with_text)) > DOUBTFUL_SHARE * len(with_text):
            warn(
                f"{self.text_name}: {unspoken} of its {len(with_text)} cues get no speaker, since no speech was found "
                f"at their times. Check that they belong to {outcome.file}."
            )
        return transcript


def _hold(source: Source, stack: ExitStack) -> tuple[Source, RecordingFile]:
    """The source in a form that can be read again, as a pipe can't, and what it is known by."""
    name, is_path = name_of(source), isinstance(source, str | os.PathLike)
    is_file = is_path and os.path.isfile(name)  # noqa: PTH113 (never raises)
    with blamed_on(name):
        if not is_file and (is_path or hasattr(source, "read")):
            source = stack.enter_context(opened(source))  # type: ignore[assignment]  # a stream stays a stream
        with opened(source) as held:
            return source, RecordingFile(os.path.abspath(name) if is_file else name, sha256_of(held))  # noqa: PTH100


def _pack(job: _Job) -> Any:
    """The recording itself, since a worker may share no disk with us; or None if there is nothing to do."""
    if job.outcome.error or job.outcome.skipped:
        return None
    with opened(job.source) as held:
        if not hasattr(held, "read"):
            return job.source
        whole = Window(held)
        copy = io.BytesIO(whole.read(whole.size))
    copy.name = job.outcome.file
    return copy


def _diarize_sent(diarizer: Diarizer, channel: Channel, source: Any) -> tuple[list[Diarization], list[str]]:
    with held_back() as messages, reporting_to(lambda *_: None):
        return [] if source is None else diarizer.diarize(source, channel), messages


def _spelling(transcript: Transcript) -> str:
    return "".join("".join(segment.text.split()) for segment in transcript.segments)
