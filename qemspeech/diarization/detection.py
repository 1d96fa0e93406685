"""Where a recording holds speech, by a pretrained voice activity detector (VAD).

Silero VAD misses quiet speech, and after music or a long noisy stretch its state can leave it deaf for a minute. So
the level is set first, and the detector starts afresh every few seconds.
"""

from functools import cache, partial

import numpy as np

from qemspeech.audio.decoding.recording import RATE, Recording
from qemspeech.audio.frames import FRAME, HOP, excerpt
from qemspeech.diarization.parameters import Tuning
from qemspeech.errors import ModelError
from qemspeech.pretrained.detector import STEP, Detector
from qemspeech.support.arrays import Array
from qemspeech.support.notes import warn
from qemspeech.support.parallel import Mapper
from qemspeech.support.progress import progress

PIECE, RUN_UP = 256 * STEP, 64 * STEP  # samples: 8 s, and the 2 s before them that settle the state
BATCH = 16  # pieces for a worker at a time
MANY_BATCHES = 8  # enough to show progress in a log too
LOUD, LEAST_OF_PEAK = 0.95, 1 / 30  # the quantile of levels that is loud speech, unless speech is rarer than that


def detect_speech(recording: Recording, detector: Detector, run: Mapper, tuned: Tuning) -> Array:
    """The speech probability of each whole frame."""
    samples = recording.samples
    starts = range(0, len(samples), PIECE)
    levels = np.concatenate([_levels(samples[start : start + PIECE]) for start in starts])
    loud = max(float(np.quantile(levels, LOUD)), LEAST_OF_PEAK * float(levels.max()), 1e-9)
    batches = [starts[first : first + BATCH] for first in range(0, len(starts), BATCH)]
    results = run(partial(_detect_in_batch, recording, detector, loud, tuned), batches)
    steps = np.concatenate(list(progress(results, len(batches), "Finding speech", always=len(batches) > MANY_BATCHES)))
    return steps[(np.arange(1 + (len(samples) - FRAME) // HOP) * HOP + FRAME // 2) // STEP]


def _levels(samples: Array) -> Array:
    return samples[: len(samples) // STEP * STEP].reshape(-1, STEP).std(axis=1)


def _detect_in_batch(recording: Recording, detector: Detector, loud: float, tuned: Tuning, starts: range) -> Array:
    pieces = np.array([excerpt(recording.samples, start - RUN_UP, start + PIECE) for start in starts])
    for piece, start in zip(pieces, starts, strict=True):
        own = piece[max(0, RUN_UP - start) : RUN_UP + len(recording.samples) - start]
        own[:] = set_level(own, tuned.level, loud / tuned.most_boost)
        if not start:  # after silence, the first notes of music would pass for speech
            piece[:RUN_UP] = piece[RUN_UP : 2 * RUN_UP]
    return run_detector(detector, pieces, recording.narrowband)[:, RUN_UP // STEP :].ravel()


def set_level(samples: Array, level: float, least: float = 1e-9) -> Array:
    """Without their offset, and with their loud parts at this RMS. Those count as no quieter than `least`."""
    centred = samples - samples.mean()
    return np.clip(centred * (level / max(float(np.quantile(_levels(centred), LOUD)), least)), -1, 1)


def run_detector(detector: Detector, pieces: Array, narrowband: bool) -> Array:
    if narrowband and _runs_at_8khz(detector):
        return detector.afresh(pieces[:, ::2], RATE // 2)
    return detector.afresh(pieces)


@cache
def _runs_at_8khz(detector: Detector) -> bool:
    """Some files hold only the network for 16 kHz. One step of silence tells."""
    try:
        detector.afresh(np.zeros((1, STEP // 2)), RATE // 2)
    except ModelError:
        detector.afresh(np.zeros((1, STEP)))  # one that can't run at all is an error
        warn(
            f"{detector.file.source}: this speech detector doesn't run at 8 kHz, so it may miss much telephone speech. "
            "Use `--vad silero`."
        )
        return False
    return True


def find_regions(probabilities: Array, tuned: Tuning) -> Array:
    """The first frame of each speech region, and the one after its last: (regions, 2)."""
    found: list[list[int]] = []
    for start, end in find_runs(probabilities > tuned.offset).tolist():
        if found and start - found[-1][1] < tuned.shortest_pause:
            found[-1][1] = end
        else:
            found.append([start, end])
    sure = [(start, end) for start, end in found if probabilities[start:end].max() >= tuned.onset]
    return np.array([(start, end) for start, end in sure if end - start >= tuned.shortest_speech], int).reshape(-1, 2)


def find_runs(mask: Array) -> Array:
    """Where each run of True starts and ends: (runs, 2)."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)
