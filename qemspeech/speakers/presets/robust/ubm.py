"""The universal background model (UBM), a mixture of all voices, and supervectors by MAP adaptation of it."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from qemspeech.mixture.families.family import Density
from qemspeech.mixture.families.gaussian import Gaussian
from qemspeech.mixture.steps import exponentiate_in_place
from qemspeech.speakers.presets.robust.feature_sets import FeatureSet
from qemspeech.speakers.presets.robust.parameters import UBM
from qemspeech.speakers.store.model import Fit
from qemspeech.speakers.store.settings import Settings
from qemspeech.support.arrays import Array, unit


@dataclass(frozen=True)
class Ubm:
    """The UBM of one feature set. `scaling` holds the mean and spread that standardise its input."""

    feature_set: FeatureSet
    settings: Settings
    fit: Fit
    scaling: Array

    @cached_property
    def _parts(self) -> tuple[Density, Array, Array]:
        """The density, and the means and the inverse standard deviations (d, k)."""
        mixture = self.fit.mixture
        family = Gaussian(self.settings.covariance_type(), np.zeros(self.scaling.shape[1]), self.settings.fit)
        variances = family.covariance.variances(family.expanded(mixture.components))
        means, weighting = mixture.components["means"].T, 1 / np.sqrt(variances.T)
        density = family.density(mixture, np.float32)
        return density, means.astype(np.float32, order="C"), weighting.astype(np.float32, order="C")

    @property
    def size(self) -> int:
        return self.fit.mixture.components["means"].size * (1 + self.feature_set.spreads)

    def statistics(self, energies: Array, warp: float = 1.0, blocks: int = 1) -> Array:
        """(blocks, 2d + 1, k): each component's weighted sums of [x, x², 1], for equal parts in time."""
        features = self.feature_set.features(energies, warp)
        density, (count, d) = self._parts[0], features.shape
        powers = np.empty((2 * d + 1, count), density.dtype)
        np.subtract(features.T, self.scaling[0, :, None], out=powers[:d])
        powers[:d] /= self.scaling[1, :, None]
        np.square(powers[:d], out=powers[d:-1])
        powers[-1] = 1
        is_matrix = self.settings.covariance_type().is_matrix
        responsibilities = density(np.vstack([powers[:d], powers[-1:]]) if is_matrix else powers)
        powers /= exponentiate_in_place(responsibilities)[0]  # there are fewer of these than of the responsibilities
        sums = np.empty((blocks, len(powers), len(responsibilities)), np.float32)
        for block, (start, end) in enumerate(pairwise(at * count // blocks for at in range(blocks + 1))):
            np.matmul(powers[:, start:end], responsibilities[:, start:end].T, out=sums[block])
        return sums

    def supervectors(self, statistics: Array, relevance: float = UBM.relevance) -> Array:
        """For each block of `statistics`, the MAP shift of every mean and standard deviation, at unit length."""
        _, means, weighting = self._parts
        d, k = means.shape
        sums, squares, counts = statistics[:, :d], statistics[:, d:-1], statistics[:, -1:]
        offsets, steadied = sums - counts * means, 1 / (counts + relevance)
        shifts = np.empty((len(statistics), self.size // k, k), np.float32)
        np.multiply(offsets * weighting, steadied, out=shifts[:, :d])
        if self.feature_set.spreads:
            scatter = np.maximum(squares - (sums + offsets) * means, 0) * np.square(weighting)
            # The factor gives a change of spread the weight that it has in the divergence between two Gaussians.
            np.multiply(np.sqrt((scatter + relevance) * steadied) - 1, 2**0.5, out=shifts[:, d:])
        # Evening the components out keeps one odd sound from outweighing the rest.
        shifts *= (np.sqrt(np.einsum("bdk,bdk->bk", shifts, shifts)) + 1e-12)[:, None] ** -0.5
        return unit(shifts.mT.reshape(len(shifts), -1))
