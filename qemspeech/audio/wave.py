"""Finding the samples in a WAV file, whatever length its header claims.

Recorders that stream, or that were interrupted, leave a length that is zero, huge or stale.
"""

import io
import struct
from typing import IO, Any, NamedTuple

PCM = 1


class Wave(NamedTuple):
    """`length` bytes of samples begin at `start`."""

    codec: int
    channels: int
    rate: int
    bits: int
    start: int
    length: int

    @property
    def is_plain(self) -> bool:
        return self.codec == PCM and self.bits == 16 and self.channels > 0


def locate_samples(stream: IO[bytes]) -> Wave | None:
    size, at, layout = stream.seek(0, io.SEEK_END), 12, None
    while at + 8 <= size:
        stream.seek(at)
        head = stream.read(24)
        name, length = struct.unpack_from("<4sI", head)
        start = at + 8
        if name == b"fmt " and len(head) == 24:
            layout = struct.unpack_from("<HHI6xH", head, 8)
        elif name == b"data" and layout:
            trusted = start + length <= size and _only_metadata(stream, start + length, size)
            return Wave._make([*layout, start, length if trusted else size - start])
        at = start + length + length % 2
    return None


def with_true_length(stream: IO[bytes], wave: Wave) -> Any:
    return _Patched(stream, wave.start - 4, struct.pack("<I", min(wave.length, 2**32 - 2)))


def _only_metadata(stream: IO[bytes], at: int, size: int) -> bool:
    stream.seek(at)
    following = stream.read(9).removeprefix(b"\0")  # chunks are padded to an even length
    if len(following) < 8 or following.startswith((b"ID3", b"TAG")):
        return True
    name, length = struct.unpack_from("<4sI", following)
    return all(32 <= byte < 127 for byte in name) and at + length <= size


class _Patched:
    """A readable file with a few bytes replaced."""

    def __init__(self, stream: IO[bytes], offset: int, patch: bytes) -> None:
        self._stream, self._offset, self._patch = stream, offset, patch
        self.seek, self.tell = stream.seek, stream.tell

    def read(self, size: int = -1) -> bytes:
        start = self._stream.tell()
        data = bytearray(self._stream.read(size))
        for position, byte in enumerate(self._patch, self._offset - start):
            if 0 <= position < len(data):
                data[position] = byte
        return bytes(data)
