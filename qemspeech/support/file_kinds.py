"""Telling what a file is: from its first bytes where it has a header, since names can't be trusted."""

import codecs
import re
from pathlib import Path
from typing import TypeAlias

HEAD_BYTES = 1024

Headerless: TypeAlias = tuple[str, int | None]

# Telephone audio with no header, for which the name is the only clue: FFmpeg's demuxer, and the rate to tell it.
HEADERLESS: dict[str, Headerless] = {
    **dict.fromkeys([".ul", ".ulaw", ".mulaw", ".pcmu"], ("mulaw", 8000)),
    **dict.fromkeys([".al", ".alaw", ".pcma"], ("alaw", 8000)),
    **dict.fromkeys([".g722", ".722"], ("g722", None)),
    **dict.fromkeys([".g723", ".g723_1", ".tco", ".rco"], ("g723_1", None)),
    ".g729": ("g729", None),
    ".gsm": ("gsm", None),
    **dict.fromkeys([".sbc", ".msbc"], ("sbc", None)),
    ".sln": ("s16le", 8000),
    ".sln16": ("s16le", 16000),
}
# Formats that can be picked up in mid-stream, for a file whose start is too damaged to tell what it is.
RESUMABLE = {".aac": "aac", ".ac3": "ac3", ".flac": "flac", ".mp3": "mp3", ".oga": "ogg", ".ogg": "ogg", ".opus": "ogg"}
AUDIO_SUFFIXES = frozenset({
    ".3g2", ".3ga", ".3gp", ".3gpp", ".aac", ".ac3", ".adts", ".adx", ".aif", ".aifc", ".aiff", ".amr", ".ape", ".asf",
    ".au", ".avi", ".awb", ".caf", ".dss", ".eac3", ".ec3", ".f4a", ".f4v", ".flac", ".flv", ".latm", ".loas", ".m2ts",
    ".m4a", ".m4b", ".m4r", ".m4v", ".mka", ".mkv", ".mov", ".mp2", ".mp3", ".mp4", ".mpeg", ".mpg", ".mpga", ".mxf",
    ".nist", ".oga", ".ogg", ".ogv", ".oma", ".opus", ".qcp", ".rf64", ".rmvb", ".shn", ".sph", ".spx", ".tak", ".thd",
    ".tta", ".vob", ".w64", ".wav", ".wave", ".weba", ".webm", ".wma", ".wmv", ".wtv", ".wv",
})  # fmt: skip
_OTHER_SUFFIXES = frozenset({
    ".arrow", ".ark", ".bmp", ".ckpt", ".db", ".dll", ".doc", ".exe", ".fst", ".htk", ".ico", ".joblib", ".lnk",
    ".lock", ".mat", ".mfc", ".npy", ".npz", ".onnx", ".pb", ".pickle", ".pk", ".pkf", ".pkl", ".pt", ".pth", ".pyc",
    ".reapeaks", ".safetensors", ".sfk", ".tar", ".ttf", ".xls",
})  # fmt: skip

_SNDFILE_MAGIC = (b"RIFX", b"RF64", b"riff", b"fLaC", b"OggS", b"NIST_1A", b".snd", b"caff")
_CONTAINER_MAGIC = (
    b"ID3", b"\x1aE\xdf\xa3", b"#!AMR", b"#!iLBC", b"0&\xb2u\x8ef\xcf\x11", b"FLV\x01", b"\0\0\x01\xba", b"wvpk",
    b"MAC \x96", b"TTA1", b"tBaK", b"MPCK", b"ajkg", b".RMF", b".ra\xfd", b"Creative Voice File", b"\x0bw", b"BW64",
    b"\x7f\xfe\x80\x01", b"\x02dss", b"\x03dss", b"nut/multimedia", b".SoX", b"d\xa3\x01\0", b"d\xa3\x02\0",
    b"\x06\x0e+4\x02\x05\x01\x01", b"FORMDS16", b"DSD \x1c",
)  # fmt: skip
_OTHER_MAGIC = (
    b"\x89PNG", b"\xff\xd8\xff", b"GIF8", b"II*\0", b"MM\0*", b"8BPS",  # pictures
    b"%PDF", b"\xd0\xcf\x11\xe0", b"SQLite format", b"bplist", b"PAR1", b"MThd",  # documents, tables and scores
    b"PK\x03\x04", b"PK\x05\x06", b"\x1f\x8b", b"BZh", b"\xfd7zXZ", b"7z\xbc\xaf", b"Rar!", b"(\xb5/\xfd",  # archives
    b"\x93NUMPY", b"\x89HDF", b"\x7fELF",  # arrays and programs
)  # fmt: skip
_BINARY_KINDS = {
    b"%PDF": "a PDF file", b"\xd0\xcf\x11\xe0": "an old Word or Excel file", b"ooBinaryFile": "a binary Praat file",
    b"SQLite format": "a database, such as an Audacity project", b"\x1f\x8b": "a gzip archive",
    **dict.fromkeys(_OTHER_MAGIC[:6], "a picture"),
}  # fmt: skip
_ZIPPED_KINDS = {".docx": "a Word document", ".xlsx": "an Excel workbook", ".odt": "an OpenDocument text"}
_PICTURE_BRANDS = (b"heic", b"heix", b"mif1", b"msf1", b"avif", b"avis", b"crx ")
_CONTROL_BYTE = re.compile(rb"[\x00-\x08\x0e-\x19\x1c-\x1f\x7f]")


