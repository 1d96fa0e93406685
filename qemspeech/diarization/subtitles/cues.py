"""A cue, whatever format it came from."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import TYPE_CHECKING, NamedTuple

from qemspeech.diarization.subtitles.markup import plain

if TYPE_CHECKING:
    from webvtt import Caption, WebVTT


class Word(NamedTuple):
    """A cue's words, put together, are all of its markup."""

    markup: str
    start: float
    end: float


def words_at(markup: str, marks: Sequence[tuple[int, float, float]]) -> tuple[Word, ...]:
    """`markup` cut into words, given the index at which each begins, its start and its end."""
    cuts = pairwise([0, *(at for at, *_ in marks[1:]), len(markup)])
    return tuple(Word(markup[at:to], start, end) for (at, to), (_, start, end) in zip(cuts, marks, strict=False))


@dataclass(frozen=True)
class Cue:
    """Times are in seconds, and `markup` is WebVTT's cue text. `label` and `speaker` are as in a turn."""

    start: float
    end: float
    markup: str
    words: tuple[Word, ...] = ()
    srt: str | None = None  # the text as an SRT file had it, with the tags that WebVTT lacks
    caption: Caption | None = None  # from a WebVTT file, for its identifier, settings and notes
    label: str | None = None
    speaker: str | None = None
    channel: int | None = None

    @property
    def text(self) -> str:
        return plain(self.markup)


@dataclass(frozen=True)
class Subtitles:
    cues: list[Cue]
    document: WebVTT | None = None  # from a WebVTT file, for its header, styles and regions
