"""The scikit-learn interface that all the estimators share."""

from __future__ import annotations

import math
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, DensityMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import check_random_state
from sklearn.utils.validation import check_is_fitted

from qemspeech.errors import ParameterError, QemSpeechWarning
from qemspeech.mixture.em import Run
from qemspeech.mixture.estimators.inputs import checked_rows, distinct_rows, initial_weights, sample_weights
from qemspeech.mixture.families.family import Family
from qemspeech.mixture.fit import completed_starts
from qemspeech.mixture.options import FitOptions, require_choice, require_number
from qemspeech.mixture.rows import Rows
from qemspeech.mixture.state import Components, Mixture
from qemspeech.mixture.steps import Problem, posteriors
from qemspeech.support.arrays import Array

Self = TypeVar("Self", bound="BaseMixture")


class FewRowsWarning(QemSpeechWarning, ConvergenceWarning):
    """There are fewer distinct rows than components. scikit-learn's users filter this as a ConvergenceWarning."""


class BaseMixture(DensityMixin, BaseEstimator, ABC):
    _init_names: tuple[str, ...]
    _convergence_hint = ""

    @abstractmethod
    def _problem(self, rows: Rows) -> Problem: ...

    @abstractmethod
    def _initial_components(self, problem: Problem) -> Components:
        """The parts of the start that the user gave."""

    @abstractmethod
    def _fit(self, problem: Problem, resumed: Mixture | None) -> Run:
        """The run to keep, from new starts or from the `resumed` model."""

    @abstractmethod
    def _store(self, mixture: Mixture, rows: Rows) -> None:
        """Set the public attributes of a model of these rows."""

    @abstractmethod
    def _fitted(self) -> tuple[Family, Mixture]:
        """The model, as the public attributes describe it."""

    @abstractmethod
    def _n_parameters(self) -> int: ...

    def fit(self: Self, X: ArrayLike, y: object = None, sample_weight: ArrayLike | None = None) -> Self:
        """Fit the mixture, and return the estimator.

        Parameters
        ----------
        X : array of shape (n, d)
            The rows. It may be a memory map or a Dask array, and for a family of counts a sparse matrix.
        y : ignored
        sample_weight : array of shape (n,), optional
            A weight of 2 counts a row twice.
        """
        resume = bool(self.warm_start) and hasattr(self, "weights_")
        rows = checked_rows(self, X, sample_weight, reset=not (resume and hasattr(self, "n_features_in_")), least=2)
        problem, k = self._problem(rows), self.n_components
        if resume and len(self.weights_) != k:
            raise ParameterError("warm_start can't change n_components.")
        if rows.usable >= k and (distinct := distinct_rows(rows, k)) < k:
            message = f"X has only {distinct} distinct rows for {k} components, so some are idle. Lower n_components."
            warnings.warn(message, FewRowsWarning, stacklevel=2)
        run = self._fit(problem, self._model_of(rows)[1] if resume else None)
        self._store(run.mixture, rows)
        self.converged_, self.n_iter_ = run.converged, run.n_iter
        self.lower_bounds_ = [iteration.objective for iteration in run.history[:-1]]
        self.lower_bound_: float = run.lower_bound
        if not self.converged_ and self.max_iter > 0:
            warnings.warn(
                "Best performing initialization did not converge. Try different init parameters, or increase "
                f"max_iter, tol, or check for degenerate data.{self._convergence_hint}",
                ConvergenceWarning,
                stacklevel=2,
            )
        return self

    def fit_predict(self, X: ArrayLike, y: object = None, sample_weight: ArrayLike | None = None) -> Array:
        """Fit as `fit` does, and return the component of each row of X, (n,)."""
        return self.fit(X, y, sample_weight).predict(X)

    def predict(self, X: ArrayLike) -> Array:
        """Return the most responsible component (n,) of each row of X (n, d)."""
        return self._posteriors(X, lambda shares, _: shares.argmax(axis=1))

    def predict_proba(self, X: ArrayLike) -> Array:
        """Return each component's responsibility (n, k) for each row of X (n, d). A row's sum to 1."""
        return self._posteriors(X, lambda shares, _: shares)

    def score_samples(self, X: ArrayLike) -> Array:
        """Return the log-likelihood (n,) of each row of X (n, d)."""
        return self._posteriors(X, lambda _, log_likelihoods: log_likelihoods)

    def score(self, X: ArrayLike, y: object = None, sample_weight: ArrayLike | None = None) -> float:
        """Return the mean log-likelihood of the rows of X (n, d), weighted by `sample_weight` (n,) if given."""
        total, count = self._log_likelihood(X, sample_weight)
        return total / count

    def bic(self, X: ArrayLike, sample_weight: ArrayLike | None = None) -> float:
        """Return the Bayesian information criterion on X (n, d); lower is better. A weight of 2 counts a row twice."""
        total, count = self._log_likelihood(X, sample_weight)
        return -2 * total + self._n_parameters() * math.log(count)

    def aic(self, X: ArrayLike, sample_weight: ArrayLike | None = None) -> float:
        """Return the Akaike information criterion on X (n, d); lower is better. A weight of 2 counts a row twice."""
        return -2 * self._log_likelihood(X, sample_weight)[0] + 2 * self._n_parameters()

    def sample(self, n_samples: int = 1) -> tuple[Array, Array]:
        """Return `n_samples` rows (n_samples, d) drawn from the model, and their components (n_samples,), in order."""
        check_is_fitted(self, "weights_")
        if not isinstance(n_samples, int | np.integer) or n_samples < 1:
            raise ParameterError(f"Invalid value for 'n_samples': {n_samples!r}. It must be a whole number from 1.")
        family, mixture = self._to_sample()
        rng, shares = np.random.default_rng(self._seed()), mixture.weights / mixture.weights.sum()
        labels = np.repeat(np.arange(len(shares)), rng.multinomial(n_samples, shares))
        return family.sample(mixture.components, labels, rng), labels

    def _to_sample(self) -> tuple[Family, Mixture]:
        return self._fitted()

    def _model_of(self, rows: Rows) -> tuple[Family, Mixture]:
        """The fitted model, to be used on these rows."""
        return self._fitted()

    def _log_likelihood(self, X: ArrayLike, sample_weight: ArrayLike | None) -> tuple[float, float]:
        """The weighted total over the rows, and their total weight."""
        scores = self.score_samples(X).astype(float, copy=False)
        weights = sample_weights(sample_weight, len(scores))
        if weights is None:
            return float(scores.sum()), len(scores)
        return float(scores[weights > 0] @ weights[weights > 0]), float(weights.sum())

    def _posteriors(self, X: ArrayLike, keep: Callable[[Array, Array], Array]) -> Array:
        check_is_fitted(self, "weights_")
        return self._posteriors_of(checked_rows(self, X, None, reset=False, least=1), keep)

    def _posteriors_of(self, rows: Rows, keep: Callable[[Array, Array], Array]) -> Array:
        return posteriors(rows, *self._model_of(rows), keep)

    def _options(self, **more: Any) -> FitOptions:
        require_number("n_components", self.n_components, 1, whole=True)
        require_number("verbose", self.verbose or 0, 0, whole=True)
        require_number("verbose_interval", self.verbose_interval, 1, whole=True)
        require_choice("init_params", self.init_params, self._init_names)
        init = "random" if self.init_params == "random_from_data" else self.init_params
        shared = {name: getattr(self, name) for name in ("n_init", "tol", "max_iter", "reg_covar")}
        return FitOptions(components=self.n_components, init=init, **shared, **more)

    def _starts(self, problem: Problem, drawn: Iterator[Mixture], resumed: Mixture | None) -> Iterator[Mixture]:
        if resumed:
            return iter([resumed])
        weights = None if self.weights_init is None else initial_weights(self.weights_init, self.n_components)
        return completed_starts(problem, drawn, weights, self._initial_components(problem))

    def _previous(self, resumed: Mixture | None) -> float:
        """The objective one step before the start."""
        return getattr(self, "lower_bound_", -math.inf) if resumed else -math.inf

    def _seed(self) -> int:
        if isinstance(self.random_state, np.random.Generator):
            return int(self.random_state.integers(2**31))
        return int(check_random_state(self.random_state).randint(2**31 - 1))

    def _keep_arguments(self, arguments: dict[str, Any]) -> None:
        """Store a constructor's arguments untouched, as scikit-learn requires."""
        for name, value in arguments.items():
            if name != "self":
                setattr(self, name, value)
