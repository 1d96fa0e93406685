"""Augmentation: rooms, noise, music, babble and telephones, simulated on band energies."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache
from typing import TypeAlias

import numpy as np

from qemspeech.audio.features.spectrum import BAND_HERTZ, BAND_WIDTHS, BANDS, EMPHASIS, FLOOR, POWER_WEIGHTS, SMOOTHING
from qemspeech.audio.features.vad import is_speech
from qemspeech.audio.frames import FRAMES_PER_SECOND
from qemspeech.speakers.presets.robust.feature_sets import mean_frame
from qemspeech.speakers.presets.robust.parameters import AUGMENTATION
from qemspeech.speakers.scoring.extractor import TELEPHONE, WIDE
from qemspeech.support.arrays import Array

Condition: TypeAlias = tuple[str, ...]  # its steps are taken in order
CONDITIONS: dict[str, Sequence[Condition]] = {
    WIDE: ((), ("day",), ("day",), ("day", "noise"), ("day", "room"), ("day", "babble"), ("day", "music")),
    TELEPHONE: (("telephone",), ("telephone",), ("day", "telephone"), ("day", "noise", "telephone")),
}
# A voiceprint is of the speech as it is: NAP deals with the rest, and mixing them in blurs the voice.
ENROLLED_CONDITIONS: dict[str, Sequence[Condition]] = {WIDE: ((),), TELEPHONE: (("telephone",),) * 2}

_RIPPLES = np.cos(np.outer((np.arange(BANDS) + 0.5) / BANDS, np.arange(1, 13)) * np.pi) / np.arange(1, 13) ** 0.7


class Augmenter:
    """Draws conditions for one voice. `talkers` are stored segments of other people, for babble."""

    def __init__(self, rng: np.random.Generator, talkers: Sequence[Array]) -> None:
        self._rng, self._talkers = rng, talkers

    def apply(self, condition: Sequence[str], energies: Array) -> Array:
        """A few seconds of band energies as the front end would give them under `condition`."""
        if not condition:
            return energies
        for step in condition:
            energies = getattr(self, f"_{step}")(energies).astype(np.float32, copy=False)
        audible = is_speech(energies.sum(axis=1))
        if audible.sum() >= AUGMENTATION.least_frames:
            energies = energies[audible]
        return energies / energies.mean() + np.float32(FLOOR / 10)

    def _day(self, energies: Array) -> Array:
        """Another sitting: another microphone, and perhaps another pitch, noise reduction, gain control or filters."""
        rng = self._rng
        if rng.random() < 0.3:
            envelope = energies @ SMOOTHING
            energies = envelope * np.exp(np.log(energies / envelope) @ _stretching(int(rng.integers(-5, 6))))
        if rng.random() < 0.5:
            steady = np.sort(energies, axis=0)[len(energies) // 10] * np.float32(rng.uniform(1, 8))
            energies = energies * np.square(np.maximum(energies / (energies + steady), 0.1))
        if rng.random() < 0.5:
            level = energies.sum(axis=1, keepdims=True)
            energies = energies * (level / level.mean()) ** np.float32(rng.uniform(-0.4, 0.2))
        response = np.exp(_RIPPLES @ rng.normal(0, 0.7, _RIPPLES.shape[1]))
        if rng.random() < 0.5:
            low, high = rng.uniform(30, 160), rng.uniform(6000, 9000)
            response /= (1 + (low / BAND_HERTZ) ** 6) * (1 + (BAND_HERTZ / high) ** 24)
        return energies * response.astype(np.float32)

    def _noise(self, energies: Array) -> Array:
        return self._mix(energies, EMPHASIS * self._colour(0, 1.5) * self._flicker(len(energies)))

    def _room(self, energies: Array) -> Array:
        """Each frame leaves a tail that decays exponentially."""
        rng, count = self._rng, len(energies)
        decay = 10 ** (-6 / (FRAMES_PER_SECOND * rng.uniform(*AUGMENTATION.reverberation_seconds)))
        tail = np.vstack([np.zeros((1, BANDS), np.float32), energies[:-1]])
        for lag in 1, 2, 4, 8, 16, 32:  # doubling sums the last 64 frames
            tail[lag:] += np.float32(decay**lag) * tail[:-lag]
        flicker = self._flicker(count + 2)
        gain = np.float32((1 - decay) * 10 ** (rng.uniform(*AUGMENTATION.tail_db) / 10) / 3)
        modes = np.exp(rng.normal(0, 0.15, BANDS), dtype=np.float32)
        return (energies + gain * tail * (flicker[:-2] + flicker[1:-1] + flicker[2:])) * modes

    def _babble(self, energies: Array) -> Array:
        babble = np.zeros_like(energies)
        for at in self._rng.integers(len(self._talkers), size=self._rng.integers(3, 7)):
            talker = self._talkers[at]
            stretch = talker.take(self._rng.integers(len(talker)) + np.arange(len(energies)), axis=0, mode="wrap")
            babble += stretch / _power(stretch)
        return self._mix(energies, babble * np.sqrt(self._flicker(len(energies))))

    def _music(self, energies: Array) -> Array:
        """Four parts of fading notes, from the bass up, and a drum."""
        rng, frames = self._rng, np.arange(len(energies))
        notes = np.zeros_like(energies)
        for part in range(4):
            length = rng.integers(12, 80)
            note, age = np.divmod(frames + rng.integers(length), length)
            keys = rng.integers(15) + 8 * part + rng.integers(12, size=note[-1] + 1)
            spectra = (np.arange(1, 13) ** -rng.uniform(1, 3.5)).astype(np.float32) @ _harmonics()[keys]
            fading = rng.uniform(0.2, 1) * np.exp(-age / rng.uniform(10, 100))
            notes += spectra[note] * fading[:, None].astype(np.float32)
        beats = np.exp(-(frames % rng.integers(20, 60)) / rng.uniform(3, 12)) + 0.05
        drum = self._colour(0.5, 2.5) * beats[:, None].astype(np.float32) * self._flicker(len(energies))
        loudness = np.float32(10 ** rng.uniform(-2.5, -0.5))
        music = notes / (mean_frame(notes) @ BAND_WIDTHS) + loudness * drum / (mean_frame(drum) @ BAND_WIDTHS)
        return self._mix(energies, EMPHASIS * music)

    def _telephone(self, energies: Array) -> Array:
        """A band of about 300 to 3400 Hz, and a codec's noise, which follows the spectrum's envelope."""
        low, high = self._rng.uniform(200, 350), self._rng.uniform(3300, 3600)
        passed = energies / ((1 + (low / BAND_HERTZ) ** 12) * (1 + (BAND_HERTZ / high) ** 14)).astype(np.float32)
        if self._rng.random() < 0.7:
            # Low-rate codecs rebuild the upper harmonics only roughly, and GSM leaves a dip at a third of its rate.
            roughness = (self._rng.uniform(0.5, 1) * np.clip((BAND_HERTZ - 700) / 1600, 0.2, 1)).astype(np.float32)
            dip = self._rng.uniform(0, 2.2) * np.exp(-0.5 * ((BAND_HERTZ - 8000 / 3) / 170) ** 2)
            blur = 0.6 * np.log(passed @ SMOOTHING / passed) + np.log(self._flicker(len(energies)))
            passed *= np.exp(roughness * blur - dip.astype(np.float32))
        coding = passed @ SMOOTHING * np.float32(10 ** (-self._rng.uniform(*AUGMENTATION.coding_noise_db) / 10))
        hiss = 3e-3 * passed.mean(axis=1, keepdims=True) + 1e-4 * passed.mean()
        return passed + (coding + hiss) * self._flicker(len(energies)) * (BAND_HERTZ < 3900)

    def _mix(self, energies: Array, noise: Array) -> Array:
        gain = _power(energies) / _power(noise) * 10 ** (-self._rng.uniform(*AUGMENTATION.snr_db) / 10)
        return energies + np.float32(gain) * noise

    def _colour(self, brightest: float, darkest: float) -> Array:
        return ((1 + BAND_HERTZ / 300) ** -self._rng.uniform(brightest, darkest)).astype(np.float32)

    def _flicker(self, count: int) -> Array:
        """How the band energies of a noise vary from frame to frame, about a mean of 1."""
        table = _flickers()
        return table.take(self._rng.integers(len(table)) + np.arange(count), axis=0, mode="wrap")


def _power(energies: Array) -> Array:
    return mean_frame(energies) @ POWER_WEIGHTS


@cache
def _stretching(steps: int) -> Array:
    """The matrix that raises every frequency of a spectrum by 3% a step."""
    return np.array([np.interp(BAND_HERTZ / 1.03**steps, BAND_HERTZ, band) for band in np.eye(BANDS)], np.float32)


@cache
def _flickers() -> Array:
    """Drawn once, since drawing them anew would take longer than all the rest."""
    return np.random.default_rng(0).gamma(2, 0.5, (4000, BANDS)).astype(np.float32)


@cache
def _harmonics() -> Array:
    """(semitones above 50 Hz, 12 harmonics, BANDS): the spectrum of each harmonic of each note."""
    hertz = np.outer(50 * 2 ** (np.arange(50) / 12), np.arange(1, 13))
    distances = np.minimum(np.abs(BAND_HERTZ - hertz[..., None]) / np.maximum(BAND_WIDTHS / 2, 28), 6)
    return (np.exp(-0.5 * distances**2) / BAND_WIDTHS).astype(np.float32)
