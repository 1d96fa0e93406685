"""From windows to speakers: agglomerative clustering into too many clusters, VBx, and merging those of one person."""

from dataclasses import dataclass

import numpy as np

from qemspeech.diarization import vbx
from qemspeech.diarization.parameters import Tuning
from qemspeech.diarization.vbx import sum_by_label
from qemspeech.diarization.windows import Windows
from qemspeech.support.arrays import Array, unit

SECTION = 1000  # windows linked at a time, since linkage is quadratic
MOST_IN_SECTION, MOST_IN_ALL = 100, 300  # clusters that EM starts from
SPLIT_STEPS = 10


def cluster(windows: Windows, fewest: int, most: int | None, delta_mu: float, tuned: Tuning) -> Array:
    """A unit vector for each speaker. There are at least `fewest`, if there are that many windows."""
    vectors, weights = windows.vectors, np.minimum(windows.lengths / tuned.window, 1)
    if len(vectors) <= fewest:
        return vectors
    labels, _ = vbx.fit(vectors, weights, _link(vectors, weights, tuned), delta_mu, tuned)
    clusters = _Clusters.of(windows, weights, _renumber(labels), tuned)
    _merge_alike(clusters, windows.speech_frames)
    while _drop_smallest(clusters, windows.speech_frames) or _merge_surplus(clusters, most):
        _merge_alike(clusters, windows.speech_frames)
    labels, means = vbx.fit(vectors, weights, _fill_in(vectors, weights, clusters.labels), delta_mu, tuned)
    if len(np.unique(labels)) >= fewest:
        return unit(means[np.unique(labels)])
    labels = _renumber(labels)
    while labels.max() + 1 < fewest:  # EM would give these speakers up again, so it has no say
        labels = _split(windows, weights, labels, tuned)
    return unit(sum_by_label(vectors, weights, labels))


def _renumber(labels: Array) -> Array:
    return np.unique(labels, return_inverse=True)[1]


