"""What every reader does with times that can't be right: mend what it can, and say so."""

from collections.abc import Iterable
from dataclasses import replace

from qemspeech.support.notes import warn
from qemspeech.transcript.edits import split_by_speaker
from qemspeech.transcript.parts import Segment
from qemspeech.transcript.words import Token, locate, settle_times

LEAST_MATCH = 0.5  # of a text that its words must spell, or they are another text's


class Mender:
    """Collects a file's segments, and warns once of each kind of fault in them."""

    def __init__(self, source: str) -> None:
        self._source, self._segments, self._faults = source, list[Segment](), dict[str, list[str]]()

    def span(self, place: str, start: float, end: float) -> tuple[float, float]:
        if end < start:
            self._note(place, "it ends before it starts, so it is given no length. Correct its times.")
        return start, max(start, end)

    def add(self, place: str, segment: Segment, tokens: Iterable[Token] = ()) -> None:
        """The segment with the words that `tokens` time, in a piece for each speaker that they name."""
        tokens = list(tokens)
        if not segment.text or not any(token.span for token in tokens):
            self._segments.append(segment)
            return
        found, share = locate(segment.text, tokens)
        if share < LEAST_MATCH:
            self._note(place, "its timed words don't match its text, so they are left out. It goes to one speaker.")
            self._segments.append(segment)
            return
        words, doubtful = settle_times(found, segment.start, segment.end)
        if doubtful:
            self._note(place, "its words' times lie outside it or go back, so its own times decide. Check who says it.")
        self._segments += split_by_speaker(replace(segment, words=words), [word.label for word in found])

    def finish(self) -> tuple[Segment, ...]:
        for fault, (first, *others) in self._faults.items():
            warn(f"{self._source}, {first}{f' and {len(others)} more' if others else ''}: {fault}")
        return tuple(self._segments)

    def _note(self, place: str, fault: str) -> None:
        self._faults.setdefault(fault, []).append(place)
