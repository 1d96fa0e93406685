"""The neural preset's blocks, for timelines."""

from collections.abc import Sequence

import numpy as np

from qemspeech.audio.features.spectrum import BANDS
from qemspeech.audio.features.speech import confidence_by_block, located_speech
from qemspeech.audio.frames import FRAME, HOP, cut, excerpt
from qemspeech.pretrained.encoder import Encoder
from qemspeech.speakers.presets.neural.front_end import EncodedPieces, audible, modulation_of
from qemspeech.speakers.presets.neural.parameters import PIECES
from qemspeech.speakers.scoring.blocks import Blocks, RowRange
from qemspeech.support.arrays import Array
from qemspeech.support.parallel import Mapper

FRAMES_AT_A_TIME = 6000
OWN_COLUMNS = BANDS + 2  # the robust front end's, which tell speech from other sound


def locate_speech(encoder: Encoder, samples: Array, run: Mapper) -> tuple[Array, Array]:
    """`located_speech`, with the encoder's filter banks after each frame's own columns."""
    speech, positions = located_speech(samples, run)
    banks = []
    for frames in cut(positions, FRAMES_AT_A_TIME):
        sound = audible(excerpt(samples, frames[0] * HOP, frames[-1] * HOP + FRAME))
        banks.append(encoder.features(sound)[frames - frames[0]].astype(np.float16))
    return np.hstack([speech, np.vstack(banks)]), positions


def embed_blocks(encoder: Encoder, rows: Array) -> Blocks:
    count, size = max(2, round(len(rows) / PIECES.block)), min(PIECES.window, len(rows))
    edges = np.arange(count + 1) * len(rows) // count
    firsts = np.clip((edges[:-1] + edges[1:] - size) // 2, 0, len(rows) - size)
    vectors = encoder.embed(np.array([rows[first : first + size, OWN_COLUMNS:] for first in firsts]))
    confidence = np.minimum(PIECES.confidence_gain * confidence_by_block(rows[:, :OWN_COLUMNS], edges), 1)
    modulations = np.array([modulation_of(rows[first : first + size]) for first in firsts])

    def speech(spans: Sequence[RowRange]) -> Array:
        """The windows' vectors stand for their blocks, so that nothing is encoded twice."""
        frames = np.sum([np.diff(edges.clip(start, end)) for start, end in spans], axis=0)
        return EncodedPieces(vectors, modulations, frames, confidence, np.zeros(count)).pack()[frames > 0]

    return Blocks(edges, vectors, confidence, speech)
