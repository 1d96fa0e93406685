"""Whisper's output: the JSON of openai-whisper, OpenAI's API, faster-whisper, whisperX, whisper.cpp or Transformers,
the same in memory, and what they print.
"""

import math
import re
from bisect import bisect_right
from collections.abc import Iterable, Mapping
from typing import Any

from qemspeech.errors import CorpusError
from qemspeech.transcript.document import Transcript
from qemspeech.transcript.formats.cues import TIME, seconds
from qemspeech.transcript.formats.mending import Mender
from qemspeech.transcript.formats.prefixes import find_names
from qemspeech.transcript.parts import LATEST, Segment, clean_label
from qemspeech.transcript.words import Span, Token

READING_SPEED = 15  # characters a second, for a last chunk with no end

_LISTS = ("segments", "transcription", "chunks")
_CONFIDENCES = ("probability", "score", "p", "confidence")
_SPECIAL_TOKEN = re.compile(r"\[_\w+\]|<\|.*\|>")
_PRINTED_TIME = rf"(?:{TIME}|(\d{{1,6}}\.\d+)s)"
PRINTED_LINE = re.compile(rf"(?m)^[ \t]*\[{_PRINTED_TIME} --?> {_PRINTED_TIME}\](.*)")


def read_whisper(source: str, data: Any) -> Transcript:
    top = _fields(data) or {"segments": data}
    entries, mender = _segment_entries(source, top), Mender(source)
    spans = []
    for number, entry in enumerate(entries, 1):
        if not (span := _span(entry)) or not isinstance(entry.get("text"), str):
            raise CorpusError(
                f"{source}, segment {number}: it needs `text`, and a `start` and an `end` in seconds. Correct it."
            )
        spans.append(mender.span(f"segment {number}", *span))
    # OpenAI's API lists the words apart from the segments.
    starts, loose = [start for start, _ in spans], [list[Token]() for _ in spans]
    for token in _tokens(top.get("words")) if spans else []:
        if token.span:
            loose[max(bisect_right(starts, sum(token.span) / 2) - 1, 0)].append(token)
    for number, (entry, span, own) in enumerate(zip(entries, spans, loose, strict=True), 1):
        text = "\n".join(line for line in entry["text"].strip().splitlines() if line.strip())
        name = entry.get("id") if isinstance(entry.get("id"), str | int) else None
        tokens = _tokens(entry.get("words")) or _tokens(entry.get("tokens")) or own
        mender.add(f"segment {number}", Segment(*span, text, _label(entry), id=name), tokens)
    language = top.get("language") or _fields(top.get("result")).get("language")
    return Transcript(segments=mender.finish(), language=language if isinstance(language, str) else None)


def read_printed(source: str, text: str) -> Transcript:
    """Lines such as `[00:00:01.000 --> 00:00:04.000] Hello`, among the program's other messages."""
    lines, mender = list(PRINTED_LINE.finditer(text)), Mender(source)
    texts = [line[11].replace("[SPEAKER_TURN]", "").strip() for line in lines]
    for number, (line, [(label, said)]) in enumerate(zip(lines, find_names(source, texts), strict=True), 1):
        start, end = (float(line[at + 5] or seconds(line.groups()[at : at + 4])) for at in (0, 5))
        mender.add(f"segment {number}", Segment(*mender.span(f"segment {number}", start, end), said, label))
    return Transcript(segments=mender.finish())


def _segment_entries(source: str, top: Mapping[str, Any]) -> list[Mapping[str, Any]]:
    if (found := next((top[key] for key in _LISTS if _is_list(top.get(key))), None)) is not None:
        return [_fields(each) for each in found]
    if _span(top):
        return [top]
    if "text" in top and (timed := [token.span for token in _tokens(top.get("words")) if token.span]):
        return [{"start": timed[0][0], "end": timed[-1][1], "text": top["text"]}]
    raise CorpusError(f"{source}: no `segments` with times in it. Have Whisper write JSON with timestamps.")


def _is_list(value: Any) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping)


def _fields(entry: Any) -> Mapping[str, Any]:
    """A dict, or the attributes of an object such as faster-whisper's."""
    if isinstance(entry, Mapping):
        return entry
    return entry._asdict() if hasattr(entry, "_asdict") else getattr(entry, "__dict__", {})


def _tokens(entries: Any) -> list[Token]:
    tokens = []
    for entry in map(_fields, entries if _is_list(entries) else ()):
        text = str(entry.get("word", entry.get("text", "")))
        if text and not _SPECIAL_TOKEN.fullmatch(text):
            confidence = next((value for key in _CONFIDENCES if (value := _number(entry.get(key))) is not None), None)
            tokens.append(Token(text, _span(entry), confidence, _label(entry)))
    return tokens


def _label(entry: Mapping[str, Any]) -> str | None:
    label = next((entry[key] for key in ("label", "speaker") if entry.get(key) not in (None, "?")), None)
    return None if label is None else clean_label(f"speaker {label}" if str(label).isdecimal() else str(label))


def _span(entry: Mapping[str, Any]) -> Span | None:
    start, end, unit = _number(entry.get("start")), _number(entry.get("end")), 1
    if isinstance(offsets := entry.get("offsets"), Mapping):
        start, end, unit = _number(offsets.get("from")), _number(offsets.get("to")), 1000
    elif isinstance(pair := entry.get("timestamp"), list | tuple) and len(pair) == 2:
        start, end = map(_number, pair)
        if start is not None and end is None:
            end = start + math.ceil(len(str(entry.get("text"))) / READING_SPEED)
    if start is None or end is None or max(abs(start), abs(end)) >= LATEST * unit:
        return None
    return max(start, 0) / unit, max(end, 0) / unit


def _number(value: Any) -> float | None:
    try:
        number = float(value)
    except (TypeError, ValueError, OverflowError):
        return None
    return number if math.isfinite(number) else None
