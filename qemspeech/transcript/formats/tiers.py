"""ELAN's and Praat's files: a tier for each speaker, within which nothing may overlap."""

import re
from collections.abc import Iterable, Sequence
from heapq import heappop, heappush

from qemspeech.support.notes import warn
from qemspeech.transcript.document import Transcript
from qemspeech.transcript.formats.markup import JOINER
from qemspeech.transcript.parts import CONTROL, Segment, clean_label

Interval = tuple[float, float, str]

NOBODY = "(no speaker)"
_SUFFIX = re.compile(r"( \[overlap \d+\]| - words)$")  # ours, and the Montreal Forced Aligner's
# Tiers that are named after what they hold, not after a person.
_OF_TEXT = re.compile(r"\(no speaker\)|default|words?|text|transcript(ion)?|utterances?|sentences?|ortho?", re.I)
_OF_NAMES = re.compile(r"speakers?|diari[sz]ation", re.I)
_OF_OTHER_THINGS = re.compile(
    r"(.* - )?(phone(me)?s?|syllables?|silences|notes?|comments?|translation|gestures?)", re.I
)


def to_tiers(transcript: Transcript) -> dict[str, list[Interval]]:
    """Times are whole milliseconds apart. What overlaps a speaker's own speech goes on a further tier."""
    tiers: dict[str, list[Interval]] = {}
    further: dict[str, list[tuple[float, int]]] = {}  # for each speaker, when each further tier is free again
    for segment in sorted(transcript.segments_to_show(), key=lambda each: each.start):
        start, name = round(segment.start, 3), segment.label or NOBODY
        is_a_kind = any(kind.fullmatch(name) for kind in (_OF_TEXT, _OF_NAMES, _OF_OTHER_THINGS))
        if segment.label and (is_a_kind or _SUFFIX.search(name)):
            name += JOINER  # so that it reads back as a person
        end = round(max(segment.end, start + 0.001), 3)
        if name in tiers and tiers[name][-1][1] > start:
            ends = further.setdefault(name, [])
            number = heappop(ends)[1] if ends and ends[0][0] <= start else len(ends) + 1
            heappush(ends, (end, number))
            name += f" [overlap {number}]"
        text = CONTROL.sub(lambda char: char[0] if char[0] in "\n\t" else "\ufffd", segment.text)
        tiers.setdefault(name, []).append((start, end, text))
    return tiers or {NOBODY: []}


def from_tiers(source: str, tiers: Iterable[tuple[str, str, Sequence[Interval]]]) -> tuple[Segment, ...]:
    """Each tier has a name, a participant or else an empty string, and its intervals."""
    segments, skipped = [], []
    for tier, participant, intervals in tiers:
        name = _SUFFIX.sub("", tier.strip())
        if _OF_OTHER_THINGS.fullmatch(name):
            skipped += [tier] if intervals else []
            continue
        label = clean_label(participant or ("" if _OF_TEXT.fullmatch(name) else name.removesuffix(JOINER)))
        for start, end, text in intervals:
            said, speaker = ("", clean_label(text)) if _OF_NAMES.fullmatch(name) else (text.strip(), label)
            segments.append(Segment(max(start, 0), max(start, end, 0), said, speaker))
    warn_of_skipped(source, skipped)
    return tuple(sorted(segments, key=lambda segment: segment.start))


def warn_of_skipped(source: str, tiers: Sequence[str]) -> None:
    if tiers:
        warn(f"{source}: these tiers aren't a speaker's speech, and are left out: {', '.join(tiers)}.")
