"""Adaptive score normalisation: a cosine is set against the cohort's nearest voices."""

from dataclasses import dataclass

import numpy as np

from qemspeech.speakers.scoring.normalisation import CohortStatistics
from qemspeech.support.arrays import Array


@dataclass(frozen=True, kw_only=True)
class AdaptiveNormalisation:
    """A score is (cosine − m) / (1 − m): 0 for a voice no nearer than the others, and 1 for the very same vector.

    m blends the recording's mean cosine with the other voices and that with the nearest few. Unlike AS-norm it uses
    no spread, so it works from one voice up: a voiceprint's baseline is the prior for that mean. The defaults were
    tuned with the neural preset.
    """

    nearest: int = 3
    nearest_share: float = 0.55
    prior_voices: float = 1.0  # that the baseline is worth
    nearest_above_mean: float = 0.1  # where there are too few others to be the nearest

    def fit_baselines(self, baselines: Array, cosines: Array, members: Array, impostors: Array, voices: int) -> Array:
        return baselines

    def scores(self, cosines: Array, members: Array, baselines: Array, same_as: Array | None = None) -> Array:
        members, own = np.broadcast_to(members, cosines.shape), slice(None) if same_as is None else same_as
        count = cosines.shape[-1] if same_as is None else len(same_as)
        counted = np.where(members, cosines, 0)
        others = members.sum(axis=-1, keepdims=True) - members[..., own]
        total = counted.sum(axis=-1, keepdims=True) - counted[..., own]
        mean = (total + self.prior_voices * baselines[:count]) / (others + self.prior_voices)

        ranked = np.where(members, cosines, -np.inf)
        padding = np.full((*cosines.shape[:-1], self.nearest), -np.inf, ranked.dtype)
        top = -np.partition(-np.concatenate([ranked, padding], axis=-1), self.nearest, axis=-1)[..., : self.nearest + 1]
        # One of these is left out: the voice's own cosine if it is among them, and else the least.
        left_out = np.maximum(ranked[..., own], top[..., -1:])
        nearest = np.nan_to_num(top, neginf=0).sum(axis=-1, keepdims=True) - np.nan_to_num(left_out, neginf=0)
        nearest += np.maximum(self.nearest - others, 0) * (mean + self.nearest_above_mean)
        return _above(
            cosines[..., :count], self.nearest_share * nearest / self.nearest + (1 - self.nearest_share) * mean
        )

    def mutual_scores(self, cosines: Array, baselines: Array) -> Array:
        others = np.arange(len(cosines))[:, None] != np.arange(cosines.shape[1])
        return self.scores(cosines, others, baselines)[:, : len(cosines)]

    def statistics(self, cosines: Array, members: Array, baselines: Array) -> CohortStatistics:
        """The nearest voice is left out, since it may be the person's own."""
        members = np.broadcast_to(members, cosines.shape)
        nearest = np.nan_to_num(cosines.max(axis=-1, where=members, initial=-np.inf), neginf=0)
        total, others = cosines.sum(axis=-1, where=members) - nearest, np.maximum(members.sum(axis=-1) - 1, 0)
        # A background may be of other kinds of people and lines than the pair, so it can only raise the prior.
        prior = np.median(baselines)
        mean = np.maximum((total + self.prior_voices * prior) / (others + self.prior_voices), prior)
        return CohortStatistics(mean, np.zeros_like(mean))

    def pair_score(self, cosine: Array, first: CohortStatistics, second: CohortStatistics) -> Array:
        return _above(cosine, (first.mean + second.mean) / 2)


def _above(cosines: Array, others: Array) -> Array:
    return (cosines - others) / np.maximum(1 - others, 0.05)
