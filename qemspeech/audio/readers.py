"""The ways of decoding audio, each as a stream of blocks."""

from collections.abc import Iterator
from typing import IO, Any, NamedTuple

import numpy as np

from qemspeech.arrays import Array
from qemspeech.audio.wave import Wave

BLOCK_VALUES = 2**21
# Playlists and the like would have FFmpeg open other files or addresses, so only these may be probed.
CONTAINERS = "aac,aiff,amr,asf,au,caf,flac,matroska,mov,mp3,nistsphere,ogg,w64,wav"


class Undecodable(Exception):
    """The library's own account of why it gave up."""


class Chunk(NamedTuple):
    samples: Array  # (frames, channels), float32
    rate: int
    declared_seconds: float  # of the whole file; 0 when the header doesn't say


def read_plain_wave(stream: IO[bytes], wave: Wave) -> Iterator[Chunk]:
    """16-bit PCM needs no decoding, and libsndfile's calls back into Python cost a quarter of a clip's time."""
    frame_bytes = 2 * wave.channels
    frames, step = wave.length // frame_bytes, BLOCK_VALUES // wave.channels
    stream.seek(wave.start)
    for done in range(0, frames, step):
        samples = np.frombuffer(stream.read(min(step, frames - done) * frame_bytes), "<i2") * np.float32(2**-15)
        yield Chunk(samples.reshape(-1, wave.channels), wave.rate, frames / max(wave.rate, 1))


def read_with_sndfile(stream: Any) -> Iterator[Chunk]:
    import soundfile

    stream.seek(0)
    try:
        with soundfile.SoundFile(_Nameless(stream)) as sound:
            if sound.frames >= 2**62:
                raise Undecodable("no length in the header")
            seconds = sound.frames / sound.samplerate
            while len(block := sound.read(BLOCK_VALUES // sound.channels, "float32", always_2d=True)):
                yield Chunk(block, sound.samplerate, seconds)
    except soundfile.SoundFileError as error:
        raise Undecodable(getattr(error, "error_string", error)) from error


def read_with_av(stream: IO[bytes]) -> Iterator[Chunk]:
    import av

    def container_of(stream: IO[bytes]) -> Any:
        stream.seek(0)
        options = {"format_whitelist": CONTAINERS, "protocol_whitelist": "none"}
        return av.open(_Nameless(stream), "r", options=options, metadata_errors="ignore")

    try:
        with container_of(stream) as container:
            if not container.streams.audio:
                raise Undecodable("it has no sound track")
            if container.streams.audio[0].codec_context is None:  # PyAV 17 would crash the process below
                raise Undecodable("its codec is unknown")
            # A browser's WebM has no length in its header and an MP3's may be a guess. Packets are quick to count.
            ticks = sum(packet.duration or 0 for packet in container.demux(audio=0))
            seconds = float(ticks * (container.streams.audio[0].time_base or 0))
        with container_of(stream) as container:
            to_float = av.AudioResampler(format="flt")
            pending: list[Array] = []
            values = rate = 0
            for coded in container.decode(audio=0):
                for frame in to_float.resample(coded):
                    pending.append(frame.to_ndarray().reshape(frame.samples, -1))
                    values, rate = values + pending[-1].size, frame.sample_rate
                if values >= BLOCK_VALUES:
                    yield Chunk(np.vstack(pending), rate, seconds)
                    pending, values = [], 0
            if pending:
                yield Chunk(np.vstack(pending), rate, seconds)
    except (av.FFmpegError, ValueError, OSError) as error:
        raise Undecodable(getattr(error, "strerror", None) or error) from error


class _Nameless:
    """Hides a file's name, from which both libraries would guess its format."""

    def __init__(self, stream: Any) -> None:
        self._stream, self.read, self.tell = stream, stream.read, stream.tell

    def seek(self, offset: int, whence: int = 0) -> int:
        try:
            return self._stream.seek(offset, whence)
        except (OSError, ValueError, OverflowError):  # a damaged header; raising would cross C code
            return -1
