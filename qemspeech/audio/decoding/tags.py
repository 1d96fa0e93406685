"""Finding the tags and padding that programs put before, after and between recordings."""

from qemspeech.audio.decoding.callbacks import Window
from qemspeech.support.file_kinds import HEAD_BYTES, is_text

SIGNATURES = (b"ID3", b"TAG", b"APETAGEX", b"LYRICSBEGIN")
_APE_EDGE = 32  # bytes of its header, and of its footer
_STEP = 2**16


def after_tags(file: Window, at: int = 0) -> int:
    """The offset of the first byte from `at` on that belongs to no tag."""
    while True:
        head = file.read_at(at, _APE_EDGE)
        if head.startswith(b"ID3") and len(head) >= 10 and max(head[3], *head[6:10]) < 128:
            at += id3_length(head)
        elif head.startswith(b"APETAGEX") and len(head) == _APE_EDGE:
            is_header = head[23] & 0x20
            at += _APE_EDGE + (int.from_bytes(head[12:16], "little") if is_header else 0)
        elif head.startswith(b"TAG"):
            at += 227 if head[3:4] == b"+" else 128
        else:
            return min(at, file.size)


def before_tags(file: Window) -> int:
    """The offset at which the tags that end the file begin."""
    end = file.size
    while True:
        tail = file.read_at(end - 128, 128)
        if tail[-_APE_EDGE:].startswith(b"APETAGEX"):
            has_header = tail[-9] & 0x80
            length = int.from_bytes(tail[-20:-16], "little") + (_APE_EDGE if has_header else 0)
        elif tail.startswith(b"TAG"):
            length = 128
        elif tail.endswith(b"LYRICS200") and tail[-15:-9].isdigit():
            length = int(tail[-15:-9]) + 15
        elif tail[-10:].startswith(b"3DI"):
            length = id3_length(tail[-10:])
        else:
            return end
        if not 0 < length <= end:
            return end
        end -= length


def without_tags(file: Window) -> Window:
    rest = file.part(after_tags(file), file.size)
    return rest.part(0, before_tags(rest))


def unexplained_bytes(file: Window) -> int:
    """How many of the bytes are neither tags, text, nor padding with one value at the end."""
    rest = without_tags(file)
    if is_text(rest.read_at(0, HEAD_BYTES)):
        return 0
    padding = rest.read_at(rest.size - 1, 1)
    for end in range(rest.size, 0, -_STEP):
        start = max(0, end - _STEP)
        if kept := rest.read_at(start, end - start).rstrip(padding):
            return start + len(kept)
    return 0


def id3_length(edge: bytes) -> int:
    has_footer = edge[5] & 0x10
    return sum(byte << 7 * place for place, byte in enumerate(edge[9:5:-1])) + (20 if has_footer else 10)
