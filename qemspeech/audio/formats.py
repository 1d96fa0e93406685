"""Telling what a file is from its first bytes, since names can't be trusted."""

from pathlib import Path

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
