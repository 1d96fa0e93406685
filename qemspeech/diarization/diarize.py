"""Diarization: who spoke when, with nobody enrolled?"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

from qemspeech.audio.decoding.assembly import MOST_HOURS, allowing_hours
from qemspeech.audio.decoding.decode import Source, read_recording
from qemspeech.diarization.clustering import voices_in
from qemspeech.diarization.enrolled import names_of
from qemspeech.diarization.resegmentation import segments
from qemspeech.diarization.speaker_turns import SpeakerTurn, labelled, stranger_labels
from qemspeech.diarization.windows import embedded
from qemspeech.errors import AudioError, ModelError, ParameterError, SilenceError
from qemspeech.mixture.options import require_number
from qemspeech.pretrained.catalogue import INSTALL
from qemspeech.pretrained.detector import Detector
from qemspeech.pretrained.encoder import Encoder
from qemspeech.speakers.access import with_vectors
from qemspeech.speakers.recognition import Channel, each_chosen_channel, threshold_for
from qemspeech.speakers.store.model import SpeakerModel
from qemspeech.speakers.store.model_file import as_model
from qemspeech.support.advice import remedy
from qemspeech.support.files import PathLike
from qemspeech.support.notes import emit, report
from qemspeech.support.parallel import job_count, workers

NO_SPEECH = "no speech was found in it."


class Diarization(NamedTuple):
    """The turns of one recording or channel, or else its error."""

    file: str
    channel: int | None
    turns: list[SpeakerTurn]
    error: AudioError | None = None


def diarize(
    paths: Source | Iterable[Source],
    *,
    model: SpeakerModel | PathLike | None = None,
    encoder: PathLike | None = None,
    vad: PathLike | None = None,
    speakers: int | None = None,
    min_speakers: int | None = None,
    max_speakers: int | None = None,
    threshold: float | None = None,
    channel: Channel = None,
    delta_mu: float = 0.0,
    jobs: int | None = None,
    subtitles: PathLike | None = None,
    output: PathLike | None = None,
    html: PathLike | None = None,
) -> list[SpeakerTurn]:
    """Say who spoke when. Nobody need be enrolled. Silence and music get no turn, and overlap gets one speaker.

    Parameters
    ----------
    paths : recording or iterable of recordings
        Each a file, a folder, a binary stream, bytes, or `(samples, rate)`.
    model : path or loaded model, optional
        A robust or a neural one, whose speakers get their names. By default none is used.
    encoder : str or path, optional
        A name or an ONNX file. By default $QEMSPEECH_ENCODER, or a neural model's own, or "campplus".
    vad : str or path, optional
        The speech detector: a name or an ONNX file. By default $QEMSPEECH_VAD, or "silero".
    speakers, min_speakers, max_speakers : int, optional
        How many people speak in each recording or channel, or bounds on that. By default it is found.
    threshold : float, optional
        In place of the model's. A higher one gives fewer names.
    channel : int or "each", optional
        One channel, counted from 1, or each on its own. By default all are mixed.
    delta_mu : float
        Above 0, the clustering runs as QEM, with this bound on each step's error in a mean.
    jobs : int, optional
        How many workers; by default every core.
    subtitles : path, optional
        SRT, WebVTT or Whisper's JSON of the one recording, for `output` or `html`.
    output : path, optional
        Where to write those cues with their speakers: a .srt, .vtt, .json or .txt file.
    html : path, optional
        Where to write a page on which to listen to the one recording and name its voices. Its turns are saved as
        RTTM beside it, under the same name, or a numbered one if another file has that.

    Returns
    -------
    list of SpeakerTurn
        With `file`, `start`, `end`, `label` (a name, or speaker-1, speaker-2 and so on), `speaker` (the name, or
        None), `score` (the cosine between the turn and its voice) and `channel`. A recording that can't be used
        raises AudioError; under "each", an unusable channel only warns.

    Examples
    --------
    >>> for turn in qemspeech.diarize("meeting.m4a"):  # doctest: +SKIP
    ...     print(turn.start, turn.end, turn.label)
    """
    diarizer = Diarizer.make(
        model=model,
        encoder=encoder,
        vad=vad,
        speakers=speakers,
        min_speakers=min_speakers,
        max_speakers=max_speakers,
        threshold=threshold,
        delta_mu=delta_mu,
        jobs=jobs,
    )
    turns = []
    for each in diarizer.writing(paths, channel, subtitles, output, html):
        if each.error and each.channel is None:
            raise each.error
        emit([str(each.error)] if each.error else [])
        turns += each.turns
    return turns


@dataclass(frozen=True)
class Diarizer:
    """The checked options of `diarize`, with its models."""

    detector: Detector
    encoder: Encoder
    model: SpeakerModel | None
    threshold: float | None
    fewest: int
    most: int | None
    delta_mu: float
    jobs: int

    @classmethod
    def make(
        cls,
        *,
        model: SpeakerModel | PathLike | None,
        encoder: PathLike | None,
        vad: PathLike | None,
        speakers: int | None,
        min_speakers: int | None,
        max_speakers: int | None,
        threshold: float | None,
        delta_mu: float,
        jobs: int | None,
    ) -> "Diarizer":
        fewest, most = _bounds(speakers, min_speakers, max_speakers)
        require_number("delta_mu", delta_mu, 0)
        if model is None and threshold is not None:
            raise ParameterError("A threshold decides who gets a name, so it needs a model.")
        _require_runtime(model)
        loaded = None if model is None else with_vectors(as_model(model), "Naming the voices", jobs)[0]
        if loaded and loaded.settings.encoder:
            loaded = as_model(loaded, encoder)
            found = Encoder.matching(loaded.settings.encoder or {}, loaded.settings.encoder_source)
        else:
            found = Encoder.find(encoder)
        return cls(
            Detector.find(vad),
            found,
            loaded,
            threshold_for(loaded, threshold) if loaded else None,
            fewest,
            most,
            delta_mu,
            job_count(jobs),
        )

    def each(self, paths: Source | Iterable[Source], channel: Channel) -> Iterator[Diarization]:
        """One recording at a time, since each uses every worker and may be hours long."""
        enrolled = self.model.names if self.model else ()
        outcomes = each_chosen_channel(
            paths, channel, lambda source, number: self._turns(source, number, labels), jobs=1
        )
        while True:
            labels = stranger_labels(enrolled)  # a step reads all of a file's channels, so no two share a label
            with allowing_hours(MOST_HOURS):
                if (entry := next(outcomes, None)) is None:
                    return
            file, number, outcome = entry
            if isinstance(outcome, SilenceError):
                emit([str(outcome)])
                yield Diarization(file, number, [])
            elif isinstance(outcome, AudioError):
                yield Diarization(file, number, [], outcome)
            else:
                yield Diarization(file, number, [replace(turn, file=file, channel=number) for turn in outcome])

    def writing(
        self,
        paths: Source | Iterable[Source],
        channel: Channel,
        subtitles: PathLike | None,
        output: PathLike | None,
        html: PathLike | None,
        on_written: Callable[[Path], object] = lambda path: None,
    ) -> Iterator[Diarization]:
        """`each`, and after the last result the files that are asked for."""
        if subtitles is None and output is None and html is None:
            yield from self.each(paths, channel)
            return
        from qemspeech.workflows.outputs import Commands, planned

        inputs = self.model.path if self.model else None, self.encoder.file.source, self.detector.file.source
        with planned(paths, subtitles, output, html, inputs) as outputs:
            results = list(self.each(outputs.source, channel))
            yield from results
            if not all(each.error for each in results):
                turns = sorted((turn for each in results for turn in each.turns), key=lambda turn: turn.start)
                for path in outputs.write(turns, channel, Commands(self.model, self.encoder, self.detector)):
                    on_written(path)

    def _turns(self, source: Source, channel: int | None, labels: Iterator[str]) -> list[SpeakerTurn]:
        recording = read_recording(source, channel)
        with workers(self.jobs, pool="threads") as run:
            windows = embedded(recording, self.detector, self.encoder, run)
            found = segments(windows, voices_in(windows, self.fewest, self.most, self.delta_mu), self.fewest)
            names = {}
            if self.model and self.threshold is not None:
                names = names_of(recording, found, self.model, self.threshold, self.fewest)
        turns = labelled(recording, found, names, labels)
        if not turns:
            report(recording.name, [NO_SPEECH])
        elif (people := len({turn.label for turn in turns})) < self.fewest:
            report(recording.name, [f"it has too little speech for {self.fewest} speakers, so it got only {people}."])
        return turns


def _bounds(speakers: int | None, fewest: int | None, most: int | None) -> tuple[int, int | None]:
    for name, value in ("speakers", speakers), ("min_speakers", fewest), ("max_speakers", most):
        if value is not None:
            require_number(name, value, 1, whole=True)
    if speakers and (fewest or most):
        raise ParameterError("Give the number of speakers or bounds on it, not both.")
    if fewest and most and fewest > most:
        raise ParameterError(f"There can't be at least {fewest} speakers and at most {most}. Change one of the bounds.")
    return speakers or fewest or 1, speakers or most


def _require_runtime(model: SpeakerModel | PathLike | None) -> None:
    if find_spec("onnxruntime") is None:
        timeline = remedy(
            "identify", "PATH", timeline=True, model=model.path if isinstance(model, SpeakerModel) else model
        )
        raise ModelError(
            f"Diarization needs the neural extra. Without it, {timeline} says when enrolled people spoke. {INSTALL}"
        )
