"""Words to speakers: giving each segment its speaker, and splitting one with word times where the speaker changes."""

from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import accumulate, count, pairwise

from qemspeech.transcript.document import Transcript
from qemspeech.transcript.edits import relabel, split_by_speaker
from qemspeech.transcript.parts import Segment, Turn

REACH = 1.0  # seconds; text in a pause goes to the nearest turn, if one is this near


def add_text(diarized: Transcript, text: Transcript, *, keep_labels: bool = False) -> Transcript:
    """`diarized` with the segments of `text`. Those that name a speaker keep them, and the voices take their names.

    With `keep_labels`, a voice that has a name keeps it. A segment that is far from every turn gets no speaker.
    """
    diarized, text = _reconcile(diarized, text, keep_labels)
    index, segments = _TurnIndex(diarized.exclusive_turns()), list[Segment]()
    for segment, end in zip(text.segments, _spoken_ends(text.segments), strict=True):
        if segment.label is not None:
            segments.append(segment)
            continue
        turns = [index.during(word.start, word.end) for word in segment.words]
        turns = turns if any(turns) else [index.during(segment.start, end)]
        channels = {turn.label: turn.channel for turn in turns if turn}
        pieces = split_by_speaker(segment, [turn.label if turn else None for turn in turns])
        segments += [replace(piece, channel=channels.get(piece.label or "")) for piece in pieces]
    language = text.language or diarized.language
    return replace(diarized, segments=tuple(segments), language=language, header=text.header, footer=text.footer)


def free_labels(taken: Iterable[str]) -> Iterator[str]:
    """speaker-1, speaker-2 and so on, but for those that are `taken`."""
    taken = set(taken)
    return (label for number in count(1) if (label := f"speaker-{number}") not in taken)


class _TurnIndex:
    def __init__(self, turns: Sequence[Turn]) -> None:
        self._turns, self._starts = turns, [turn.start for turn in turns]
        self._latest_ends = list(accumulate((turn.end for turn in turns), max))

    def during(self, start: float, end: float) -> Turn | None:
        """A turn of whoever speaks longest between these times, or else the nearest turn.

        Where two speak throughout, the one who began later is the one who breaks in, and has the words.
        """
        near = self._turns[bisect_left(self._latest_ends, start - REACH) : bisect_right(self._starts, end + REACH)]
        shared = [(turn, round(1000 * (min(end, turn.end) - max(start, turn.start)))) for turn in near]
        totals = Counter[str]()
        for turn, milliseconds in shared:
            totals[turn.label] += max(milliseconds, 0)  # below 0, it is the distance
        within = [(turn, milliseconds) for turn, milliseconds in shared if milliseconds >= -1000 * REACH]
        return max(within, key=lambda pair: (totals[pair[0].label], pair[1], pair[0].start))[0] if within else None


def _spoken_ends(segments: Sequence[Segment]) -> list[float]:
    """Where most cues stay on the screen beside the next, as YouTube's do, each is spoken only until that begins."""
    pairs = list(pairwise(segments))
    lingering = [first.start < second.start < first.end - REACH / 2 for first, second in pairs]
    if 2 * sum(lingering) <= len(pairs) or len(pairs) < 2:
        return [segment.end for segment in segments]
    ends = [second.start if lingers else first.end for (first, second), lingers in zip(pairs, lingering, strict=True)]
    return [*ends, segments[-1].end]


def _reconcile(diarized: Transcript, text: Transcript, keep_labels: bool) -> tuple[Transcript, Transcript]:
    """Both with the same labels for the same people. The text's names win, and enrolled names replace its numbers."""
    index, theirs = _TurnIndex(diarized.exclusive_turns()), {speaker.label: speaker for speaker in text.speakers}
    by_voice, by_label = dict[str, Counter[str]](), dict[str, Counter[str]]()
    for segment in text.segments:
        if segment.label and (turn := index.during(segment.start, segment.end)):
            milliseconds = 1 + round(1000 * (segment.end - segment.start))
            by_voice.setdefault(turn.label, Counter())[segment.label] += milliseconds
            by_label.setdefault(segment.label, Counter())[turn.label] += milliseconds
    voices, names = dict[str, str](), dict[str, str]()
    spare = free_labels([*theirs, *(speaker.label for speaker in diarized.speakers)])
    for voice in diarized.speakers:
        label = _majority(by_voice.get(voice.label))
        if label is None:
            if voice.label in theirs and not voice.named:  # the same number, for someone else
                voices[voice.label] = next(spare)
        elif not voice.named or (theirs[label].named and voice.label not in theirs and not keep_labels):
            voices[voice.label] = label
        elif voice.label not in theirs and _majority(by_label[label]) == voice.label:
            names[label] = voice.label
    return relabel(diarized, {voice: names.get(label, label) for voice, label in voices.items()}), relabel(text, names)


def _majority(counts: Counter[str] | None) -> str | None:
    return (
        next((label for label, count in counts.most_common(1) if 2 * count > counts.total()), None) if counts else None
    )
