"""Speech and non-speech classification, by how the spectrum moves.

Formants glide at the pace of syllables. A note or a hum holds still, and a drum or a rattle jumps about.
"""

import numpy as np

from qemspeech.audio.features.spectrum import AXIS_POINTS, FLOOR, POWER_WEIGHTS, SMOOTHING, cepstral_basis
from qemspeech.support.arrays import Array, unit

SOUND_FRAMES, SYLLABLES_FRAMES, HELD_FRAMES = 5, 41, 15
VOICE_BANDS, HARMONIC_BANDS = slice(3, 50), slice(2, 32)
NOT_SPEECH, SPEECH = 0.3, 0.5
WORD_FRAMES = 30  # one word has few formant movements, so less is asked of it


def speech_confidence(energies: Array) -> float:
    """From 0 for a few seconds of band energies that hold no speech, to 1 for those that plainly do."""
    loudness = np.sqrt(energies[:, VOICE_BANDS] @ np.sqrt(POWER_WEIGHTS[VOICE_BANDS]))
    weights = loudness / loudness.sum()
    logs = np.log(energies + 3e-3 * energies.mean(axis=0) @ SMOOTHING + FLOOR)

    formants = logs @ cepstral_basis(100, 3800, 1000, 8)[:, 3:] / np.float32(np.sqrt(AXIS_POINTS))
    sounds = _smooth(formants, SOUND_FRAMES)
    gliding = weights @ np.square(sounds - _smooth(formants, SYLLABLES_FRAMES)).sum(axis=1)
    jumping = np.sqrt(weights @ np.square(formants - sounds).sum(axis=1))

    low = logs[:, HARMONIC_BANDS]
    harmonics = unit(_smooth(low - _smooth(low.T, 5).T, 3))
    held = weights[HELD_FRAMES:] @ np.vecdot(harmonics[HELD_FRAMES:], harmonics[:-HELD_FRAMES])

    movement = gliding / max(jumping, 1e-6) * (1 - max(held, 0)) * (1 + (WORD_FRAMES / len(energies)) ** 2)
    return float(np.clip((movement - NOT_SPEECH) / (SPEECH - NOT_SPEECH), 0, 1))


def _smooth(rows: Array, width: int) -> Array:
    """The moving mean over an odd number of rows, with the edges repeated."""
    padded = rows[np.clip(np.arange(-(width // 2) - 1, len(rows) + width // 2), 0, len(rows) - 1)]
    sums = np.cumsum(padded, axis=0)
    return (sums[width:] - sums[:-width]) / width
