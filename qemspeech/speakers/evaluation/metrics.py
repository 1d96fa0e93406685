"""Accuracy intervals and detection errors."""

import math

import numpy as np

from qemspeech.support.arrays import Array

Z_95 = 1.959963984540054


def wilson_interval(share: float, total: int) -> tuple[float, float]:
    """The 95% interval of a proportion. Unlike the normal one, it holds near 100%."""
    pull = Z_95**2 / total
    centre = (share + pull / 2) / (1 + pull)
    half = Z_95 * math.sqrt(share * (1 - share) / total + pull / (4 * total)) / (1 + pull)
    return max(0.0, centre - half), min(1.0, centre + half)


def detection_errors(targets: Array, impostors: Array) -> tuple[Array, Array]:
    """The false-acceptance and false-rejection rates at every threshold, rising from the lowest score."""
    thresholds = np.append(np.sort(np.concatenate([targets, impostors])), np.inf)
    accepted = 1 - np.sort(impostors).searchsorted(thresholds) / len(impostors)
    return accepted, np.sort(targets).searchsorted(thresholds) / len(targets)


def equal_error_rate(accepted: Array, rejected: Array) -> float:
    """Where the two rates cross, by linear interpolation."""
    gap = rejected - accepted
    after = int(np.argmax(gap >= 0))
    share = gap[after] / (gap[after] - gap[after - 1])
    return float(share * rejected[after - 1] + (1 - share) * rejected[after])


def min_detection_cost(accepted: Array, rejected: Array, target_share: float = 0.01) -> float:
    """minDCF: the least expected error at any threshold, where 1 is the cost of refusing everyone."""
    return float(np.min(rejected + accepted * (1 - target_share) / target_share))
