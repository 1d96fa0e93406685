"""The stages of diarization in order: from a recording to a transcript with turns and voice vectors."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from hashlib import sha256
from importlib.util import find_spec

from qemspeech.audio.decoding.assembly import MOST_HOURS, allowing_hours
from qemspeech.audio.decoding.decode import Source, read_recording
from qemspeech.diarization.crosstalk import each_channel_alone
from qemspeech.diarization.enrolled import name_speakers
from qemspeech.diarization.results import Diarization
from qemspeech.diarization.speaker_turns import label_turns
from qemspeech.diarization.speakers import find_speakers, run_networks
from qemspeech.errors import AudioError, ModelError, ParameterError, SilenceError
from qemspeech.mixture.options import require_number
from qemspeech.pretrained.catalogue import INSTALL
from qemspeech.pretrained.detector import Detector
from qemspeech.pretrained.encoder import Encoder
from qemspeech.pretrained.segmenter import Segmenter
from qemspeech.speakers.access import with_vectors
from qemspeech.speakers.recognition import Channel, each_chosen_channel, threshold_for
from qemspeech.speakers.store.model import SpeakerModel
from qemspeech.speakers.store.model_file import as_model
from qemspeech.support.advice import remedy
from qemspeech.support.files import PathLike
from qemspeech.support.notes import report, warn
from qemspeech.support.parallel import job_count, workers
from qemspeech.transcript.attribution import free_labels
from qemspeech.transcript.document import Transcript

NO_SPEECH = "no speech was found in it."


@dataclass(frozen=True)
class Diarizer:
    """The checked options of `diarize`, with its models."""

    detector: Detector
    encoder: Encoder
    segmenter: Segmenter | None
    model: SpeakerModel | None
    threshold: float | None
    fewest: int
    most: int | None
    delta_mu: float
    exclusive: bool
    jobs: int

    @classmethod
    def make(
        cls,
        *,
        model: SpeakerModel | PathLike | None = None,
        encoder: PathLike | None = None,
        vad: PathLike | None = None,
        segmenter: PathLike | None = None,
        exclusive: bool = False,
        speakers: int | None = None,
        min_speakers: int | None = None,
        max_speakers: int | None = None,
        threshold: float | None = None,
        delta_mu: float = 0.0,
        jobs: int | None = None,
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
            Segmenter.find(segmenter),
            loaded,
            threshold_for(loaded, threshold) if loaded else None,
            fewest,
            most,
            delta_mu,
            bool(exclusive),
            job_count(jobs),
        )

    @property
    def settings(self) -> tuple[tuple[str, str | float], ...]:
        """What decides the turns, for a document to record."""
        chosen: dict[str, str | float | None] = {
            "encoder": self.encoder.file.sha256,
            "vad": self.detector.file.sha256,
            "segmenter": self.segmenter.file.sha256 if self.segmenter else None,
            "exclusive": "yes" if self.exclusive else None,
            "model": sha256(repr(sorted(self.model.names)).encode()).hexdigest() if self.model else None,
            "threshold": self.threshold,
            "min_speakers": self.fewest if self.fewest > 1 else None,
            "max_speakers": self.most,
            "delta_mu": self.delta_mu or None,
        }
        return tuple((name, value) for name, value in chosen.items() if value is not None)

    def diarize(self, source: Source, channel: Channel) -> list[Diarization]:
        """One recording's result, or under "each" one for each channel. No two channels' strangers share a label."""
        labels = free_labels(self.model.names if self.model else ())
        with allowing_hours(MOST_HOURS):
            outcomes = list(
                each_chosen_channel(source, channel, partial(self._transcript, labels), 1, each_channel_alone)
            )
        results = []
        for file, number, outcome in outcomes:
            if isinstance(outcome, SilenceError):
                warn(str(outcome))
                results.append(Diarization(file, number, Transcript()))
            elif isinstance(outcome, AudioError):
                results.append(Diarization(file, number, Transcript(), outcome))
            else:
                turns = tuple(replace(turn, channel=number) for turn in outcome.turns)
                results.append(Diarization(file, number, replace(outcome, turns=turns)))
        return results

    def _transcript(self, labels: Iterator[str], source: Source, channel: int | None) -> Transcript:
        recording = read_recording(source, channel)
        with workers(self.jobs, pool="threads") as run:
            heard = run_networks(recording, self.detector, self.encoder, self.segmenter, run)
            found = find_speakers(recording, heard, self.encoder, self.fewest, self.most, self.delta_mu)
            known = {}
            if self.model and self.threshold is not None:
                known = name_speakers(recording, found.spans, self.model, self.threshold, self.fewest, found.tuned)
            transcript = label_turns(recording, found, known, labels, exclusive=self.exclusive)
        if not transcript.turns:
            report(recording.name, [NO_SPEECH])
        elif (people := len(transcript.speakers)) < self.fewest:
            report(recording.name, [f"it has too little speech for {self.fewest} speakers, so it got only {people}."])
        return transcript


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
