"""Corrections. Each returns a new transcript, in which the turns and the text agree on who spoke."""

import math
from bisect import bisect_left
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise, takewhile
from operator import eq
from typing import TypeVar

from qemspeech.errors import ParameterError
from qemspeech.transcript.document import Transcript
from qemspeech.transcript.parts import Segment, Speaker, Style, Turn, require_label
from qemspeech.transcript.words import fit_words, respell

T = TypeVar("T")
Part = TypeVar("Part", Turn, Segment)


def rename(transcript: Transcript, label: str, name: str) -> Transcript:
    """Call a speaker `name` throughout. To give them a name that someone else has, `merge` the two."""
    transcript.speaker(label)
    if name != label and any(speaker.label == name for speaker in transcript.speakers):
        raise ParameterError(f"Someone else is called {name!r}. If they are one person, merge them.")
    return relabel(transcript, {label: name})


def merge(transcript: Transcript, label: str, into: str) -> Transcript:
    """Make two speakers one, with the label `into`. Their vectors are averaged by talking time."""
    transcript.speaker(label), transcript.speaker(into)
    return relabel(transcript, {label: into})


def relabel(transcript: Transcript, labels: Mapping[str, str]) -> Transcript:
    """Change several labels at once. Speakers who end up with the same one are merged."""
    groups: dict[str, list[Speaker]] = {}
    for speaker in transcript.speakers:
        groups.setdefault(labels.get(speaker.label, speaker.label), []).append(speaker)
    seconds, speakers = transcript.talking_times(), []
    for label, group in groups.items():
        kept = next((speaker for speaker in group if speaker.label == label), None) or Speaker.called(label)
        perhaps = (
            None if kept.named and kept not in group else next(filter(None, (each.perhaps for each in group)), None)
        )
        speakers.append(
            replace(kept, vector=_mean_vector(group, seconds), perhaps=None if perhaps == label else perhaps)
        )

    def relabelled(parts: Sequence[Part]) -> tuple[Part, ...]:
        return tuple(
            replace(each, label=labels[each.label]) if each.label and each.label in labels else each for each in parts
        )

    turns, segments = relabelled(transcript.turns), relabelled(transcript.segments)
    return replace(transcript, speakers=tuple(speakers), turns=turns, segments=segments)


def combine(channels: Sequence[Transcript]) -> Transcript:
    """The turns and speakers of a recording's channels, in which a label means one person."""
    speakers = {speaker.label: speaker for each in reversed(channels) for speaker in each.speakers}
    turns = sorted((turn for each in channels for turn in each.turns), key=lambda turn: turn.start)
    recording = max((each.recording for each in channels), key=lambda each: each.seconds or 0)
    in_order = tuple(speakers[label] for label in dict.fromkeys(turn.label for turn in turns))
    return Transcript(tuple(turns), speakers=in_order, recording=recording)


def reassign_turn(transcript: Transcript, index: int, label: str) -> Transcript:
    """Give a turn, and what its speaker said in it, to `label`, who may be new."""
    turn, segments = _part_at(transcript.turns, index, "turn"), []
    for segment in transcript.segments:
        if segment.label != turn.label or segment.end < turn.start or segment.start > turn.end:
            segments.append(segment)
            continue
        middles = [(each.start + each.end) / 2 for each in segment.words or (segment,)]
        labels = [label if turn.start <= middle <= turn.end else turn.label for middle in middles]
        segments += split_by_speaker(segment, labels)
    turns = _with(transcript.turns, index, replace(turn, label=label, score=None))
    return replace(transcript, turns=turns, segments=tuple(segments))


def reassign_segment(transcript: Transcript, index: int, label: str) -> Transcript:
    """Give a segment, and its speaker's turns for as long as it lasts, to `label`, who may be new."""
    require_label(label)
    segment, turns, found = _part_at(transcript.segments, index, "segment"), [], False
    if label == segment.label:
        return transcript
    for turn in transcript.turns:
        start, end = max(turn.start, segment.start), min(turn.end, segment.end)
        found |= start < end and turn.label in (segment.label, label)
        if turn.label != segment.label or start >= end:
            turns.append(turn)
            continue
        moved = replace(turn, start=start, end=end, label=label, score=None)
        turns += [each for each in (replace(turn, end=start), moved, replace(turn, start=end)) if each.end > each.start]
    if not found and segment.end > segment.start:
        turns.append(Turn(segment.start, segment.end, label, channel=segment.channel))
    segments = _with(transcript.segments, index, replace(segment, label=label))
    return replace(transcript, turns=tuple(turns), segments=segments)


def split_turn(transcript: Transcript, index: int, time: float) -> Transcript:
    """Cut a turn in two at `time`, so that one half can be reassigned."""
    turn = _part_at(transcript.turns, index, "turn")
    _require_within(turn, time)
    return replace(transcript, turns=_with(transcript.turns, index, replace(turn, end=time), replace(turn, start=time)))


