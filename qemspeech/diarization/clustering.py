"""From windows to voices: agglomerative clustering into too many groups, VBx, and merging what is one voice."""

import numpy as np

from qemspeech.diarization import vbx
from qemspeech.diarization.parameters import TELEPHONE, TUNED, Parameters
from qemspeech.diarization.windows import Windows
from qemspeech.support.arrays import Array, unit

SECTION = 1000  # windows linked at a time, since linkage is quadratic
MOST_IN_SECTION, MOST_IN_ALL = 100, 300  # groups that EM starts from
SPLIT_STEPS = 10


def voices_in(windows: Windows, fewest: int, most: int | None, delta_mu: float) -> Array:
    """A unit vector for each voice. There are at least `fewest`, if there are that many windows."""
    tuned = TELEPHONE if windows.narrowband else TUNED
    vectors, weights = windows.vectors, np.minimum(windows.lengths / tuned.window, 1)
    if len(vectors) <= fewest:
        return vectors
    labels, _ = vbx.fitted(vectors, weights, _linked(vectors, weights, tuned), delta_mu, tuned)
    labels = _merged(windows, weights, _numbered(labels), most or len(vectors), tuned)
    labels, means = vbx.fitted(vectors, weights, labels, delta_mu, tuned)
    if len(np.unique(labels)) >= fewest:
        return unit(means[np.unique(labels)])
    labels = _numbered(labels)
    while labels.max() + 1 < fewest:  # EM would give these voices up again, so it has no say
        labels = _split(windows, weights, labels, tuned)
    return unit(vbx.totals(vectors, weights, labels))


def _numbered(labels: Array) -> Array:
    return np.unique(labels, return_inverse=True)[1]


