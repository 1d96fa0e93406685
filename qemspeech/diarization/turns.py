"""Turns: from frames of speech to times."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import accumulate

import numpy as np

from qemspeech.audio.decoding.recording import Gap
from qemspeech.audio.frames import FRAMES_PER_SECOND
from qemspeech.support.arrays import Array
from qemspeech.transcript.parts import Turn

LONGEST_PAUSE = 1.0  # seconds, within a turn
MARGIN = 0.2  # seconds added to each end, for the soft sounds that silence removal drops
SHORTEST_TURN = 0.15


def on_the_files_clock(positions: Array, gaps: Sequence[Gap]) -> Array:
    """Frames' numbers as if the missing sound were there, so that a gap is a pause and no one's speech."""
    missing = np.cumsum([0, *(gap.seconds for gap in gaps)])
    passed = np.searchsorted([gap.at for gap in gaps], positions / FRAMES_PER_SECOND, "right")
    return positions + np.round(missing[passed] * FRAMES_PER_SECOND).astype(int)


def between_pauses(positions: Array) -> list[tuple[float, float]]:
    parts = np.split(
        positions / FRAMES_PER_SECOND, np.flatnonzero(np.diff(positions) > LONGEST_PAUSE * FRAMES_PER_SECOND) + 1
    )
    spans = [(float(part[0]), float(part[-1]) + 1 / FRAMES_PER_SECOND) for part in parts]
    return [(start, end) for start, end in spans if end - start >= SHORTEST_TURN]


def join_turns(turns: Sequence[Turn], start: float, end: float, pause: float, margin: float) -> list[Turn]:
    """One turn for those of a speaker with no more than `pause` between them, unless someone else starts there.

    Each then grows by `margin` into the silence round it. `turns` are in order of their starts, and may overlap.
    """
    joined, latest = list[Turn](), dict[str, int]()
    for turn in turns:
        at = latest.get(turn.label)
        if at is not None and turn.start - joined[at].end <= (pause if joined[-1].start < joined[at].end else 0):
            lengths = [joined[at].end - joined[at].start, turn.end - turn.start]
            score = np.average([joined[at].score or 0, turn.score or 0], weights=lengths)
            joined[at] = replace(joined[at], end=max(joined[at].end, turn.end), score=float(score))
        else:
            latest[turn.label] = len(joined)
            joined.append(turn)
    return list(_widen(joined, start, end, margin))


def _widen(turns: Sequence[Turn], start: float, end: float, margin: float) -> Iterator[Turn]:
    """Two turns share the silence between them equally."""
    starts, reached = [turn.start for turn in turns], list(accumulate((turn.end for turn in turns), max))
    for at, turn in enumerate(turns):
        low = min(turn.start, (reached[at - 1] + turn.start) / 2) if at else start
        after = bisect_right(starts, turn.end)
        high = (turn.end + starts[after]) / 2 if after < len(turns) else end
        if reached[after - 1] > turn.end:
            high = turn.end
        yield replace(turn, start=max(turn.start - margin, low), end=min(turn.end + margin, high))
