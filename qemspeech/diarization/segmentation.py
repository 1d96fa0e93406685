"""The segmenter's view: how many people speak in each frame, and which frames of a chunk are one local speaker's."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from qemspeech.audio.frames import FRAME, HOP, excerpt
from qemspeech.diarization.detection import find_runs
from qemspeech.diarization.parameters import Tuning
from qemspeech.diarization.windows import Windows
from qemspeech.pretrained.segmenter import CHUNK, CLASSES, FIRST_CENTRE, STEP, STEPS, Segmenter
from qemspeech.support.arrays import Array
from qemspeech.support.parallel import Mapper
from qemspeech.support.progress import progress

FRAMES = CHUNK // HOP
MANY_CHUNKS = 200  # enough to show progress in a log too
# A chunk counts most at its middle, where the network has heard both sides.
TAPER = np.hamming(FRAMES).astype(np.float32)
_NEAREST_STEPS = np.clip(np.round((np.arange(FRAMES) * HOP + FRAME / 2 - FIRST_CENTRE) / STEP), 0, STEPS - 1).astype(
    int
)


@dataclass(frozen=True)
class Chunks:
    """Each chunk's first frame, and the `activity` (chunks, frames, 3) of its local speakers.

    For each frame of the recording, `speech` and `overlap` are the probabilities that at least one and two speak, and
    `cover` is the sum of the chunks' tapers.
    """

    starts: Array
    activity: Array
    speech: Array
    overlap: Array
    cover: Array


def segment_chunks(samples: Array, windows: Windows, segmenter: Segmenter, run: Mapper, tuned: Tuning) -> Chunks:
    """Only where the detector found some speech, since the segmenter may take music for it."""
    length = len(windows.probabilities)
    starts = np.arange(0, max(length - FRAMES + tuned.chunk_hop, 1), tuned.chunk_hop)
    starts = starts[windows.regions[:, 0].searchsorted(starts + FRAMES) > windows.regions[:, 1].searchsorted(starts)]
    results = run(partial(_classify, samples, segmenter, tuned.level), starts)
    activity, sums = np.zeros((len(starts), FRAMES, 3), np.float32), np.zeros((length + FRAMES, 3), np.float32)
    at_least = CLASSES.sum(axis=1)[:, None] >= np.arange(3)
    for at, classes in enumerate(progress(results, len(starts), "Finding overlap", always=len(starts) > MANY_CHUNKS)):
        activity[at] = classes @ CLASSES
        sums[starts[at] : starts[at] + FRAMES] += TAPER[:, None] * (classes @ at_least)
    cover = np.maximum(sums[:length, 0], TAPER.min())
    return Chunks(starts, activity, sums[:length, 1] / cover, sums[:length, 2] / cover, cover)


def _classify(samples: Array, segmenter: Segmenter, level: float, start: int) -> Array:
    chunk = excerpt(samples, start * HOP, start * HOP + CHUNK)
    inside = chunk[: len(samples) - start * HOP]
    inside[:] = (inside - inside.mean()) * (level / max(float(inside.std()), 1e-9))
    return segmenter.classify(chunk[None])[0, _NEAREST_STEPS]


def refine_windows(windows: Windows, chunks: Chunks, tuned: Tuning) -> Windows:
    """With the speech that both networks together find, and only the windows that are mostly one person's."""
    from scipy.ndimage import maximum_filter1d

    speech = (1 - tuned.detector_share) * chunks.speech + tuned.detector_share * windows.probabilities
    speech *= maximum_filter1d(windows.probabilities, 2 * tuned.reach + 1) > tuned.offset  # or it may be music
    regions = find_runs(speech > tuned.speech)
    regions = regions[regions[:, 1] - regions[:, 0] >= tuned.shortest_speech]
    kept = _average(np.minimum(speech > tuned.speech, 1 - chunks.overlap), windows) > 0.5
    if not kept.any() or not len(regions):  # too little to go by
        return windows
    certainty = np.minimum(_average(chunks.speech, windows) / tuned.purity, 1)
    return Windows(windows.spans[kept], windows.vectors[kept], regions, windows.probabilities, certainty[kept])


def _average(values: Array, windows: Windows) -> Array:
    return np.diff(np.cumsum(np.append(0, values), dtype=float)[windows.spans])[:, 0] / windows.lengths
