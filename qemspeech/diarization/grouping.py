"""Cutting a recording's speech into regions, and grouping those of one voice.

People in one recording share its room and its day, so they are told apart more surely from each other than by their
voiceprints. The groups are found first, and each is then named as a whole.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from qemspeech.speakers.scoring.blocks import Blocks, RowRange
from qemspeech.speakers.scoring.parameters import Grouping
from qemspeech.support.arrays import Array


class Section:
    """The `windows` of a few minutes of speech, grouped by voice. `positions` are the numbers of its frames."""

    def __init__(self, windows: Blocks, positions: Array, tuned: Grouping) -> None:
        self._edges, self._positions, self._tuned = windows.edges, positions, tuned
        self._likeness = _Likeness(windows.vectors @ windows.vectors.T, tuned)
        voices, speech = self._likeness.voices(), windows.speech_confidence
        typical = np.bincount(voices, speech)[voices] / np.bincount(voices)[voices]
        either = tuned.own_share * speech + (1 - tuned.own_share) * typical
        gains = np.column_stack([either, np.full(len(either), tuned.speech)])
        self._voices = np.where(best_path(gains, tuned.sound_switch_cost), -1, voices)

    def groups(self) -> dict[int, list[RowRange]]:
        """Each voice's regions."""
        return self._regions(self._voices)

    def split(self, voice: int, doubted: Sequence[RowRange]) -> list[list[RowRange]]:
        """The regions of `voice` that are most like the `doubted` ones, then the rest. A part may be empty."""
        own, voices = np.flatnonzero(self._voices == voice), self._voices.copy()
        middles = (self._edges[own] + self._edges[own + 1]) / 2
        sides = np.any([(start <= middles) & (middles < end) for start, end in doubted], axis=0)
        other = voices.max() + 1
        voices[own[self._likeness.two_sides(own, sides)]] = other
        groups = self._regions(voices)
        return [groups.get(other, []), groups.get(voice, [])]

    def pieces(self, regions: Sequence[RowRange]) -> list[RowRange]:
        """The parts that are each checked for being someone else: cut at long pauses, then evenly."""
        pieces = list[RowRange]()
        for start, end in regions:
            pauses = start + 1 + np.flatnonzero(np.diff(self._positions[start:end]) > self._tuned.long_pause_frames)
            bounds = {start, end, *pauses.tolist()}
            for first, last in pairwise(sorted(bounds)):
                count = round((last - first) / self._tuned.piece_frames)
                bounds |= {self._at_a_pause(first + (last - first) * part // count) for part in range(1, count)}
            pieces += pairwise(sorted(bounds))
        return pieces

    def _at_a_pause(self, row: int) -> int:
        """The row after the longest pause near `row`, where people are likeliest to change; or else `row`."""
        first = max(row - self._tuned.snap_frames, 0)
        steps = np.diff(self._positions[first : row + self._tuned.snap_frames])
        return first + 1 + int(steps.argmax()) if steps.size and steps.max() > self._tuned.pause_frames else row

    def _regions(self, voices: Array) -> dict[int, list[RowRange]]:
        changes = np.flatnonzero(np.diff(voices)) + 1
        cuts = (self._at_a_pause(int(self._edges[at])) for at in changes)
        bounds = np.maximum.accumulate([0, *cuts, len(self._positions)])
        groups: dict[int, list[RowRange]] = {}
        for voice, (start, end) in zip(voices[[0, *changes]].tolist(), pairwise(bounds.tolist()), strict=True):
            if voice >= 0 and end > start:
                groups.setdefault(voice, []).append((start, end))
        return groups


def best_path(gains: Array, switch_cost: float) -> Array:
    """Viterbi: the state for each row of `gains` (steps, states) that gains most at so much a change of state."""
    total, stayed, leaders = np.zeros(gains.shape[1]), np.empty(gains.shape, bool), np.empty(len(gains), int)
    for step, row in enumerate(gains):
        leaders[step] = total.argmax()
        switching = total[leaders[step]] - switch_cost
        stayed[step] = total >= switching
        total = np.maximum(total, switching) + row
    path, state = np.empty(len(gains), int), int(total.argmax())
    for step in reversed(range(len(gains))):
        path[step] = state
        state = state if stayed[step, state] else int(leaders[step])
    return path


class _Likeness:
    """The cosines between windows, with how alike `two` voices are here, and the `gap` from that to one voice."""

    def __init__(self, cosines: Array, tuned: Grouping) -> None:
        self.tuned, steps = tuned, np.arange(len(cosines))
        self.apart = (np.abs(steps - steps[:, None]) > tuned.neighbours).astype(np.float32)
        self.cosines, self.seeds = cosines * self.apart, steps // tuned.seed_blocks
        self.two, self.gap = 0.0, 0.0
        if self.seeds[-1] + 1 >= tuned.fewest_seeds:
            # One voice from each seed's best matches, and two voices from the poorer pairs.
            members = _members(self.seeds)
            counts = members.T @ self.apart @ members
            alike, judged = members.T @ self.cosines @ members / np.maximum(counts, 1), counts > tuned.doubt
            self.two = float(np.quantile(alike[judged], 0.25))
            rank = -2 if len(alike) >= tuned.many_seeds else -1  # among many, the very best is partly luck
            one = float(np.median(np.sort(np.where(judged, alike, self.two), axis=1)[:, rank]))
            self.gap = max(one - self.two, 1e-3)

    def voices(self) -> Array:
        """A number for each window's voice. One person may get several, which costs little; two seldom share one."""
        voices = self.seeds if self.gap else np.zeros_like(self.seeds)
        for _ in range(self.tuned.rounds if self.gap else 0):
            members = self._joined(_members(voices), self.two + self.tuned.joining * self.gap)
            voices = self._reassigned(self.cosines, self.apart, members)
        return voices

    def two_sides(self, windows: Array, sides: Array) -> Array:
        """The boolean `sides` of these windows, after each has moved to the side that it is more like."""
        among = np.ix_(windows, windows)
        members = np.column_stack([~sides, sides]).astype(np.float32)
        return self._reassigned(self.cosines[among], self.apart[among], members).astype(bool) if self.gap else sides

    def _joined(self, members: Array, enough: float) -> Array:
        """`members` (windows, groups), with groups joined while the mean cosine between two is `enough`."""
        sums, counts, members = members.T @ self.cosines @ members, members.T @ self.apart @ members, members.copy()
        while True:
            means = sums / (counts + self.tuned.doubt)
            np.fill_diagonal(means, -1)
            kept, gone = np.unravel_index(means.argmax(), means.shape)
            if means[kept, gone] <= max(enough, 0):
                return members[:, members.any(axis=0)]
            for table in sums, sums.T, counts, counts.T, members.T:
                table[kept] += table[gone]
                table[gone] = 0

    def _reassigned(self, cosines: Array, apart: Array, members: Array) -> Array:
        return best_path(
            (cosines @ members + self.tuned.doubt * self.two) / (apart @ members + self.tuned.doubt),
            self.tuned.switch_cost * self.gap,
        )


def _members(voices: Array) -> Array:
    return (voices[:, None] == np.unique(voices)).astype(np.float32)
