"""Fusing the segmenter with the clusters: each chunk's local speakers are matched to them, and the chunks vote."""

from functools import partial

import numpy as np

from qemspeech.audio.frames import HOP
from qemspeech.diarization.parameters import Tuning
from qemspeech.diarization.resegmentation import CELL, Votes
from qemspeech.diarization.segmentation import FRAMES, TAPER, Chunks
from qemspeech.diarization.windows import Windows, embed_pieces
from qemspeech.pretrained.encoder import Encoder
from qemspeech.support.arrays import Array, unit
from qemspeech.support.parallel import Mapper
from qemspeech.support.progress import progress

NEVER = 2  # a cost above any difference of cosines


def embed_local_speakers(
    samples: Array, windows: Windows, chunks: Chunks, encoder: Encoder, run: Mapper, tuned: Tuning
) -> Array:
    """(chunks, 3, dimension): a unit vector for each local speaker, or zeros for one who is absent."""
    pairs = list(zip(chunks.starts, chunks.activity, strict=True))
    results = run(partial(_embed_chunk, samples, windows, encoder, tuned), pairs)
    return np.array(list(progress(results, len(pairs), "Matching")))


def _embed_chunk(samples: Array, windows: Windows, encoder: Encoder, tuned: Tuning, chunk: tuple[int, Array]) -> Array:
    """The windows in which a local speaker is alone serve, if there are enough. Only the others need the encoder."""
    start, activity = chunk
    active, vectors = activity[: len(windows.probabilities) - start] > 0.5, np.zeros((3, encoder.dimension))
    inside = slice(windows.spans[:, 0].searchsorted(start), windows.spans[:, 1].searchsorted(start + FRAMES, "right"))
    spans = windows.spans[inside] - start
    for local in np.flatnonzero(active.sum(axis=0) >= tuned.shortest_speech):
        alone = active[:, local] & (active.sum(axis=1) == 1)
        lengths = np.array([(b - a) * (alone[a:b].mean() > tuned.purity) for a, b in spans])
        if lengths.sum() > alone.sum() / 2:
            vectors[local] = unit(lengths @ windows.vectors[inside])
        else:
            frames = start + np.flatnonzero(alone if alone.sum() >= tuned.least_alone else active[:, local])
            piece = samples[(frames[:, None] * HOP + np.arange(HOP)).ravel()]
            vectors[local] = embed_pieces([piece], encoder, tuned.level)[0]
    return vectors


def count_votes(chunks: Chunks, local_vectors: Array, centroids: Array, tuned: Tuning) -> Votes:
    cover = chunks.cover[::CELL]
    shares = np.zeros((len(cover) + FRAMES // CELL, len(centroids)), np.float32)
    for start, activity, vectors in zip(chunks.starts, chunks.activity, local_vectors, strict=True):
        present, own = vectors.any(axis=1), np.zeros((FRAMES, len(centroids)), np.float32)
        speakers = _match(vectors[present] @ centroids.T, activity[:, present] > 0.5, tuned)
        for speaker, local in zip(speakers, activity[:, present].T, strict=True):
            own[:, speaker] = np.maximum(own[:, speaker], TAPER * local)
        shares[start // CELL : (start + FRAMES) // CELL] += own.reshape(-1, CELL, len(centroids)).mean(axis=1)
    return Votes(shares[: len(cover)] / cover[:, None], chunks.overlap)


def _match(cosines: Array, active: Array, tuned: Tuning) -> Array:
    """Each local speaker's cluster. The network may split a person, so two can share one, unless they speak at once."""
    from scipy.optimize import linear_sum_assignment

    overlaps = active[active.sum(axis=1) > 1].sum(axis=0) >= tuned.shortest_speech
    costs = np.where(overlaps, NEVER, tuned.sharing_cost)[:, None]
    gains = np.hstack([cosines - sharers * costs for sharers in range(3)])
    return linear_sum_assignment(gains, maximize=True)[1] % cosines.shape[1]
