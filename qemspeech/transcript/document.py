"""The transcript: all that is known of one recording, and its file."""

import json
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any, TypeVar

from qemspeech.errors import CorpusError, ParameterError, QemSpeechError
from qemspeech.support.files import PathLike, write_text
from qemspeech.transcript.decoding import parse_json, read_text
from qemspeech.transcript.parts import RecordingFile, Segment, Speaker, Style, Turn, Word, spell
from qemspeech.transcript.words import fit_words, respell

T = TypeVar("T")

FORMAT, VERSION = "qemspeech transcript", 1
_ALWAYS_STORED = ("path", "sha256", "seconds", "label", "named", "vector", "text", "words")


@dataclass(frozen=True)
class Transcript:
    """Who spoke when in one recording, and what they said. It is immutable: see `qemspeech.transcript` for the edits.

    Attributes
    ----------
    turns : tuple of Turn
        In order of time. They may overlap. If none are given, each segment with a speaker is one.
    segments : tuple of Segment
        The text, in its source's order.
    speakers : tuple of Speaker
        One for each label. Those that aren't given are made from the turns and segments.
    recording : RecordingFile
    language : str or None
        As the source gave it.
    settings : tuple of (name, value)
        The models and options of the run that found the turns.
    header, footer : str
        What a WebVTT file had before its first cue, and after its last.

    Examples
    --------
    >>> from qemspeech.transcript import Turn
    >>> Transcript([Turn(0, 10, "Ann"), Turn(2, 3, "Bob")]).talking_times()
    {'Ann': 10.0, 'Bob': 1.0}
    """

    turns: tuple[Turn, ...] = ()
    segments: tuple[Segment, ...] = ()
    speakers: tuple[Speaker, ...] = ()
    recording: RecordingFile = field(default_factory=RecordingFile)
    language: str | None = None
    settings: tuple[tuple[str, str | float], ...] = ()
    header: str = ""
    footer: str = ""

    def __post_init__(self) -> None:
        segments = tuple(self.segments)
        spoken = self.turns or [Turn(each.start, each.end, each.label) for each in segments if each.label]
        turns = tuple(sorted(spoken, key=lambda turn: turn.start))
        speakers = {speaker.label: speaker for speaker in self.speakers}
        if len(speakers) < len(self.speakers):
            [(twice, _)] = Counter(speaker.label for speaker in self.speakers).most_common(1)
            raise ParameterError(f"Two speakers have the label {twice!r}. Keep one of them.")
        for label in [turn.label for turn in turns] + [segment.label for segment in segments]:
            if label is not None and label not in speakers:
                speakers[label] = Speaker.called(label)
        object.__setattr__(self, "turns", turns)
        object.__setattr__(self, "segments", segments)
        object.__setattr__(self, "speakers", tuple(speakers.values()))

    def speaker(self, label: str) -> Speaker:
        if found := next((each for each in self.speakers if each.label == label), None):
            return found
        raise ParameterError(f"Nobody has the label {label!r}. There are: {[each.label for each in self.speakers]}.")

    def exclusive_turns(self) -> list[Turn]:
        """The turns without the times at which `diarize` found their speaker to be behind another."""
        return sorted((part for turn in self.turns for part in turn.exclusive_parts()), key=lambda turn: turn.start)

    def talking_times(self) -> dict[str, float]:
        """The seconds of each label's turns, from the most to the fewest."""
        seconds: dict[str, float] = {}
        for turn in self.turns:
            seconds[turn.label] = seconds.get(turn.label, 0) + turn.end - turn.start
        return dict(sorted(seconds.items(), key=lambda entry: -entry[1]))

    def segments_to_show(self) -> tuple[Segment, ...]:
        """The segments, or if there are none, an empty one to type into for each turn."""
        return self.segments or tuple(Segment(each.start, each.end, label=each.label) for each in self.turns)

    def to_annotation(self) -> Any:
        """The turns as a `pyannote.core.Annotation`."""
        try:
            import pyannote.core
        except ImportError as error:
            raise QemSpeechError("An Annotation needs pyannote.core. Run: pip install pyannote.core") from error
        annotation = pyannote.core.Annotation(uri=self.recording.stem or None)
        for track, turn in enumerate(self.turns):
            annotation[pyannote.core.Segment(turn.start, turn.end), track] = turn.label
        return annotation

    @classmethod
    def load(cls, path: PathLike) -> "Transcript":
        """Open a document. For other formats, see `qemspeech.read_transcript`."""
        data = parse_json(path, read_text(Path(path)))
        if not is_document(data):
            raise CorpusError(f"{path}: not a transcript document. `qemspeech.read_transcript` reads other formats.")
        return cls.from_dict(data, path)

    def save(self, path: PathLike) -> None:
        """Write the document, atomically."""
        write_text(path, as_json(self.to_dict()))

    def to_dict(self) -> dict[str, Any]:
        """The document as its file holds it."""
        segments = [_stored(each) | {"words": [_stored_word(word) for word in each.words]} for each in self.segments]
        return {
            "format": FORMAT,
            "version": VERSION,
            "recording": _stored(self.recording),
            "language": self.language,
            "settings": dict(self.settings),
            **{name: text for name, text in (("header", self.header), ("footer", self.footer)) if text},
            "speakers": [_stored(each) for each in self.speakers],
            "turns": [_stored(each) for each in self.turns],
            "segments": segments,
        }

    @classmethod
    def from_dict(cls, data: Mapping[str, Any], source: PathLike = "The transcript") -> "Transcript":
        """The reverse of `to_dict`. `source` is what an error names."""
        version = data.get("version")
        if isinstance(version, int) and version > VERSION:
            raise CorpusError(f"{source}: a transcript of format {version}, which is newer. Upgrade qemspeech.")

        def each(key: str, read: Callable[[dict[str, Any]], T]) -> tuple[T, ...]:
            parts: list[T] = []
            try:
                parts.extend(map(read, data.get(key, ())))
            except (ValueError, TypeError, AttributeError, KeyError, OverflowError) as error:
                cause = error if isinstance(error, ParameterError) else "A field is missing, or of the wrong kind."
                raise CorpusError(f"{source}, entry {len(parts) + 1} of `{key}`: {cause} Correct it.") from error
            return tuple(parts)

        turns, segments = each("turns", lambda entry: _part(Turn, entry)), each("segments", _segment)
        try:
            if version != VERSION:
                raise ParameterError(f"No format has the version {version!r}.")
            return cls(
                turns,
                segments,
                _follow_renaming(each("speakers", lambda entry: _part(Speaker, entry)), turns),
                _part(RecordingFile, data.get("recording") or {}),
                settings=tuple((data.get("settings") or {}).items()),
                **{name: _checked(name, data[name]) for name in ("language", "header", "footer") if data.get(name)},
            )
        except (ValueError, TypeError, AttributeError) as error:
            raise CorpusError(f"{source}: a damaged transcript. {error} Correct it.") from error


