"""The robust preset's scorer. A voice is how it moves the means of a background mixture."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qemspeech.arrays import Array
from qemspeech.audio.clips import Clip
from qemspeech.mixture.families.family import Density
from qemspeech.mixture.families.gaussian import Gaussian
from qemspeech.mixture.steps import softmax_in_place
from qemspeech.speakers.calibration import normalised
from qemspeech.speakers.model import Fit, Speaker
from qemspeech.speakers.robust.views import VIEWS, View
from qemspeech.speakers.settings import Settings

RELEVANCE = 8  # frames that a component needs before it has moved halfway to them
SEGMENT_FRAMES = 500
USUAL_SPREAD = 0.05  # of the cosines between different voices
NARROW = np.array([view.narrowband for view in VIEWS])


def cut(features: Array) -> list[Array]:
    """Segments of about five seconds. Each has its own channel mean removed."""
    return np.array_split(features, max(1, round(len(features) / SEGMENT_FRAMES)))


def unit(vectors: Array) -> Array:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-20)


@dataclass(frozen=True)
class Background:
    """One view's mixture of all voices. `scaling` holds the mean and spread that standardise its input."""

    view: View
    settings: Settings
    fit: Fit
    scaling: Array

    @cached_property
    def _parts(self) -> tuple[Gaussian, Density, Array]:
        mixture = self.fit.mixture
        family = Gaussian(self.settings.covariance_type(), np.zeros(self.scaling.shape[1]), self.settings.fit)
        variances = family.covariance.variances(family.expanded(mixture.components))
        return family, family.density(mixture, np.float32), np.sqrt(mixture.weights[:, None] / variances)

    def supervector(self, segment: Array, warp: float = 1.0) -> Array:
        """The MAP shift of every mean, weighted as in the divergence between two mixtures, at unit length."""
        family, density, weighting = self._parts
        features = (self.view.features(segment, warp) - self.scaling[0]) / self.scaling[1]
        shares = density(family.encode(features, density.dtype))
        softmax_in_place(shares)
        counts = shares.sum(axis=1, keepdims=True)
        shifts = (shares @ features - counts * self.fit.mixture.components["means"]) / (counts + RELEVANCE)
        return unit((shifts * weighting).ravel()).astype(np.float32)

    def mean_supervector(self, segments: Sequence[Array], warp: float = 1.0) -> Array:
        return np.asarray(sum(self.supervector(segment, warp) for segment in segments)) / len(segments)


@dataclass(frozen=True)
class Gallery:
    """One view's `voiceprints` (2, voices, k·d), as offsets from the `centres` (2, k·d) of all voices.

    The first of each pair is of the speech as enrolled, and the second of it with noise added.
    """

    background: Background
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
class VoiceprintScorer:
    """Where the clip or the speaker is narrowband only the narrow views count.

    Their scores are moved by `narrow_shift`, so that one threshold serves both.
    """

    galleries: Sequence[Gallery]
    narrowband: Array  # of each speaker
    narrow_shift: float

    @classmethod
    def from_arrays(
        cls, settings: Settings, speakers: Sequence[Speaker], fits: Sequence[Fit], arrays: list[Array]
    ) -> VoiceprintScorer:
        shift, *rest = arrays
        galleries = [
            Gallery(Background(view, settings, fit, scaling), centres, voiceprints)
            for view, fit, scaling, centres, voiceprints in zip(
                VIEWS, fits, rest[::3], rest[1::3], rest[2::3], strict=True
            )
        ]
        return cls(galleries, np.array([speaker.narrowband for speaker in speakers]), float(shift[0]))

    def arrays(self) -> list[Array]:
        parts = ((each.background.scaling, each.centres, each.voiceprints) for each in self.galleries)
        return [np.array([self.narrow_shift], np.float32), *(array for part in parts for array in part)]

    def scores(self, clip: Clip) -> Array:
        segments, count = cut(clip.features), len(self.narrowband)
        cosines = np.array([each.cosines(each.background.mean_supervector(segments)) for each in self.galleries])
        wide = normalised(cosines.mean(axis=0), count, USUAL_SPREAD)
        narrow = normalised(cosines[NARROW].mean(axis=0), count, USUAL_SPREAD) + self.narrow_shift
        return np.where(self.narrowband | clip.narrowband, narrow, wide)
