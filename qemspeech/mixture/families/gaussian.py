"""Gaussian components."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from qemspeech.arrays import Array
from qemspeech.mixture.bounded import jitter
from qemspeech.mixture.families.covariance import Covariance, Tied
from qemspeech.mixture.families.family import Density, Family, largest_norm
from qemspeech.mixture.families.priors import NormalInverseWishart
from qemspeech.mixture.options import FitOptions
from qemspeech.mixture.state import Components, Mixture

FLOAT32_VARIANCES = (1e-20, 1e20)  # beyond these, squares and their sums leave float32's range


@dataclass(frozen=True, eq=False)
class Gaussian(Family):
    """Components with `means` and `covariances`.

    Statistics are taken about `centre`, so that data far from the origin keeps its digits.
    """

    covariance: Covariance
    centre: Array
    options: FitOptions
    prior: NormalInverseWishart | None = None

    @classmethod
    def for_scoring(cls, covariance: Covariance, mixture: Mixture) -> Gaussian:
        return cls(covariance, mixture.weights @ mixture.components["means"], FitOptions())

    @property
    def learns_weights(self) -> bool:
        return self.covariance.is_learned

    def encode(self, x: Array, dtype: Any) -> Array:
        """[x, x², 1], or [x, 1] for matrix covariances."""
        n, d = x.shape
        encoded = np.empty(((d if self.covariance.is_matrix else 2 * d) + 1, n), dtype)
        np.subtract(x.T, self.centre[:, None], out=encoded[:d], casting="same_kind")
        if not self.covariance.is_matrix:
            np.square(encoded[:d], out=encoded[d:-1])
        encoded[-1] = 1
        return encoded

    def density(self, mixture: Mixture, dtype: Any) -> Density:
        expanded = self.expanded(mixture.components)
        variances = self.covariance.variances(expanded)
        if variances.min() < FLOAT32_VARIANCES[0] or variances.max() > FLOAT32_VARIANCES[1]:
            dtype = np.float64
        return self.covariance.density(mixture.log_weights, mixture.components["means"] - self.centre, expanded, dtype)

    def accumulate(self, encoded: Array, responsibilities: Array) -> Array:
        if not self.covariance.is_matrix:
            return super().accumulate(encoded, responsibilities)
        # A product with its own transpose takes BLAS half the work.
        weighted = (encoded * root for root in np.sqrt(responsibilities))
        moments = np.array([rows @ rows.T for rows in weighted])
        return self.join(moments[:, -1, -1], moments[:, -1, :-1], moments[:, :-1, :-1])

    def split(self, sums: Array) -> tuple[Array, Array, Array]:
        """Counts, and sums of first and (expanded) second moments about the centre."""
        k, d = len(sums), len(self.centre)
        second = sums[:, d:-1]
        return sums[:, -1], sums[:, :d], second.reshape(k, d, d) if self.covariance.is_matrix else second

    def join(self, counts: Array, first: Array, second: Array) -> Array:
        return np.column_stack([first, second.reshape(len(counts), -1), counts])

    def maximise(self, sums: Array) -> Components:
        counts, first, second = self.split(sums)
        outer, prior = self.covariance.outer, self.prior
        if prior is None:
            means = first / counts[:, None]
            covariances = self.covariance.pool(second - outer(first, means), counts, 0.0, 0.0)
        else:
            # The normal part of the prior acts as ι₀ more rows at m₀, and as one more in the count.
            offset = prior.mean - self.centre
            first = first + prior.strength * offset
            means = first / (counts + prior.strength)[:, None]
            scatter = second + prior.strength * outer(offset, offset) - outer(first, means)
            covariances = self.covariance.pool(scatter, counts + 1, self._prior_scale, prior.count)
        return {"means": means + self.centre, "covariances": covariances + self._regulariser}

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
        expanded, offset = self.expanded(components), components["means"] - self.prior.mean
        # Tied components share one inverse-Wishart factor.
        share = 1 / len(offset) if isinstance(self.covariance, Tied) else 1
        scatter = share * self._prior_scale + self.prior.strength * self.covariance.outer(offset, offset)
        log_det = np.linalg.slogdet(expanded)[1] if self.covariance.is_matrix else np.log(expanded)
        trace = (scatter * self.covariance.invert(expanded)).sum()
        return -0.5 * float((share * self.prior.count + 1) * log_det.sum() + trace)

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
            largest_norm(self.expanded(first) - self.expanded(second)),
        )

    def centred_on(self, points: Array, pooled: Array) -> Components:
        return self.maximise(pooled) | {"means": points.astype(float)}

    def sample(self, components: Components, labels: Array, rng: np.random.Generator) -> Array:
        expanded = self.expanded(components)
        draws = rng.standard_normal((len(labels), len(self.centre)))
        if self.covariance.is_matrix:
            for label, root in enumerate(np.linalg.cholesky(expanded)):
                draws[labels == label] @= root.T
        else:
            draws *= np.sqrt(expanded)[labels]
        return components["means"][labels] + draws

    def expanded(self, components: Components) -> Array:
        return self.covariance.expand(components["covariances"], *components["means"].shape)