def is_wave(head: bytes) -> bool:
    return head.startswith(b"RIFF") and head[8:12] == b"WAVE"


def suits_sndfile(head: bytes) -> bool:
    return is_wave(head) or head.startswith(_SNDFILE_MAGIC) or head[8:12] in (b"AIFF", b"AIFC")


def is_web_page(head: bytes) -> bool:
    return head.lstrip(b"\xef\xbb\xbf \t\r\n").lower().startswith((b"<!", b"<html", b"<?xml", b"<head", b"<body"))


def has_audio_header(head: bytes) -> bool:
    """Whether the bytes start with the signature of a container that holds sound."""
    if suits_sndfile(head) or head.startswith(_CONTAINER_MAGIC):
        return True
    mp4 = head[4:8] in (b"ftyp", b"moov", b"mdat") and head[8:12] not in _PICTURE_BRANDS
    riff = head.startswith(b"RIFF") and head[8:12] in (b"AVI ", b"QLCM", b"XWMA")
    transport = any(head[at::size][:4] == b"GGGG" and not is_text(head) for at, size in [(0, 188), (4, 192)])
    return mp4 or riff or transport


def describe_binary(head: bytes, suffix: str) -> str | None:
    """What a file is, in words, if its first bytes show that it isn't text."""
    if head.startswith(b"PK\x03\x04"):
        return _ZIPPED_KINDS.get(suffix.lower(), "a zip archive or an Office document")
    if kind := next((kind for magic, kind in _BINARY_KINDS.items() if head.startswith(magic)), None):
        return kind
    if _CONTROL_BYTE.search(head) and (has_audio_header(head) or suffix.lower() in AUDIO_SUFFIXES):
        return "a recording"
    return "an archive or other binary file" if _CONTROL_BYTE.search(head) and head.startswith(_OTHER_MAGIC) else None


def is_adts(head: bytes) -> bool:
    """Whether the bytes start like a bare AAC frame."""
    return len(head) > 1 and head[0] == 0xFF and head[1] & 0xF6 == 0xF0


def is_text(head: bytes) -> bool:
    """Whether the bytes are UTF-8 with a space or a line break, which even silent telephone audio is not."""
    try:
        text = codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return False
    return not _CONTROL_BYTE.search(head) and (" " in text or "\n" in text)


def is_recording(path: Path) -> bool:
    """Whether a file found in a folder is meant as audio, by its name or by its content."""
    suffix = path.suffix.lower()
    if suffix in AUDIO_SUFFIXES:
        return True
    head = _head_of(path) or b""
    if suffix in HEADERLESS:
        return not is_text(head)
    # FF FE is left out: it starts a UTF-16 note far more often than an MPEG frame.
    mpeg_frame = len(head) > 2 and head[0] == 0xFF and 0xE0 <= head[1] < 0xFE
    return has_audio_header(head) or (mpeg_frame and suffix not in (".raw", ".pcm"))


def might_be_recording(path: Path) -> bool:
    """Whether a file is not known as a recording, and yet not plainly text, a picture, a model or the like."""
    if path.suffix.lower() in _OTHER_SUFFIXES or not path.is_file() or is_recording(path):
        return False
    head = _head_of(path)
    if head is None:
        return True
    picture = head[8:12] in (b"WEBP", *_PICTURE_BRANDS)
    wide_text = head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) and (b" \0" in head or b"\n\0" in head)
    # In any 8-bit encoding, or one long line.
    narrow_text = not _CONTROL_BYTE.search(head) and (b" " in head or b"\n" in head or head.isascii())
    return len(head) == HEAD_BYTES and not (head.startswith(_OTHER_MAGIC) or picture or wide_text or narrow_text)


def _head_of(path: Path) -> bytes | None:
    try:
        with path.open("rb") as stream:
            return stream.read(HEAD_BYTES)
    except OSError:
        return None
