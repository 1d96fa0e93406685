"""Writing cues with their speakers: as SRT, WebVTT, JSON or a plain transcript."""

import copy
import json
import re
from collections.abc import Callable
from itertools import groupby
from pathlib import Path
from typing import Any

from webvtt import Caption, WebVTT
from webvtt.models import Timestamp

from qemspeech.diarization.subtitles.cues import Cue, Subtitles
from qemspeech.diarization.subtitles.markup import escaped, inert, plain, to_srt, without_voices
from qemspeech.errors import ParameterError


def as_srt(subtitles: Subtitles) -> str:
    blocks = []
    for number, cue in enumerate(subtitles.cues, 1):
        text = to_srt(cue.markup) if cue.srt is None else cue.srt
        if cue.label and cue.text.strip():
            placing = re.match(r"(\{\\[^{}]*\})*", text)  # such as {\an8}, which players look for at the start
            at = placing.end() if placing else 0
            text = f"{text[:at]}{inert(cue.label)}: {text[at:]}"
        times = f"{_clock(cue.start)} --> {_clock(cue.end)}".replace(".", ",")
        blocks.append("\n".join([str(number), times, *_lines(text), "", ""]))
    return "".join(blocks)


def as_vtt(subtitles: Subtitles) -> str:
    document = WebVTT() if subtitles.document is None else copy.copy(subtitles.document)
    document.captions, previous = [], None
    for cue in subtitles.cues:
        text = cue.markup
        if cue.label and cue.text.strip():
            space = " " * cue.label.endswith("--")  # an arrow would end the cue
            text = f"<v {escaped(cue.label)}{space}>{without_voices(text)}"
        caption = Caption(_clock(cue.start), _clock(cue.end), _lines(text.replace("-->", "--&gt;")))
        if cue.caption is not None:
            caption.settings = cue.caption.settings
            if cue.caption is not previous:  # an identifier must be unique, so only the first piece has it
                caption.identifier, caption.comments = cue.caption.identifier, cue.caption.comments
        document.captions.append(caption)
        previous = cue.caption
    return document.content


def as_json(subtitles: Subtitles) -> str:
    segments = []
    for cue in subtitles.cues:
        segment: dict[str, Any] = {"start": cue.start, "end": cue.end, "text": cue.text}
        segment |= {"label": cue.label, "speaker": cue.speaker}
        if cue.words:
            segment["words"] = [
                {"word": plain(word.markup).strip(), "start": word.start, "end": word.end} for word in cue.words
            ]
        segments.append(segment)
    return json.dumps({"segments": segments}, indent=1, ensure_ascii=False) + "\n"


def as_transcript(subtitles: Subtitles) -> str:
    """A paragraph for each run of one person's cues."""
    paragraphs = []
    for label, run in groupby((cue for cue in subtitles.cues if cue.text.strip()), lambda cue: cue.label):
        cues: list[Cue] = list(run)
        text = " ".join(line.strip() for cue in cues for line in _lines(cue.text))
        paragraphs.append(f"[{_clock(cues[0].start)[:-4]}] {f'{label}: ' if label else ''}{text}\n")
    return "\n".join(paragraphs)


_WRITERS = {".srt": as_srt, ".vtt": as_vtt, ".json": as_json, ".txt": as_transcript}


def writer_for(path: Path) -> Callable[[Subtitles], str]:
    if path.suffix.lower() not in _WRITERS:
        raise ParameterError(f"{path}: --output gets its format from its extension. Use {', '.join(_WRITERS)}.")
    return _WRITERS[path.suffix.lower()]


def _clock(seconds: float) -> str:
    return str(Timestamp.from_seconds(seconds))


def _lines(text: str) -> list[str]:
    """An empty line would end the cue."""
    return [line for line in re.split("[\r\n]", text) if line.strip()]
