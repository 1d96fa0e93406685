"""Score normalisation: cosines made comparable across recordings and voices, by setting them against a cohort."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from qemspeech.support.arrays import Array


class CohortStatistics(NamedTuple):
    """Of a recording's cosines with the cohort."""

    mean: Array
    spread: Array


class Normalisation(Protocol):
    """`cosines` (..., voiceprints) are with every voiceprint, and `members` says which of those are the cohort.

    `baselines` has a number for each voiceprint, which says how impostors usually score against it.
    """

    def fit_baselines(self, baselines: Array, cosines: Array, members: Array, impostors: Array, voices: int) -> Array:
        """From trials of so many `voices`. `impostors` (trials, voiceprints) is false where a trial meets its owner."""

    def scores(self, cosines: Array, members: Array, baselines: Array, same_as: Array | None = None) -> Array:
        """With `same_as`, only so many scores, each set against the same others as the voiceprint at that index."""

    def mutual_scores(self, cosines: Array, baselines: Array) -> Array:
        """Of the first voiceprints against each other, from their cosines with all."""

    def statistics(self, cosines: Array, members: Array, baselines: Array) -> CohortStatistics:
        """What `pair_score` needs of a recording."""

    def pair_score(self, cosine: Array, first: CohortStatistics, second: CohortStatistics) -> Array: ...


@dataclass(frozen=True, kw_only=True)
class SpreadNormalisation:
    """T-norm blended with Z-norm: the unit of a score is part the recording's spread, and part the voiceprint's.

    The pair score differs from s-norm in dividing once by the summed spreads. The defaults were tuned with the
    robust preset on LibriSpeech readers, and stored models depend on them.
    """

    least_spread: float  # of voiceprints' cosines with each other
    clip_share: float = 0.55  # of the unit; the rest is the voiceprint's
    trusted_voices: int = 10  # with so many, a voiceprint's own spread counts for half
    outlying: float = 4.5  # median absolute deviations: three standard ones

    def fit_baselines(self, baselines: Array, cosines: Array, members: Array, impostors: Array, voices: int) -> Array:
        above, spread = _against_the_others(cosines, members)
        own = np.sqrt((np.square(above) * impostors).sum(axis=0) / impostors.sum(axis=0))
        trust, typical = voices / (voices + self.trusted_voices), float(np.median(spread[impostors]))
        return np.maximum(trust * own + (1 - trust) * typical, 1e-6).astype(np.float32)

    def scores(self, cosines: Array, members: Array, baselines: Array, same_as: Array | None = None) -> Array:
        above, spread = _against_the_others(cosines, members)
        if same_as is not None:
            above, spread = above[same_as] + cosines[: len(same_as)] - cosines[same_as], spread[same_as]
        return above / self._unit(spread, baselines[: above.shape[-1]])

    def mutual_scores(self, cosines: Array, baselines: Array) -> Array:
        above, spread = _against_the_others(cosines, np.arange(len(cosines))[:, None] != np.arange(cosines.shape[1]))
        return (above / self._unit(spread, np.maximum(np.median(spread), self.least_spread)))[:, : len(cosines)]

    def statistics(self, cosines: Array, members: Array, baselines: Array) -> CohortStatistics:
        """Cosines far above the rest are left out: the person may be one of the model's voices."""
        counted = np.where(members, cosines, np.nan)
        middle = np.nanmedian(counted, axis=-1, keepdims=True)
        kept = counted <= middle + self.outlying * np.nanmedian(np.abs(counted - middle), axis=-1, keepdims=True)
        spread = self._unit(cosines.std(axis=-1, where=kept), np.median(baselines))
        return CohortStatistics(cosines.mean(axis=-1, where=kept), spread)

    def pair_score(self, cosine: Array, first: CohortStatistics, second: CohortStatistics) -> Array:
        return (2 * cosine - (first.mean + second.mean)) / np.maximum(first.spread + second.spread, 1e-6)

    def _unit(self, spread: Array, baselines: Array) -> Array:
        return self.clip_share * spread + (1 - self.clip_share) * baselines


def _against_the_others(cosines: Array, members: Array) -> tuple[Array, Array]:
    """How far each cosine lies above the mean of the cohort's others, and their standard deviation."""
    counted = cosines * members
    others = np.maximum(members.sum(axis=-1, keepdims=True) - members, 1)
    mean = (counted.sum(axis=-1, keepdims=True) - counted) / others
    variance = (np.square(counted).sum(axis=-1, keepdims=True) - np.square(counted)) / others - np.square(mean)
    return cosines - mean, np.sqrt(np.maximum(variance, 0))
