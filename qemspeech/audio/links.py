"""Splitting Ogg and FLAC files that were joined end to end. libsndfile would read the first and drop the rest."""

import re
from collections.abc import Iterator

from qemspeech.audio.callbacks import Window

_OGG_START = re.compile(b"OggS\0\x02")  # the first page of a stream
_FLAC_START = re.compile(b"fLaC[\0\x80]\0\0\x22")
_LONGEST_PAGE = 65_307
_STEP, _OVERLAP = 2**20, 8


def links_of(file: Window, head: bytes) -> list[Window]:
    """The whole files that `file` is made of; most often, itself alone."""
    starts = []
    if head.startswith(b"OggS"):
        firsts = list(_find(file, _OGG_START))
        # Tracks that play together have their first pages together.
        together = {_page_end(file, at) for at in firsts}
        starts = [at for at in firsts if at and at not in together]
    elif head.startswith(b"fLaC"):
        starts = [at for at in _find(file, _FLAC_START) if at]
    return [file.part(start, end) for start, end in zip([0, *starts], [*starts, file.size], strict=True)]


def is_simple_ogg(link: Window) -> bool:
    """Whether a link has one track, and no more than a tag after a page of it."""
    if _OGG_START.match(link.read_at(_page_end(link, 0), _OVERLAP)):
        return False
    start = max(0, link.size - _LONGEST_PAGE)
    last = link.read_at(start, _LONGEST_PAGE).rfind(b"OggS\0")
    return last >= 0 and link.size - _page_end(link, start + last) <= 128


def _page_end(file: Window, at: int) -> int:
    head = file.read_at(at + 26, 256) or b"\0"
    return at + 27 + head[0] + sum(head[1 : 1 + head[0]])


def _find(file: Window, signature: re.Pattern[bytes]) -> Iterator[int]:
    for at in range(0, file.size, _STEP):
        matches = signature.finditer(file.read_at(at, _STEP + _OVERLAP))
        yield from (at + match.start() for match in matches if match.start() < _STEP)
