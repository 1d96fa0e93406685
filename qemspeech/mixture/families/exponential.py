"""Any base distribution of the form p(x) = h(x)·exp(η·T(x) − A), as a component of a mixture."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from qemspeech.errors import ParameterError
from qemspeech.mixture.bounded import jitter
from qemspeech.mixture.families.family import Family, Kernel, largest_norm
from qemspeech.mixture.inliers import central_rows
from qemspeech.mixture.options import FitOptions
from qemspeech.mixture.rows import Block, Rows, dense, is_sparse, weights_of
from qemspeech.mixture.state import EMPTY_SHARE, Components, Mixture
from qemspeech.mixture.thresholds import collapsed, threshold
from qemspeech.support.arrays import Array

VARIANCES = "variances"
TYPICAL_SAMPLE_ROWS = 2000
MAX_SPARSE_SHARE = 0.25  # of entries that are not 0; above it, dense rows are quicker to cluster


class ExponentialFamily(ABC):
    """A base distribution p(x) = h(x)·exp(η·T(x) − A). Subclass it and pass an instance to `QEMMixture`.

    A subclass must define `statistics`, `log_base`, `natural` and `from_moments`. Its parameters are a dict of
    arrays (k, p), which the fitted estimator keeps in `parameters_`. Noise moves each row by less than δμ. An entry
    named "variances" is treated as a diagonal covariance: it gets the bound δμ·√η, and the thresholds.

    Attributes
    ----------
    takes_sparse : bool, default=False
        Whether the methods that take rows also take a `scipy.sparse.csr_array` of them.

    Examples
    --------
    >>> import numpy as np
    >>> from qemspeech import QEMMixture
    >>> from qemspeech.mixture import ExponentialFamily
    >>> class Geometric(ExponentialFamily):
    ...     def statistics(self, x):
    ...         return x
    ...     def log_base(self, x):
    ...         return np.zeros(len(x))
    ...     def natural(self, parameters):
    ...         means = parameters["means"]
    ...         return np.log(means / (1 + means)), np.log1p(means).sum(axis=1)
    ...     def from_moments(self, moments):
    ...         return {"means": moments}
    >>> QEMMixture(Geometric(), delta_theta=0, delta_mu=0).fit([[1], [5]]).parameters_
    {'means': array([[3.]])}
    """

    takes_sparse = False

    @abstractmethod
    def statistics(self, x: Array) -> Array:
        """Return the sufficient statistics T(x), (n, m), of the rows `x` (n, d)."""

    @abstractmethod
    def log_base(self, x: Array) -> Array:
        """Return log h(x), (n,), of the rows `x` (n, d)."""

    @abstractmethod
    def natural(self, parameters: Components) -> tuple[Array, Array]:
        """Return η (k, m) and A (k,) for the `parameters` of k components."""

    @abstractmethod
    def from_moments(self, moments: Array) -> Components:
        """Return the maximum-likelihood parameters, given each component's means (k, m) of T."""

    def project(self, parameters: Components) -> Components:
        """Return the nearest parameters inside the domain."""
        return parameters

    def supports(self, x: Array) -> bool:
        """Whether every row is a possible outcome."""
        return True

    def coordinates(self, x: Array) -> Array:
        """Return the rows `x` (n, d) in the space where the starts measure distances."""
        return x

    def prior_moments(self, moments: Array, rows: float) -> Array:
        """Return the means (m,) of T that a MAP estimate is drawn to, given those of the data's `rows` rows."""
        return moments

    def sample(self, parameters: Components, rng: np.random.Generator) -> Array:
        """Return one drawn row (n, d) for each of the n rows of the `parameters`."""
        raise NotImplementedError(f"{type(self).__name__} doesn't define sample().")

    def free_parameters(self, parameters: Components) -> int:
        """Return how many numbers the `parameters` are free to choose, for BIC and AIC."""
        return sum(values.size for values in parameters.values())


@dataclass(frozen=True)
class Totals:
    """Each component's weighted totals of [T(x), log h(x), 1], (k, m + 2)."""

    values: Array

    @property
    def counts(self) -> Array:
        return self.values[:, -1]

    def __add__(self, other: Totals) -> Totals:
        return Totals(self.values + other.values)

    def refilled(self, empty: Array) -> Totals:
        return Totals(np.where(empty[:, None], EMPTY_SHARE * self.values.sum(axis=0), self.values))


