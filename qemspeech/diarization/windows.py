"""Overlapping windows on a recording's speech, each with a speaker embedding."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from qemspeech.audio.decoding.recording import Recording
from qemspeech.audio.frames import FRAME, HOP
from qemspeech.diarization.detection import detect_speech, find_regions
from qemspeech.diarization.parameters import Tuning
from qemspeech.pretrained.detector import Detector
from qemspeech.pretrained.encoder import Encoder
from qemspeech.support.arrays import Array
from qemspeech.support.parallel import Mapper
from qemspeech.support.progress import progress

BATCH = 4  # windows for a worker at a time
MANY_BATCHES = 200  # enough to show progress in a log too


@dataclass(frozen=True)
class Windows:
    """`spans` (n, 2) are frames, in order, and `vectors` (n, d) have unit length. Each window lies in one of the
    speech `regions`. `probabilities` are the detector's, for every frame. `certainty` is how sure the segmenter is
    that each window is speech.
    """

    spans: Array
    vectors: Array
    regions: Array
    probabilities: Array
    certainty: Array | float = 1.0

    @property
    def speech_frames(self) -> int:
        return int(np.diff(self.regions).sum())

    @property
    def lengths(self) -> Array:
        return self.spans[:, 1] - self.spans[:, 0]


def embed_windows(recording: Recording, detector: Detector, encoder: Encoder, run: Mapper, tuned: Tuning) -> Windows:
    probabilities = detect_speech(recording, detector, run, tuned)
    speech = find_regions(probabilities, tuned)
    spans = np.array([span for start, end in speech for span in _place(start, end, tuned)], int).reshape(-1, 2)
    batches = [spans[first : first + BATCH] for first in range(0, len(spans), BATCH)]
    results = run(partial(_embed, recording.samples, encoder, tuned.level), batches)
    shown = progress(results, len(batches), "Listening", always=len(batches) > MANY_BATCHES)
    vectors = np.concatenate([np.zeros((0, encoder.dimension)), *shown])
    return Windows(spans, vectors, speech, probabilities)


def _place(start: int, end: int, tuned: Tuning) -> list[tuple[int, int]]:
    """Evenly spaced windows that cover the region, or one alone if a second would add little."""
    hops = round((end - start - tuned.window) / tuned.hop)
    if hops < 1:
        return [(start, end)]
    return [(first, first + tuned.window) for first in np.linspace(start, end - tuned.window, hops + 1).astype(int)]


def _embed(samples: Array, encoder: Encoder, level: float, spans: Array) -> Array:
    return embed_pieces([samples[start * HOP : (end - 1) * HOP + FRAME] for start, end in spans], encoder, level)


def embed_pieces(pieces: list[Array], encoder: Encoder, level: float) -> Array:
    """A unit vector for each piece of sound, which is first brought to `level`, clear of the logarithm's floor."""
    features = [encoder.features(piece * (level / max(float(piece.std()), 1e-9))) for piece in pieces]
    if len({len(each) for each in features}) == 1:
        return encoder.embed(np.array(features))
    return np.array([encoder.embed(each) for each in features])
