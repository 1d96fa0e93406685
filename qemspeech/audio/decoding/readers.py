"""The ways of reading undamaged audio, each as a stream of blocks. `ffmpeg.py` reads everything else."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from qemspeech.audio.decoding.callbacks import Window, guarded
from qemspeech.audio.decoding.recording import Gap
from qemspeech.audio.decoding.sources import Samples
from qemspeech.audio.decoding.wave import MP3, Wave, WithTrueLength, from_16_bits
from qemspeech.support.arrays import Array

BLOCK_VALUES = 2**21
PLACEHOLDER_BYTES = 2**30 - 2**16  # programs that can't know the length write one at least this large
_SHORTER_THAN_PROMISED = re.compile(r"(?:SSND|data|Data Size) *: (\d+) \(should be (\d+)\)")


class Undecodable(Exception):
    """The library's own account of why it gave up."""


class Chunk(NamedTuple):
    samples: Array  # (frames, channels), float32
    rate: int
    declared_seconds: float  # of the whole file; 0 when the header doesn't say


@dataclass
class Findings:
    """What a reader noticed beside the sound. It is complete once the last block has been taken."""

    gaps: list[Gap] = field(default_factory=list)
    waits: list[Gap] = field(default_factory=list)  # where the picture runs before the sound starts; nothing is lost
    spoilt_bytes: int = 0
    notes: list[str] = field(default_factory=list)

    def compare_lengths(self, promised: int, present: int, seconds: float) -> None:
        """Note the end as lost if the header promised more bytes than are present, and meant it."""
        if 0 < present < promised < PLACEHOLDER_BYTES:
            self.gaps.append(Gap(seconds, seconds * (promised / present - 1)))


def read_samples(given: Samples) -> Iterator[Chunk]:
    frames, step = len(given.values), BLOCK_VALUES // given.values.shape[1]
    for done in range(0, frames, step):
        with np.errstate(over="ignore"):  # infinities are refused later
            block = given.values[done : done + step].astype(np.float32, order="C")
        yield Chunk((block - np.float32(given.zero)) * np.float32(given.scale), given.rate, frames / given.rate)


def read_plain_wave(file: Window, wave: Wave, found: Findings) -> Iterator[Chunk]:
    """16-bit PCM needs no decoding, and libsndfile's calls back into Python cost a quarter of a clip's time."""
    frame_bytes = 2 * wave.channels
    frames, step = wave.length // frame_bytes, BLOCK_VALUES // wave.channels
    seconds = frames / max(wave.rate, 1)
    file.seek(wave.start)
    for done in range(0, frames, step):
        samples = from_16_bits(file.read(min(step, frames - done) * frame_bytes))
        yield Chunk(samples.reshape(-1, wave.channels), wave.rate, seconds)
    found.compare_lengths(wave.promised, wave.length, seconds)


def read_with_sndfile(file: Window, wave: Wave | None, found: Findings) -> Iterator[Chunk]:
    """Raises Undecodable, perhaps after some blocks, unless the whole file can be read."""
    import soundfile

    try:
        with guarded(file) as guard, soundfile.SoundFile(WithTrueLength(guard, wave) if wave else guard) as sound:
            if not 0 < sound.frames < 2**62:
                raise Undecodable("no length in the header")
            seconds, frames = sound.frames / sound.samplerate, 0
            while len(block := sound.read(BLOCK_VALUES // sound.channels, "float32", always_2d=True)):
                guard.check()
                frames += len(block)
                yield Chunk(block, sound.samplerate, seconds)
            # libsndfile passes over damage in these, or stops at it, without an error.
            short_mp3 = wave and wave.codec == MP3 and 0 < frames * wave.byte_rate < 0.95 * wave.length * wave.rate
            if short_mp3 or (frames < sound.frames and sound.format in ("FLAC", "OGG")):
                raise Undecodable("part of it is missing")
            if wave:
                found.compare_lengths(wave.promised, wave.length, seconds)
            elif lengths := _SHORTER_THAN_PROMISED.search(sound.extra_info):
                found.compare_lengths(int(lengths[1]), int(lengths[2]), seconds)
    except soundfile.SoundFileError as error:
        raise Undecodable(getattr(error, "error_string", error)) from error
