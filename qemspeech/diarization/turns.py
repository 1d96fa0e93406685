"""Turns: from frames of speech to stretches of time."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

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


def joined(
    turns: Sequence[Turn], start: float, end: float, pause: float = LONGEST_PAUSE, margin: float = MARGIN
) -> list[Turn]:
    """One turn for neighbours with one speaker, each widened by the margin as far as there is room."""
    merged: list[Turn] = []
    for turn in turns:
        last = merged[-1] if merged else None
        if last and last.label == turn.label and turn.start - last.end <= pause:
            lengths = [last.end - last.start, turn.end - turn.start]
            score = np.average([last.score or 0, turn.score or 0], weights=lengths)
            merged[-1] = replace(last, end=turn.end, score=float(score))
        else:
            merged.append(turn)
    limits = [start, *((first.end + second.start) / 2 for first, second in pairwise(merged)), end]
    return [
        replace(turn, start=max(turn.start - margin, low), end=min(turn.end + margin, high))
        for turn, low, high in zip(merged, limits, limits[1:], strict=False)
    ]
