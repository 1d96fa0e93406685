"""Reading SRT, WebVTT and Whisper's JSON. The content decides which it is."""

import re
from itertools import pairwise
from pathlib import Path

import webvtt
from webvtt.errors import MalformedCaptionError, MalformedFileError
from webvtt.models import Timestamp

from qemspeech.diarization.subtitles.cues import Cue, Subtitles, words_at
from qemspeech.diarization.subtitles.markup import from_srt, plain
from qemspeech.diarization.subtitles.whisper import whisper_cues
from qemspeech.errors import CorpusError
from qemspeech.support.notes import warn
from qemspeech.support.text import Line, read_lines

_TIME = r"(?:(\d{1,4}):)?(\d{1,2}):(\d{1,2})(?:[.,:](\d+))?"
_TIMES = re.compile(rf"\s*{_TIME}\s*(?:[-–—]+ ?>|→)\s*{_TIME}(\s.*)?")
_BROKEN_TIMES = re.compile(r"\s*-?\d\S*:\S+\s*-->|\s*\S*\s*-->\s*\d+:\d|\s*(\d+:\d+:\d+[.,]\d+\W*){2}$")
_OTHER_BLOCK = re.compile(r"NOTE(\s|$)|(STYLE|REGION)\s*$")
_WORD_TIME = re.compile(r"<((?:\d{1,4}:)?[0-5]\d:[0-5]\d\.\d{3})>")


def read_subtitles(path: Path) -> Subtitles:
    lines = read_lines(path, prose=True)
    first = next((line.text.strip() for line in lines if line.text.strip()), "")
    if (first.startswith(("{", "[")) or path.suffix.lower() == ".json") and not any(map(_is_times, lines)):
        return Subtitles(whisper_cues(path, "\n".join(line.text for line in lines)))
    is_vtt = first.upper().startswith("WEBVTT") or path.suffix.lower() == ".vtt"
    tidy, count = _tidied(lines, is_vtt), sum(map(_is_times, lines))
    if not count:
        if first and not first.upper().startswith("WEBVTT"):
            raise CorpusError(f"{path}: no cues with times in it. Give SRT, WebVTT or Whisper's JSON.")
        return Subtitles([])
    try:
        document = webvtt.from_buffer(tidy, format="vtt" if is_vtt else "srt")
    except (MalformedCaptionError, MalformedFileError) as error:
        raise CorpusError(f"{path}: not valid subtitles ({error}). Save them again as SRT or WebVTT.") from error
    if len(document.captions) != count:  # the library passes over what it can't read
        raise CorpusError(f"{path}: only {len(document.captions)} of its {count} cues can be read. Save it again.")
    return Subtitles([_cue(caption, is_vtt) for caption in document.captions], document if is_vtt else None)


def _cue(caption: webvtt.Caption, is_vtt: bool) -> Cue:
    start, end, text = _seconds(caption.start), _seconds(caption.end), caption.raw_text
    if not is_vtt:
        return Cue(start, end, from_srt(text), srt=text)
    marks = [(0, start), *((match.start(), _seconds(match[1])) for match in _WORD_TIME.finditer(text))]
    stretches = pairwise([*marks, (len(text), end)])
    words = [(at, since, until) for (at, since), (to, until) in stretches if plain(text[at:to]).strip()]
    return Cue(start, end, text, words_at(text, words) if len(marks) > 1 else (), caption=caption)


def _seconds(timestamp: str) -> float:
    return Timestamp.from_string(timestamp).in_milliseconds() / 1000


def _is_times(line: Line) -> bool:
    return bool(_TIMES.fullmatch(line.text))


def _tidied(lines: list[Line], is_vtt: bool) -> list[str]:
    """The lines as the format prescribes, with an empty one before each block and nowhere else.

    Players forgive stray or missing empty lines and loosely written times. The library would drop such text.
    """
    gaps = {second.number for first, second in pairwise(lines) if not first.text.strip()}
    filled = [line for line in lines if line.text.strip()]
    numbered = any(a.text.strip().isdecimal() and _is_times(b) for a, b in pairwise(filled[:4]))
    tidy, in_cue, named = [], False, False
    for line, following in zip(filled, [*filled[1:], None], strict=False):
        text, after_gap = line.text, line.number in gaps or line is filled[0]
        if _is_times(line):
            tidy += [*([] if named else [""] if is_vtt else ["", "0"]), _times(line, is_vtt)]
            in_cue, named = True, False
        elif _BROKEN_TIMES.match(text):
            raise line.error(f"{text.strip()!r} are not a cue's times. Write them as 00:01:02,500 --> 00:01:04,000.")
        elif line is filled[0] and text.strip().upper().startswith("WEBVTT"):
            tidy.append("WEBVTT" + text.strip()[6:])
        elif following and _is_times(following) and _names_a_cue(text, after_gap, following.number in gaps, numbered):
            tidy += ["", text.strip() if is_vtt else "0"]
            named = True
        elif is_vtt and after_gap and _OTHER_BLOCK.match(text):
            tidy += ["", text.rstrip()]
            in_cue = False
        elif is_vtt:
            tidy.append(text.replace("-->", "--&gt;"))
        elif in_cue:
            tidy.append(text)
        elif line is filled[0] and any(map(_is_times, filled)):
            warn(f"{line}: the text before the first cue is left out.")
    if not is_vtt:
        return [*tidy[1:], ""]
    return tidy if tidy and tidy[0].startswith("WEBVTT") else ["WEBVTT", *tidy]


def _names_a_cue(text: str, after_gap: bool, before_gap: bool, numbered: bool) -> bool:
    """Whether the line before a cue's times is its number or identifier, not the end of the text before."""
    if text.strip().isdecimal() and numbered:
        return after_gap or not before_gap
    return after_gap and not before_gap and "-->" not in text


def _times(line: Line, is_vtt: bool) -> str:
    match = _TIMES.fullmatch(line.text)
    assert match
    times = []
    for hours, minutes, seconds, fraction in match.groups("0")[:4], match.groups("0")[4:8]:
        if int(minutes) > 59 or int(seconds) > 59:
            raise line.error(f"{line.text.strip()!r} has over 59 minutes or seconds. Correct the times.")
        times.append(round(3600 * int(hours) + 60 * int(minutes) + int(seconds) + float(f"0.{fraction}"), 3))
    if times[1] < times[0]:
        raise line.error("the cue ends before it starts. Correct the times.")
    return " --> ".join(str(Timestamp.from_seconds(each)) for each in times) + (match[9] or "") * is_vtt
