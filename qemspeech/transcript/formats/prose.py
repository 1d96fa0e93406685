"""Transcripts to read: plain text and Word, with a paragraph for each run of one person's segments."""

import io
import re
from collections.abc import Iterator
from itertools import groupby

from qemspeech.transcript.document import Transcript
from qemspeech.transcript.formats.cues import clock
from qemspeech.transcript.parts import CONTROL
from qemspeech.transcript.words import UNSPACED

_CJK = f"{UNSPACED}\u3001-\u303f\uff01-\uff60".replace("\u0e00-\u0eff", "")  # Thai and Lao part phrases by spaces
_BREAK_IN_CJK = re.compile(f"(?<=[{_CJK}])\n(?=[{_CJK}])")


def write_plain(transcript: Transcript) -> str:
    return "\n".join(f"{time} {name}{text}".rstrip() + "\n" for time, name, text in _paragraphs(transcript))


def write_word(transcript: Transcript) -> bytes:
    """NVivo makes a row of each paragraph that starts with a time, in order, so there is no title. MAXQDA codes what
    follows a name and a colon.
    """
    import docx

    document, file = docx.Document(), io.BytesIO()
    properties = document.core_properties
    properties.title, properties.author, properties.comments = one_line(transcript.recording.stem)[:255], "", ""
    for time, name, text in _paragraphs(transcript, by_time=True):
        paragraph = document.add_paragraph(f"{time} ")
        paragraph.add_run(name).bold = True
        paragraph.add_run(text)
    document.save(file)
    return file.getvalue()


def one_line(text: str) -> str:
    """A line break becomes a space, or nothing within Chinese or Japanese."""
    lines = "\n".join(filter(None, (line.strip() for line in text.splitlines())))
    return CONTROL.sub(lambda char: " " if char[0].isspace() else "\ufffd", _BREAK_IN_CJK.sub("", lines))


def _paragraphs(transcript: Transcript, by_time: bool = False) -> Iterator[tuple[str, str, str]]:
    segments = transcript.segments_to_show()
    shown = [each for each in segments if each.text.strip()] or list(segments)
    if by_time:
        shown.sort(key=lambda segment: segment.start)
    for label, group in groupby(shown, lambda segment: segment.label):
        run = list(group)
        text = one_line("\n".join(each.text for each in run))
        for segment in run[:1] if text else run:  # with no text yet, each turn is a paragraph to type into
            yield f"[{clock(segment.start)[:-4]}]", f"{label}: " if label else "", text
