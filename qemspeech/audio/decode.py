"""The one decoder: any supported file to 16 kHz mono."""

import io
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO, TypeAlias

import numpy as np

from qemspeech.arrays import Array
from qemspeech.audio import formats
from qemspeech.audio.readers import Chunk, Undecodable, read_plain_wave, read_with_av, read_with_sndfile
from qemspeech.audio.wave import locate_samples, with_true_length
from qemspeech.errors import AudioError
from qemspeech.files import PathLike

RATE = 16_000
MIN_SECONDS = 0.5
MAX_SECONDS = 2 * 3600
MIN_RATE, MAX_RATE = 4_000, 768_000
DITHER_SWING, DITHER_LEVELS = 2.5 / 32768, 5
LEAST_SWING = 3e-7  # under 24-bit dither
WEAK_CHANNEL = 1e-2  # of the strongest channel's power
NARROW_RATE = 11_025
NARROW_FALL = 10**-3.5  # from just under 4 kHz to just over

Source: TypeAlias = PathLike | IO[bytes]


@dataclass(frozen=True)
class Recording:
    """Float32 samples at 16 kHz. `narrowband` is telephone-like audio, with nothing much above 4 kHz."""

    samples: Array
    narrowband: bool


def name_of(source: Source) -> str:
    return str(getattr(source, "name", "<stream>") if hasattr(source, "read") else source)


@contextmanager
def opened(source: Source) -> Iterator[IO[bytes]]:
    """`source` as a stream that can seek. An AudioError from inside comes out with the file's name."""
    try:
        if hasattr(source, "read"):
            stream: IO[bytes] = source  # type: ignore[assignment]
            with _seekable(stream) as copy:
                yield copy
        else:
            with Path(source).open("rb") as file, _seekable(file) as copy:
                yield copy
    except OSError as error:
        raise AudioError(f"{name_of(source)}: can't be read ({error.strerror}). Check the path.") from error
    except AudioError as error:
        raise AudioError(f"{name_of(source)}: {error}") from error


@contextmanager
def _seekable(stream: IO[bytes]) -> Iterator[IO[bytes]]:
    if stream.seekable():
        yield stream
        return
    import shutil
    import tempfile

    with tempfile.TemporaryFile() as copy:
        shutil.copyfileobj(stream, copy)
        yield copy


def decode(stream: IO[bytes]) -> Recording:
    """Decode a stream from `opened`."""
    stream.seek(0)
    head = stream.read(formats.HEAD_BYTES)
    if not head:
        raise AudioError("the file is empty. Record or copy it again.")
    if formats.is_web_page(head):
        raise AudioError("this is a web page (HTML), not audio. Download the recording itself.")
    wave = locate_samples(stream) if formats.is_wave(head) else None
    if wave and wave.is_plain:
        return _assemble(read_plain_wave(stream, wave))
    if formats.suits_sndfile(head):
        # PyAV knows more codecs, and gets its turn below.
        with suppress(Undecodable):
            return _assemble(read_with_sndfile(with_true_length(stream, wave) if wave else stream))
    try:
        return _assemble(read_with_av(stream))
    except Undecodable as error:
        size = stream.seek(0, io.SEEK_END)
        raise AudioError(
            f"not audio in a supported format, or damaged ({size} bytes; {error}). Export it as WAV or FLAC."
        ) from error


def _assemble(chunks: Iterator[Chunk]) -> Recording:
    collected = bytearray()  # it grows in place, where joining pieces would need the memory twice
    seconds, rate, resampler, silent = 0.0, RATE, None, True
    for block, rate, declared_seconds in chunks:
        if not MIN_RATE <= rate <= MAX_RATE:
            raise AudioError(f"a sample rate of {rate} Hz can't hold speech. Export it again at 16 kHz.")
        seconds += len(block) / rate
        if max(seconds, declared_seconds) > MAX_SECONDS:
            raise AudioError(f"too long: the limit is {MAX_SECONDS // 3600} hours. Cut it into parts.")
        if not (block.max() < 1e10 and block.min() > -1e10):
            raise AudioError("it holds NaN or infinite samples. Export it again from the original.")
        if rate != RATE and resampler is None:
            import soxr

            resampler = soxr.ResampleStream(rate, RATE, 1)
        mono = _downmix(block)
        silent = silent and _is_silent(mono)
        collected += (mono if resampler is None else resampler.resample_chunk(mono)).tobytes()
    if not seconds:
        raise AudioError("the recording is empty: it has no samples. Record or copy it again.")
    if seconds < MIN_SECONDS:
        raise AudioError(f"too short ({seconds:.2f} s). Give at least {MIN_SECONDS} s of speech.")
    if silent:
        raise AudioError("the recording is silent. Check the microphone and record it again.")
    if resampler is not None:
        collected += resampler.resample_chunk(np.zeros(0, np.float32), last=True).tobytes()
    samples = np.frombuffer(collected, np.float32)
    return Recording(samples, rate <= NARROW_RATE or _falls_off_at_4k(samples))


def _is_silent(samples: Array) -> bool:
    """Speech in a 24-bit or float file can be fainter than 16-bit dither, but takes many more values."""
    swing = np.ptp(samples)
    return bool(swing < LEAST_SWING or (swing < DITHER_SWING and len(np.unique(samples)) <= DITHER_LEVELS))


def _downmix(block: Array) -> Array:
    """The mean of the channels, leaving out dead ones and turning over those wired the wrong way round."""
    if block.shape[1] == 1:
        return block[:, 0]
    varying = block - block.mean(axis=0, dtype=float).astype(np.float32)
    covariance = varying.T @ varying
    power = covariance.diagonal()
    gains = np.where(covariance[power.argmax()] < 0, -1, 1) * (power >= WEAK_CHANNEL * power.max())
    return block @ (gains / np.abs(gains).sum()).astype(np.float32)


_PROBE_WINDOW = np.blackman(128).astype(np.float32)  # bins of 125 Hz


def _falls_off_at_4k(samples: Array) -> bool:
    """Finds 8 kHz speech that was saved at a higher rate."""
    frames = samples[: len(samples) // 128 * 128].reshape(-1, 128)
    power = np.abs(np.fft.rfft(frames[:: max(1, len(frames) // 60)] * _PROBE_WINDOW, norm="ortho")) ** 2
    return bool(power[:, 36:48].mean() < NARROW_FALL * power[:, 20:27].mean())
