"""Pitch by autocorrelation. librosa's trackers take longer to import than `identify` takes to run."""

from collections.abc import Sequence

import numpy as np

from qemspeech.audio import frames
from qemspeech.audio.decoding.decode import RATE
from qemspeech.audio.features.spectrum import BANDS
from qemspeech.support.arrays import Array
from qemspeech.support.parallel import Mapper
from qemspeech.support.stopping import stop_if_asked

WINDOW, FFT_SIZE = 800, 1280  # 50 ms, with room for the longest lag
KEPT_BINS, LAG_RATE = 321, 8000  # harmonics above 4 kHz add nothing
SHORTEST_LAG, LONGEST_LAG = 18, 138  # 444 Hz to 58 Hz
COMPRESSION = 0.7  # of the power spectrum, so that one strong formant doesn't set the period
OCTAVE_COST = 0.06  # a period's multiples correlate as well as it does
VOICED = 0.6
PROBED_BANDS = slice(4, 60, 8)  # enough to tell the louder frames

_TAPER = np.hanning(WINDOW).astype(np.float32)
_HERTZ = np.arange(KEPT_BINS) * RATE / FFT_SIZE
_PASSBAND = ((_HERTZ > 60) / (1 + (_HERTZ / 1200) ** 4)).astype(np.float32)


def track_pitch(samples: Array, run: Mapper = map) -> Array:
    """(frames, 2): log pitch in Hz, bridged across unvoiced frames, and how periodic each frame is."""
    count, margin = frames.frame_count(samples), (WINDOW - frames.FRAME) // 2
    of_taper = _autocorrelation(_TAPER[None], np.ones_like(_PASSBAND))

    def peaks(first: int) -> Array:
        stop_if_asked()
        last = min(first + frames.BLOCK_FRAMES, count) - 1
        piece = frames.excerpt(samples, first * frames.HOP - margin, last * frames.HOP - margin + WINDOW)
        block = frames.windows(piece, WINDOW, frames.HOP)
        tapered = (block - block.mean(axis=1, keepdims=True)) * _TAPER
        return _best_peak(_autocorrelation(tapered, _PASSBAND) / of_taper)

    track = np.concatenate(list(run(peaks, range(0, count, frames.BLOCK_FRAMES))))
    voiced = np.flatnonzero(track[:, 1] > VOICED)
    if voiced.size:
        track[:, 0] = np.interp(np.arange(count), voiced, track[voiced, 0])
    return track


def _autocorrelation(block: Array, passband: Array) -> Array:
    spectra = frames.power_spectra(block, FFT_SIZE)[:, :KEPT_BINS] ** np.float32(COMPRESSION) * passband
    lags = np.fft.irfft(spectra, norm="ortho")[:, : LONGEST_LAG + 2]
    return lags / np.maximum(lags[:, :1], 1e-30)


def _best_peak(correlation: Array) -> Array:
    before, middle, after = (correlation[:, SHORTEST_LAG + at : LONGEST_LAG + 1 + at] for at in (-1, 0, 1))
    lags = np.arange(SHORTEST_LAG, LONGEST_LAG + 1)
    merit = np.where((middle > before) & (middle >= after), middle - OCTAVE_COST * np.log2(lags), -9)
    best = np.arange(len(merit)), merit.argmax(axis=1)
    # A parabola through three lags places the peak between them.
    curvature = np.minimum(before[best] - 2 * middle[best] + after[best], -1e-9)
    period = lags[best[1]] + np.clip((before[best] - after[best]) / (2 * curvature), -0.5, 0.5)
    return np.column_stack([np.log(LAG_RATE / period), np.where(merit[best] > -9, middle[best], 0)])


def median_pitch(segments: Sequence[Array]) -> float:
    """The median log pitch of the louder voiced frames, in rows of the robust front end."""
    loudness = np.concatenate([np.exp(each[:, PROBED_BANDS], dtype=np.float32).sum(axis=1) for each in segments])
    pitch, periodicity = np.concatenate([each[:, BANDS:] for each in segments], dtype=np.float32).T
    clear = (periodicity > VOICED) & (loudness >= np.median(loudness))
    return float(np.median(pitch[clear] if clear.any() else pitch))
