"""Joining decoded blocks, of any rates and channels, into 16 kHz mono."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any

import numpy as np

from qemspeech.audio.decoding.channels import Mixer
from qemspeech.audio.decoding.readers import Chunk
from qemspeech.audio.decoding.recording import RATE
from qemspeech.errors import AudioError
from qemspeech.support.arrays import Array
from qemspeech.support.stopping import stop_if_asked

MAX_SECONDS = 2 * 3600
MIN_RATE, MAX_RATE = 4_000, 768_000
DITHER_SWING, DITHER_LEVELS = 2.5 / 32768, 5
LEAST_SWING = 3e-7  # under 24-bit dither
OPENING_SAMPLES = 4096  # most recordings show within these that they aren't silent
NARROW_RATE = 11_025
NARROW_FALL = 10**-3.7  # from about 3 kHz to about 5 kHz
QUIET_FALL, DITHER_POWER = 1e-2, 4 / 12 / 32768**2  # a quiet 16-bit file can fall no lower than its rounding

_PROBE_WINDOW = np.blackman(128).astype(np.float32)  # bins of 125 Hz
_BELOW, _ABOVE = range(20, 27), range(37, 48)  # a gentle resampler leaks up to 4.5 kHz
_ROUNDING_POWER = DITHER_POWER * np.square(_PROBE_WINDOW).mean()
MOST_HOURS = 8  # where the work goes a part at a time, as in diarization
_longest: ContextVar[int | None] = ContextVar("longest", default=None)


@contextmanager
def allowing_hours(hours: int) -> Iterator[None]:
    """Another limit on length, for what this thread decodes meanwhile."""
    token = _longest.set(hours * 3600)
    try:
        yield
    finally:
        _longest.reset(token)


class Assembly:
    """The sound of one channel, counted from 1, or with None the mix of all."""

    def __init__(self, channel: int | None) -> None:
        self.channel, self.mixer = channel, Mixer()
        self.seconds, self.channels, self.silent = 0.0, 0, True
        self._narrow_seconds = 0.0
        self._collected = bytearray()  # it grows in place, where joining pieces would need the memory twice

    def add(self, chunks: Iterator[Chunk]) -> None:
        """Append all of a reader's blocks, or none if it fails."""
        seconds, narrow_seconds, channels, silent = self.seconds, self._narrow_seconds, self.channels, self.silent
        size, current, resampler = len(self._collected), RATE, None
        longest = _longest.get() or MAX_SECONDS
        try:
            with closing(chunks):  # type: ignore[type-var]  # a reader holds signals back until it is closed
                for block, rate, declared_seconds in chunks:
                    stop_if_asked()
                    require_usable(block, rate)
                    seconds += len(block) / rate
                    if max(seconds, self.seconds + declared_seconds) > longest:
                        raise AudioError(f"too long: the limit is {longest // 3600} hours. Cut it into parts.")
                    if rate != current:
                        self._drain(resampler)
                        current, resampler = rate, _resampler(rate)
                    mono = self._mono(block, rate)
                    if rate <= NARROW_RATE:
                        narrow_seconds += len(block) / rate
                    channels, silent = max(channels, block.shape[1]), silent and is_silent(mono)
                    resampled = mono if resampler is None else resampler.resample_chunk(mono)
                    self._collected += np.ascontiguousarray(resampled).data
        except Exception:
            del self._collected[size:]
            raise
        self._drain(resampler)
        self.seconds, self._narrow_seconds, self.channels, self.silent = seconds, narrow_seconds, channels, silent

    @property
    def samples(self) -> Array:
        return np.frombuffer(self._collected, np.float32)

    @property
    def narrowband(self) -> bool:
        return self._narrow_seconds > self.seconds / 2 or falls_off_at_4k(self.samples)

    def _mono(self, block: Array, rate: int) -> Array:
        if self.channel is None or block.shape[1] == 1:  # a mono stretch plays on every channel
            return self.mixer.mix(block, rate)
        if self.channel > block.shape[1]:
            return np.zeros(len(block), np.float32)
        return np.ascontiguousarray(block[:, self.channel - 1])

    def _drain(self, resampler: Any) -> None:
        if resampler is not None:
            self._collected += resampler.resample_chunk(np.zeros(0, np.float32), last=True).tobytes()


def is_silent(samples: Array) -> bool:
    """Speech in a 24-bit or float file can be fainter than 16-bit dither, but takes many more values."""
    opening = samples[:OPENING_SAMPLES]
    if opening.max() - opening.min() >= DITHER_SWING:
        return False
    swing = np.ptp(samples)
    return bool(swing < LEAST_SWING or (swing < DITHER_SWING and len(np.unique(samples)) <= DITHER_LEVELS))


def require_usable(block: Array, rate: int) -> None:
    if not MIN_RATE <= rate <= MAX_RATE:
        raise AudioError(f"a sample rate of {rate} Hz can't hold speech. Export it again at 16 kHz.")
    if not (block.max() < 1e10 and block.min() > -1e10):
        raise AudioError("it holds NaN or infinite samples. Export it again from the original.")


def _resampler(rate: int) -> Any:
    if rate == RATE:
        return None
    import soxr

    return soxr.ResampleStream(rate, RATE, 1)


def falls_off_at_4k(samples: Array) -> bool:
    """Finds 8 kHz speech that was saved at a higher rate."""
    frames = samples[: len(samples) // 128 * 128].reshape(-1, 128)
    frames = frames[:: max(1, len(frames) // 60)]
    parts, split = _probe_waves() @ frames.T, 2 * len(_BELOW)
    below, above = (2 * float(np.vdot(band, band)) / max(1, band.size) for band in (parts[:split], parts[split:]))
    only_rounding = above < _ROUNDING_POWER and not (frames * 32768 % 1).any()
    return bool(above < (QUIET_FALL if only_rounding else NARROW_FALL) * below)


@cache
def _probe_waves() -> Array:
    """The cosines and sines of the probed bins of the orthonormal DFT. For so few, a product is quicker than an FFT."""
    waves = np.exp(2j * np.pi * np.outer([*_BELOW, *_ABOVE], np.arange(128)) / 128) * _PROBE_WINDOW / np.sqrt(128)
    return np.stack([waves.real, waves.imag], axis=1).reshape(-1, 128).astype(np.float32)