def _link(vectors: Array, weights: Array, tuned: Tuning) -> Array:
    """Average linkage within each section, and then between the sections' clusters."""
    parts: list[Array] = []
    for own in np.array_split(np.arange(len(vectors)), -(-len(vectors) // SECTION)):
        labels = _average_linkage(vectors[own], tuned.linkage)
        labels = _keep_largest(vectors[own], weights[own], labels, MOST_IN_SECTION)
        parts.append(labels + (parts[-1].max() + 1 if parts else 0))
    labels = np.concatenate(parts)
    if len(parts) == 1:
        return labels
    means = sum_by_label(vectors, weights, labels) / np.bincount(labels, weights)[:, None]
    return _keep_largest(vectors, weights, _average_linkage(means, tuned.linkage)[labels], MOST_IN_ALL)


def _average_linkage(means: Array, least: float) -> Array:
    """The product of two clusters' means is the mean cosine between their members."""
    from scipy.cluster.hierarchy import fcluster, linkage
    from scipy.spatial.distance import squareform

    distances = squareform(np.maximum(1 - means @ means.T, 0), checks=False)
    return fcluster(linkage(distances, "average"), 1 - least, "distance") - 1 if len(distances) else np.zeros(1, int)


def _keep_largest(vectors: Array, weights: Array, labels: Array, count: int) -> Array:
    largest = np.argsort(-np.bincount(labels, weights), kind="stable")[:count]
    return _fill_in(vectors, weights, np.where(np.isin(labels, largest), labels, -1))


def _fill_in(vectors: Array, weights: Array, labels: Array) -> Array:
    """The labels, renumbered. Each window whose label is negative goes to the nearest cluster."""
    known, filled = labels >= 0, np.empty_like(labels)
    filled[known] = _renumber(labels[known])
    centroids = unit(sum_by_label(vectors[known], weights[known], filled[known]))
    filled[~known] = (vectors[~known] @ centroids.T).argmax(axis=1)
    return filled


@dataclass
class _Clusters:
    """Each window's label, or -1 if its cluster was dropped, and each cluster's sum of vectors and frames of speech."""

    labels: Array
    sums: Array
    frames: Array
    tuned: Tuning

    @classmethod
    def of(cls, windows: Windows, weights: Array, labels: Array, tuned: Tuning) -> "_Clusters":
        frames, reached = np.zeros(labels.max() + 1), np.zeros(labels.max() + 1, int)
        # Short and doubtful windows, such as laughs and "mm", count for less.
        for (start, end), label, weight in zip(
            windows.spans.tolist(), labels.tolist(), weights * windows.certainty, strict=True
        ):
            frames[label] += (end - max(start, reached[label])) * weight
            reached[label] = end
        return cls(labels, sum_by_label(windows.vectors, weights, labels), frames, tuned)

    def cosines(self) -> Array:
        """Those that the means would have with endless speech. The cosines of a little are lowered by noise."""
        directions = unit(self.sums) / np.sqrt(self.frames / (self.frames + self.tuned.noise_frames))[:, None]
        return directions @ directions.T

    def are_introductions(self) -> bool:
        """Whether most are brief, and those hold much of the speech. Then they are no stray pieces of the others."""
        frames = self.frames[self.frames > self.tuned.window]
        brief = frames[frames < self.tuned.introduction]
        return len(brief) > max(2, len(frames) / 2) and brief.sum() > frames.sum() / 3

    def merge_best(self, scores: Array) -> None:
        """Merge the pair with the highest score."""
        pairs = np.triu_indices(len(scores), 1)
        kept, lost = (side[scores[pairs].argmax()] for side in pairs)
        self.sums[kept] += self.sums[lost]
        self.frames[kept] += self.frames[lost]
        self.labels = np.where(self.labels == lost, kept, self.labels)
        self.drop(lost)

    def drop(self, label: int) -> None:
        self.labels = np.where(self.labels == label, -1, self.labels - (self.labels > label))
        self.sums, self.frames = np.delete(self.sums, label, axis=0), np.delete(self.frames, label)


def _merge_alike(clusters: _Clusters, speech_frames: int) -> None:
    """Merge the clusters that are one person. A brief one is likelier to be part of a long one, so it needs less."""
    tuned = clusters.tuned
    enough = np.clip(tuned.duration_threshold_share * speech_frames, *tuned.duration_threshold_bounds)
    while True:
        frames, cosines = clusters.frames, clusters.cosines()
        thresholds = np.interp(frames, (tuned.least_speech, enough), (tuned.same_speaker_if_brief, tuned.same_speaker))
        if clusters.are_introductions():
            thresholds[:] = max(tuned.same_speaker, tuned.same_speaker_in_round)
        same = np.triu(cosines >= np.minimum.outer(thresholds, thresholds), 1)
        same &= np.minimum.outer(frames, frames) > tuned.window  # a lone window may straddle two people, and join them
        if not same.any():
            return
        clusters.merge_best(np.where(same, cosines, -np.inf))


def _drop_smallest(clusters: _Clusters, speech_frames: int) -> bool:
    """Give up a cluster that is too small to be a person. False if there is none."""
    tuned = clusters.tuned
    least = np.interp(speech_frames, (0, tuned.long_recording), (tuned.least_speech, tuned.least_speech_if_long))
    small = clusters.frames < least
    if clusters.are_introductions():  # where even a lone window is someone, unless it is like a neighbour
        nearest = np.where(np.eye(len(small)), 0, clusters.cosines()).max(axis=1)
        distinct = (clusters.frames >= tuned.least_speech_in_round) & (nearest < tuned.same_speaker_if_brief)
        small = (clusters.frames <= tuned.window) & ~distinct
    if len(small) == 1 or not small.any():
        return False
    clusters.drop(int(np.where(small, clusters.frames, np.inf).argmin()))
    return True


def _merge_surplus(clusters: _Clusters, most: int | None) -> bool:
    """Merge the pair that costs least by Ward's criterion. False if there are no more than `most` clusters."""
    if most is None or len(clusters.frames) <= most:
        return False
    costs = (1 - clusters.cosines()) / np.add.outer(1 / clusters.frames, 1 / clusters.frames)
    clusters.merge_best(-costs)
    return True


def _split(windows: Windows, weights: Array, labels: Array, tuned: Tuning) -> Array:
    """One more cluster. If none falls into two speakers, the new one is the window that fits worst.

    Someone whom the caller counts may hardly have spoken, and halving another's speech for them would do more harm.
    """
    vectors, new = windows.vectors, labels.max() + 1
    shared = np.bincount(labels)[labels] > 1
    cosines = np.vecdot(vectors, unit(sum_by_label(vectors, weights, labels))[labels])
    worst = np.where(shared, (1 - cosines) * np.sqrt(weights), -np.inf).argmax()
    best, lowest = np.where(np.arange(len(labels)) == worst, new, labels), tuned.two_speakers
    for label in np.unique(labels[shared]):
        members, trial = np.flatnonzero(labels == label), labels.copy()
        trial[members[_two_means(vectors[members], weights[members])]] = new
        cosine = _Clusters.of(windows, weights, trial, tuned).cosines()[label, new]
        if cosine < lowest:
            best, lowest = trial, cosine
    return best


def _two_means(vectors: Array, weights: Array) -> Array:
    """Which of two sides each vector is on, starting from their principal axis. Neither side is empty."""
    centred = vectors - vectors.mean(axis=0)
    along = centred @ np.linalg.eigh(centred.T @ centred)[1][:, -1]
    side = along > 0 if along.min() <= 0 < along.max() else np.arange(len(along)) == 0
    for _ in range(SPLIT_STEPS):
        nearer = (vectors @ unit(sum_by_label(vectors, weights, side.astype(int))).T).argmax(axis=1) == 1
        side = nearer if nearer.any() and not nearer.all() else side
    return side
