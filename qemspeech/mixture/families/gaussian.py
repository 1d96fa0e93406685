"""Gaussian components."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from qemspeech.mixture.bounded import jitter
from qemspeech.mixture.families import kernels
from qemspeech.mixture.families.densities import Bells
from qemspeech.mixture.families.encoding import Encoding
from qemspeech.mixture.families.family import Density, Family, Kernel, largest_norm
from qemspeech.mixture.families.moments import Moments
from qemspeech.mixture.families.priors import NormalInverseWishart
from qemspeech.mixture.rows import Block
from qemspeech.mixture.state import Components, Mixture
from qemspeech.support.arrays import Array

ROOTS = "precision_roots"


@dataclass(frozen=True, eq=False)
class Gaussian(Encoding, Family):
    """Components with `means` and `covariances`. If matrices come with their `ROOTS`, densities follow those.

    With `by_pairs`, full covariances are fitted on the products of all pairs of columns.
    """

    prior: NormalInverseWishart | None = None
    by_pairs: bool = False

    @property
    def names(self) -> set[str]:
        return {"means", "covariances"}

    @property
    def learns_weights(self) -> bool:
        return self.covariance.is_learned

    def density(self, mixture: Mixture, dtype: Any) -> Density:
        """The log-densities of encoded rows, in `dtype` or, if that would lose them, in float64."""
        bells = self._bells(mixture)
        return self.covariance.density(bells, bells.safe(dtype))

    def kernel(self, mixture: Mixture, dtype: Any) -> Kernel:
        bells = self._bells(mixture)
        if not self.covariance.is_matrix:
            return kernels.DiagonalKernel(self, bells, dtype)
        if self.covariance.is_shared:
            return kernels.TiedKernel(self, bells, dtype)
        return (kernels.PairsKernel if self.by_pairs else kernels.FullKernel)(self, bells, dtype)

    def _bells(self, mixture: Mixture) -> Bells:
        components, roots = mixture.components, None
        distinct = self._distinct(components)
        variances = self.covariance.variances(distinct)
        if self.covariance.is_matrix:
            given = components.get(ROOTS)
            roots = self.covariance.precision_roots(distinct) if given is None else given.reshape(distinct.shape)
        return Bells(mixture.log_weights, components["means"], self.centre, variances, roots)

    def sums(self, block: Block, shares: Array) -> Moments:
        if self.covariance.is_matrix:
            return kernels.exact_moments(self, block, shares)
        # With no model yet to tell whether float32 would do, use float64.
        return kernels.diagonal_moments(self, block, shares, np.float64)

    def maximise(self, sums: Moments) -> Components:
        means = sums.means
        if self.prior is None:
            covariances = self.covariance.pool(sums.scatter, sums.counts, 0.0, 0.0)
        else:
            # The normal part of the prior acts as ι₀ more rows at m₀, and as one more in the count.
            gaps, pull = self.prior.mean - means, self.prior.strength / (sums.counts + self.prior.strength)
            means, scatter = means + pull[:, None] * gaps, sums.scatter + sums.scatter_of(gaps, sums.counts * pull)
            covariances = self.covariance.pool(scatter, sums.counts + 1, self._prior_scale, self.prior.count)
        return {"means": means, "covariances": covariances + self._regulariser}

    @cached_property
    def _regulariser(self) -> Array | float:
        amount = self.options.reg_covar if self.covariance.is_learned else 0.0
        return amount * np.eye(len(self.centre)) if self.covariance.is_matrix else amount

    @cached_property
    def _prior_scale(self) -> Array:
        assert self.prior is not None
        return self.prior.scale if self.covariance.is_matrix else self.prior.scale.diagonal()

    def log_prior(self, components: Components) -> float:
        if self.prior is None:
            return 0.0
        distinct, offset = self._distinct(components), components["means"] - self.prior.mean
        spread = (offset.T @ offset)[None] if self.covariance.is_shared else self.covariance.outer(offset, offset)
        log_det = np.linalg.slogdet(distinct)[1] if self.covariance.is_matrix else np.log(distinct)
        trace = ((self._prior_scale + self.prior.strength * spread) * self.covariance.invert(distinct)).sum()
        # Tied components share one inverse-Wishart factor, and each has a normal one.
        return -0.5 * float((self.prior.count + len(offset) / len(distinct)) * log_det.sum() + trace)

    def perturb(self, components: Components, rng: np.random.Generator) -> Components:
        means = jitter(components["means"], self.options.delta_mu, rng)
        d, bound = means.shape[1], self.options.delta_sigma
        return {
            "means": means,
            "covariances": self.covariance.perturb(components["covariances"], d, bound, rng),
        }

    def constrain(self, components: Components) -> Components:
        return components | {"covariances": self.covariance.constrain(components["covariances"], self.options)}

    def distances(self, first: Components, second: Components) -> tuple[float, float]:
        return (
            largest_norm(first["means"] - second["means"]),
            largest_norm(self._distinct(first) - self._distinct(second)),
        )

    def variances(self, components: Components) -> Array:
        return self.covariance.eigenvalues(self._distinct(components))

    def centred_on(self, points: Array, pooled: Moments) -> Components:
        return self.maximise(pooled) | {"means": points.astype(float)}

    def sample(self, components: Components, labels: Array, rng: np.random.Generator) -> Array:
        expanded = self.expanded(components)
        draws = rng.standard_normal((len(labels), len(self.centre)))
        if self.covariance.is_matrix:
            for label, root in enumerate(_square_roots(expanded)):
                draws[labels == label] @= root.T
        else:
            draws *= np.sqrt(expanded)[labels]
        return components["means"][labels] + draws

    def expanded(self, components: Components) -> Array:
        return self.covariance.expand(components["covariances"], *components["means"].shape)

    def _distinct(self, components: Components) -> Array:
        """The expanded covariances, or the first alone if all share it."""
        expanded = self.expanded(components)
        return expanded[:1] if self.covariance.is_shared else expanded


def _square_roots(covariances: Array) -> Array:
    """Matrices R with R·Rᵀ = Σ, also where rounding to float32 has left Σ singular."""
    try:
        return np.linalg.cholesky(covariances)
    except np.linalg.LinAlgError:
        values, axes = np.linalg.eigh(covariances)
        return axes * np.sqrt(np.maximum(values, 0))[:, None, :]
