"""Cosine scoring of an extractor's vectors: against the enrolled speakers, and between two recordings."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from qemspeech.audio.features.clips import Clip, FrontEnd
from qemspeech.speakers.scoring.cohort import Cohort
from qemspeech.speakers.scoring.extractor import WIDE, Embedding, Extractor, Qualities
from qemspeech.speakers.scoring.float16 import products
from qemspeech.speakers.scoring.normalisation import CohortStatistics, Normalisation
from qemspeech.speakers.scoring.several_speakers import holds_several
from qemspeech.speakers.scoring.targets import Targets
from qemspeech.speakers.store.model import Draft, Scored
from qemspeech.support.arrays import Array


class Gallery(NamedTuple):
    """One band's float16 `voiceprints`, in the cohort's order, and their `baselines` for normalisation.

    Scores are multiplied by `gain`, and those of two recordings by `pair_gain`, so that one threshold serves all bands.
    """

    voiceprints: Array
    baselines: Array
    gain: float = 1.0
    pair_gain: float = 1.0


class PairSide(NamedTuple):
    """A recording ready to be compared with another, in each band that it covers."""

    vectors: dict[str, Array]
    statistics: dict[str, CohortStatistics]
    qualities: Qualities
    confidence: float  # that it is speech
    noticed: Scored
    fingerprint: str

    @property
    def narrowband(self) -> bool:
        return WIDE not in self.vectors


@dataclass(frozen=True)
class VectorScorer:
    """`trained_on` holds the clips' fingerprints of each voice that the extractor learnt from."""

    extractor: Extractor
    galleries: Mapping[str, Gallery]
    cohort: Cohort
    narrowband: Array  # of each speaker
    pitches: Array  # of each voice
    trained_on: Sequence[Sequence[str]]
    pair_threshold: float
    targets: Targets | None = None

    @property
    def normalisation(self) -> Normalisation:
        return self.extractor.parameters.normalisation

    def score(self, clip: Clip) -> Scored:
        """Each speaker is compared in the widest band that they share with the clip."""
        extractor, speakers = self.extractor, self.cohort.speakers
        bands = np.where(self.narrowband | clip.narrowband, extractor.band_for(True), WIDE)
        scores = np.zeros(len(bands))
        for band in (each for each in reversed(extractor.bands) if each in bands):
            embedding = extractor.embed(clip.features, band)
            own = self.normalise(band, self.cosines(band, embedding.vector), same_as=self.cohort.same_as[speakers])
            own = extractor.adjust(own, embedding.qualities, self.pitches[speakers])
            if self.targets and (tuned := extractor.parameters.targets):
                own = self.targets.adjust(own, band, embedding.qualities, self.pitches[speakers], tuned)
            scores[bands == band] = (self.galleries[band].gain * own)[bands == band]
        return self._notice(embedding, scores)

    @property
    def front_end(self) -> FrontEnd:
        return self.extractor.front_end_for(telephone=bool(self.narrowband.any()))

    def notice(self, clip: Clip) -> Scored:
        """`score` without the scores."""
        return self._notice(self.extractor.embed(clip.features, self.extractor.band_for(clip.narrowband)), np.zeros(0))

    def cosines(self, band: str, vectors: Array) -> Array:
        return products(vectors, self.galleries[band].voiceprints)

    def normalise(self, band: str, cosines: Array, among: Array | bool = True, same_as: Array | None = None) -> Array:
        """Against the members of the cohort that are `among` these."""
        return self.normalisation.scores(cosines, self.cohort.members & among, self.galleries[band].baselines, same_as)

    def pair_side(self, clip: Clip) -> PairSide:
        vectors, statistics, bands = {}, {}, self.extractor.bands
        for band in reversed(bands[bands.index(self.extractor.band_for(clip.narrowband)) :]):
            embedding = self.extractor.embed(clip.features, band)
            cosines, vectors[band] = self.cosines(band, embedding.vector), embedding.vector.astype(np.float16)
            found = self.normalisation.statistics(cosines, self.cohort.members, self.galleries[band].baselines)
            statistics[band] = CohortStatistics(*np.array(found, float))
        confidence, noticed = embedding.speech_confidence, self._notice(embedding, np.zeros(0))
        return PairSide(vectors, statistics, embedding.qualities, confidence, noticed, clip.fingerprint)

    def pair_score(self, first: PairSide, second: PairSide) -> float:
        band = next(each for each in self.extractor.bands if each in first.vectors and each in second.vectors)
        cosine = first.vectors[band].astype(np.float32) @ second.vectors[band].astype(np.float32)
        score = self.normalisation.pair_score(cosine, first.statistics[band], second.statistics[band])
        score = self.extractor.adjust_pair(score, first.qualities, second.qualities)
        return float(score * self.galleries[band].pair_gain * min(first.confidence, second.confidence))

    def _notice(self, embedding: Embedding, scores: Array) -> Scored:
        """What isn't speech scores near 0, and so gets no name."""
        several = holds_several(embedding.pieces, self.extractor.parameters.several_speakers)
        return Scored(scores * embedding.speech_confidence, embedding.speech_confidence > 0.5, several)

    def store(self) -> tuple[list[Array], Any]:
        own, facts = self.extractor.store()
        if self.targets:
            facts = facts | {"targets": self.targets.store()}
        bands = ([*own.get(band, ()), each.voiceprints, each.baselines] for band, each in self.galleries.items())
        return [array for band in bands for array in band], facts | {
            "gains": [[each.gain, each.pair_gain] for each in self.galleries.values()],
            "same_as": self.cohort.same_as.tolist(),
            "originals": list(self.cohort.originals),
            "registers": self.pitches.tolist(),
            "shaped_by": list(self.trained_on),
            "pair_threshold": self.pair_threshold,
        }

    @classmethod
    def restore(cls, untrained: Extractor, draft: Draft, arrays: list[Array], facts: Any) -> VectorScorer:
        own, galleries = {}, {}
        for band, gains in zip(untrained.bands, facts["gains"], strict=True):
            count = untrained.array_count(band)
            own[band], (voiceprints, baselines, *arrays) = arrays[:count], arrays[count:]
            galleries[band] = Gallery(voiceprints, baselines, *gains)
        return cls(
            extractor=untrained.restore(draft.fits, own, facts),
            galleries=galleries,
            cohort=Cohort(len(draft.speakers), np.array(facts["same_as"]), facts["originals"]),
            narrowband=np.array([speaker.narrowband for speaker in draft.speakers], bool),
            pitches=np.array(facts["registers"]),
            trained_on=facts["shaped_by"],
            pair_threshold=facts["pair_threshold"],
            targets=Targets.restore(facts["targets"]) if "targets" in facts else None,
        )
