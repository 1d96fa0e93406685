"""The built-in base distributions. Except in Multinomial, columns are independent within a component."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from qemspeech.errors import ParameterError
from qemspeech.mixture.bounded import onto_simplex
from qemspeech.mixture.families.exponential import ExponentialFamily
from qemspeech.mixture.options import require_number
from qemspeech.mixture.rows import is_sparse
from qemspeech.mixture.state import Components
from qemspeech.support.arrays import Array

EDGE = 1e-12  # how near a parameter may come to the edge of its domain


def _log_factorial(x: Array) -> Array:
    from scipy.special import gammaln

    return gammaln(x + 1)


def _apply(x: Any, function: Callable[[Array], Array]) -> Any:
    """A `function` that takes 0 to 0, of each entry of dense or sparse rows."""
    return type(x)((function(x.data), x.indices, x.indptr), x.shape) if is_sparse(x) else function(x)


class Counts(ExponentialFamily):
    """What the distributions of counts share. Their rows may be sparse."""

    takes_sparse = True

    def statistics(self, x: Array) -> Array:
        return x

    def supports(self, x: Array) -> bool:
        """Values must be whole numbers from 0."""
        values: Any = x.data if is_sparse(x) else x
        return bool(np.all((values >= 0) & (values == np.floor(values))))

    def prior_moments(self, moments: Array, rows: float) -> Array:
        # A column of zeros is taken to have a 1 in the next row, so that the prior allows one.
        return np.where(moments > 0, moments, 1 / (max(rows, 1) + 1))


@dataclass(frozen=True)
class Poisson(Counts):
    """Counts: whole numbers from 0, dense or sparse.

    In a fitted `QEMMixture`, `parameters_` holds `rates` (k, d), the mean count of each column.

    Examples
    --------
    >>> from qemspeech import QEMMixture
    >>> from qemspeech.mixture import Poisson
    >>> model = QEMMixture(Poisson(), delta_theta=0, delta_mu=0).fit([[1, 10], [3, 20]])
    >>> model.parameters_["rates"].round(2)
    array([[ 2., 15.]])
    """

    def log_base(self, x: Array) -> Array:
        return -_apply(x, _log_factorial).sum(axis=1)

    def natural(self, parameters: Components) -> tuple[Array, Array]:
        return np.log(parameters["rates"]), parameters["rates"].sum(axis=1)

    def from_moments(self, moments: Array) -> Components:
        return {"rates": moments}

    def project(self, parameters: Components) -> Components:
        return {"rates": np.maximum(parameters["rates"], EDGE)}

    def coordinates(self, x: Array) -> Array:
        return _apply(x, np.sqrt)  # evens out the variance

    def sample(self, parameters: Components, rng: np.random.Generator) -> Array:
        return rng.poisson(parameters["rates"])


@dataclass(frozen=True)
class Binomial(Counts):
    """Successes out of a fixed number of trials, dense or sparse.

    In a fitted `QEMMixture`, `parameters_` holds `probabilities` (k, d), the chance of a success in each column.

    Parameters
    ----------
    trials : int
        The number of trials behind each value, at least 1.

    Examples
    --------
    >>> from qemspeech import QEMMixture
    >>> from qemspeech.mixture import Binomial
    >>> model = QEMMixture(Binomial(10), delta_theta=0, delta_mu=0).fit([[1, 8], [3, 10]])
    >>> model.parameters_["probabilities"].round(2)
    array([[0.2, 0.9]])
    """

    trials: int

    def __post_init__(self) -> None:
        require_number("trials", self.trials, 1, whole=True)

    def log_base(self, x: Array) -> Array:
        whole = _log_factorial(np.array(self.trials))
        return _apply(x, lambda hits: whole - _log_factorial(hits) - _log_factorial(self.trials - hits)).sum(axis=1)

    def natural(self, parameters: Components) -> tuple[Array, Array]:
        log_failure = np.log1p(-parameters["probabilities"])
        return np.log(parameters["probabilities"]) - log_failure, -self.trials * log_failure.sum(axis=1)

    def from_moments(self, moments: Array) -> Components:
        return {"probabilities": moments / self.trials}

    def project(self, parameters: Components) -> Components:
        return {"probabilities": np.clip(parameters["probabilities"], EDGE, 1 - EDGE)}

    def supports(self, x: Array) -> bool:
        """Values must be whole numbers from 0 to the number of trials."""
        return super().supports(x) and bool(x.max() <= self.trials)

    def prior_moments(self, moments: Array, rows: float) -> Array:
        full = moments >= self.trials * (1 - EDGE)
        return np.where(full, self.trials - 1 / (max(rows, 1) + 1), super().prior_moments(moments, rows))

    def sample(self, parameters: Components, rng: np.random.Generator) -> Array:
        return rng.binomial(self.trials, parameters["probabilities"])


@dataclass(frozen=True)
class Bernoulli(Binomial):
    """Zeros and ones, dense or sparse: a binomial of one trial.

    In a fitted `QEMMixture`, `parameters_` holds `probabilities` (k, d), the chance of a 1 in each column.

    Examples
    --------
    >>> from qemspeech import QEMMixture
    >>> from qemspeech.mixture import Bernoulli
    >>> model = QEMMixture(Bernoulli(), delta_theta=0, delta_mu=0).fit([[0, 1], [1, 1]])
    >>> model.parameters_["probabilities"].round(2)
    array([[0.5, 1. ]])
    """

    trials: int = 1


@dataclass(frozen=True)
class Multinomial(Counts):
    """Rows of counts with any totals, such as the words of documents, dense or sparse.

    In a fitted `QEMMixture`, `parameters_` holds `probabilities` (k, d), whose rows sum to 1.

    Parameters
    ----------
    trials : int, optional
        The total of a row that `sample` draws. Fitting doesn't need it.

    Examples
    --------
    >>> from qemspeech import QEMMixture
    >>> from qemspeech.mixture import Multinomial
    >>> model = QEMMixture(Multinomial(), delta_theta=0, delta_mu=0).fit([[1, 3], [1, 5]])
    >>> model.parameters_["probabilities"].round(2)
    array([[0.2, 0.8]])
    """

    trials: int | None = None

    def log_base(self, x: Array) -> Array:
        return _log_factorial(x.sum(axis=1)) - _apply(x, _log_factorial).sum(axis=1)

    def natural(self, parameters: Components) -> tuple[Array, Array]:
        return np.log(parameters["probabilities"]), np.zeros(len(parameters["probabilities"]))

    def from_moments(self, moments: Array) -> Components:
        return {"probabilities": self.coordinates(moments)}

    def project(self, parameters: Components) -> Components:
        return {"probabilities": onto_simplex(parameters["probabilities"], EDGE)}

    def coordinates(self, x: Any) -> Any:
        totals = np.maximum(x.sum(axis=1), 1e-300)
        if is_sparse(x):
            return _apply(x, lambda values: values / totals.repeat(np.diff(x.indptr)))
        return x / totals[:, None]

    def sample(self, parameters: Components, rng: np.random.Generator) -> Array:
        if self.trials is None:
            raise ParameterError("Sampling needs the total of a row: use Multinomial(trials=...).")
        return rng.multinomial(self.trials, parameters["probabilities"])

    def free_parameters(self, parameters: Components) -> int:
        return parameters["probabilities"][:, 1:].size


@dataclass(frozen=True)
class Exponential(ExponentialFamily):
    """Waiting times: values from 0.

    In a fitted `QEMMixture`, `parameters_` holds `scales` (k, d): the means, or inverse rates.

    Examples
    --------
    >>> from qemspeech import QEMMixture
    >>> from qemspeech.mixture import Exponential
    >>> model = QEMMixture(Exponential(), delta_theta=0, delta_mu=0).fit([[0.5], [2.5]])
    >>> model.parameters_["scales"].round(2)
    array([[1.5]])
    """

    def statistics(self, x: Array) -> Array:
        return x

    def log_base(self, x: Array) -> Array:
        return np.zeros(len(x))

    def natural(self, parameters: Components) -> tuple[Array, Array]:
        return -1 / parameters["scales"], np.log(parameters["scales"]).sum(axis=1)

    def from_moments(self, moments: Array) -> Components:
        return {"scales": moments}

    def project(self, parameters: Components) -> Components:
        return {"scales": np.maximum(parameters["scales"], EDGE)}

    def supports(self, x: Array) -> bool:
        """Values must not be negative."""
        return bool(x.min() >= 0)

    def coordinates(self, x: Array) -> Array:
        return np.cbrt(x)  # close to normal

    def sample(self, parameters: Components, rng: np.random.Generator) -> Array:
        return rng.exponential(parameters["scales"])


@dataclass(frozen=True)
class LogNormal(ExponentialFamily):
    """Positive values whose logarithms are normal.

    In a fitted `QEMMixture`, `parameters_` holds the `means` and `variances` (k, d) of the logarithms.

    Examples
    --------
    >>> from qemspeech import QEMMixture
    >>> from qemspeech.mixture import LogNormal
    >>> model = QEMMixture(LogNormal(), delta_theta=0, delta_mu=0).fit([[1], [100]])
    >>> model.parameters_["means"].round(2)
    array([[2.3]])
    """

    def statistics(self, x: Array) -> Array:
        logs = np.log(x)
        return np.hstack([logs, logs**2])

    def log_base(self, x: Array) -> Array:
        return -(np.log(x) + 0.5 * math.log(2 * math.pi)).sum(axis=1)

    def natural(self, parameters: Components) -> tuple[Array, Array]:
        means, variances = parameters["means"], parameters["variances"]
        log_partition = 0.5 * (means**2 / variances + np.log(variances)).sum(axis=1)
        return np.hstack([means / variances, -0.5 / variances]), log_partition

    def from_moments(self, moments: Array) -> Components:
        means, squares = np.hsplit(moments, 2)
        return {"means": means, "variances": squares - means**2}

    def supports(self, x: Array) -> bool:
        """Values must be above 0."""
        return bool(x.min() > 0)

    def coordinates(self, x: Array) -> Array:
        return np.log(x)

    def sample(self, parameters: Components, rng: np.random.Generator) -> Array:
        return rng.lognormal(parameters["means"], np.sqrt(parameters["variances"]))
