"""Giving each cue its speaker, and splitting a cue with word times where the speaker changes."""

from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import accumulate

from qemspeech.diarization.speaker_turns import SpeakerTurn
from qemspeech.diarization.subtitles.cues import Cue
from qemspeech.diarization.subtitles.markup import continued

REACH = 1.0  # seconds; text in a pause goes to the nearest turn, if one is this near


def attributed(cues: Sequence[Cue], turns: Sequence[SpeakerTurn]) -> list[Cue]:
    """The cues with their speakers. One that is far from every turn gets none."""
    index = _TurnIndex(turns)
    return [piece for cue in cues for piece in _pieces(cue, index)]


class _TurnIndex:
    def __init__(self, turns: Sequence[SpeakerTurn]) -> None:
        self._turns = sorted(turns, key=lambda turn: turn.start)
        self._starts = [turn.start for turn in self._turns]
        self._latest_ends = list(accumulate((turn.end for turn in self._turns), max))

    def during(self, start: float, end: float) -> SpeakerTurn | None:
        """A turn of whoever speaks longest between these times, or else the nearest turn."""
        near = self._turns[bisect_left(self._latest_ends, start - REACH) : bisect_right(self._starts, end + REACH)]
        shared = [(turn, min(end, turn.end) - max(start, turn.start)) for turn in near]  # negative: the distance
        totals = Counter[str]()
        for turn, seconds in shared:
            totals[turn.label] += round(1000 * max(seconds, 0))
        within = [(turn, seconds) for turn, seconds in shared if seconds >= -REACH]
        return max(within, key=lambda pair: (totals[pair[0].label], pair[1]))[0] if within else None


def _pieces(cue: Cue, index: _TurnIndex) -> list[Cue]:
    changes: list[tuple[int, SpeakerTurn]] = []
    for number, word in enumerate(cue.words):
        turn = index.during(word.start, max(word.start, word.end))
        if turn and not changes:
            changes.append((0, turn))
        elif turn and turn.label != changes[-1][1].label and word.start < cue.end:
            # Every piece must last a while, though words' times may be out of order or outside their cue.
            if word.start > (cue.words[changes[-1][0]].start if changes[-1][0] else cue.start):
                changes.append((number, turn))
            else:
                changes[-1] = changes[-1][0], turn
                if len(changes) > 1 and changes[-2][1].label == turn.label:
                    changes.pop()
    if len(changes) < 2:
        return [_spoken_by(cue, changes[0][1] if changes else index.during(cue.start, cue.end))]
    pieces = []
    for (first, turn), last in zip(changes, [*(number for number, _ in changes[1:]), len(cue.words)], strict=True):
        words, following = cue.words[first:last], cue.words[last] if last < len(cue.words) else None
        start, end = words[0].start if first else cue.start, cue.end
        if following:
            end = words[-1].end if start < words[-1].end < following.start else following.start
        markup = continued("".join(word.markup for word in cue.words[:first]), "".join(word.markup for word in words))
        pieces.append(_spoken_by(replace(cue, start=start, end=end, markup=markup, words=words), turn))
    return pieces


def _spoken_by(cue: Cue, turn: SpeakerTurn | None) -> Cue:
    return replace(cue, label=turn.label, speaker=turn.speaker, channel=turn.channel) if turn else cue
