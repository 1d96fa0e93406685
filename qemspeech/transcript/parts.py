"""The parts of a transcript. Each is immutable and checks itself. Times are seconds on the recording's own clock."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import pairwise
from numbers import Real
from pathlib import PureWindowsPath
from typing import NamedTuple

from qemspeech.errors import ParameterError
from qemspeech.support.file_kinds import AUDIO_SUFFIXES, HEADERLESS
from qemspeech.support.text import nfc

LATEST = 1e7  # seconds; a later time is a mistake, or in another unit
PLACEHOLDER = re.compile(r"(?:speaker|spk)[-_ ]?\d+", re.IGNORECASE)  # a label that is nobody's name
CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff\ufffe\uffff]")


@dataclass(frozen=True)
class RecordingFile:
    """`path` is only a name if the source gave no more. `sha256` is of the file. `narrowband` is like a call."""

    path: str = ""
    sha256: str | None = None
    seconds: float | None = None
    narrowband: bool = False

    @property
    def stem(self) -> str:
        """The name without its folders and, if it is one of sound, its extension."""
        path = PureWindowsPath(self.path)  # which knows both kinds of slash
        is_file = self.sha256 is not None or path.suffix.lower() in AUDIO_SUFFIXES | HEADERLESS.keys()
        return (path.stem if is_file else path.name).strip("<>")


@dataclass(frozen=True)
class Speaker:
    """`named` says that the label is a person's name. `vector` is the voice, at unit length.

    `perhaps` is the name or label of someone whom they may be, for a person to check.
    """

    label: str
    named: bool = False
    vector: tuple[float, ...] | None = None
    perhaps: str | None = None

    def __post_init__(self) -> None:
        require_label(self.label)
        if self.vector is not None:
            object.__setattr__(self, "vector", tuple(map(float, self.vector)))

    @classmethod
    def called(cls, label: str) -> "Speaker":
        require_label(label)
        return cls(label, named=not PLACEHOLDER.fullmatch(label))


@dataclass(frozen=True)
class Turn:
    """A time in which one person speaks. `channel` counts from 1, and is None for the mix.

    `behind` are the times, each (start, end), at which they aren't the main speaker.
    """

    start: float
    end: float
    label: str
    score: float | None = None
    channel: int | None = None
    behind: tuple[tuple[float, float], ...] = ()

    def __post_init__(self) -> None:
        _require_times(self)
        require_label(self.label)
        object.__setattr__(self, "behind", tuple(sorted((float(start), float(end)) for start, end in self.behind)))

    def exclusive_parts(self) -> list["Turn"]:
        """The parts in which they are the main speaker."""
        if not self.behind:
            return [self]
        edges = [self.start, *(min(max(time, self.start), self.end) for span in self.behind for time in span), self.end]
        spans = zip(edges[::2], edges[1::2], strict=True)
        return [replace(self, start=start, end=end, behind=()) for start, end in spans if start < end]


@dataclass(frozen=True)
class Word:
    """A word with its punctuation. One that its source didn't time has the times of its neighbour."""

    text: str
    start: float
    end: float
    confidence: float | None = None

    def __post_init__(self) -> None:
        _require_times(self)
        if not isinstance(self.text, str) or not self.text or self.text != self.text.strip():
            raise ParameterError(f"A word is some text with no space round it. Got {self.text!r}.")


class Style(NamedTuple):
    """Subtitle markup round `text[start:end]`, or at one place if they are equal."""

    start: int
    end: int
    opening: str
    closing: str = ""


@dataclass(frozen=True)
class Segment:
    """A piece of text, such as a cue. `words` are all of the text in order, or empty if it has no word times.

    `id` is the source's. `styles`, `settings` and `notes` keep a subtitle's markup, its place and the comments on it.
    """

    start: float
    end: float
    text: str = ""
    label: str | None = None
    words: tuple[Word, ...] = ()
    channel: int | None = None
    id: str | int | None = None
    styles: tuple[Style, ...] = ()
    settings: str = ""
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        for name in "words", "styles", "notes":
            object.__setattr__(self, name, tuple(getattr(self, name)))
        _require_times(self)
        if not all(isinstance(each, str) for each in (self.text, self.settings, *self.notes)):
            raise ParameterError(f"A segment's text, settings and notes are strings. Got {self.text!r}.")
        if self.label is not None:
            require_label(self.label)
        if self.words and not spell(self.words, self.text):
            raise ParameterError(f"A segment's words must be all of its text, in order. They aren't in {self.text!r}.")
        in_order = all(first.start <= second.start for first, second in pairwise(self.words))
        if not in_order or any(word.start < self.start or word.end > self.end for word in self.words):
            raise ParameterError(f"The words of {self.text!r} must be in order of time, and within its times.")
        if any(not 0 <= style.start <= style.end <= len(self.text) for style in self.styles):
            raise ParameterError(f"A style lies outside the text {self.text!r}.")

    def word_offsets(self) -> list[int]:
        """Where each word starts in the text."""
        offsets, position = [], 0
        for word in self.words:
            offsets.append(self.text.index(word.text, position))
            position = offsets[-1] + len(word.text)
        return offsets


def spell(words: Iterable[Word], text: str) -> bool:
    """Whether `text` is these words, with nothing but space between and round them."""
    position = 0
    for word in words:
        while text[position : position + 1].isspace():
            position += 1
        if not text.startswith(word.text, position):
            return False
        position += len(word.text)
    return not text[position:].strip()


def clean_label(text: str) -> str | None:
    """A label as a file spells it, on one line with single spaces. None if nothing is left."""
    return " ".join(CONTROL.sub(" ", nfc(text)).split()) or None


def require_label(label: object) -> None:
    if not isinstance(label, str) or not label.strip() or CONTROL.search(label):
        raise ParameterError(f"{label!r} can't be a speaker's label. Use one line of printable text.")


def _require_times(part: Turn | Word | Segment) -> None:
    start, end = part.start, part.end
    if type(start) is not float or type(end) is not float:
        if not (isinstance(start, Real) and isinstance(end, Real)):
            raise ParameterError(f"`start` and `end` are numbers of seconds. Got {start!r} and {end!r}.")
        object.__setattr__(part, "start", float(start))
        object.__setattr__(part, "end", float(end))
    if not 0 <= start <= end < LATEST:
        raise ParameterError(f"Times run from 0 to {LATEST:.0f} s, with the start first. Got {start:g} to {end:g}.")