def is_document(data: Any) -> bool:
    return isinstance(data, Mapping) and (data.get("format") == FORMAT or {"version", "turns"} <= data.keys())


def as_json(data: Mapping[str, Any]) -> str:
    """JSON with a line for each speaker, turn and segment, so that a person or `diff` can read it."""

    def dump(value: Any) -> str:
        return json.dumps(value, ensure_ascii=False, default=lambda number: number.item())  # NumPy's

    def block(value: Any) -> str:
        return "[\n  " + ",\n  ".join(map(dump, value)) + "\n ]" if value and isinstance(value, list) else dump(value)

    return "{\n" + ",\n".join(f" {dump(name)}: {block(value)}" for name, value in data.items()) + "\n}\n"


def _stored(part: RecordingFile | Speaker | Turn | Segment) -> dict[str, Any]:
    """Without the fields that are as they would be by default."""
    known = fields(Turn if isinstance(part, Turn) else part)
    values = ((each, getattr(part, each.name)) for each in known)
    return {each.name: value for each, value in values if each.name in _ALWAYS_STORED or value != each.default}


def _stored_word(word: Word) -> dict[str, Any]:
    """Under `word`, as Whisper has it."""
    stored = {"word": word.text, "start": word.start, "end": word.end}
    return stored if word.confidence is None else stored | {"confidence": word.confidence}


_KINDS: dict[str, Any] = {
    **dict.fromkeys(["path", "sha256", "language", "header", "footer", "perhaps"], str),
    **dict.fromkeys(["seconds", "score", "confidence"], int | float),
    **{"channel": int, "named": bool, "narrowband": bool, "id": str | int},
}


def _checked(name: str, value: Any) -> Any:
    if not isinstance(value, _KINDS.get(name, object)):
        raise ParameterError(f"`{name}` can't be {value!r}.")
    return value


def _part(kind: type[T], entry: Mapping[str, Any]) -> T:
    known = kind.__dataclass_fields__  # type: ignore[attr-defined]
    return kind(**{name: _checked(name, value) for name, value in entry.items() if name in known and value is not None})


def _follow_renaming(speakers: tuple[Speaker, ...], turns: tuple[Turn, ...]) -> tuple[Speaker, ...]:
    """Someone renamed by hand in the turns alone keeps their vector. Speakers are listed in order of first speech."""
    heard, listed = list(dict.fromkeys(turn.label for turn in turns)), {speaker.label for speaker in speakers}
    if len(heard) != len(speakers):
        return speakers
    return tuple(
        speaker if label in listed or speaker.label in heard else replace(Speaker.called(label), vector=speaker.vector)
        for speaker, label in zip(speakers, heard, strict=True)
    )


def _segment(entry: dict[str, Any]) -> Segment:
    """Someone may have corrected the text or the times by hand, and left the words as they were."""
    segment = _part(Segment, entry | {"words": None, "styles": None})
    words = tuple(_part(Word, {"text": each.get("word"), **each}) for each in entry.get("words") or ())
    styles = [Style(int(start), int(end), str(a), str(b)) for start, end, a, b in entry.get("styles") or ()]
    segment = replace(segment, styles=tuple(each for each in styles if each.end <= len(segment.text)))
    if words and not spell(words, segment.text):
        words = respell(words, segment.text)
    return replace(segment, words=fit_words(words, segment.start, segment.end))
