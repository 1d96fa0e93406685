"""Clustering a recording's speech by speaker, for timelines.

People in one recording share its room and its day, so they are told apart more surely from each other than by their
voiceprints. The clusters are found first, and each is then named as a whole. Unlike `diarize`, this needs no
pretrained network, and sets its thresholds from the recording itself.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from qemspeech.diarization.resegmentation import viterbi
from qemspeech.speakers.scoring.blocks import Blocks, RowRange
from qemspeech.speakers.scoring.parameters import Grouping
from qemspeech.support.arrays import Array

NOT_SPEECH = -1


class Section:
    """The `blocks` of a few minutes of speech, clustered by speaker. `positions` are the numbers of its frames."""

    def __init__(self, blocks: Blocks, positions: Array, tuned: Grouping) -> None:
        self._edges, self._positions, self._tuned = blocks.edges, positions, tuned
        self._clustering = _Clustering(blocks.vectors @ blocks.vectors.T, tuned)
        labels, own = self._clustering.label_windows(), blocks.speech_confidence
        of_cluster = np.bincount(labels, own)[labels] / np.bincount(labels)[labels]
        confidence = tuned.own_share * own + (1 - tuned.own_share) * of_cluster
        gains = np.column_stack([confidence, np.full(len(labels), tuned.speech)])
        self._labels = np.where(_best_path(gains, tuned.sound_switch_cost), NOT_SPEECH, labels)

    def clusters(self) -> dict[int, list[RowRange]]:
        """Each cluster's speech regions."""
        return self._regions(self._labels)

    def split(self, cluster: int, suspects: Sequence[RowRange]) -> list[list[RowRange]]:
        """The regions of `cluster` that are most like the `suspects`, then the rest. A part may be empty."""
        own, labels = np.flatnonzero(self._labels == cluster), self._labels.copy()
        middles = (self._edges[own] + self._edges[own + 1]) / 2
        sides = np.any([(start <= middles) & (middles < end) for start, end in suspects], axis=0)
        other = labels.max() + 1
        labels[own[self._clustering.refine_split(own, sides)]] = other
        regions = self._regions(labels)
        return [regions.get(other, []), regions.get(cluster, [])]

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

    def _regions(self, labels: Array) -> dict[int, list[RowRange]]:
        changes = np.flatnonzero(np.diff(labels)) + 1
        cuts = (self._at_a_pause(int(self._edges[at])) for at in changes)
        bounds = np.maximum.accumulate([0, *cuts, len(self._positions)])
        regions: dict[int, list[RowRange]] = {}
        for label, (start, end) in zip(labels[[0, *changes]].tolist(), pairwise(bounds.tolist()), strict=True):
            if label != NOT_SPEECH and end > start:
                regions.setdefault(label, []).append((start, end))
        return regions


def _best_path(gains: Array, switch_cost: float) -> Array:
    return viterbi(gains, np.full(len(gains), switch_cost))


class _Clustering:
    """Agglomerative clustering of windows by mean cosine, in turn with Viterbi resegmentation.

    Its thresholds follow this recording's own between-speaker and within-speaker similarities.
    """

    def __init__(self, cosines: Array, tuned: Grouping) -> None:
        self._tuned, steps = tuned, np.arange(len(cosines))
        self._usable = (np.abs(steps - steps[:, None]) > tuned.neighbours).astype(np.float32)  # pairs of windows
        self._cosines, self._seeds = cosines * self._usable, steps // tuned.seed_blocks
        self._between, self._separation = self._estimate_similarities()

    def _estimate_similarities(self) -> tuple[float, float]:
        """The between-speaker similarity, and how far the within-speaker one lies above it. 0 if seeds are too few."""
        tuned, seeds = self._tuned, _one_hot(self._seeds)
        if seeds.shape[1] < tuned.fewest_seeds:
            return 0.0, 0.0
        counts = seeds.T @ self._usable @ seeds
        similarities, reliable = seeds.T @ self._cosines @ seeds / np.maximum(counts, 1), counts > tuned.prior_count
        between = float(np.quantile(similarities[reliable], 0.25))
        rank = -2 if len(counts) >= tuned.many_seeds else -1  # among many, a seed's best match is partly luck
        within = float(np.median(np.sort(np.where(reliable, similarities, between), axis=1)[:, rank]))
        return between, max(within - between, 1e-3)

    def label_windows(self) -> Array:
        """Each window's cluster. One person may get several, which costs little; two seldom share one."""
        if not self._separation:
            return np.zeros_like(self._seeds)
        labels, threshold = self._seeds, self._between + self._tuned.joining * self._separation
        for _ in range(self._tuned.rounds):
            labels = self._resegment(self._cosines, self._usable, self._merge(_one_hot(labels), threshold))
        return labels

    def refine_split(self, windows: Array, sides: Array) -> Array:
        """The boolean `sides` of these windows, after each has moved to the side that it is more like."""
        if not self._separation:
            return sides
        among, members = np.ix_(windows, windows), np.column_stack([~sides, sides]).astype(np.float32)
        return self._resegment(self._cosines[among], self._usable[among], members).astype(bool)

    def _merge(self, members: Array, threshold: float) -> Array:
        """`members` (windows, clusters), after merging the most similar two while they are above the threshold."""
        sums, counts = members.T @ self._cosines @ members, members.T @ self._usable @ members
        while True:
            similarities = sums / (counts + self._tuned.prior_count)
            np.fill_diagonal(similarities, -1)
            kept, gone = divmod(int(similarities.argmax()), len(similarities))
            if similarities[kept, gone] <= max(threshold, 0):
                return members
            sums, counts = (_fold(_fold(table, kept, gone, 0), kept, gone, 1) for table in (sums, counts))
            members = _fold(members, kept, gone, 1)

    def _resegment(self, cosines: Array, usable: Array, members: Array) -> Array:
        prior = self._tuned.prior_count
        similarities = (cosines @ members + prior * self._between) / (usable @ members + prior)
        return _best_path(similarities, self._tuned.switch_cost * self._separation)


def _one_hot(labels: Array) -> Array:
    return (labels[:, None] == np.unique(labels)).astype(np.float32)


def _fold(table: Array, kept: int, gone: int, axis: int) -> Array:
    """A copy in which one row or column has been added to another, and removed."""
    folded = np.moveaxis(table, axis, 0).copy()
    folded[kept] += folded[gone]
    return np.moveaxis(np.delete(folded, gone, 0), 0, axis)