def split_segment(transcript: Transcript, index: int, offset: int, time: float | None = None) -> Transcript:
    """Cut a segment in two before `text[offset]`. Without `time`, its words say when that is, or else its length."""
    segment = _part_at(transcript.segments, index, "segment")
    if not (segment.text[: max(offset, 0)].strip() and segment.text[offset:].strip()):
        raise ParameterError(f"Splitting {segment.text!r} at {offset} leaves an empty half. Choose a place in it.")
    word = bisect_left(offsets := segment.word_offsets(), offset)
    if segment.words and offsets[word - 1] < offset < offsets[word - 1] + len(segment.words[word - 1].text):
        raise ParameterError(f"{offset} is within the word {segment.words[word - 1].text!r}. Split it between words.")
    if time is not None:
        _require_within(segment, time)
    elif segment.words:
        time = segment.words[word].start
    else:
        time = round(segment.start + (segment.end - segment.start) * offset / len(segment.text), 3)
        time = min(max(time, segment.start), segment.end)
    halves = _cut(segment, [0, offset, len(segment.text)], [(segment.start, time), (time, segment.end)])
    return replace(transcript, segments=_with(transcript.segments, index, *halves))


def change_text(transcript: Transcript, index: int, text: str) -> Transcript:
    """Correct a segment's text. Words that stay keep their times, and new ones take the times of those they replace."""
    old = _part_at(transcript.segments, index, "segment")
    new = replace(old, text=text, words=(), styles=())
    head = _shared_start(old.text, text)
    tail = _shared_start(old.text[head:][::-1], text[head:][::-1])

    def moved(at: int) -> int:
        if at and at >= len(old.text) - tail:
            return at + len(text) - len(old.text)
        return min(at, head)

    styles = (style._replace(start=moved(style.start), end=moved(style.end)) for style in old.styles)
    words = respell(old.words, text) if old.words and text != old.text else old.words
    new = replace(new, words=words, styles=tuple(each for each in styles if each.start < each.end or not each.closing))
    return replace(transcript, segments=_with(transcript.segments, index, new))


def split_by_speaker(segment: Segment, labels: Sequence[str | None]) -> list[Segment]:
    """The segment in a piece for each run of its words' `labels`. A word with none goes with the one before.

    Every piece lasts a while: of words that start together, the last one's label counts.
    """
    runs: list[tuple[int, str]] = []
    for at, label in enumerate(labels):
        if label is None or (runs and (label == runs[-1][1] or segment.words[at].start >= segment.end)):
            continue
        if runs and segment.words[at].start <= (segment.words[runs[-1][0]].start if runs[-1][0] else segment.start):
            at = runs.pop()[0]
        if not runs or runs[-1][1] != label:
            runs.append((at if runs else 0, label))
    if len(runs) < 2:
        return [replace(segment, label=runs[0][1]) if runs else segment]
    words, offsets, spans = segment.words, segment.word_offsets(), []
    for (first, _), (following, _) in pairwise(runs):
        start, end = words[first].start if first else segment.start, words[following - 1].end
        spans.append((start, end if start < end < words[following].start else words[following].start))
    spans.append((words[runs[-1][0]].start, segment.end))
    pieces = _cut(segment, [0, *(offsets[first] for first, _ in runs[1:]), len(segment.text)], spans)
    return [replace(piece, label=label) for piece, (_, label) in zip(pieces, runs, strict=True)]


def _cut(segment: Segment, borders: Sequence[int], spans: Sequence[tuple[float, float]]) -> list[Segment]:
    """The pieces between these places in the text. An id must be unique, so only the first keeps it."""
    offsets, pieces = segment.word_offsets(), list[Segment]()
    waiting, styles = sorted(segment.styles, key=lambda style: style.start)[::-1], list[Style]()
    for (first, last), (start, end) in zip(pairwise(borders), spans, strict=True):
        text = segment.text[first:last].strip()
        at = segment.text.index(text, first)
        styles = [style for style in styles if style.end > first]
        while waiting and waiting[-1].start < last:
            styles.append(waiting.pop())
        words = fit_words(segment.words[bisect_left(offsets, first) : bisect_left(offsets, last)], start, end)
        piece = replace(segment, start=start, end=end, text=text, words=words, styles=clip(styles, at, at + len(text)))
        pieces.append(replace(piece, id=None, notes=()) if pieces else piece)
    return pieces


def clip(styles: Sequence[Style], start: int, end: int) -> tuple[Style, ...]:
    """The styles of `text[start:end]`."""
    clipped = (
        style._replace(start=max(style.start, start) - start, end=min(style.end, end) - start) for style in styles
    )
    return tuple(each for each in clipped if each.start < each.end or (each.start == each.end and not each.closing))


def _shared_start(first: str, second: str) -> int:
    return len(list(takewhile(bool, map(eq, first, second))))


def _mean_vector(speakers: Sequence[Speaker], seconds: Mapping[str, float]) -> tuple[float, ...] | None:
    weighed = [(speaker.vector, seconds.get(speaker.label) or 1e-3) for speaker in speakers if speaker.vector]
    if len(weighed) < 2:
        return weighed[0][0] if weighed else None
    total = [sum(column) for column in zip(*([weight * x for x in vector] for vector, weight in weighed), strict=False)]
    length = math.hypot(*total) or 1
    return tuple(round(value / length, 5) for value in total)


def _part_at(parts: Sequence[Part], index: int, kind: str) -> Part:
    if not -len(parts) <= index < len(parts):
        raise ParameterError(f"There is no {kind} {index}. The transcript has {len(parts)}, counted from 0.")
    return parts[index]


def _with(parts: Sequence[T], index: int, *new: T) -> tuple[T, ...]:
    index %= len(parts)
    return (*parts[:index], *new, *parts[index + 1 :])


def _require_within(part: Turn | Segment, time: float) -> None:
    if not part.start < time < part.end:
        raise ParameterError(f"{time} s is not between {part.start} and {part.end} s. Split it at a time within it.")
