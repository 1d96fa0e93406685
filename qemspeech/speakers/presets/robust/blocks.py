"""The robust preset's blocks, for timelines."""

from functools import reduce

import numpy as np

from qemspeech.audio.features.speech import confidence_by_block, energies_of
from qemspeech.audio.frames import cut
from qemspeech.speakers.presets.robust.nap import BandModel
from qemspeech.speakers.presets.robust.ubm import Ubm
from qemspeech.speakers.scoring.blocks import Blocks
from qemspeech.support.arrays import Array

CHUNK_FRAMES, BLOCKS = 200, 10  # features are normalised a chunk at a time, and its statistics kept by block
REACH = 1  # blocks on each side of a window's middle
WINDOWS_AT_A_TIME = 48  # so many stay in the processor's cache


def embed_blocks(model: BandModel, rows: Array) -> Blocks:
    chunks = cut(rows, CHUNK_FRAMES)
    starts = np.cumsum([0, *map(len, chunks)])
    edges = np.append(starts[:-1, None] + np.arange(BLOCKS) * np.diff(starts)[:, None] // BLOCKS, len(rows))
    confidence = confidence_by_block(rows, edges)
    return Blocks(edges, _vectors(model, chunks), confidence, lambda spans: np.vstack([rows[a:b] for a, b in spans]))


def _vectors(model: BandModel, chunks: list[Array]) -> Array:
    """The vector of the 0.6 s round each block. A frame's statistics are computed once, and windows add them up."""
    energies, padded = [energies_of(chunk) for chunk in chunks], []
    for ubm in model.ubms:
        blocks = np.concatenate([ubm.statistics(each, blocks=BLOCKS) for each in energies])
        padded.append(np.pad(blocks, ((REACH, REACH), (0, 0), (0, 0))))
    windows = np.empty((BLOCKS * len(chunks), model.size), np.float32)
    for first in range(0, len(windows), WINDOWS_AT_A_TIME):
        last = min(first + WINDOWS_AT_A_TIME, len(windows))
        sums = (reduce(np.add, (each[first + at : last + at] for at in range(2 * REACH + 1))) for each in padded)
        windows[first:last] = model.vectors(np.hstack([*map(Ubm.supervectors, model.ubms, sums)]))
    return windows
