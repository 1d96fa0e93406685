"""Undoing what the paper's front end can't ignore: digital silence round the speech, and a DC offset."""

from qemspeech.audio.decoding.decode import MIN_SECONDS, RATE
from qemspeech.support.arrays import Array

NOTABLE_SILENCE = RATE // 4
NOTABLE_OFFSET = 0.1  # of the standard deviation
PROBE_SAMPLES = 100_000


def trim_silence(samples: Array) -> Array:
    """The samples between the constant stretches at the two ends, if those are long."""
    moving = samples[1:] != samples[:-1]
    sound = samples[moving.argmax() + 1 : len(samples) - 1 - moving[::-1].argmax()]
    return sound if MIN_SECONDS * RATE <= len(sound) < len(samples) - NOTABLE_SILENCE else samples


def without_offset(samples: Array) -> Array | None:
    """None when there is no offset to speak of."""
    probe = samples[:: 1 + len(samples) // PROBE_SAMPLES]
    return samples - samples.mean() if abs(probe.mean()) > NOTABLE_OFFSET * probe.std() else None
