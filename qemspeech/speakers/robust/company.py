"""Whether the pieces of a recording, or the clips of a speaker, plainly hold more than one person."""

import numpy as np

from qemspeech.arrays import Array

FEWEST_PIECES = 2  # of each person: about five seconds
ALIKE = 0.06  # the least mean cosine among one person's pieces
APART = 0.3  # the most between two people's, as a share of that


def holds_several(vectors: Array) -> bool:
    """Whether the pieces of a recording hold two groups, each alike within itself and unlike the other.

    The groups are the two ends of the direction in which the pieces differ most. Those between may hold a change.
    """
    count = len(vectors)
    if count < 2 * FEWEST_PIECES:
        return False
    cosines, order = _spread_out(vectors)
    sizes = {max(FEWEST_PIECES, count // 4), max(FEWEST_PIECES + 1, count // 8)}
    return any(_closeness(cosines, order[:size], order[-size:]) < APART for size in sizes if 2 * size <= count)


def two_groups(vectors: Array) -> tuple[Array, Array] | None:
    """The places of the two groups into which all the vectors fall, the smaller or later first; or None."""
    if len(vectors) < 2 * FEWEST_PIECES:
        return None
    cosines, order = _spread_out(vectors)
    splits = [(order[:at], order[at:]) for at in range(FEWEST_PIECES, len(order) - FEWEST_PIECES + 1)]
    best = min(splits, key=lambda groups: _closeness(cosines, *groups))
    first, second = sorted(best, key=lambda group: (len(group), -group.min()))
    return (first, second) if _closeness(cosines, *best) < APART else None


def _spread_out(vectors: Array) -> tuple[Array, Array]:
    """The cosines between different vectors, and the vectors' order along the direction in which they differ most."""
    cosines = vectors @ vectors.T
    np.fill_diagonal(cosines, 0)
    centring = np.eye(len(vectors)) - 1 / len(vectors)
    return cosines, np.argsort(np.linalg.eigh(centring @ cosines @ centring)[1][:, -1])


def _closeness(cosines: Array, first: Array, second: Array) -> float:
    """The mean cosine between two groups, as a share of that within the looser one."""
    within = min(cosines[np.ix_(each, each)].sum() / (len(each) * (len(each) - 1)) for each in (first, second))
    return float(cosines[np.ix_(first, second)].mean() / within) if within > ALIKE else np.inf