@dataclass(frozen=True, eq=False)
class ExponentialKernel(Kernel):
    family: ExponentialComponents
    coefficients: Array

    def log_joints(self, block: Block) -> Array:
        return np.ascontiguousarray(self.coefficients @ self.family.encoded(block))

    def sums(self, block: Block, shares: Array) -> Totals:
        return self.family.sums(block, shares)


@dataclass(frozen=True, eq=False)
class ExponentialComponents(Family):
    """Puts a base distribution to work in the loop.

    `typical` is one component fitted to a sample, which shows the parameters' names, shapes and scale.
    The conjugate prior is `pseudo_sums`: imagined rows that are added to every component's sums.
    """

    base: ExponentialFamily
    options: FitOptions
    typical: Components
    pseudo_sums: Array | None = None

    @classmethod
    def for_data(cls, base: ExponentialFamily, options: FitOptions, rows: Rows) -> ExponentialComponents:
        family = cls(base, options, {})
        sample = rows.sample(TYPICAL_SAMPLE_ROWS, np.random.default_rng(0))
        central = central_rows(sample, options.trim, family.coordinates)
        return replace(family, typical=family.maximise(central.total(family._pool)))

    def with_prior(self, rows: Rows, strength: float) -> ExponentialComponents:
        """The same family, with a prior worth `strength` average rows."""
        rows = central_rows(rows, self.options.trim, self.coordinates)
        average = rows.total(self._pool).values[0] / rows.weight
        average[:-2] = self.base.prior_moments(average[:-2], rows.weight)
        return replace(self, pseudo_sums=strength * average)

    def _pool(self, block: Block) -> Totals:
        return self.sums(block, weights_of(block)[None])

    @property
    def names(self) -> set[str]:
        return set(self.typical)

    def encode(self, x: Any) -> Any:
        """Rows (n, d) as the columns [T(x), log h(x), 1], which are sparse if the rows are."""
        x = self._check(x)
        statistics, rest = self.base.statistics(x), np.vstack([self.base.log_base(x), np.ones(x.shape[0])])
        if not is_sparse(statistics):
            return np.vstack([statistics.T, rest])
        from scipy import sparse

        return sparse.hstack([statistics, sparse.csr_array(rest.T)], format="csr").T

    def encoded(self, block: Block) -> Any:
        return block.remembered(id(self.base), lambda: self.encode(block.x))

    def _check(self, x: Any) -> Any:
        x = x.astype(float, copy=False)
        if not self.base.supports(x):
            need = (self.base.supports.__doc__ or "").rstrip(".")
            raise ParameterError(f"X has values outside the support of {type(self.base).__name__}. {need}.")
        return x

    def admits(self, components: Components) -> bool:
        """Whether the parameters lie inside the domain."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return all(np.isfinite(part).all() for part in self.base.natural(components))

    def kernel(self, mixture: Mixture, dtype: Any) -> Kernel:
        with np.errstate(divide="ignore", invalid="ignore"):
            natural, log_partition = self.base.natural(mixture.components)
        coefficients = np.column_stack([natural, np.ones(len(natural)), mixture.log_weights - log_partition])
        if not np.isfinite(coefficients).all():
            if VARIANCES in mixture.components:
                raise collapsed()
            raise ParameterError(f"{type(self.base).__name__}'s parameters left its domain: see project().")
        return ExponentialKernel(self, coefficients)

    def sums(self, block: Block, shares: Array) -> Totals:
        return Totals(np.ascontiguousarray((self.encoded(block) @ shares.T).T))

    def maximise(self, sums: Totals) -> Components:
        totals = sums.values if self.pseudo_sums is None else sums.values + self.pseudo_sums
        parameters = self.base.from_moments(totals[:, :-2] / totals[:, -1:])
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

    def variances(self, components: Components) -> Array | None:
        return components.get(VARIANCES)

    def centred_on(self, points: Array, pooled: Totals) -> Components:
        # A single row often lies on the domain's edge, so go halfway from the average to it.
        return self.maximise(Totals((pooled.values + pooled.counts[:, None] * self.encode(dense(points)).T) / 2))

    def sample(self, components: Components, labels: Array, rng: np.random.Generator) -> Array:
        return self.base.sample({name: values[labels] for name, values in components.items()}, rng)

    def coordinates(self, x: Any) -> Any:
        if self.base.takes_sparse:
            from scipy import sparse

            # The values choose the form, so that rounding breaks ties alike however the rows were stored.
            filled = x.count_nonzero() if is_sparse(x) else np.count_nonzero(x)
            x = sparse.csr_array(x) if filled <= MAX_SPARSE_SHARE * x.shape[0] * x.shape[1] else dense(x)
        return self.base.coordinates(self._check(x))
