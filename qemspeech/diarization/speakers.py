"""From what the networks heard to who speaks in each frame."""

from typing import NamedTuple

import numpy as np

from qemspeech.audio.decoding.recording import Recording
from qemspeech.diarization.bands import match_bands
from qemspeech.diarization.clustering import cluster
from qemspeech.diarization.fusion import count_votes, embed_local_speakers
from qemspeech.diarization.parameters import Tuning, choose_tuning
from qemspeech.diarization.resegmentation import SpeakerSpan, resegment
from qemspeech.diarization.segmentation import Chunks, refine_windows, segment_chunks
from qemspeech.diarization.windows import Windows, embed_windows
from qemspeech.pretrained.detector import Detector
from qemspeech.pretrained.encoder import Encoder
from qemspeech.pretrained.segmenter import Segmenter
from qemspeech.support.arrays import Array
from qemspeech.support.parallel import Mapper


class Heard(NamedTuple):
    """The slow part of the work. Without a segmenter there are only the windows."""

    windows: Windows
    tuned: Tuning
    chunks: Chunks | None = None
    local_vectors: Array = np.zeros(0)


class Found(NamedTuple):
    """`centroids` are the unit vectors of the speakers in `spans`."""

    spans: list[SpeakerSpan]
    centroids: Array
    windows: Windows
    tuned: Tuning


def run_networks(
    recording: Recording, detector: Detector, encoder: Encoder, segmenter: Segmenter | None, run: Mapper
) -> Heard:
    tuned = choose_tuning(recording.narrowband, fused=segmenter is not None)
    windows = embed_windows(recording, detector, encoder, run, tuned)
    if segmenter is None or not len(windows.spans):
        return Heard(windows, tuned)
    chunks = segment_chunks(recording.samples, windows, segmenter, run, tuned)
    windows = refine_windows(windows, chunks, tuned)
    return Heard(windows, tuned, chunks, embed_local_speakers(recording.samples, windows, chunks, encoder, run, tuned))


def find_speakers(
    recording: Recording, heard: Heard, encoder: Encoder, fewest: int, most: int | None, delta_mu: float
) -> Found:
    windows, tuned, chunks, local_vectors = heard
    if chunks is None:
        centroids = cluster(windows, fewest, most, delta_mu, tuned)
        return Found(resegment(windows, centroids, fewest, tuned), centroids, windows, tuned)
    # Someone on two bands has two clusters, so `most` is enforced only once those are matched.
    for bound in None, most:
        centroids = cluster(windows, fewest, bound, delta_mu, tuned)
        people = match_bands(recording.samples, windows, centroids, encoder, fewest, tuned)
        if most is None or len(set(people)) <= most:
            break
    votes = count_votes(chunks, local_vectors, centroids, tuned)
    spans = resegment(windows, centroids, fewest + len(people) - len(set(people)), tuned, votes)
    return Found([span._replace(speaker=int(people[span.speaker])) for span in spans], centroids, windows, tuned)
