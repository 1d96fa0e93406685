"""What the two estimators of Gaussians share: scikit-learn's initial values and fitted attributes."""

from abc import abstractmethod

import numpy as np

from qemspeech.errors import ParameterError
from qemspeech.mixture.estimators.base import BaseMixture
from qemspeech.mixture.estimators.inputs import initial_covariances, shaped_array
from qemspeech.mixture.families.covariance import Covariance
from qemspeech.mixture.families.family import Family
from qemspeech.mixture.families.gaussian import Gaussian
from qemspeech.mixture.options import FitOptions
from qemspeech.mixture.rows import Rows
from qemspeech.mixture.state import Components, Mixture
from qemspeech.mixture.steps import Problem
from qemspeech.support.arrays import Array


class BaseGaussianMixture(BaseMixture):
    @abstractmethod
    def _covariance(self) -> Covariance: ...

    def _initial_components(self, problem: Problem) -> Components:
        size, given = (problem.options.components, problem.rows.d), {}
        if self.means_init is not None:
            given["means"] = shaped_array("means_init", self.means_init, size, "means")
        if self.precisions_init is not None:
            kind = self.covariance_type
            given["covariances"] = initial_covariances(self.precisions_init, kind, self._covariance(), *size)
        return given

    def _store(self, mixture: Mixture, rows: Rows) -> None:
        covariance = self._covariance()
        self.weights_: Array = mixture.weights
        self.means_: Array = mixture.components["means"]
        self.covariances_: Array = mixture.components["covariances"]
        self.precisions_cholesky_ = covariance.precision_roots(self.covariances_)
        self.precisions_ = covariance.precisions(self.precisions_cholesky_)

    def _fitted(self) -> tuple[Family, Mixture]:
        return self._model_with({"covariances": self._shaped_attribute("covariances_")})

    def _model_with(self, spreads: Components) -> tuple[Family, Mixture]:
        mixture = Mixture(np.asarray(self.weights_, float), {"means": np.asarray(self.means_, float), **spreads})
        return Gaussian(self._covariance(), mixture.weights @ mixture.components["means"], FitOptions()), mixture

    def _shaped_attribute(self, name: str) -> Array:
        """An attribute that is shaped like the covariances. Users may have set it, or changed covariance_type."""
        values, shape = np.asarray(getattr(self, name), float), self._covariance().shape(*np.shape(self.means_))
        if values.shape != shape:
            raise ParameterError(
                f"{name} has the shape {values.shape}, but covariance_type={self.covariance_type!r} needs {shape}. "
                "A fitted model or a warm_start can't change covariance_type."
            )
        return values

    def _model_of(self, rows: Rows) -> tuple[Family, Mixture]:
        if rows.d != np.shape(self.means_)[-1]:
            raise ParameterError(f"X has {rows.d} features, but means_ has {np.shape(self.means_)[-1]}.")
        return self._fitted()

    def _n_parameters(self) -> int:
        covariance, (k, d) = self._covariance(), np.shape(self.means_)
        return covariance.free_parameters(k, d) + k * d + (k - 1 if covariance.is_learned else 0)
