"""Reading a transcript in any format. The content decides which it is, since names can't be trusted."""

import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Any, TypeAlias

from qemspeech.errors import CorpusError, ParameterError
from qemspeech.support.files import PathLike
from qemspeech.support.notes import warn
from qemspeech.transcript.decoding import parse_json, read_text
from qemspeech.transcript.document import Transcript, is_document
from qemspeech.transcript.formats.ass import read_ass
from qemspeech.transcript.formats.cues import clock, has_cues
from qemspeech.transcript.formats.elan import read_eaf
from qemspeech.transcript.formats.praat import read_textgrid
from qemspeech.transcript.formats.rttm import RTTM_LINE, read_rttm
from qemspeech.transcript.formats.subtitles import read_subtitles
from qemspeech.transcript.formats.tables import AUDACITY_LINE, TABLE_HEADER, read_audacity, read_table
from qemspeech.transcript.formats.whisper import PRINTED_LINE, read_printed, read_whisper

TranscriptSource: TypeAlias = PathLike | Transcript | Mapping[str, Any] | Iterable[Any]

SUFFIXES = (".srt", ".vtt", ".json", ".jsonl", ".ass", ".ssa", ".tsv", ".csv", ".rttm", ".eaf", ".textgrid", ".txt")
NAMELESS = ("", "<NA>", "waveform", "audio", "stream", "<stdin>", "<stream>", "<bytes>", "<samples>")
HEAD = 4000  # characters that tell a format

_UNREADABLE = {
    r"\A\{\\rtf": "a Rich Text file",
    r"<tt[\s>]": "TTML subtitles",
    r"(?i)<sami>": "SAMI subtitles",
    r"<Trans[\s>]": "a Transcriber file",
    r"(?i)<!doctype html|<html": "a web page",
    r"\A<": "an XML file",
    r"\AScenarist_SCC": "SCC captions",
    r"\A@(UTF8|Begin)": "a CHAT transcript",
    r"\A\{\d+\}\{\d+\}": "MicroDVD subtitles",
    r"\A\d+:\d\d:\d\d\.\d+,\d+:\d\d": "SubViewer (SBV) subtitles",
    r'"wireMagic"': "YouTube's JSON captions",
    r"(?i)\A.*\b(start|end|text)\b[,;\t]": "a table without the columns start, end and text",
    r"(?m)^\[\d\d:\d\d\.\d\d\]": "LRC lyrics",
    r"(?m)^[\[(]?\d+:\d\d(:\d\d)?[\])]?( |$)": "text whose paragraphs have a start but no end",
}
_REMEDY = "Give SRT, WebVTT, ASS, Whisper's JSON or TSV, RTTM, EAF, a TextGrid or Audacity's labels."


def read_transcript(source: TranscriptSource, *, encoding: str | None = None) -> Transcript:
    """Read a transcript from a file in any format that `export` reads, or from segments in memory.

    Parameters
    ----------
    source : path, dict, iterable of segments, or Transcript
        In memory: a result of Whisper or whisperX, or its segments, as dicts or as objects such as faster-whisper's.
    encoding : str, optional
        The code page of a file that isn't Unicode, such as "cp1251".

    Examples
    --------
    >>> read_transcript([{"start": 0, "end": 2, "text": "Hello.", "speaker": "Ann"}]).talking_times()
    {'Ann': 2.0}
    """
    first, *others = read_transcripts(source, encoding)
    if others:
        raise CorpusError(f"{source}: it has the turns of {1 + len(others)} recordings. `export` can part them.")
    return first


def read_transcripts(source: TranscriptSource, encoding: str | None = None) -> list[Transcript]:
    """One for each recording, of which only RTTM may have several."""
    if isinstance(source, Transcript):
        return [source]
    if not isinstance(source, str | os.PathLike):
        return [_from_json("The segments", source)]
    path = Path(source)
    text = read_text(path, encoding)
    try:
        return _from_text(str(source), text, path.suffix.lower())
    except ParameterError as error:  # a part that refuses its values
        raise CorpusError(f"{source}: {error} Correct it.") from error


def _from_text(source: str, text: str, suffix: str) -> list[Transcript]:
    head = text.lstrip()[:HEAD]
    is_vtt = head.upper().startswith("WEBVTT")
    if re.match(r'\{\s*["}]|\[\s*([{\[\]]|\d+\s*[,\]])', head):
        _refuse_known_kind(source, head if "wireMagic" in head else "")
        return [_from_json(source, parse_json(source, text))]
    if "<ANNOTATION_DOCUMENT" in head and head.startswith("<"):
        read = read_eaf(source, text)
    elif re.match(r'File type = "ooTextFile.*\s*(Object class = )?"TextGrid"', head):
        read = read_textgrid(source, text)
    elif re.match(r"(?i)(;.*\s*)*\[(Script Info|V4\+? Styles|Events)\]", head):
        read = read_ass(source, text)
    elif AUDACITY_LINE.fullmatch(head.partition("\n")[0].strip()):
        read = read_audacity(source, text)
    elif is_vtt or has_cues(text):
        read = read_subtitles(source, text, is_vtt or suffix == ".vtt")
    elif header := TABLE_HEADER.search(text, 0, HEAD):
        read = read_table(source, text, header)
    elif PRINTED_LINE.search(text):
        read = read_printed(source, text)
    elif suffix == ".rttm" or RTTM_LINE.search(head):
        return read_rttm(source, text)
    elif head:
        _refuse_known_kind(source, head)
        if suffix == ".json" or head.startswith("{"):
            return [_from_json(source, parse_json(source, text))]
        raise CorpusError(f"{source}: plain text, with no cues with times in it. {_REMEDY}")
    else:
        warn(f"{source}: it is empty. Check that it was saved.")
        read = Transcript()
    return [_complete(source, read)]


def _refuse_known_kind(source: str, head: str) -> None:
    if kind := next((kind for sign, kind in _UNREADABLE.items() if re.search(sign, head)), None):
        raise CorpusError(f"{source}: {kind}, which can't be read. {_REMEDY}")


def _from_json(source: str, data: Any) -> Transcript:
    return Transcript.from_dict(data, source) if is_document(data) else _complete(source, read_whisper(source, data))


def _complete(source: str, read: Transcript) -> Transcript:
    """Segments that are all still empty are only turns."""
    for before, after in pairwise(each for each in read.segments if each.text):
        goes_back = after.start < before.start - 1 or (after.start == 0 and after.end != before.end > 1)
        if goes_back and (before.label == after.label or after.start < before.start - 15):
            warn(
                f"{source}: its times go back, from {clock(before.start)} to {clock(after.start)}. If they start again "
                "there, the text after it gets the wrong speakers. Correct the times."
            )
            break
    return replace(read, segments=()) if all(each.label and not each.text for each in read.segments) else read
