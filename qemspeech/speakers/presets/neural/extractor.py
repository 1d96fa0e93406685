"""The neural preset's Extractor: a pretrained encoder's vectors, with NAP of the telephone codecs' directions."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from qemspeech.audio.features.clips import FrontEnd
from qemspeech.pretrained.encoder import Encoder
from qemspeech.speakers.presets.neural import blocks
from qemspeech.speakers.presets.neural.front_end import CODECS, EncodedPieces, frames_in, front_end_of
from qemspeech.speakers.presets.neural.parameters import LENGTH, PRIORS, SCORING
from qemspeech.speakers.scoring import extractor as base
from qemspeech.speakers.scoring.blocks import Blocks
from qemspeech.speakers.scoring.extractor import TELEPHONE, WIDE, Qualities, StoredVoice, Voiceprint
from qemspeech.speakers.store.model import DataMeasures, Fit
from qemspeech.support.arrays import Array, spread_out, unit
from qemspeech.support.parallel import Mapper

LEAST_SHIFT = 0.15  # of the codecs' mean shift of a vector, in a direction, for it to be projected out
TARGET_TRIALS = 8  # of each speaker, at most


@dataclass(frozen=True)
class EncoderExtractor(base.Extractor):
    """The rows of `codec_directions` are those in which the telephone codecs move the model's voices."""

    codec_directions: Array | None = None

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
        frames, pitch = weights.sum(), float(np.average(rows.pitch, weights=weights))
        heard = min(frames, 2.5 * weights.max())  # a timeline's many brief windows score like a short clip
        qualities = Qualities(_duration_compensation(frames), pitch, heard, _mean_modulation(rows))
        confidence = float(np.average(rows.confidence, weights=weights))
        return base.Embedding(unit(weights @ pieces), pieces[rows.confidence == 1], qualities, confidence)

    def segments(self, features: Array) -> list[Array]:
        return list(features[:, None])

    def measures(self, segments: Sequence[Array]) -> DataMeasures | None:
        return None

    def train(self, voices: Sequence[StoredVoice], run: Mapper) -> base.Trained:
        means = np.array([self._rows(np.vstack(voice.segments)).vectors.mean(axis=0) for voice in voices])
        shifts = means[:, 1:] - means[:, :1]
        moved = shifts.any(axis=(1, 2))  # a voice enrolled at 8 kHz shows nothing of what a codec does
        _, sizes, axes = np.linalg.svd(shifts.sum(axis=0) / max(moved.sum(), 1), full_matrices=False)
        trained, everyone = replace(self, codec_directions=axes * (sizes > LEAST_SHIFT)[:, None]), range(len(voices))
        return base.Trained(trained, dict(zip(everyone, trained.enrol(voices, everyone, run), strict=True)))

    def enrol(self, voices: Sequence[StoredVoice], chosen: Sequence[int], run: Mapper) -> list[Voiceprint]:
        speech = (np.vstack(voices[index].segments) for index in chosen)
        found = ({band: self.embed(each, band) for band in self.bands} for each in speech)
        return [Voiceprint({band: own[band].vector for band in own}, own[WIDE].qualities.pitch) for own in found]

    def impostor_trials(self, voices: Sequence[StoredVoice], owners: Array, run: Mapper) -> dict[str, base.Trials]:
        """Each trial is a stored piece: as it is, or through one of the codecs."""
        turns = np.arange(len(owners)) // len(set(owners.tolist()))
        own = (voices[owner].segments for owner in owners)
        rows = self._rows(np.vstack([each[turn % len(each)] for each, turn in zip(own, turns, strict=True)]))
        qualities = Qualities(_duration_compensation(rows.frames)[:, None], rows.pitch[:, None])
        by_codec = rows.vectors[np.arange(len(owners)), 1 + turns % CODECS, None]
        vectors = {WIDE: self._in_band(rows.vectors, WIDE), TELEPHONE: self._in_band(by_codec, TELEPHONE)}
        return {band: base.Trials(owners, each, qualities) for band, each in vectors.items()}

    def target_trials(self, voices: Sequence[StoredVoice], band: str) -> tuple[base.Trials, Array]:
        owners, vectors, frames, cosines = [], [], [], []
        for owner, voice in enumerate(voices):
            rows = self._rows(np.vstack(voice.segments))
            pieces, weights = self._in_band(rows.vectors, band), rows.weights
            total = weights @ pieces
            for at in spread_out(len(pieces), TARGET_TRIALS) if len(pieces) > 1 else ():
                owners.append(owner)
                vectors.append(pieces[at])
                frames.append(weights[at])
                cosines.append(pieces[at] @ unit(total - weights[at] * pieces[at]))
        qualities = Qualities(_duration_compensation(np.array(frames))[:, None])
        return base.Trials(np.array(owners, int), np.array(vectors), qualities), np.array(cosines)

    def modulation(self, voice: StoredVoice) -> float:
        return _mean_modulation(self._rows(np.vstack(voice.segments)))

    def baselines(self, band: str, pitches: Array, narrowband: Array) -> Array:
        prior = PRIORS.wide if band == WIDE else np.where(narrowband, PRIORS.unknown_line, PRIORS.telephone)
        return (prior + (1 - prior) * _childlike(pitches)).astype(np.float32)

    def adjust(self, scores: Array, qualities: Qualities, pitches: Array) -> Array:
        return scores / qualities.scale

    def adjust_pair(self, score: Array, first: Qualities, second: Qualities) -> Array:
        crowding = _childlike(np.minimum(first.pitch, second.pitch))
        return (score - crowding) / (1 - crowding) / np.sqrt(first.scale * second.scale)

    def export(self, speech: Array, vectors: Mapping[str, Array]) -> Array:
        """The encoder's own vector, whatever the model and the band."""
        return self.embed(speech, WIDE).vector

    def locate_speech(self, samples: Array, run: Mapper) -> tuple[Array, Array]:
        return blocks.locate_speech(self.encoder, samples, run)

    def embed_blocks(self, rows: Array, band: str) -> Blocks:
        return blocks.embed_blocks(self.encoder, rows)

    def store(self) -> tuple[dict[str, list[Any]], dict[str, Any]]:
        return {TELEPHONE: [self.codec_directions]}, {}

    def array_count(self, band: str) -> int:
        return int(band == TELEPHONE)

    def restore(self, fits: Sequence[Fit], arrays: Mapping[str, Sequence[Array]], facts: Any) -> EncoderExtractor:
        return replace(self, codec_directions=arrays[TELEPHONE][0])

    def _rows(self, speech: Array) -> EncodedPieces:
        assert self.settings.encoder
        return EncodedPieces.of(speech, self.settings.encoder["dimension"])

    def _in_band(self, vectors: Array, band: str) -> Array:
        """The pieces' unit vectors. One that went through no codec is taken as it is."""
        if band == WIDE:
            return unit(vectors[:, 0])
        mean = vectors[:, -CODECS:].mean(axis=1)
        nuisance = self.codec_directions
        return unit(mean if nuisance is None else mean - mean @ nuisance.T @ nuisance)


def _duration_compensation(frames: Any) -> Any:
    return np.sqrt(frames / (frames + LENGTH.half_heard) * (LENGTH.usual + LENGTH.half_heard) / LENGTH.usual)


def _mean_modulation(rows: EncodedPieces) -> float:
    known = rows.modulation > 0
    return float(np.average(rows.modulation[known], weights=rows.weights[known])) if known.any() else 0.0


def _childlike(pitches: Array) -> Array:
    return np.interp(pitches, np.log(PRIORS.child_hertz), [0, PRIORS.child])