def _linked(vectors: Array, weights: Array, tuned: Parameters) -> Array:
    """Average linkage within each section, and then between the sections' groups."""
    parts: list[Array] = []
    for own in np.array_split(np.arange(len(vectors)), -(-len(vectors) // SECTION)):
        labels = _largest(vectors[own], weights[own], _average_linkage(vectors[own], tuned.linkage), MOST_IN_SECTION)
        parts.append(labels + (parts[-1].max() + 1 if parts else 0))
    labels = np.concatenate(parts)
    if len(parts) == 1:
        return labels
    means = vbx.totals(vectors, weights, labels) / np.bincount(labels, weights)[:, None]
    return _largest(vectors, weights, _average_linkage(means, tuned.linkage)[labels], MOST_IN_ALL)


def _largest(vectors: Array, weights: Array, labels: Array, count: int) -> Array:
    return _kept(vectors, weights, labels, np.argsort(-np.bincount(labels, weights), kind="stable")[:count])


def _average_linkage(means: Array, least: float) -> Array:
    """The product of two groups' means is the mean cosine between their members."""
    from scipy.cluster.hierarchy import fcluster, linkage
    from scipy.spatial.distance import squareform

    distances = squareform(np.maximum(1 - means @ means.T, 0), checks=False)
    return fcluster(linkage(distances, "average"), 1 - least, "distance") - 1 if len(distances) else np.zeros(1, int)


def _kept(vectors: Array, weights: Array, labels: Array, groups: Array) -> Array:
    """Labels for these groups alone. The others' windows go to the nearest."""
    others, labels = ~np.isin(labels, groups), labels.copy()
    centres = unit(vbx.totals(vectors, weights, labels)[groups])
    labels[others] = groups[(vectors[others] @ centres.T).argmax(axis=1)]
    return _numbered(labels)


def _merged(windows: Windows, weights: Array, labels: Array, most: int, tuned: Parameters) -> Array:
    """Join the groups that are one voice, give up those too small to be a person, and come down to `most`."""
    vectors, frames = windows.vectors, _frames(windows, labels, tuned)
    totals, owner = vbx.totals(vectors, weights, labels), np.arange(len(frames))
    least = np.interp(windows.speech_frames, (0, tuned.long_recording), (tuned.least_voice, tuned.least_voice_if_long))
    alive = list(range(len(frames)))
    while len(alive) > 1:
        sizes = frames[alive]
        alike = _alike(totals[alive], sizes, tuned)
        # A lone window may straddle two voices, and would draw them together.
        alike[sizes <= tuned.window] = alike[:, sizes <= tuned.window] = -np.inf
        np.fill_diagonal(alike, -np.inf)
        if (same := alike >= _same_voice(windows, sizes, tuned)).any():
            alike[~same] = -np.inf
        else:
            if sizes.min() < least:
                del alive[sizes.argmin()]
                continue
            if len(alive) <= most:
                break
            alike = (alike - 1) / np.add.outer(1 / sizes, 1 / sizes)  # Ward's criterion: the least harm
        kept, lost = (alive[at] for at in np.unravel_index(alike.argmax(), alike.shape))
        totals[kept] += totals[lost]
        frames[kept] += frames[lost]
        owner[owner == lost] = kept
        alive.remove(lost)
    return _kept(vectors, weights, owner[labels], np.array(alive))


def _frames(windows: Windows, labels: Array, tuned: Parameters) -> Array:
    """How much speech each group's windows cover. Short ones, such as laughs and "mm", count for less."""
    frames, reached = np.zeros(labels.max() + 1), np.zeros(labels.max() + 1, int)
    for (start, end), label in zip(windows.spans.tolist(), labels.tolist(), strict=True):
        frames[label] += (end - max(start, reached[label])) * min(1, (end - start) / tuned.window)
        reached[label] = end
    return frames


def _alike(totals: Array, frames: Array, tuned: Parameters) -> Array:
    """The cosines that the groups' means would have with endless speech. Those of a little are lowered by noise."""
    directions = unit(totals) / np.sqrt(frames / (frames + tuned.noise_frames))[:, None]
    return directions @ directions.T


def _split(windows: Windows, weights: Array, labels: Array, tuned: Parameters) -> Array:
    """One more group. If no group falls into two voices, the new one is the window that fits worst.

    Someone whom the caller counts may hardly have spoken, and halving another's speech for them would do more harm.
    """
    vectors, new = windows.vectors, labels.max() + 1
    shared = np.bincount(labels)[labels] > 1
    fits = np.vecdot(vectors, unit(vbx.totals(vectors, weights, labels))[labels])
    worst = np.where(shared, (1 - fits) * np.sqrt(weights), -np.inf).argmax()
    best, lowest = np.where(np.arange(len(labels)) == worst, new, labels), tuned.two_voices
    for label in np.unique(labels[shared]):
        members, trial = np.flatnonzero(labels == label), labels.copy()
        trial[members[_two_means(vectors[members], weights[members])]] = new
        alike = _alike(vbx.totals(vectors, weights, trial), _frames(windows, trial, tuned), tuned)[label, new]
        if alike < lowest:
            best, lowest = trial, alike
    return best


def _two_means(vectors: Array, weights: Array) -> Array:
    """Which of two sides each vector is on, starting from their principal axis. Neither side is empty."""
    centred = vectors - vectors.mean(axis=0)
    along = centred @ np.linalg.eigh(centred.T @ centred)[1][:, -1]
    side = along > 0 if along.min() <= 0 < along.max() else np.arange(len(along)) == 0
    for _ in range(SPLIT_STEPS):
        nearer = (vectors @ unit(vbx.totals(vectors, weights, side.astype(int))).T).argmax(axis=1) == 1
        side = nearer if nearer.any() and not nearer.all() else side
    return side


def _same_voice(windows: Windows, frames: Array, tuned: Parameters) -> Array:
    """For each pair of groups, how alike they must be to be one. A brief voice is likelier to be a known one."""
    ample = np.clip(tuned.ample_share * windows.speech_frames, *tuned.ample)
    bars = np.interp(frames, (tuned.least_voice, ample), (tuned.same_voice_if_brief, tuned.same_voice))
    return np.minimum.outer(bars, bars)
