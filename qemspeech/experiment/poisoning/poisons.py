"""The ways in which a speaker's training frames are spoilt."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from qemspeech.support.arrays import Array

CLEAN = "none"
POISONS = {"noise": "noise", "speaker": "another speaker"}
NOISE_SPREAD = 3  # times each feature's own standard deviation
SCALED_FRAMES = 5


class Frames(NamedTuple):
    """A speaker's training frames (n, d), and which of them (n,) are poison."""

    features: Array
    poisoned: Array


def poison_frames(matrices: Mapping[str, Array], kind: str, share: float, seed: int) -> dict[str, Frames]:
    """Each speaker's frames with `share` of them replaced. Under one seed, a larger share spoils a superset."""
    rng = np.random.default_rng(seed)
    circle = [list(matrices)[at] for at in rng.permutation(len(matrices))]
    donors, spoilt = dict(zip(circle, circle[1:] + circle[:1], strict=True)), {}
    for name, clean in matrices.items():
        order = rng.permutation(len(clean))
        if kind == "speaker":
            poison = np.resize(rng.permutation(matrices[donors[name]]), clean.shape)
        else:
            poison = rng.normal(clean.mean(axis=0), NOISE_SPREAD * clean.std(axis=0), clean.shape)
        marked = order < (0 if kind == CLEAN else round(share * len(clean)))
        spoilt[name] = Frames(np.where(marked[:, None], poison.astype(clean.dtype), clean), marked)
    return spoilt


def scale_frames(matrices: Mapping[str, Array], factor: float, seed: int) -> dict[str, Frames]:
    """Each speaker's frames with a few of them multiplied by `factor`."""
    rng = np.random.default_rng(seed)
    marks = {name: rng.permutation(len(clean)) < SCALED_FRAMES for name, clean in matrices.items()}
    return {
        name: Frames(np.where(marks[name][:, None], factor * clean, clean), marks[name])
        for name, clean in matrices.items()
    }
