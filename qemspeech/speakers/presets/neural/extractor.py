"""The neural preset's Extractor: a pretrained encoder's vectors, with NAP of the telephone lines' directions."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from qemspeech.audio.features.clips import FrontEnd
from qemspeech.pretrained.encoder import Encoder
from qemspeech.speakers.presets.neural import windows
from qemspeech.speakers.presets.neural.front_end import LINES, Rows, frames_in, front_end_of
from qemspeech.speakers.presets.neural.parameters import LENGTH, PRIORS, SCORING
from qemspeech.speakers.scoring import extractor as base
from qemspeech.speakers.scoring.extractor import TELEPHONE, WIDE, Qualities, Voice, Voiceprint
from qemspeech.speakers.store.model import DataMeasures, Fit
from qemspeech.support.arrays import Array, unit
from qemspeech.support.parallel import Mapper

LEAST_SHIFT = 0.15  # of the lines' mean shift of a vector, in a direction, for it to be projected out


@dataclass(frozen=True)
class EncoderExtractor(base.Extractor):
    """The rows of `line_directions` are those in which the telephone lines move the model's voices."""

    line_directions: Array | None = None

    parameters = SCORING
    bands = WIDE, TELEPHONE

    @cached_property
    def encoder(self) -> Encoder:
        """Only reading audio needs it, so a model can be listed and edited without it."""
        assert self.settings.encoder
        return Encoder.matching(self.settings.encoder, self.settings.encoder_source)

    @property
    def front_end(self) -> FrontEnd:
        return self.front_end_for(telephone=True)

    def front_end_for(self, telephone: bool) -> FrontEnd:
        return front_end_of(self.encoder, telephone)

    def frames(self, speech: Array) -> int:
        return frames_in(speech)

    def embed(self, speech: Array, band: str) -> base.Embedding:
        rows = self._rows(speech)
        pieces, weights = self._in_band(rows.vectors, band), rows.weights
        qualities = Qualities(_clarity(weights.sum()), float(np.average(rows.pitch, weights=weights)))
        confidence = float(np.average(rows.confidence, weights=weights))
        return base.Embedding(unit(weights @ pieces), pieces[rows.confidence == 1], qualities, confidence)

    def segments(self, features: Array) -> list[Array]:
        return list(features[:, None])

    def measures(self, segments: Sequence[Array]) -> DataMeasures | None:
        return None

    def trained(self, voices: Sequence[Voice], run: Mapper) -> base.Trained:
        means = np.array([self._rows(np.vstack(voice.segments)).vectors.mean(axis=0) for voice in voices])
        shifts = means[:, 1:] - means[:, :1]
        moved = shifts.any(axis=(1, 2))  # a voice enrolled at 8 kHz shows nothing of what a line does
        _, sizes, axes = np.linalg.svd(shifts.sum(axis=0) / max(moved.sum(), 1), full_matrices=False)
        trained, everyone = replace(self, line_directions=axes * (sizes > LEAST_SHIFT)[:, None]), range(len(voices))
        return base.Trained(trained, dict(zip(everyone, trained.enrol(voices, everyone, run), strict=True)))

    def enrol(self, voices: Sequence[Voice], chosen: Sequence[int], run: Mapper) -> list[Voiceprint]:
        speech = (np.vstack(voices[index].segments) for index in chosen)
        found = ({band: self.embed(each, band) for band in self.bands} for each in speech)
        return [Voiceprint({band: own[band].vector for band in own}, own[WIDE].qualities.pitch) for own in found]

    def impostor_trials(self, voices: Sequence[Voice], owners: Array, run: Mapper) -> dict[str, base.Trials]:
        """Each trial is a stored piece: as it is, or through one of the lines."""
        turns = np.arange(len(owners)) // len(set(owners.tolist()))
        own = (voices[owner].segments for owner in owners)
        rows = self._rows(np.vstack([each[turn % len(each)] for each, turn in zip(own, turns, strict=True)]))
        qualities = Qualities(_clarity(rows.frames)[:, None], rows.pitch[:, None])
        by_line = rows.vectors[np.arange(len(owners)), 1 + turns % LINES, None]
        vectors = {WIDE: self._in_band(rows.vectors, WIDE), TELEPHONE: self._in_band(by_line, TELEPHONE)}
        return {band: base.Trials(owners, each, qualities) for band, each in vectors.items()}

    def baselines(self, band: str, pitches: Array, narrowband: Array) -> Array:
        prior = PRIORS.wide if band == WIDE else np.where(narrowband, PRIORS.unknown_line, PRIORS.telephone)
        return (prior + (1 - prior) * _childlike(pitches)).astype(np.float32)

    def adjusted(self, scores: Array, qualities: Qualities, pitches: Array) -> Array:
        return scores / qualities.clarity

    def adjusted_pair(self, score: Array, first: Qualities, second: Qualities) -> Array:
        crowding = _childlike(np.minimum(first.pitch, second.pitch))
        return (score - crowding) / (1 - crowding) / np.sqrt(first.clarity * second.clarity)

    def exported(self, speech: Array, vectors: Mapping[str, Array]) -> Array:
        """The encoder's own vector, whatever the model and the band."""
        return self.embed(speech, WIDE).vector

    def locate_speech(self, samples: Array, run: Mapper) -> tuple[Array, Array]:
        return windows.located_banks(self.encoder, samples, run)

    def windows(self, rows: Array, band: str) -> base.Windows:
        return windows.windows_of(self.encoder, rows)

    def stored(self) -> tuple[dict[str, list[Any]], dict[str, Any]]:
        return {TELEPHONE: [self.line_directions]}, {}

    def array_count(self, band: str) -> int:
        return int(band == TELEPHONE)

    def restored(self, fits: Sequence[Fit], arrays: Mapping[str, Sequence[Array]], facts: Any) -> EncoderExtractor:
        return replace(self, line_directions=arrays[TELEPHONE][0])

    def _rows(self, speech: Array) -> Rows:
        assert self.settings.encoder
        return Rows.of(speech, self.settings.encoder["dimension"])

    def _in_band(self, vectors: Array, band: str) -> Array:
        """The pieces' unit vectors. One that went through no line is taken as it is."""
        if band == WIDE:
            return unit(vectors[:, 0])
        mean = vectors[:, -LINES:].mean(axis=1)
        lines = self.line_directions
        return unit(mean if lines is None else mean - mean @ lines.T @ lines)


def _clarity(frames: Any) -> Any:
    return np.sqrt(frames / (frames + LENGTH.half_heard) * (LENGTH.usual + LENGTH.half_heard) / LENGTH.usual)


def _childlike(pitches: Array) -> Array:
    return np.interp(pitches, np.log(PRIORS.child_hertz), [0, PRIORS.child])
