"""The blocks that SRT and WebVTT share: a line of times, then text.

Players forgive stray or missing empty lines and loosely written times, and people's files have them. pysubs2 and
webvtt-py drop or refuse such cues, and take Teams' milliseconds for a fraction, so the blocks are found here.
"""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

from qemspeech.errors import CorpusError
from qemspeech.support.notes import warn

BACKWARDS = 1.0  # seconds by which a cue may end before it starts; more is a slip that only its author can mend
BRIEF = 0.05  # seconds; a cue this short is a step of rolling captions

TIME = r"(?:(\d{1,4}):)?(\d{1,2}):(\d{1,2})(?:[.,:](\d{1,20}))?"
TIMES = re.compile(rf"{TIME}\s*([-–—]+ ?>|→)\s*{TIME}(\s.*)?")
_BROKEN_TIMES = re.compile(r"-?\d\S*:\S+\s*-->|[\w:.,-]*\s*-->\s*\d+:\d|(\d+:\d+:\d+[.,]\d+\W*){2}$")
_OTHER_BLOCK = re.compile(r"NOTE(\s|$)|(STYLE|REGION)$")

Fields = Sequence[str | None]  # hours, minutes, seconds and the digits after them


@dataclass
class Cue:
    line: int
    start: float = 0
    end: float = 0
    id: str | None = None
    settings: str = ""
    notes: list[str] = field(default_factory=list)
    lines: list[str] = field(default_factory=list)


class Cues(NamedTuple):
    """`header` is the text before the first cue, and `footer` the notes after the last."""

    header: str
    cues: list[Cue]
    footer: str
    from_teams: bool


class _Line(NamedTuple):
    number: int
    text: str
    after_gap: bool


def has_cues(text: str) -> bool:
    return any(TIMES.fullmatch(line.strip()) for line in text.split("\n"))


def looks_like_times(line: str) -> bool:
    return bool(TIMES.match(line) or _BROKEN_TIMES.match(line[:80]))


def find_cues(source: str, text: str, is_vtt: bool) -> Cues:
    rows = [line.strip() for line in text.split("\n")]
    lines = [_Line(at + 1, row, not at or not rows[at - 1]) for at, row in enumerate(rows) if row]
    times = _time_lines(source, lines)
    numbered = any(lines[at - 1].text.isdecimal() for at in list(times)[:2] if at)
    cues, blocks, name = list[Cue](), [list[str]()], None
    target = blocks[0]  # where the next line of text goes
    for at, line in enumerate(lines):
        if at in times:
            notes = ["\n".join(block) for block in blocks if block]
            cues.append(Cue(line.number, id=name, settings=(times[at][10] or "").strip(), notes=notes))
            target, blocks, name = cues[-1].lines, [], None
        elif at + 1 in times and _names_a_cue(line, lines[at + 1], numbered):
            name = line.text
        elif is_vtt and line.after_gap and (not cues or _OTHER_BLOCK.match(line.text)):
            blocks.append(target := [line.text])
        else:
            target.append(line.text)
    footer = "\n\n".join("\n".join(block) for block in blocks if block)
    if not cues:
        return Cues(footer, [], "", False)
    header, cues[0].notes = "\n\n".join(cues[0].notes), []
    fields = [each for match in times.values() for each in (match.groups()[:4], match.groups()[5:9])]
    unpadded = _is_unpadded(source, fields)
    for cue, start, end in zip(cues, fields[::2], fields[1::2], strict=True):
        if any(int(each or 0) > 59 for each in (*start[1:3], *end[1:3])):
            raise CorpusError(f"{source}, line {cue.line}: a time has over 59 minutes or seconds. Correct the times.")
        cue.start, cue.end = seconds(start, unpadded), seconds(end, unpadded)
        if cue.end < cue.start - BACKWARDS:
            raise CorpusError(f"{source}, line {cue.line}: the cue ends before it starts. Correct the times.")
    return Cues(header, cues, footer, _is_like_teams(fields))


