"""Telling what a file is from its first bytes, since names can't be trusted."""

import io
import struct
from pathlib import Path
from typing import IO, Any

AUDIO_SUFFIXES = frozenset({
    ".3gp", ".aac", ".aif", ".aifc", ".aiff", ".amr", ".au", ".caf", ".flac", ".m4a", ".mka", ".mp3", ".mp4",
    ".nist", ".oga", ".ogg", ".opus", ".sph", ".w64", ".wav", ".wave", ".weba", ".webm", ".wma",
})  # fmt: skip
HEAD_BYTES = 64
_SNDFILE_MAGIC = (b"RIFX", b"RF64", b"riff", b"fLaC", b"OggS", b"NIST_1A", b".snd", b"caff")
_CONTAINER_MAGIC = (b"ID3", b"\x1aE\xdf\xa3", b"#!AMR")
_PICTURE_BRANDS = (b"heic", b"heix", b"mif1", b"avif")


def is_wave(head: bytes) -> bool:
    return head.startswith(b"RIFF") and head[8:12] == b"WAVE"


def suits_sndfile(head: bytes) -> bool:
    return is_wave(head) or head.startswith(_SNDFILE_MAGIC) or head[8:12] in (b"AIFF", b"AIFC")


def is_web_page(head: bytes) -> bool:
    return head.lstrip(b"\xef\xbb\xbf \t\r\n").lower().startswith((b"<!", b"<html", b"<?xml", b"<head", b"<body"))


def is_recording(path: Path) -> bool:
    """Whether a file found in a folder is meant as audio, by its name or by its content."""
    if path.suffix.lower() in AUDIO_SUFFIXES:
        return True
    try:
        with path.open("rb") as stream:
            head = stream.read(HEAD_BYTES)
    except OSError:
        return False
    # FF FE is left out: it starts a UTF-16 note far more often than an MPEG frame.
    mpeg_frame = len(head) > 2 and head[0] == 0xFF and 0xE0 <= head[1] < 0xFE
    mp4 = head[4:8] == b"ftyp" and head[8:12] not in _PICTURE_BRANDS
    return suits_sndfile(head) or head.startswith(_CONTAINER_MAGIC) or mpeg_frame or mp4


def with_true_wave_length(stream: IO[bytes]) -> Any:
    """`stream`, or a view of it whose header takes in audio that lies past the declared end.

    Recorders that stream, or that were interrupted, leave a length of zero or a stale one.
    """
    size, at = stream.seek(0, io.SEEK_END), 12
    while at + 8 <= size:
        stream.seek(at)
        name, length = struct.unpack("<4sI", stream.read(8))
        end = at + 8 + length
        if name == b"data":
            if end > size or not _only_metadata(stream, end, size):
                return _Patched(stream, at + 4, struct.pack("<I", min(size - at - 8, 2**32 - 2)))
            break
        at = end + length % 2
    return stream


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
