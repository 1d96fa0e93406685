"""The scikit-learn estimators. docs/library.md describes every parameter and attribute."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qemspeech.arrays import Array
from qemspeech.errors import ParameterError
from qemspeech.mixture.estimators.base import BaseQEM, initial_array
from qemspeech.mixture.families.covariance import Covariance, covariance_named
from qemspeech.mixture.families.exponential import VARIANCES, ExponentialComponents, ExponentialFamily
from qemspeech.mixture.families.family import Family
from qemspeech.mixture.families.gaussian import Gaussian
from qemspeech.mixture.families.priors import DEFAULT_STRENGTH, dirichlet_prior
from qemspeech.mixture.fit import gaussian_problem, scale_complaint
from qemspeech.mixture.options import FitOptions, require_number
from qemspeech.mixture.rows import Rows
from qemspeech.mixture.state import Components, Mixture
from qemspeech.mixture.steps import Problem


class QEMGaussianMixture(BaseQEM):
    """A Gaussian mixture fitted by simulated Quantum Expectation-Maximization.

    It takes the parameters of `sklearn.mixture.GaussianMixture`, with the same defaults, and these:

    delta_theta, delta_mu : bounds on each iteration's error in the weights and in a mean.
    eta : a covariance's error is bounded by delta_mu·√eta.
    sigma_floor, kappa_max : eigenvalues are raised to the floor, and to the largest over kappa_max.
    noise : "truncated" is the paper's stand-in; "l2" and "linf" sample the quantum subroutines.
    estimate : "ml", or "map" with the `*_prior` parameters.
    beta : the stiffness of covariance_type="soft-kmeans".
    track_drift : also run EM without noise, and keep the distance from it in `drift_`.

    The defaults of these are the paper's, and assume data of unit scale. With both deltas 0,
    sigma_floor=0 and kappa_max=None this is classical EM.
    """

    def __init__(
        self,
        n_components: int = 1,
        *,
        covariance_type: str = "full",
        tol: float = 1e-3,
        reg_covar: float = 1e-6,
        max_iter: int = 100,
        n_init: int = 1,
        init_params: str = "kmeans",
        weights_init: ArrayLike | None = None,
        means_init: ArrayLike | None = None,
        precisions_init: ArrayLike | None = None,
        random_state: Any = None,
        warm_start: bool = False,
        verbose: int = 0,
        verbose_interval: int = 10,
        delta_theta: float = 0.038,
        delta_mu: float = 0.5,
        eta: float = 10.0,
        sigma_floor: float = 0.07,
        kappa_max: float | None = 50.0,
        noise: str = "truncated",
        estimate: str = "ml",
        beta: float = 1.0,
        weight_concentration_prior: ArrayLike | None = None,
        mean_prior: ArrayLike | None = None,
        mean_precision_prior: float | None = None,
        degrees_of_freedom_prior: float | None = None,
        covariance_prior: ArrayLike | None = None,
        track_drift: bool = False,
    ) -> None:
        _keep_arguments(self, locals())

    def _covariance(self) -> Covariance:
        return covariance_named(self.covariance_type, self.beta)

    def _problem(self, rows: Rows) -> Problem:
        return gaussian_problem(
            rows,
            self._covariance(),
            self._options(noise=self.noise),
            concentration=self.weight_concentration_prior,
            mean=self.mean_prior,
            strength=self.mean_precision_prior,
            degrees_of_freedom=self.degrees_of_freedom_prior,
            scale=self.covariance_prior,
        )

    def _initial_components(self, problem: Problem) -> Components:
        covariance, size, given = self._covariance(), (self.n_components, problem.rows.d), {}
        if self.means_init is not None:
            given["means"] = initial_array("means_init", self.means_init, size)
        if self.precisions_init is not None:
            precisions = initial_array("precisions_init", self.precisions_init, covariance.shape(*size))
            symmetric = not covariance.is_matrix or np.allclose(precisions, precisions.mT)
            if not symmetric or covariance.eigenvalues(precisions).min() <= 0:
                raise ParameterError("precisions_init should be symmetric, positive-definite.")
            given["covariances"] = covariance.invert(precisions)
        return given

    def _check_resumable(self, problem: Problem) -> None:
        super()._check_resumable(problem)
        if self.covariances_.shape != self._covariance().shape(*self.means_.shape):
            raise ParameterError("warm_start can't change covariance_type.")

    def _scale_complaint(self, problem: Problem) -> str | None:
        return scale_complaint(problem.rows.summary.variance, problem.options, self._covariance())

    def _store(self, components: Components) -> None:
        covariance = self._covariance()
        self.means_: Array = components["means"]
        self.covariances_: Array = components["covariances"]
        roots = self.precisions_cholesky_ = covariance.precision_roots(self.covariances_)
        self.precisions_ = roots @ roots.mT if covariance.is_matrix else roots**2

    def _fitted(self) -> tuple[Family, Mixture]:
        components = {"means": np.asarray(self.means_), "covariances": np.asarray(self.covariances_)}
        mixture = Mixture(np.asarray(self.weights_), components)
        return Gaussian.for_scoring(self._covariance(), mixture), mixture

    def _n_parameters(self) -> int:
        covariance, (k, d) = self._covariance(), self.means_.shape
        return covariance.free_parameters(k, d) + k * d + (k - 1 if covariance.is_learned else 0)


class QEMMixture(BaseQEM):
    """A mixture of any `ExponentialFamily`, fitted by the same loop and under the same noise bounds.

    family : the base distribution, such as `Poisson()`.
    parameters_init : a start for some or all of `parameters_`.
    prior_strength : under "map", the conjugate prior is worth this many average rows.

    The other parameters are those of `QEMGaussianMixture`.
    """

    def __init__(
        self,
        family: ExponentialFamily,
        n_components: int = 1,
        *,
        tol: float = 1e-3,
        reg_covar: float = 1e-6,
        max_iter: int = 100,
        n_init: int = 1,
        init_params: str = "kmeans",
        weights_init: ArrayLike | None = None,
        parameters_init: Mapping[str, ArrayLike] | None = None,
        random_state: Any = None,
        warm_start: bool = False,
        verbose: int = 0,
        verbose_interval: int = 10,
        delta_theta: float = 0.038,
        delta_mu: float = 0.5,
        eta: float = 10.0,
        sigma_floor: float = 0.07,
        kappa_max: float | None = 50.0,
        estimate: str = "ml",
        weight_concentration_prior: ArrayLike | None = None,
        prior_strength: float = DEFAULT_STRENGTH,
        track_drift: bool = False,
    ) -> None:
        _keep_arguments(self, locals())

    def _problem(self, rows: Rows) -> Problem:
        if not isinstance(self.family, ExponentialFamily):
            raise ParameterError(f"family must be an ExponentialFamily, such as Poisson(). Got {self.family!r}.")
        options = self._options()
        family = ExponentialComponents.for_data(self.family, options, rows)
        if options.estimate == "ml":
            return Problem(rows, family, options)
        require_number("prior_strength", self.prior_strength, 0, strict=True)
        concentration = dirichlet_prior(self.weight_concentration_prior, options.components)
        return Problem(rows, family.with_prior(rows, self.prior_strength), options, concentration)

    def _one_component(self, problem: Problem) -> Components:
        """The parameters of a single component fitted to a sample: they show names, shapes and scale."""
        assert isinstance(problem.family, ExponentialComponents)
        return problem.family.typical

    def _initial_components(self, problem: Problem) -> Components:
        known, given = self._one_component(problem), dict(self.parameters_init or {})
        if unknown := given.keys() - known.keys():
            raise ParameterError(f"parameters_init takes {sorted(known)}, not {sorted(unknown)}.")
        return {
            name: initial_array(name, values, (self.n_components, *known[name].shape[1:]))
            for name, values in given.items()
        }

    def _scale_complaint(self, problem: Problem) -> str | None:
        parameters, options = self._one_component(problem), problem.options
        if VARIANCES in parameters:
            return scale_complaint(parameters[VARIANCES][0], options, covariance_named("diag"))
        size = float(np.linalg.norm(np.hstack(list(parameters.values()))))
        if options.delta_mu <= size / 3:
            return None
        return f"The parameters' scale (norm {size:.3g}) is swamped by delta_mu={options.delta_mu:g}. Lower delta_mu."

    def _store(self, components: Components) -> None:
        self.parameters_ = components

    def _fitted(self) -> tuple[Family, Mixture]:
        return ExponentialComponents(self.family, FitOptions(), {}), Mixture(self.weights_, self.parameters_)

    def _n_parameters(self) -> int:
        return self.family.free_parameters(self.parameters_) + len(self.weights_) - 1


def _keep_arguments(estimator: BaseQEM, arguments: dict[str, Any]) -> None:
    """Store a constructor's arguments untouched, as scikit-learn requires."""
    for name, value in arguments.items():
        if name != "self":
            setattr(estimator, name, value)
