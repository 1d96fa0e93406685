"""What scores are adjusted for: duration, noise, and median pitch, which music upsets too much to be a feature."""

import numpy as np

from qemspeech.audio.features.spectrum import SMOOTHING
from qemspeech.speakers.presets.robust.parameters import ADJUSTMENT
from qemspeech.support.arrays import Array


def pitch_penalty(first: Array | float, second: Array | float) -> Array:
    """What a difference between two median pitches takes from a score."""
    return ADJUSTMENT.most_penalty * np.minimum(np.square(np.subtract(first, second) / ADJUSTMENT.far_apart), 1)


def score_scale(energies: Array, frames: int) -> float:
    """About 1, for a piece of a clip of so many `frames`. Impostors score higher in a long clip and in clear speech."""
    tuned = ADJUSTMENT
    swing = np.log(energies @ SMOOTHING).std(axis=0).mean() / tuned.usual_swing
    length = (1 + tuned.half_heard_frames / tuned.usual_frames) / (1 + tuned.half_heard_frames / max(frames, 100))
    beyond = max(min(frames, tuned.longest_frames) / tuned.usual_frames, 1) ** tuned.long_power
    return float(np.clip(swing, 0.7, 1.5) ** tuned.swing_power * np.sqrt(length) * beyond)
