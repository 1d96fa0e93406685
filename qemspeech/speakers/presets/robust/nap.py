"""Soft nuisance attribute projection (NAP) of a band's supervectors.

Textbook NAP removes the directions in which one voice varies most. Here each is shrunk, by as much as it varies.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from qemspeech.speakers.presets.robust.parameters import NAP, UBM
from qemspeech.speakers.presets.robust.ubm import Ubm
from qemspeech.speakers.scoring.float16 import widened
from qemspeech.support.arrays import Array, unit
from qemspeech.support.parallel import Mapper


@dataclass(frozen=True)
class BandModel:
    """The UBMs of one frequency band. Their supervectors lie side by side in every array here.

    `centre` is the mean voice. The rows of `nuisance` are the directions in which one voice varies most with
    words and surroundings, each scaled so that taking its projection away shrinks it as far as is wanted.
    """

    ubms: Sequence[Ubm]
    centre: Array | None = None
    nuisance: Array | None = None

    @property
    def size(self) -> int:
        return sum(ubm.size for ubm in self.ubms)

    @cached_property
    def _columns(self) -> list[slice]:
        ends = np.cumsum([0, *(ubm.size for ubm in self.ubms)])
        return [slice(start, end) for start, end in pairwise(ends)]

    @cached_property
    def _directions(self) -> Array:
        assert self.nuisance is not None
        return self.nuisance.astype(np.float32)

    def supervector(self, energies: Array, warp: float = 1.0) -> Array:
        """Of a few seconds of band energies."""
        return np.concatenate([ubm.supervectors(ubm.statistics(energies, warp))[0] for ubm in self.ubms])

    def pooled_supervector(self, pieces: Sequence[Array], warp: float) -> Array:
        """Of all of a voice's pieces of band energies, whose rare sounds add up."""
        totals = (np.sum([ubm.statistics(each, warp) for each in pieces], axis=0) for ubm in self.ubms)
        parts = zip(self.ubms, totals, strict=True)
        return np.concatenate([ubm.supervectors(total, UBM.voice_relevance)[0] for ubm, total in parts])

    def vectors(self, supervectors: Array) -> Array:
        """Supervectors as unit vectors, whose product is the mean over the UBMs of their cosine."""
        offsets = supervectors - self.centre
        for columns in self._columns:
            part, directions = offsets[..., columns], self._directions[:, columns]
            part[:] = unit(part - part @ directions.T @ directions)
        return offsets / np.float32(np.sqrt(len(self.ubms)))

    def fit(self, means: Array, deviations: Array, known: int, rng: np.random.Generator, run: Mapper) -> BandModel:
        """This band centred on the voices' `means`, and wary of their pieces' `deviations` from those.

        Its present centre and directions count as `known` more voices.
        """
        tasks = []
        for ubm, columns in zip(self.ubms, self._columns, strict=True):
            probes = rng.standard_normal((ubm.size, NAP.rank + 20), np.float32)
            earlier = self._directions[:, columns] if known else None
            tasks.append((deviations[:, columns], probes, earlier, known / len(means)))
        centre = means.mean(axis=0)
        if known:
            centre += known / (known + len(means)) * (self.centre - centre)
        return replace(self, centre=centre, nuisance=np.hstack(list(run(_nuisance, tasks))).astype(np.float16))


def _deviations_behind(directions: Array, slack: float) -> Array:
    """A row for each direction, with all the variation along it that made `_nuisance` scale it as it is."""
    removed = np.clip(np.vecdot(directions, directions), 1e-12, 0.999)
    variances = slack * (1 / np.square(1 - removed) - 1)
    return directions * np.sqrt(variances / removed)[:, None]


def _nuisance(task: tuple[Array, Array, Array | None, float]) -> Array:
    """By subspace iteration: a full SVD would take longer than the mixtures, and scikit-learn's import too."""
    halves, probes, earlier, weight = task
    deviations = widened(halves)
    slack = NAP.unshrunk * float(np.vecdot(deviations, deviations).sum()) + 1e-6
    if earlier is not None:
        deviations = np.vstack([deviations, _deviations_behind(earlier, weight * slack)])
        slack *= 1 + weight
    sketch = deviations @ probes
    for _ in range(2):
        sketch = deviations @ (np.linalg.qr(sketch)[0].T @ deviations).T
    reduced = np.linalg.qr(sketch)[0].T @ deviations
    variances, mixing = np.linalg.eigh((reduced @ reduced.T).astype(float))
    variances, mixing = np.maximum(variances[-NAP.rank :], 1e-12), mixing[:, -NAP.rank :]
    removed = 1 - np.sqrt(slack / (slack + variances))
    directions = np.zeros((NAP.rank, deviations.shape[1]), np.float32)
    directions[: len(variances)] = (mixing * np.sqrt(removed / variances)).T.astype(np.float32) @ reduced
    return directions
