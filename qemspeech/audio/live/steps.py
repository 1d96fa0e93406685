"""Live blocks of any length and rate, as equal steps at 16 kHz."""

from collections.abc import Iterable, Iterator
from itertools import groupby
from typing import NamedTuple

import numpy as np

from qemspeech.audio.decoding.assembly import NARROW_RATE, require_usable
from qemspeech.audio.decoding.decode import require_channel
from qemspeech.audio.decoding.recording import RATE
from qemspeech.errors import AudioError
from qemspeech.support.arrays import Array


class Block(NamedTuple):
    samples: Array  # (frames, channels), float32
    rate: int
    lost: float = 0.0  # seconds that are missing since the start, up to this block


class Step(NamedTuple):
    samples: Array  # (frames, channels)
    time: float  # of its end
    follows: bool  # the step before it, with no gap and in the same format
    narrow_rate: bool


def steps_of(blocks: Iterable[Block], seconds: float, channel: int | None) -> Iterator[Step]:
    """Of one channel, counted from 1, or of all. A step is shorter only at the end, a gap or a change of format.

    How the sound was cut into blocks makes no difference.
    """
    size, done = round(seconds * RATE), 0
    sounding = (block for block in blocks if len(block.samples))
    for (rate, lost, channels), run in groupby(sounding, lambda one: (one.rate, one.lost, one.samples.shape[1])):
        if not done or channels > 1:  # a mono stretch later on plays on every channel
            require_channel(channel, channels)
        chosen = slice(channel - 1, channel) if channel and channels > 1 else slice(None)
        for count, samples in enumerate(_cut(_resample((one.samples[:, chosen] for one in run), rate), size)):
            done += len(samples)
            yield Step(samples, done / RATE + lost, count > 0, rate <= NARROW_RATE)
    if not done:
        raise AudioError("it ended with no samples. Check the program that writes it.")


def _resample(pieces: Iterable[Array], rate: int) -> Iterator[Array]:
    resampler = None
    for piece in pieces:
        require_usable(piece, rate)
        if resampler is None and rate != RATE:
            import soxr

            resampler = soxr.ResampleStream(rate, RATE, piece.shape[1])
        yield piece if resampler is None else resampler.resample_chunk(np.ascontiguousarray(piece))
    if resampler is not None:
        yield resampler.resample_chunk(np.zeros((0, piece.shape[1]), np.float32), last=True)


def _cut(pieces: Iterable[Array], size: int) -> Iterator[Array]:
    rest = np.zeros(0)
    for piece in pieces:
        rest = np.concatenate([rest, piece]) if len(rest) else piece
        while len(rest) >= size:
            yield rest[:size]
            rest = rest[size:]
    if len(rest):
        yield rest
