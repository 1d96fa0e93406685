"""The two 40-feature front ends of the paper preset."""

from functools import cache

import numpy as np

from qemspeech.audio import frames
from qemspeech.audio.decoding.decode import RATE
from qemspeech.support.arrays import Array
from qemspeech.support.stopping import stop_if_asked

FILTERS, COEFFICIENTS = 26, 20
FILTER_GROUPS = slice(0, 12), slice(12, 20), slice(20, None)
# The recipe takes 16-bit integers and puts float64's epsilon in place of an energy of zero.
ZERO_ENERGY = np.float32(np.finfo(float).eps / 32768**2)
BLOCK_FRAMES, LIBROSA_BLOCK_FRAMES = 2048, 6000


@cache
def _bank() -> list[tuple[slice, slice, Array]]:
    """Most of the mel filters' weights are 0, so they go in groups: the `squared_parts` covered, filters, weights.

    With a half filter at each end, they add up to 1 in every bin, and so their energies to the frame's.
    """
    mels = np.linspace(0, 2595 * np.log10(1 + RATE / 2 / 700), FILTERS + 2)
    corners = np.floor((frames.FFT_SIZE + 1) * 700 * (10 ** (mels / 2595) - 1) / RATE)
    bins = np.arange(frames.FFT_SIZE // 2 + 1)
    bank = frames.triangles(np.r_[-1, corners, len(bins)], bins.repeat(2)).astype(np.float32)
    groups = []
    for filters in FILTER_GROUPS:
        first, *_, last = np.flatnonzero(bank[:, filters].any(axis=1))
        groups.append((slice(first, last + 1), filters, bank[first : last + 1, filters].copy()))
    return groups


@cache
def _basis() -> Array:
    """The logs of `_energies` to cepstra, of which the first is the log of the frame's energy."""
    basis = np.zeros((COEFFICIENTS, FILTERS + 2), np.float32)
    basis[0, 0], basis[1:, 1:-1] = 1, frames.cosine_basis(FILTERS, COEFFICIENTS).T[1:]
    return basis


def _energies(samples: Array) -> Array:
    """(frames, FILTERS + 2): each filter's energy, but the whole frame's in place of the first half filter's."""
    energies, done = np.empty((frames.frame_count(samples), FILTERS + 2), np.float32), 0
    for block in frames.emphasised_frames(samples, BLOCK_FRAMES):
        stop_if_asked()
        for parts in frames.squared_parts(block):
            for covered, filters, weights in _bank():
                np.matmul(parts[:, covered], weights, out=energies[done : done + len(parts), filters])
            done += len(parts)
    energies[:, 0] = energies @ np.ones(FILTERS + 2, np.float32)
    return energies


def paper_features(samples: Array) -> Array:
    """(frames, 40): 20 standardised MFCCs and their deltas. Standardising makes a lifter pointless."""
    energies = _energies(samples)
    energies[energies == 0] = ZERO_ENERGY
    by_coefficient = _basis() @ np.log(energies, out=energies).T  # NumPy averages far faster along memory
    _standardise_rows(by_coefficient)
    cepstra = np.ascontiguousarray(by_coefficient.T)
    return np.concatenate([cepstra, frames.deltas(cepstra)], axis=1)


def _standardise_rows(rows: Array) -> None:
    """In place, and quicker than `frames.standardised`: along memory NumPy adds in pairs, so float32 is enough."""
    count = rows.shape[1]
    rows -= rows[:, :1].copy()  # a constant row becomes exactly 0
    rows -= np.add.reduce(rows, axis=1, keepdims=True) / count
    rows /= np.maximum(np.sqrt(np.add.reduce(np.square(rows), axis=1, keepdims=True) / count), 1e-6)


def librosa_features(samples: Array) -> Array:
    """(frames, 40): static librosa MFCCs of the same frames, standardised so that δμ means the same."""
    from librosa import feature, power_to_db

    step = LIBROSA_BLOCK_FRAMES * frames.HOP
    sizes = {"n_fft": frames.FFT_SIZE, "win_length": frames.FRAME, "hop_length": frames.HOP}
    pieces = [
        feature.melspectrogram(
            y=samples[at : at + step + frames.FFT_SIZE - frames.HOP],
            sr=RATE,
            n_mels=64,
            center=False,
            **sizes,
        )
        for at in range(0, len(samples) - frames.FFT_SIZE + 1, step)
    ]
    decibels = power_to_db(np.hstack(pieces), amin=1e-20)
    return np.ascontiguousarray(frames.standardised(feature.mfcc(S=decibels, n_mfcc=40).T))
