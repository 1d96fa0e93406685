"""How sure each turn's label is."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from qemspeech.support.arrays import Array, unit
from qemspeech.transcript.parts import Turn

UNCONFIRMED = 0.4  # stands for the cosine with a speaker who says nothing else
HALF_NOISE = 1.7  # seconds; the vector of so short a turn is half noise


def score_turns(turns: Sequence[Turn], times: Array, vectors: Array) -> list[Turn]:
    """The turn's cosine with the rest of its speaker's speech, less that with the nearest other speaker, if positive.

    A short turn's score is drawn towards 0, which is that of a turn that no window covers. `times` (windows, 2) are the
    windows' starts and ends, in order.
    """
    labels = list(dict.fromkeys(turn.label for turn in turns))
    middles, owners = times.mean(axis=1), np.full(len(times), -1)
    for turn in turns:
        for piece in turn.exclusive_parts():
            owners[slice(*middles.searchsorted([piece.start, piece.end]))] = labels.index(turn.label)
    members = owners == np.arange(len(labels))[:, None]
    weighted = vectors * np.diff(times)
    sums, scored = members @ weighted, []
    for turn in turns:
        own, near = (
            labels.index(turn.label),
            slice(times[:, 1].searchsorted(turn.start, "right"), times[:, 0].searchsorted(turn.end)),
        )
        shared = np.minimum(times[near, 1], turn.end) - np.maximum(times[near, 0], turn.start)
        score = 0.0
        if shared.any():
            vector, cosine = unit(shared @ vectors[near]), UNCONFIRMED
            if members[own, near].sum() < members[own].sum():
                cosine = float(vector @ unit(sums[own] - members[own, near] @ weighted[near]))
            rivals = members.any(axis=1) & (np.arange(len(labels)) != own)
            margin, seconds = cosine - (unit(sums[rivals]) @ vector).max(initial=0), turn.end - turn.start
            score = margin * seconds / (seconds + HALF_NOISE)
        scored.append(replace(turn, score=round(float(score), 4)))
    return scored
