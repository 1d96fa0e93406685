"""Noticing heavy clipping, also after resampling, a lossy codec or a change of gain has rounded the flat tops."""

import numpy as np

from qemspeech.support.arrays import Array

PROBE_SAMPLES = 8000
LOUDEST, AUDIBLE = 0.995, 0.15  # a quantile of the samples' sizes, and the share of it under which they don't count
# Two quantiles of the audible samples. In clean speech the first is about 0.6 of the second; clipping flattens that.
LOWER, CEILING, FLAT = 0.78, 0.93, 0.87
GLANCE_SAMPLES, PERHAPS_FLAT = 2000, 0.75  # a quicker, rougher look, which clears most recordings
BLOCK, FEWEST_BLOCKS = 400, 8
LEAST_CHANGE = 1.05  # in brightness, between the blocks that reach the ceiling; a tone stays under it


def is_clipped(samples: Array) -> bool:
    """Whether much of the sound lies flat against a ceiling."""
    for count, flat in (GLANCE_SAMPLES, PERHAPS_FLAT), (PROBE_SAMPLES, FLAT):
        offset, lower, ceiling = _levels(samples[:: len(samples) // count | 1])
        if lower <= flat * ceiling:
            return False
    blocks = samples[: len(samples) // BLOCK * BLOCK].reshape(-1, BLOCK)
    blocks = blocks[:: 1 + len(blocks) // PROBE_SAMPLES] - offset
    blocks = blocks[np.abs(blocks).max(axis=1, initial=0) >= lower]
    if len(blocks) < FEWEST_BLOCKS:
        return False
    brightness = np.sort(np.square(np.diff(blocks)).sum(axis=1) / np.vecdot(blocks, blocks))
    quantiles = brightness[np.array([1, 3, 5, 7]) * len(blocks) // 8]
    return bool((quantiles[1:] > LEAST_CHANGE * quantiles[:-1]).all())


def _levels(probe: Array) -> tuple[float, float, float]:
    """The mean, and the two quantiles of the audible samples' distance from it."""
    sizes = probe.copy()
    offset = sizes.sum() / len(sizes)
    np.abs(sizes - offset, out=sizes).sort()
    sizes = sizes[sizes.searchsorted(AUDIBLE * sizes[int(LOUDEST * len(sizes))]) :]
    return offset, sizes[int(LOWER * len(sizes))], sizes[int(CEILING * len(sizes))]
