"""The scikit-learn interface that the two estimators share."""

from __future__ import annotations

import math
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, DensityMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import check_array, check_random_state
from sklearn.utils.validation import check_is_fitted, validate_data

from qemspeech.arrays import Array
from qemspeech.errors import ParameterError, ScaleWarning
from qemspeech.mixture.em import Iteration, Run, best, drift, run_em
from qemspeech.mixture.families.family import Family
from qemspeech.mixture.fit import completed_starts, streams
from qemspeech.mixture.options import FitOptions, require_number
from qemspeech.mixture.rows import Rows
from qemspeech.mixture.starts import drawn_starts
from qemspeech.mixture.state import Components, Mixture
from qemspeech.mixture.steps import Problem, posteriors

Self = TypeVar("Self", bound="BaseQEM")
SHARED_OPTIONS = (
    "estimate", "n_init", "tol", "max_iter", "delta_theta", "delta_mu", "eta", "sigma_floor", "kappa_max",
    "reg_covar",
)  # fmt: skip


class BaseQEM(DensityMixin, BaseEstimator, ABC):
    @abstractmethod
    def _problem(self, rows: Rows) -> Problem: ...

    @abstractmethod
    def _initial_components(self, problem: Problem) -> Components:
        """The parts of the start that the user gave."""

    @abstractmethod
    def _scale_complaint(self, problem: Problem) -> str | None: ...

    @abstractmethod
    def _store(self, components: Components) -> None: ...

    @abstractmethod
    def _fitted(self) -> tuple[Family, Mixture]:
        """The model, as the public attributes now describe it."""

    @abstractmethod
    def _n_parameters(self) -> int: ...

    def _check_resumable(self, problem: Problem) -> None:
        if len(self.weights_) != problem.options.components:
            raise ParameterError("warm_start can't change n_components.")

    def _options(self, **more: Any) -> FitOptions:
        require_number("n_components", self.n_components, 1, whole=True)
        init = "random" if self.init_params == "random_from_data" else self.init_params
        shared = {name: getattr(self, name) for name in SHARED_OPTIONS}
        return FitOptions(components=self.n_components, init=init, **shared, **more)

    def fit(self: Self, X: ArrayLike, y: object = None, sample_weight: ArrayLike | None = None) -> Self:
        """Fit to X (n, d): an array, a memory map or a Dask array. A weight of 2 counts a row twice."""
        resume = bool(self.warm_start) and hasattr(self, "converged_")
        problem = self._problem(self._rows(X, sample_weight, reset=not resume, least=2))
        if complaint := self._scale_complaint(problem):
            warnings.warn(complaint, ScaleWarning, stacklevel=2)
        seed = self._seed()
        if resume:
            self._check_resumable(problem)
            rng, start = np.random.default_rng([seed, self._steps_taken]), self._fitted()[1]
            runs = [run_em(problem, start, rng, previous=self.lower_bound_, observe=self._observer())]
        else:
            self._steps_taken: int = 0
            weights, components = self._initial_weights(), self._initial_components(problem)
            start_rng, rng = streams(seed)
            starts = completed_starts(problem, drawn_starts(problem, start_rng), weights, components)
            runs = [run_em(problem, start, rng, observe=self._observer()) for start in starts]
        self._keep(problem, runs)
        if not self.converged_ and self.max_iter > 0:
            warnings.warn(
                f"The best start did not converge in {self.max_iter} iterations. Increase max_iter or tol; "
                "noise keeps the likelihood moving, so a noisy fit needs a larger tol.",
                ConvergenceWarning,
                stacklevel=2,
            )
        return self

    def _keep(self, problem: Problem, runs: list[Run]) -> None:
        run = best(runs)
        self.weights_: Array = run.mixture.weights
        self._store(run.mixture.components)
        self.converged_, self.n_iter_ = run.converged, run.n_iter
        self._steps_taken += run.n_iter
        self.lower_bounds_ = [iteration.objective for iteration in run.history[:-1]]
        self.lower_bound_: float = self.lower_bounds_[-1] if self.lower_bounds_ else -math.inf
        self.history_ = _history(run)
        self.histories_ = [_history(each) for each in runs]
        self.drift_ = drift(problem, run)._asdict() if self.track_drift else None

    def fit_predict(self, X: ArrayLike, y: object = None, sample_weight: ArrayLike | None = None) -> Array:
        """Fit, then label the same rows."""
        return self.fit(X, y, sample_weight).predict(X)

    def predict(self, X: ArrayLike) -> Array:
        """The most responsible component of each row, (n,)."""
        return self._posteriors(X, lambda shares, _: shares.argmax(axis=1))

    def predict_proba(self, X: ArrayLike) -> Array:
        """Responsibilities, (n, k)."""
        return self._posteriors(X, lambda shares, _: shares)

    def score_samples(self, X: ArrayLike) -> Array:
        """The log-likelihood of each row, (n,)."""
        return self._posteriors(X, lambda _, log_likelihoods: log_likelihoods)

    def score(self, X: ArrayLike, y: object = None, sample_weight: ArrayLike | None = None) -> float:
        """The mean log-likelihood."""
        scores = self.score_samples(X).astype(float, copy=False)
        return float(np.average(scores, weights=_sample_weights(sample_weight, len(scores))))

    def bic(self, X: ArrayLike) -> float:
        """The Bayesian information criterion; lower is better."""
        scores = self.score_samples(X)
        return float(-2 * scores.sum(dtype=float) + self._n_parameters() * math.log(len(scores)))

    def aic(self, X: ArrayLike) -> float:
        """The Akaike information criterion; lower is better."""
        return float(-2 * self.score_samples(X).sum(dtype=float) + 2 * self._n_parameters())

    def sample(self, n_samples: int = 1) -> tuple[Array, Array]:
        """Rows (n_samples, d) drawn from the model, and their components."""
        check_is_fitted(self, "weights_")
        require_number("n_samples", n_samples, 1, whole=True)
        family, mixture = self._fitted()
        rng = np.random.default_rng(self._seed())
        labels = np.repeat(np.arange(len(mixture.weights)), rng.multinomial(n_samples, mixture.weights))
        return family.sample(mixture.components, labels, rng), labels

    def _posteriors(self, X: ArrayLike, keep: Callable[[Array, Array], Array]) -> Array:
        check_is_fitted(self, "weights_")
        return posteriors(self._rows(X, None, reset=False, least=1), *self._fitted(), keep)

    def _rows(self, X: Any, sample_weight: ArrayLike | None, *, reset: bool, least: int) -> Rows:
        if type(X).__module__.startswith("dask.array"):
            from qemspeech.mixture.dask_rows import DaskRows, sized

            X = validate_data(self, sized(X), reset=reset, skip_check_array=True)
            rows = DaskRows(X, _sample_weights(sample_weight, len(X)))
            rows.summary  # noqa: B018 (refuses NaN, as validate_data does below)
            return rows
        X = validate_data(self, X, reset=reset, dtype="numeric", ensure_min_samples=least)
        return Rows(X, _sample_weights(sample_weight, len(X)))

    def _seed(self) -> int:
        if isinstance(self.random_state, np.random.Generator):
            return int(self.random_state.integers(2**31))
        return int(check_random_state(self.random_state).randint(2**31 - 1))

    def _initial_weights(self) -> Array | None:
        if self.weights_init is None:
            return None
        weights = initial_array("weights_init", self.weights_init, (self.n_components,))
        if weights.min() < 0 or abs(weights.sum() - 1) > 1e-6:
            raise ParameterError("weights_init must be normalized: not negative, and summing to 1.")
        return weights

    def _observer(self) -> Callable[[int, list[Iteration]], None] | None:
        require_number("verbose_interval", self.verbose_interval, 1, whole=True)

        def report(step: int, history: list[Iteration]) -> None:
            if step == 1 or step % self.verbose_interval == 0:
                print(f"  Iteration {step}: mean log-likelihood {history[-1].log_likelihood:.5f}")

        return report if self.verbose else None


def initial_array(name: str, value: ArrayLike, shape: tuple[int, ...]) -> Array:
    array = check_array(value, dtype=float, ensure_2d=False, allow_nd=True, copy=True, input_name=name)
    if array.shape != shape:
        raise ParameterError(f"The parameter '{name}' should have the shape of {shape}, but got {array.shape}.")
    return array


def _sample_weights(sample_weight: ArrayLike | None, n: int) -> Array | None:
    if sample_weight is None:
        return None
    filled = np.full(n, sample_weight) if np.isscalar(sample_weight) else sample_weight
    weights = initial_array("sample_weight", filled, (n,))
    if weights.min() < 0 or not weights.any():
        raise ParameterError("sample_weight must not be negative, and the weights must not all be zero.")
    return weights


def _history(run: Run) -> dict[str, Array]:
    steps = run.history[1:]
    return {
        "log_likelihood": np.array([step.log_likelihood for step in steps]),
        "objective": np.array([step.objective for step in steps]),
        "weight_error": np.array([step.error.weights for step in steps]),
        "mean_error": np.array([step.error.means for step in steps]),
        "covariance_error": np.array([step.error.covariances for step in steps]),
    }
