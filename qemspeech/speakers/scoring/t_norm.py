"""T-norm, for the scorers that have no cohort but their own speakers."""

import numpy as np

from qemspeech.support.arrays import Array


def t_norm(raw: Array, speakers: int, usual_spread: float) -> Array:
    """How many standard deviations each of the first `speakers` scores stands above the clip's others.

    `raw` (voices,) may hold more voices than speakers. With few real speakers the others say little,
    so their mean and spread shrink towards 0 and `usual_spread`.
    """
    own, others = raw[:speakers].astype(float), max(len(raw) - 1, 1)
    mean = (raw.sum(dtype=float) - own) / others
    variance = (np.square(raw, dtype=float).sum() - own**2) / others - mean**2
    trust = 1 - 1 / speakers
    return (own - trust * mean) / (trust * np.sqrt(np.maximum(variance, 0)) + (1 - trust) * usual_spread)