def unroll(cues: list[Cue], plain: Callable[[str], str]) -> list[Cue]:
    """Rolling captions, such as YouTube's, show each line again above the next. Only its first showing is kept."""
    shown = [[plain(line).split() for line in cue.lines] for cue in cues]
    carried = [0] if cues else []
    for (before, cue), (old, new) in zip(pairwise(cues), pairwise(shown), strict=True):
        most = min(len(old), len(new) if cue.end - cue.start <= BRIEF else len(new) - 1, 3)
        carried.append(next((n for n in range(most, 0, -1) if new[:n] == old[-n:] and cue.start - before.end < 1), 0))
    count = sum(map(bool, carried))
    has_signs = any(
        n and (cue.end - cue.start <= BRIEF or "<c>" in cue.lines[-1]) for n, cue in zip(carried, cues, strict=True)
    )
    if not (has_signs and 4 * count >= len(cues)) and not (count > 1 and 2 * count >= len(cues)):
        return cues
    for cue, repeated in zip(cues, carried, strict=True):
        del cue.lines[:repeated]
    return [cue for cue in cues if cue.lines]


def seconds(fields: Fields, unpadded: bool = False) -> float:
    hours, minutes, whole, digits = (each or "0" for each in fields)
    fraction = int(digits) / 1000 if unpadded else float(f"0.{digits}")
    return round(3600 * int(hours) + 60 * int(minutes) + int(whole) + fraction, 3)


def clock(time: float) -> str:
    """As 01:02:03.456."""
    whole, milliseconds = divmod(round(1000 * time), 1000)
    return f"{whole // 3600:02}:{whole // 60 % 60:02}:{whole % 60:02}.{milliseconds:03}"


def _time_lines(source: str, lines: Sequence[_Line]) -> dict[int, re.Match[str]]:
    """Among times to a fraction of a second, a line such as `9:00 -> 17:30` is text unless it begins a block."""
    matches = {at: match for at, line in enumerate(lines) if (match := TIMES.fullmatch(line.text))}
    precise, times = any(match[4] or match[9] for match in matches.values()), {}
    for at, line in enumerate(lines):
        numbered = at > 0 and lines[at - 1].text.isdecimal() and lines[at - 1].after_gap and at - 2 not in times
        begins_block = at - 1 not in times and (line.after_gap or numbered)
        if match := matches.get(at):
            if not precise or match[4] or match[9] or (begins_block and (numbered or match[5] == "-->")):
                times[at] = match
        elif _BROKEN_TIMES.match(line.text[:80]) and (begins_block or re.search(r":\d\d[.,]\d{3}", line.text[:80])):
            raise CorpusError(
                f"{source}, line {line.number}: {line.text[:80]!r} are not a cue's times. "
                "Write them as 00:01:02,500 --> 00:01:04,000."
            )
    return times


def _names_a_cue(line: _Line, times: _Line, numbered: bool) -> bool:
    """Whether the line before a cue's times is its number or identifier, not the end of the text before."""
    if line.text.isdecimal() and numbered:
        return line.after_gap or not times.after_gap
    return line.after_gap and not times.after_gap and "-->" not in line.text and not line.text.startswith("WEBVTT")


def _is_like_teams(times: Sequence[Fields]) -> bool:
    """Teams writes each of a time's four numbers with no zero in front."""
    if not all(each and not re.match(r"0\d", each) and len(each) <= 3 for fields in times for each in fields):
        return False
    return any(len(each or "") == 1 for fields in times for each in fields[1:3])


def _is_unpadded(source: str, times: Sequence[Fields]) -> bool:
    """Whether `3.60` is 3 s and 60 ms. Fractions would all have one width, or else lose their last zeros."""
    digits = {fields[3] or "0" for fields in times}
    short = sorted(each for each in digits if len(each) < 3 and int(each))
    if not short or any(re.match(r"0\d|\d{4}", each) for each in digits):
        return False
    like_teams = _is_like_teams(times)
    mixed = len(set(map(len, digits))) > 1 and any(each.endswith("0") and int(each) for each in digits)
    as_fractions, as_counts = (
        sum(
            seconds(end, unpadded) < seconds(start, unpadded)
            for start, end in zip(times[::2], times[1::2], strict=True)
        )
        for unpadded in (False, True)
    )
    if as_fractions != as_counts:
        return as_counts < as_fractions
    unpadded = like_teams and (mixed or all(each.endswith("0") for each in digits))
    if like_teams != mixed:
        readings = [f"{int(short[0])} ms", f"{float(f'0.{short[0]}'):g} s"]
        chosen, other = readings if unpadded else reversed(readings)
        warn(
            f"{source}: its times are ambiguous. `.{short[0]}` is read as {chosen}, but could be {other}. "
            "If that is wrong, write the milliseconds with three digits."
        )
    return unpadded
