"""Whisper's JSON, as written by openai-whisper, OpenAI's API, faster-whisper, whisperX, whisper.cpp or Transformers."""

import json
import math
import re
import unicodedata
from bisect import bisect_right
from pathlib import Path
from typing import Any

from qemspeech.diarization.subtitles.cues import Cue, words_at
from qemspeech.diarization.subtitles.markup import escaped
from qemspeech.errors import CorpusError

_LISTS = ("segments", "transcription", "chunks")
_READING_SPEED = 15  # characters a second
_LATEST = 1e7  # seconds


def whisper_cues(path: Path, text: str) -> list[Cue]:
    data = _parsed(path, text)
    top = data if isinstance(data, dict) else {"segments": data}
    words = _entries(top.get("words"))
    segments = next((top[key] for key in _LISTS if isinstance(top.get(key), list)), None)
    if segments is None and _span(top):
        segments = [top]
    if segments is None and "text" in top and (timed := [span for each in words if (span := _span(each))]):
        segments = [{"start": timed[0][0], "end": timed[-1][1], "text": top["text"]}]
    if segments is None:
        raise CorpusError(f"{path}: no `segments` with times in it. Have Whisper write JSON with timestamps.")
    spans = []
    for number, segment in enumerate(segments, 1):
        span = _span(segment) if isinstance(segment, dict) else None
        if span is None or span[1] < span[0] or not isinstance(segment.get("text"), str):
            raise CorpusError(
                f"{path}, segment {number}: it needs `text`, and a `start` and a later `end` in seconds. Correct it."
            )
        spans.append(span)
    # OpenAI's API lists the words apart from the segments.
    loose: list[list[dict[str, Any]]] = [[] for _ in spans]
    starts = [start for start, _ in spans]
    for word in words if spans else []:
        if span := _span(word):
            loose[max(bisect_right(starts, sum(span) / 2) - 1, 0)].append(word)
    return [
        _cue(span, segment["text"], _entries(segment.get("words")) or _entries(segment.get("tokens")) or own)
        for span, segment, own in zip(spans, segments, loose, strict=True)
    ]


def _parsed(path: Path, text: str) -> Any:
    try:
        try:
            return json.loads(text, strict=False)
        except json.JSONDecodeError as error:
            if error.msg != "Extra data":
                raise
            return json.loads("[" + re.sub(r"\}(\s*\n\s*)\{", r"},\1{", text) + "]", strict=False)  # a segment a line
    except json.JSONDecodeError as error:
        raise CorpusError(f"{path}, line {error.lineno}: not valid JSON ({error.msg}). Write it again.") from error
    except (RecursionError, ValueError) as error:
        raise CorpusError(f"{path}: not Whisper's JSON. Check the path.") from error


def _entries(value: Any) -> list[dict[str, Any]]:
    return [each for each in value if isinstance(each, dict)] if isinstance(value, list) else []


def _span(entry: dict[str, Any]) -> tuple[float, float] | None:
    start, end, unit = entry.get("start"), entry.get("end"), 1
    if isinstance(offsets := entry.get("offsets"), dict):
        start, end, unit = offsets.get("from"), offsets.get("to"), 1000
    elif isinstance(pair := entry.get("timestamp"), list) and len(pair) == 2:
        start, end = pair
        if end is None and isinstance(start, int | float):  # the last chunk may have no end
            end = start + math.ceil(len(str(entry.get("text"))) / _READING_SPEED)
    try:
        times = float(str(start)) / unit, float(str(end)) / unit
    except ValueError:
        return None
    return (max(times[0], 0), max(times[1], 0)) if all(math.fabs(time) < _LATEST for time in times) else None


def _cue(span: tuple[float, float], text: str, entries: list[dict[str, Any]]) -> Cue:
    """Each word is found in the text, which is kept as it is. One without times goes with the word before."""
    text, position = "\n".join(line for line in text.strip().splitlines() if line.strip()), 0
    words: list[tuple[int, float, float]] = []
    for entry in entries:
        spelling = str(entry.get("word", entry.get("text", ""))).strip()
        if not spelling or (found := text.find(spelling, position)) < 0:
            continue
        at, previous, position = found, position, found + len(spelling)
        if not (times := _span(entry)):
            continue
        if opening := re.search(r"(?<=\s)\S+\Z", text[previous:found]):  # such as a quotation mark
            at -= len(opening[0])
        if not words or text[at - 1].isspace() or _is_written_without_spaces(text[found]):
            words.append((at, *times))
        elif any(map(str.isalnum, spelling)):  # the rest of a word that came in tokens
            words[-1] = *words[-1][:2], times[1]
    marked = tuple(each._replace(markup=escaped(each.markup)) for each in words_at(text, words))
    return Cue(*span, escaped(text), marked)


def _is_written_without_spaces(char: str) -> bool:
    return unicodedata.name(char, "").startswith(("CJK", "HIRAGANA", "KATAKANA", "THAI", "LAO", "KHMER", "MYANMAR"))
