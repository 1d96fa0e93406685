"""The Extractor protocol: all that scoring and the label checks know of how voice vectors are made."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from qemspeech.audio.features.clips import FrontEnd
from qemspeech.speakers.scoring.parameters import ScoringParameters
from qemspeech.speakers.store.model import DataMeasures, Fit
from qemspeech.speakers.store.settings import Settings
from qemspeech.support.arrays import Array, unit
from qemspeech.support.parallel import Mapper

WIDE, TELEPHONE = "wide", "telephone"  # bands: all frequencies, and those that 8 kHz audio has too


class StoredVoice(NamedTuple):
    """Someone's stored speech, under a name that seeds any random draws for it."""

    name: str
    segments: Sequence[Array]


class Qualities(NamedTuple):
    """What a score may be adjusted for. Each is a number, or a column with a row for each trial.

    `scale` is how large its duration and its noise make a recording's scores, against a usual one's. `modulation`
    is how fast its spectrum moves, which noise and reverberation lessen. It is 0 if unknown.
    """

    scale: Any = 1.0
    pitch: Any = 0.0
    frames: Any = 0.0
    modulation: Any = 0.0


class Embedding(NamedTuple):
    """A recording as one unit `vector`, and as the unit vectors of those `pieces` of it that are plainly speech."""

    vector: Array
    pieces: Array
    qualities: Qualities = Qualities()
    speech_confidence: float = 1.0


class Voiceprint(NamedTuple):
    """An enrolled voice: its unit vector in each band, and its median log pitch if the extractor uses that."""

    vectors: Mapping[str, Array]
    pitch: float = 0.0


class Trained(NamedTuple):
    """An extractor with the `voiceprints` that training it gave, by the index of each voice that it learnt from.

    `copies` are made-up voices for the cohort, each with the index of the voice that it was made from.
    """

    extractor: Extractor
    voiceprints: Mapping[int, Voiceprint] = {}
    copies: Sequence[tuple[int, Voiceprint]] = ()


class Trials(NamedTuple):
    """Stretches of stored speech, each a target trial of the voice that `owners` gives, and an impostor to the rest."""

    owners: Array
    vectors: Array
    qualities: Qualities = Qualities()


@dataclass(frozen=True)
class Extractor(Protocol):
    """Makes voice vectors. A subclass must give `front_end`, `parameters` and `embed`; the rest have defaults."""

    settings: Settings

    @property
    def front_end(self) -> FrontEnd: ...

    @property
    def parameters(self) -> ScoringParameters: ...

    def embed(self, speech: Array, band: str) -> Embedding:
        """Of features from the front end, or of stored segments joined."""

    @property
    def bands(self) -> Sequence[str]:
        """From the widest."""
        return (WIDE,)

    def band_for(self, narrowband: bool) -> str:
        """The widest band that narrowband audio, or else any, can be compared in."""
        return TELEPHONE if narrowband and TELEPHONE in self.bands else WIDE

    def front_end_for(self, telephone: bool) -> FrontEnd:
        """For recordings that are only scored. Without `telephone`, a wideband one need only serve the wide band."""
        return self.front_end

    def frames(self, speech: Array) -> int:
        """How many frames of speech these features stand for."""
        return len(speech)

    def segments(self, features: Array) -> list[Array]:
        """A clip as the model stores it, in float16. Some are dropped if a voice has too many."""
        return [features.astype(np.float16)]

    def measures(self, segments: Sequence[Array]) -> DataMeasures | None:
        return DataMeasures.of(np.vstack(segments, dtype=np.float32))

    def train(self, voices: Sequence[StoredVoice], run: Mapper) -> Trained:
        """This extractor, fitted to the model's voices if it learns from them."""
        return Trained(self)

    def enrol(self, voices: Sequence[StoredVoice], chosen: Sequence[int], run: Mapper) -> list[Voiceprint]:
        """The voiceprints of the `chosen` voices."""

        def mean(voice: StoredVoice, band: str) -> Array:
            return unit(np.sum([self.embed(segment, band).vector for segment in voice.segments], axis=0))

        return [Voiceprint({band: mean(voices[index], band) for band in self.bands}) for index in chosen]

    def impostor_trials(self, voices: Sequence[StoredVoice], owners: Array, run: Mapper) -> dict[str, Trials]:
        """For each band, one or more trials for each entry of `owners`, which are indices of voices."""
        own = (voices[owner].segments for owner in owners)
        chosen = [segments[turn % len(segments)] for turn, segments in enumerate(own)]
        return {band: Trials(owners, np.array([self.embed(s, band).vector for s in chosen])) for band in self.bands}

    def baselines(self, band: str, pitches: Array, narrowband: Array) -> Array:
        """For normalisation, before any impostor trial: a number for the voiceprint of each of these `pitches`."""
        return np.full(len(pitches), self.parameters.usual_baseline, np.float32)

    def adjust(self, scores: Array, qualities: Qualities, pitches: Array) -> Array:
        """The normalised scores of a recording or of trials against voices with these pitches, made comparable."""
        return scores

    def adjust_pair(self, score: Array, first: Qualities, second: Qualities) -> Array:
        return score

    def export(self, speech: Array, vectors: Mapping[str, Array]) -> Array:
        """What `embed` gives for a recording with these features, and these vectors by band."""
        return unit(vectors[WIDE if WIDE in vectors else TELEPHONE].astype(np.float32))

    @property
    def fits(self) -> list[Fit]:
        return []

    @property
    def is_current(self) -> bool:
        """False if it is from an earlier format, so that its voiceprints can't stand beside new ones."""
        return True

    def store(self) -> tuple[dict[str, list[Array]], dict[str, Any]]:
        """What training gave it beside its `fits`: so many arrays a band as `array_count` says, and JSON values."""
        return {}, {}

    def array_count(self, band: str) -> int:
        return 0

    def restore(self, fits: Sequence[Fit], arrays: Mapping[str, Sequence[Array]], facts: Any) -> Extractor:
        return self
