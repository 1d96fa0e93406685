"""Noise added to stored speech features, so that a voice is also known as it sounds in a noisy room."""

from __future__ import annotations

import numpy as np

from qemspeech.arrays import Array
from qemspeech.audio.decode import RATE
from qemspeech.audio.frames import PRE_EMPHASIS
from qemspeech.audio.speech import ABOVE_PAUSES, BAND_HERTZ, BANDS, MIN_SPEECH_FRAMES

SNR_DB = (10, 25)
SLOPES = (0, 1.5)  # from white noise to darker than pink
CORNER_HERTZ = 300

_EMPHASIS = np.abs(1 - PRE_EMPHASIS * np.exp(-2j * np.pi * BAND_HERTZ / RATE)) ** 2
_WIDTHS = np.gradient(BAND_HERTZ)


def with_noise(segment: Array, rng: np.random.Generator) -> Array:
    """`speech_features` as they would be under noise of a random level and colour. Pitch is kept."""
    energies = np.exp(segment[:, :BANDS].astype(float))
    # Undoing the pre-emphasis is capped, or rumble in the lowest bands would pass for speech.
    speech_power = energies.mean(axis=0) / np.maximum(_EMPHASIS, 0.01) @ _WIDTHS
    colour = (1 + BAND_HERTZ / CORNER_HERTZ) ** -rng.uniform(*SLOPES)
    noise = _EMPHASIS * colour * speech_power / (colour @ _WIDTHS) * 10 ** (-rng.uniform(*SNR_DB) / 10)
    energies += noise * rng.gamma(2, 0.5, energies.shape)
    noisy = np.hstack([np.log(energies), segment[:, BANDS:]]).astype(np.float16)

    # Silence removal would lose the frames that the noise covers.
    above_noise = np.log(energies.sum(axis=1) / noise.sum())
    audible = above_noise > ABOVE_PAUSES * np.sort(above_noise)[len(noisy) * 9 // 10]
    return noisy[audible] if audible.sum() >= MIN_SPEECH_FRAMES else noisy
