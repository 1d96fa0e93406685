"""Voice activity detection (VAD) on live sound: is anyone speaking in the newest step?"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from qemspeech.audio.decoding.recording import RATE
from qemspeech.audio.features.vad import is_speech
from qemspeech.diarization.live.parameters import LIVE
from qemspeech.pretrained.detector import STEP, Detector
from qemspeech.support.arrays import Array

# From the recent samples, and how many at their end are new, to the seconds of speech in the new ones.
Activity: TypeAlias = Callable[[Array, int], float]

FRAME = RATE // 100


def by_energy(recent: Array, new: int) -> float:
    """What stands clear of the recent pauses. The model's own front end then refuses steady sounds and music."""
    frames = recent[len(recent) % FRAME :].reshape(-1, FRAME)
    if new < FRAME:
        return 0.0
    return float(is_speech(np.var(frames, axis=1))[-(new // FRAME) :].sum() * FRAME / RATE)


def by_detector(detector: Detector) -> Activity:
    stream = detector.stream()

    def seconds(recent: Array, new: int) -> float:
        return float((stream.push(recent[-new:]) >= LIVE.speech_probability).sum() * STEP / RATE)

    return seconds
