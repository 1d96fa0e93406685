"""Steps that the front ends share."""

from collections.abc import Iterator

import numpy as np

from qemspeech.support.arrays import Array

FRAME, HOP, FFT_SIZE = 400, 160, 512  # 25 ms every 10 ms
FRAMES_PER_SECOND = 100
PRE_EMPHASIS = np.float32(0.97)
BLOCK_FRAMES = 512  # bounds the memory that a long recording's spectra take
FFT_VALUES = 2**17  # transformed at once, so that the steps before and after find them in the processor's cache


def frame_count(samples: Array) -> int:
    """Enough frames to cover every sample."""
    return 1 + max(0, -(-(len(samples) - FRAME) // HOP))


def excerpt(samples: Array, start: int, stop: int) -> Array:
    """samples[start:stop] as a new array, with zeros outside the recording."""
    piece = np.zeros(stop - start, samples.dtype)
    inside = samples[max(start, 0) : stop]
    piece[max(-start, 0) :][: len(inside)] = inside
    return piece


def windows(signal: Array, length: int, hop: int) -> Array:
    """Overlapping frames (count, length) of a contiguous signal, as a view."""
    count = (len(signal) - length) // hop + 1
    view = np.ndarray((count, length), signal.dtype, signal, strides=(hop * signal.itemsize, signal.itemsize))
    view.flags.writeable = False
    return view


def emphasised_frames(samples: Array, at_once: int = BLOCK_FRAMES) -> Iterator[Array]:
    """Blocks of pre-emphasised frames, the last frame padded with zeros."""
    count = frame_count(samples)
    for first in range(0, count, at_once):
        start, stop = first * HOP, (min(first + at_once, count) - 1) * HOP + FRAME
        piece, emphasised = samples[start:stop], np.empty(stop - start, np.result_type(samples, PRE_EMPHASIS))
        emphasised[0] = PRE_EMPHASIS * samples[start - 1] if start else 0
        emphasised[len(piece) :] = 0
        np.multiply(piece[:-1], PRE_EMPHASIS, out=emphasised[1 : len(piece)])
        np.subtract(piece, emphasised[: len(piece)], out=emphasised[: len(piece)])
        yield windows(emphasised, FRAME, HOP)


def squared_parts(frames: Array, size: int = FFT_SIZE) -> Iterator[Array]:
    """Re²/size and Im²/size of each bin of the FFT, side by side, for some frames at a time in the same memory."""
    (count, length), step = frames.shape, max(1, FFT_VALUES // size)
    padded = np.empty((min(count, step), size), np.float32)
    padded[:, length:] = 0
    spectra: Array = np.empty((len(padded), size // 2 + 1), np.complex64)
    for at in range(0, count, step):
        rows = min(step, count - at)
        padded[:rows, :length] = frames[at : at + rows]
        # With the default norm, NumPy takes a float64 path that is ten times slower.
        parts = np.fft.rfft(padded[:rows], norm="ortho", out=spectra[:rows]).view(np.float32)
        yield np.square(parts, out=parts)


def power_spectra(frames: Array, size: int = FFT_SIZE) -> Array:
    """|FFT|²/size of each frame."""
    power, done = np.empty((len(frames), size // 2 + 1), np.float32), 0
    for parts in squared_parts(frames, size):
        np.add(parts.ravel()[::2], parts.ravel()[1::2], out=power[done : done + len(parts)].ravel())
        done += len(parts)
    return power


def triangles(corners: Array, positions: Array) -> Array:
    """Filters (positions, len(corners) − 2), each rising to 1 between its neighbours' peaks."""
    rising = (positions[:, None] - corners[:-2]) / np.diff(corners)[:-1]
    falling = (corners[2:] - positions[:, None]) / np.diff(corners)[1:]
    return np.maximum(np.minimum(rising, falling), 0)


def cosine_basis(bands: int, count: int) -> Array:
    """The first `count` vectors of the orthonormal DCT-II, as columns."""
    basis = np.cos(np.outer(np.arange(bands) + 0.5, np.arange(count)) * np.pi / bands)
    return basis / np.linalg.norm(basis, axis=0)


def standardised(values: Array) -> Array:
    """Each column at mean 0 and variance 1; a constant one stays at 0."""
    centred = values - values.mean(axis=0, dtype=float).astype(values.dtype)
    centred /= np.maximum(np.sqrt(np.square(centred).mean(axis=0, dtype=float)), 1e-6).astype(values.dtype)
    return centred


def deltas(values: Array) -> Array:
    """The slope of each column by regression over ±2 frames, with the edges repeated."""
    padded = np.concatenate([values[:1], values[:1], values, values[-1:], values[-1:]])
    return (padded[3:-1] - padded[1:-3] + 2 * (padded[4:] - padded[:-4])) / 10


def cut(features: Array, frames: int) -> list[Array]:
    """Pieces of about `frames` frames, equal in length."""
    return np.array_split(features, max(1, round(len(features) / frames)))
