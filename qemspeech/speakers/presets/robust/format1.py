"""The robust scorer of model format 1. It only scores: changing such a model rebuilds it in today's form."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from qemspeech.audio import frames
from qemspeech.audio.features.clips import Clip
from qemspeech.audio.features.spectrum import BANDS, cepstral_basis
from qemspeech.mixture.families.family import Density
from qemspeech.mixture.families.gaussian import Gaussian
from qemspeech.mixture.steps import softmax_in_place
from qemspeech.speakers.presets.robust.feature_sets import LINEAR, MEL
from qemspeech.speakers.scoring.t_norm import t_norm
from qemspeech.speakers.store.model import UNTRACED, Draft, Fit, Scored, Speaker
from qemspeech.speakers.store.settings import Settings
from qemspeech.support.arrays import Array, unit

MAX_DELTAS = 20
RELEVANCE, SEGMENT_FRAMES = 8, 500
USUAL_COSINE_SPREAD = 0.05


@dataclass(frozen=True)
class Format1Features:
    name: str
    low: float
    high: float
    knee: float
    coefficients: int
    pitch: bool = True
    unit_variance: bool = True

    @property
    def narrowband(self) -> bool:
        return self.high <= 4000

    def features(self, segment: Array) -> Array:
        """Cepstra without the channel's mean, deltas and pitch."""
        segment = segment.astype(np.float32)
        cepstra = segment[:, :BANDS] @ cepstral_basis(self.low, self.high, self.knee, self.coefficients)
        static = (
            frames.standardised(cepstra[:, 1:]) if self.unit_variance else cepstra[:, 1:] - cepstra[:, 1:].mean(axis=0)
        )
        columns = [static, frames.deltas(cepstra[:, : min(MAX_DELTAS, self.coefficients)])]
        if self.pitch:
            columns.append(segment[:, BANDS:])
        return np.hstack(columns)


FEATURE_SETS = (
    Format1Features("wide", 0, 8000, 3000, 24),
    Format1Features("wide-linear", 0, 8000, LINEAR, 30, pitch=False),
    Format1Features("wide-mel", 0, 8000, MEL, 20),
    Format1Features("narrow", 100, 3700, 3000, 16, unit_variance=False),
    Format1Features("narrow-linear", 100, 3700, LINEAR, 20),
)
NARROW = np.array([feature_set.narrowband for feature_set in FEATURE_SETS])


@dataclass(frozen=True)
class Format1Ubm:
    """One feature set's mixture of all voices. `scaling` holds the mean and spread that standardise its input."""

    feature_set: Format1Features
    settings: Settings
    fit: Fit
    scaling: Array

    @cached_property
    def _parts(self) -> tuple[Gaussian, Density, Array]:
        mixture = self.fit.mixture
        family = Gaussian(self.settings.covariance_type(), np.zeros(self.scaling.shape[1]), self.settings.fit)
        variances = family.covariance.variances(family.expanded(mixture.components))
        return family, family.density(mixture, np.float32), np.sqrt(mixture.weights[:, None] / variances)

    def supervector(self, segment: Array) -> Array:
        """The MAP shift of every mean, weighted as in the divergence between two mixtures, at unit length."""
        family, density, weighting = self._parts
        features = (self.feature_set.features(segment) - self.scaling[0]) / self.scaling[1]
        responsibilities = density(family.encode(features, density.dtype))
        softmax_in_place(responsibilities)
        counts = responsibilities.sum(axis=1, keepdims=True)
        shifts = (responsibilities @ features - counts * self.fit.mixture.components["means"]) / (counts + RELEVANCE)
        return unit((shifts * weighting).ravel()).astype(np.float32)

    def mean_supervector(self, segments: Sequence[Array]) -> Array:
        return np.asarray(sum(self.supervector(segment) for segment in segments)) / len(segments)


@dataclass(frozen=True)
class Format1Gallery:
    """One feature set's `voiceprints` (2, voices, k·d), as offsets from the `centres` (2, k·d) of all voices.

    The first of each pair is of the speech as enrolled, and the second of it with noise added.
    """

    ubm: Format1Ubm
    centres: Array
    voiceprints: Array

    @cached_property
    def _products(self) -> Array:
        return np.vecdot(self.voiceprints[:, None], self.voiceprints[None])

    def cosines(self, supervector: Array) -> Array:
        """With each voiceprint, blended to be as noisy as the clip: as far along from one centre to the other."""
        offset, axis = supervector - self.centres[0], self.centres[1] - self.centres[0]
        noisiness = np.clip(offset @ axis / max(axis @ axis, 1e-20), 0, 1)
        blend, direction = np.array([1 - noisiness, noisiness], np.float32), unit(offset - noisiness * axis)
        squared_norms = np.einsum("a,b,abv->v", blend, blend, self._products)
        return blend @ (self.voiceprints @ direction) / np.sqrt(np.maximum(squared_norms, 1e-20))


@dataclass(frozen=True)
class Format1Scorer:
    """Where the clip or the speaker is narrowband only the narrow feature sets count.

    Their scores are moved by `narrow_shift`, so that one threshold serves both.
    """

    galleries: Sequence[Format1Gallery]
    narrowband: Array  # of each speaker
    narrow_shift: float

    @classmethod
    def restore(cls, draft: Draft, arrays: list[Array]) -> Format1Scorer:
        shift, *rest = arrays
        galleries = [
            Format1Gallery(Format1Ubm(feature_set, draft.settings, fit, scaling), centres, voiceprints)
            for feature_set, fit, scaling, centres, voiceprints in zip(
                FEATURE_SETS, draft.fits, rest[::3], rest[1::3], rest[2::3], strict=True
            )
        ]
        return cls(galleries, np.array([speaker.narrowband for speaker in draft.speakers]), float(shift[0]))

    def score(self, clip: Clip) -> Scored:
        segments, count = frames.cut(clip.features, SEGMENT_FRAMES), len(self.narrowband)
        cosines = np.array([each.cosines(each.ubm.mean_supervector(segments)) for each in self.galleries])
        wide = t_norm(cosines.mean(axis=0), count, USUAL_COSINE_SPREAD)
        narrow = t_norm(cosines[NARROW].mean(axis=0), count, USUAL_COSINE_SPREAD) + self.narrow_shift
        return Scored(np.where(self.narrowband | clip.narrowband, narrow, wide))


def trace_sources(speaker: Speaker) -> Speaker:
    """The speaker with each segment traced to its clip if all were kept.

    A clip's energies have a mean of 1, so a run of segments with that mean is one whole clip.
    """
    sources, lengths, energy, frames = [], list[int](), 0.0, 0
    for segment in speaker.segments:
        sources.append(len(lengths))
        energy, frames = energy + np.exp(segment[:, :BANDS], dtype=float).sum() / BANDS, frames + len(segment)
        if abs(energy / frames - 1) < 5e-4:
            lengths.append(frames)
            energy, frames = 0.0, 0
    if frames or len(lengths) != len(speaker.clips):
        return replace(speaker, sources=[UNTRACED] * len(sources))
    pairs = zip(speaker.clips, lengths, strict=True)
    clips = [clip._replace(frames=length, narrowband=speaker.narrowband) for clip, length in pairs]
    return replace(speaker, clips=clips, sources=sources)
