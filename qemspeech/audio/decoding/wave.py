"""Finding the samples in a WAV file, whatever length its header claims.

Recorders that stream, or that were interrupted, leave a length that is zero, huge or stale.
"""

import struct
from typing import Any, NamedTuple

import numpy as np

from qemspeech.audio.decoding import tags
from qemspeech.audio.decoding.callbacks import Window
from qemspeech.audio.decoding.recording import RATE
from qemspeech.support.arrays import Array
from qemspeech.support.file_kinds import is_wave

PCM, FLOAT, MP3, EXTENSIBLE = 1, 3, 0x55, 0xFFFE
METADATA = (b"LIST", b"id3 ", b"bext", b"iXML", b"cue ", b"JUNK", b"_PMX", *tags.SIGNATURES)
LOUDEST_SOUND = 48  # the mean top byte of samples; that of random bytes is 64
_SHORTEST_HEADER = struct.Struct("<4sI8sIHHIIHH4sI")


class Wave(NamedTuple):
    """`length` bytes of samples begin at `start`. `promised` is their length by a header whose two lengths agree."""

    codec: int
    channels: int
    rate: int
    byte_rate: int
    bits: int
    start: int
    length: int
    promised: int

    @property
    def is_plain(self) -> bool:
        return self.codec == PCM and self.bits == 16 and self.channels > 0


def ready_samples(data: bytes) -> Array | None:
    """The samples of a whole 16 kHz, 16-bit mono file with the shortest header, as most corpora have. Else None."""
    length = len(data) - _SHORTEST_HEADER.size
    if length <= 0 or length % 2:
        return None
    layout = PCM, 1, RATE, 2 * RATE, 2, 16
    if not data.startswith(_SHORTEST_HEADER.pack(b"RIFF", len(data) - 8, b"WAVEfmt ", 16, *layout, b"data", length)):
        return None
    return from_16_bits(memoryview(data)[-length:])


def from_16_bits(data: bytes | memoryview) -> Array:
    samples = np.frombuffer(data, "<i2").astype(np.float32)
    samples *= 2**-15
    return samples


def locate_samples(file: Window) -> Wave | None:
    at, layout, floats = 12, None, False
    while at + 8 <= file.size:
        head = file.read_at(at, 34)
        name, length = struct.unpack_from("<4sI", head)
        start = at + 8
        if name == b"fmt " and len(head) >= 24:
            layout = struct.unpack_from("<HHII2xH", head, 8)
            floats = FLOAT in (layout[0], head[-2] if layout[0] == EXTENSIBLE else None)
        elif name == b"data" and layout:
            riff_end = 8 + int.from_bytes(file.read_at(4, 4), "little")
            wave = Wave._make([*layout, start, length, length if start + length <= riff_end else 0])
            if start + length <= file.size and not _sound_follows(file, wave, riff_end, floats):
                return wave
            return wave._replace(length=max(tags.before_tags(file) - start, 0))
        at = start + length + length % 2
    return None


def is_followed_by_another(file: Window, wave: Wave) -> bool:
    """Whether a second WAV file was appended, which no player reaches."""
    riff_end = 8 + int.from_bytes(file.read_at(4, 4), "little")
    return wave.start + wave.length <= riff_end and is_wave(file.read_at(riff_end, 12))


def _sound_follows(file: Window, wave: Wave, riff_end: int, floats: bool) -> bool:
    end = wave.start + wave.length
    if end == file.size:
        return False
    following = file.read_at(end, 12)
    for rest in following, following[1:]:  # chunks are padded to an even length
        if len(rest) < 8 or rest.startswith(METADATA):
            return False
    name, length = struct.unpack_from("<4sI", following.removeprefix(b"\0"))
    if all(32 <= byte < 127 for byte in name) and end + length <= file.size:
        return False
    if not wave.promised or riff_end > file.size:
        return True
    unexplained = tags.unexplained_bytes(file.part(end, file.size))
    return unexplained > 1 and _could_be_samples(file.read_at(end, min(unexplained, 2**16)), wave, floats)


def _could_be_samples(data: bytes, wave: Wave, floats: bool) -> bool:
    width = wave.bits // 8
    if wave.codec not in (PCM, FLOAT, EXTENSIBLE) or not 1 < width <= len(data):
        return True
    top = np.frombuffer(data, np.int8)[width - 1 :: width].astype(int)
    # A float's top byte is its exponent: beyond 0x4F, the sample is louder than any integer.
    return bool((top & 0x7F).max() <= 0x4F if floats else np.abs(top).mean() < LOUDEST_SOUND)


class WithTrueLength:
    """A WAV file whose header seems to give the length that `locate_samples` found."""

    def __init__(self, stream: Any, wave: Wave) -> None:
        self._stream, self._offset, self._patch = stream, wave.start - 4, struct.pack("<I", min(wave.length, 2**32 - 2))
        self.seek, self.tell = stream.seek, stream.tell

    def read(self, size: int) -> bytes:
        start = self._stream.tell()
        data = bytearray(self._stream.read(size))
        for position, byte in enumerate(self._patch, self._offset - start):
            if 0 <= position < len(data):
                data[position] = byte
        return bytes(data)
