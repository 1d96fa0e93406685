"""Voice activity detection (VAD) on live sound: is anyone speaking in the newest step?"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from qemspeech.audio.decoding.recording import RATE
from qemspeech.audio.features.vad import is_speech
from qemspeech.diarization.detection import RUN_UP, run_detector, set_level
from qemspeech.diarization.live.parameters import LIVE
from qemspeech.diarization.parameters import TUNED
from qemspeech.pretrained.detector import STEP, Detector
from qemspeech.support.arrays import Array

# From the recent samples, how many of them are new, and whether they are narrowband, to the seconds of new speech.
Activity: TypeAlias = Callable[[Array, int, bool], float]

FRAME = RATE // 100


def by_energy(recent: Array, new: int, narrowband: bool) -> float:
    """What stands clear of the recent pauses. The model's own front end then refuses steady sounds and music."""
    frames = recent[len(recent) % FRAME :].reshape(-1, FRAME)
    if new < FRAME:
        return 0.0
    return float(is_speech(np.var(frames, axis=1))[-(new // FRAME) :].sum() * FRAME / RATE)


def by_detector(detector: Detector, recent: Array, new: int, narrowband: bool) -> float:
    """As in `diarize`, the level is set and the detector starts afresh, with a run-up to the new samples."""
    steps = min(RUN_UP + new, len(recent)) // STEP
    if not steps:
        return 0.0
    piece = set_level(recent[-steps * STEP :], TUNED.level)
    probabilities = run_detector(detector, piece[None], narrowband)[0, -max(1, new // STEP) :]
    return float((probabilities >= LIVE.speech_probability).sum() * STEP / RATE)
