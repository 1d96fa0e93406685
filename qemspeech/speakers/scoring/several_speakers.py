"""Detection of several speakers among the pieces of a recording, or among the clips of one name."""

import numpy as np

from qemspeech.speakers.scoring.parameters import SeveralSpeakers
from qemspeech.support.arrays import Array


def holds_several(vectors: Array, tuned: SeveralSpeakers) -> bool:
    """Whether the pieces of a recording hold two groups, each alike within itself and unlike the other.

    The groups are the two ends of the direction in which the pieces differ most. Those between may hold a change.
    """
    count = len(vectors)
    if count < 2 * tuned.fewest_pieces:
        return False
    cosines, order = _order(vectors)
    sizes = {max(tuned.fewest_pieces, count // 4), max(tuned.fewest_pieces + 1, count // 8)}
    return any(
        _closeness(cosines, order[:size], order[-size:], tuned.alike) < tuned.apart
        for size in sizes
        if 2 * size <= count
    )


def two_groups(vectors: Array, tuned: SeveralSpeakers) -> tuple[Array, Array] | None:
    """The indices of the two groups into which all the vectors fall, the smaller or later first; or None."""
    if len(vectors) < 2 * tuned.fewest_pieces:
        return None
    cosines, order = _order(vectors)
    splits = [(order[:at], order[at:]) for at in range(tuned.fewest_pieces, len(order) - tuned.fewest_pieces + 1)]
    best = min(splits, key=lambda groups: _closeness(cosines, groups[0], groups[1], tuned.alike))
    first, second = sorted(best, key=lambda group: (len(group), -group.min()))
    return (first, second) if _closeness(cosines, *best, tuned.alike) < tuned.apart else None


def _order(vectors: Array) -> tuple[Array, Array]:
    """The cosines between different vectors, and the vectors' order along the direction in which they differ most."""
    cosines = vectors @ vectors.T
    np.fill_diagonal(cosines, 0)
    centring = np.eye(len(vectors)) - 1 / len(vectors)
    return cosines, np.argsort(np.linalg.eigh(centring @ cosines @ centring)[1][:, -1])


def _closeness(cosines: Array, first: Array, second: Array, alike: float) -> float:
    """The mean cosine between two groups, as a share of that within the looser one."""
    within = min(cosines[np.ix_(each, each)].sum() / (len(each) * (len(each) - 1)) for each in (first, second))
    return float(cosines[np.ix_(first, second)].mean() / within) if within > alike else np.inf
