"""Whether a recording plainly holds more than one person."""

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
    cosines = vectors @ vectors.T
    np.fill_diagonal(cosines, 0)
    centring = np.eye(count) - 1 / count
    order = np.argsort(np.linalg.eigh(centring @ cosines @ centring)[1][:, -1])
    for size in {max(FEWEST_PIECES, count // 4), max(FEWEST_PIECES + 1, count // 8)}:
        ends = order[:size], order[-size:]
        within = min(cosines[np.ix_(end, end)].sum() / (size * (size - 1)) for end in ends)
        if 2 * size <= count and within > ALIKE and cosines[np.ix_(*ends)].mean() < APART * within:
            return True
    return False
