"""Uncompressed WAV from a pipe, whatever length its header claims.

FFmpeg would hold back the first seconds to look for S/PDIF in them, and stop at the second of two joined files.
"""

import struct
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from qemspeech.audio.decoding.wave import EXTENSIBLE, FLOAT, METADATA, PCM
from qemspeech.audio.live.pipe import PIECE, Pipe
from qemspeech.audio.live.steps import Block
from qemspeech.support.arrays import Array
from qemspeech.support.file_kinds import is_wave

LONGEST_HEADER = 2**24  # bytes, with a cover picture


class Header(NamedTuple):
    floats: bool
    channels: int
    rate: int
    width: int  # of a sample, in bytes
    start: int
    length: int
    announces_more: bool  # chunks after the samples


def header_of(pipe: Pipe) -> Header | None:
    """None unless an uncompressed WAV comes next. It takes nothing from the pipe."""
    if not is_wave(riff := pipe.peek(12)):
        return None
    at, layout = 12, b""
    while at < LONGEST_HEADER and len(head := pipe.peek(at + 8)[at:]) == 8:
        name, length = struct.unpack("<4sI", head)
        at += 8
        if name == b"fmt ":
            layout = pipe.peek(at + min(length, 26))[at:]
        elif name == b"data" and len(layout) >= 16:
            codec, channels, rate, bits = struct.unpack_from("<HHI6xH", layout)
            codec = int.from_bytes(layout[24:], "little") if codec == EXTENSIBLE else codec
            if not channels or bits not in {PCM: (8, 16, 24, 32), FLOAT: (32, 64)}.get(codec, ()):
                return None
            more = int.from_bytes(riff[4:8], "little") >= at + length
            return Header(codec == FLOAT, channels, rate, bits // 8, at, length, more)
        at += length + length % 2
    return None


def wave_blocks(pipe: Pipe, header: Header) -> Iterator[Block]:
    """Up to the end of the pipe, or to the start of the next WAV file in it."""
    pipe.skip(header.start)
    rest, frame = b"", header.channels * header.width
    for data in _sound(pipe, header):
        rest += data
        whole = len(rest) - len(rest) % frame
        yield Block(_as_floats(rest[:whole], header).reshape(-1, header.channels), header.rate)
        rest = rest[whole:]


def _sound(pipe: Pipe, header: Header) -> Iterator[bytes]:
    left = header.length
    while left and (data := pipe.read(min(left, PIECE))):
        left -= len(data)
        yield data
    following = pipe.peek(13)[header.length % 2 :]
    is_chunk = header.announces_more and all(32 <= byte < 127 for byte in following[:4])
    if is_chunk or not following or following.startswith((b"RIFF", *METADATA)):
        while (ahead := pipe.peek(12)) and not is_wave(ahead):
            pipe.skip(max(1, (ahead + b"R").index(b"R")))
    else:  # the length was a placeholder, or stale
        yield from iter(pipe.read, b"")


def _as_floats(data: bytes, header: Header) -> Array:
    if header.floats:
        with np.errstate(over="ignore"):  # infinities are refused later
            return np.frombuffer(data, f"<f{header.width}").astype(np.float32)
    if header.width == 1:
        return np.frombuffer(data, np.uint8) / np.float32(128) - 1
    widened = np.zeros((len(data) // header.width, 4), np.uint8)
    widened[:, -header.width :] = np.frombuffer(data, np.uint8).reshape(-1, header.width)
    return widened.view("<i4").astype(np.float32) * np.float32(2**-31)
