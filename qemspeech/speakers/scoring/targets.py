"""Calibration on target trials: each speaker's own threshold, and an allowance for clips that can't score as high.

Impostor trials show how high most strangers score, but not a look-alike. Someone whose own speech scores far above
them can afford a higher threshold, as long as a short, noisy or excited clip of theirs isn't held to it.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from qemspeech.speakers.scoring.extractor import Qualities, StoredVoice, Trials
from qemspeech.speakers.scoring.parameters import TargetCalibration
from qemspeech.support.arrays import Array


class MakesTargetTrials(Protocol):
    """What an extractor must add if its parameters have `targets`."""

    def target_trials(self, voices: Sequence[StoredVoice], band: str) -> tuple[Trials, Array]:
        """A few pieces of each voice that has several, and each one's cosine with a voiceprint of the others."""

    def modulation(self, voice: StoredVoice) -> float:
        """As in `Qualities`."""


class Targets(NamedTuple):
    """For each speaker: the `gains` in each band that bring their threshold to the model's, and their modulation."""

    gains: Mapping[str, Array]
    modulations: Array

    def adjust(self, scores: Array, band: str, clip: Qualities, pitches: Array, tuned: TargetCalibration) -> Array:
        """A clip's scores, over the share of a usual score that each speaker could expect in such a clip."""
        length = np.clip(clip.frames / tuned.usual_frames, *tuned.length_bounds)
        known = (self.modulations > 0) & (clip.modulation > 0)
        ratio = np.divide(clip.modulation, self.modulations, out=np.ones(len(scores)), where=known)
        noise = np.clip(ratio, tuned.least_modulation, 1)
        arousal = np.interp(clip.pitch - pitches, (0, tuned.raised_pitch), (1, tuned.share_at_raised_pitch))
        return scores * self.gains[band] / (length**tuned.length_power * noise**tuned.modulation_power * arousal)

    def store(self) -> dict[str, Any]:
        gains = {band: each.tolist() for band, each in self.gains.items()}
        return {"gains": gains, "modulations": self.modulations.tolist()}

    @classmethod
    def restore(cls, facts: Mapping[str, Any]) -> Targets:
        return cls({band: np.array(each) for band, each in facts["gains"].items()}, np.array(facts["modulations"]))


def speaker_thresholds(
    impostor_threshold: float, owners: Array, scores: Array, pitches: Array, tuned: TargetCalibration
) -> Array:
    """One for each of the speakers' `pitches`, from the `scores` of target trials and their `owners`.

    Someone with no trials keeps the impostors' threshold.
    """
    counts = np.bincount(owners, minlength=len(pitches))
    means = np.clip(np.bincount(owners, scores, len(pitches)) / np.maximum(counts, 1), *tuned.target_bounds)
    blend = tuned.impostor_weight * impostor_threshold + tuned.target_weight * means
    for_children = np.interp(pitches, np.log(tuned.child_hertz), (0, tuned.for_children))
    return np.where(counts > 0, blend, impostor_threshold) + for_children
