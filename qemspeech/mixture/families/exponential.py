"""Any base distribution of the form p(x) = h(x)·exp(η·T(x) − A), as a component of a mixture."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from qemspeech.arrays import Array
from qemspeech.errors import ParameterError
from qemspeech.mixture.bounded import jitter
from qemspeech.mixture.families.family import Density, Family, LinearDensity, largest_norm
from qemspeech.mixture.options import FitOptions
from qemspeech.mixture.rows import Block, Rows
from qemspeech.mixture.state import Components, Mixture
from qemspeech.mixture.thresholds import collapsed, threshold

VARIANCES = "variances"


class ExponentialFamily(ABC):
    """A base distribution. Subclass it and pass an instance to `QEMMixture`.

    Parameters are a dict of arrays (k, p). Noise moves each row by less than δμ. An entry named
    "variances" is treated as a diagonal covariance: it gets the bound δμ·√η, and the thresholds.
    """

    @abstractmethod
    def statistics(self, x: Array) -> Array:
        """T(x): (n, d) to (n, m)."""

    @abstractmethod
    def log_base(self, x: Array) -> Array:
        """log h(x), (n,)."""

    @abstractmethod
    def natural(self, parameters: Components) -> tuple[Array, Array]:
        """η (k, m) and A (k,)."""

    @abstractmethod
    def from_moments(self, moments: Array) -> Components:
        """The maximum-likelihood parameters for the means (k, m) of T."""

    def project(self, parameters: Components) -> Components:
        """The nearest parameters inside the domain."""
        return parameters

    def supports(self, x: Array) -> bool:
        """Whether every row is a possible outcome."""
        return True

    def coordinates(self, x: Array) -> Array:
        """The space in which the starts measure distances."""
        return x

    def sample(self, parameters: Components, rng: np.random.Generator) -> Array:
        """One draw for each row of the parameters."""
        raise NotImplementedError(f"{type(self).__name__} doesn't define sample().")

    def free_parameters(self, parameters: Components) -> int:
        """For BIC and AIC."""
        return sum(values.size for values in parameters.values())


@dataclass(frozen=True, eq=False)
class ExponentialComponents(Family):
    """Puts a base distribution to work in the loop.

    Its conjugate prior is `pseudo_sums`: imagined rows that are added to every component's sums.
    """

    base: ExponentialFamily
    options: FitOptions
    pseudo_sums: Array | None = None

    def with_prior(self, rows: Rows, strength: float) -> ExponentialComponents:
        """The same family, with a prior worth `strength` average rows."""
        sums = rows.total(self._column_sums)
        return ExponentialComponents(self.base, self.options, strength * sums / sums[-1])

    def _column_sums(self, block: Block) -> Array:
        encoded = block.encoded(self.encode, np.float64)
        return encoded.sum(axis=1) if block.weights is None else encoded @ block.weights

    def encode(self, x: Array, dtype: Any) -> Array:
        """[T(x), log h(x), 1]."""
        x = self._checked(x)
        return np.vstack([self.base.statistics(x).T, self.base.log_base(x), np.ones(len(x))])

    def _checked(self, x: Array) -> Array:
        x = x.astype(float, copy=False)
        if not self.base.supports(x):
            need = (self.base.supports.__doc__ or "").rstrip(".")
            raise ParameterError(f"X has values outside the support of {type(self.base).__name__}. {need}.")
        return x

    def density(self, mixture: Mixture, dtype: Any) -> Density:
        with np.errstate(divide="ignore", invalid="ignore"):
            natural, log_partition = self.base.natural(mixture.components)
        constants = mixture.log_weights - log_partition
        coefficients = np.column_stack([natural, np.ones(len(natural)), constants])
        if not np.isfinite(coefficients).all():
            if VARIANCES in mixture.components:
                raise collapsed()
            raise ParameterError(f"{type(self.base).__name__}'s parameters left its domain: see project().")
        return LinearDensity(coefficients)

    def maximise(self, sums: Array) -> Components:
        if self.pseudo_sums is not None:
            sums = sums + self.pseudo_sums
        parameters = self.base.from_moments(sums[:, :-2] / sums[:, -1:])
        if VARIANCES in parameters:
            parameters = parameters | {VARIANCES: parameters[VARIANCES] + self.options.reg_covar}
        return self.base.project(parameters)

    def log_prior(self, components: Components) -> float:
        if self.pseudo_sums is None:
            return 0.0
        natural, log_partition = self.base.natural(components)
        return float((natural @ self.pseudo_sums[:-2] - self.pseudo_sums[-1] * log_partition).sum())

    def perturb(self, components: Components, rng: np.random.Generator) -> Components:
        # Several mean-like entries share the one bound.
        share = self.options.delta_mu / np.sqrt(max(1, len(components.keys() - {VARIANCES})))
        return {
            name: jitter(values, self.options.delta_sigma if name == VARIANCES else share, rng)
            for name, values in components.items()
        }

    def constrain(self, components: Components) -> Components:
        if VARIANCES in components:
            components = components | {VARIANCES: threshold(components[VARIANCES], self.options)}
        return self.base.project(components)

    def distances(self, first: Components, second: Components) -> tuple[float, float]:
        gaps = {name: first[name] - second[name] for name in first}
        variances = largest_norm(gaps.pop(VARIANCES)) if VARIANCES in gaps else 0.0
        return largest_norm(np.hstack(list(gaps.values()))) if gaps else 0.0, variances

    def centred_on(self, points: Array, pooled: Array) -> Components:
        # A single row often lies on the domain's edge, so go halfway from the average to it.
        return self.maximise((pooled + pooled[:, -1:] * self.encode(points, np.float64).T) / 2)

    def sample(self, components: Components, labels: Array, rng: np.random.Generator) -> Array:
        return self.base.sample({name: values[labels] for name, values in components.items()}, rng)

    def coordinates(self, x: Array) -> Array:
        return self.base.coordinates(self._checked(x))
