"""The robust preset's front end: the spectrum and pitch of the frames that hold speech."""

import numpy as np

from qemspeech.audio.features.non_speech import speech_confidence
from qemspeech.audio.features.pitch import track_pitch
from qemspeech.audio.features.spectrum import BANDS, FLOOR, band_energies
from qemspeech.audio.features.vad import require_speech, speech_frames
from qemspeech.support.arrays import Array
from qemspeech.support.parallel import Mapper

SOUND_FRAMES = 150


def speech_features(samples: Array) -> Array:
    """(speech frames, BANDS + 2): log band energies at a mean energy of 1, log pitch and periodicity.

    They are float16, which is how a model keeps them, so a clip scores the same before and after.
    """
    return located_speech(samples)[0]


def located_speech(samples: Array, run: Mapper = map) -> tuple[Array, Array]:
    """`speech_features`, and the number of each of its frames in the recording."""
    require_speech(samples)
    energies = band_energies(samples, run)
    speech = speech_frames(energies)
    energies = energies[speech]
    energies /= energies.mean(dtype=float)
    energies += FLOOR
    np.log(energies, out=energies)
    return np.concatenate([energies, track_pitch(samples, run)[speech]], axis=1, dtype=np.float16), speech


def energies_of(segment: Array) -> Array:
    """Stored log energies as float32 energies with a mean of 1."""
    energies = np.exp(segment[:, :BANDS], dtype=np.float32)
    return energies / energies.mean()


def confidence_by_block(features: Array, edges: Array) -> Array:
    """How surely each block of `speech_features` is speech, judged on the sound round every second one."""
    firsts = np.clip(edges[1::2] - SOUND_FRAMES // 2, 0, max(0, len(features) - SOUND_FRAMES))
    judged = [speech_confidence(energies_of(features[first : first + SOUND_FRAMES])) for first in firsts]
    return np.repeat(judged, 2)[: len(edges) - 1]
