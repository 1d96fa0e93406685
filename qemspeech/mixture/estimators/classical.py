"""Classical EM that stands in for scikit-learn's GaussianMixture."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import check_random_state

from qemspeech.mixture.em import Iteration, Run, run_em
from qemspeech.mixture.estimators.gaussian_base import BaseGaussianMixture
from qemspeech.mixture.estimators.inputs import checked_rows
from qemspeech.mixture.families.covariance import Covariance, covariance_named
from qemspeech.mixture.families.family import Family
from qemspeech.mixture.families.gaussian import ROOTS
from qemspeech.mixture.fit import gaussian_problem
from qemspeech.mixture.options import CLASSICAL, require_choice
from qemspeech.mixture.rows import Rows
from qemspeech.mixture.starts import drawn_starts, from_labels, from_shares
from qemspeech.mixture.state import Mixture
from qemspeech.mixture.steps import Problem
from qemspeech.support.arrays import Array

PARAMETERS = ("weights_", "means_", "covariances_", "precisions_", "precisions_cholesky_")


class GaussianMixture(BaseGaussianMixture):
    """A Gaussian mixture fitted by classical EM: a drop-in for `sklearn.mixture.GaussianMixture`.

    It has no noise and no thresholds. The same `random_state` gives the fit that scikit-learn gives, except for a tied
    covariance started from "k-means++" or "random_from_data", where each row joins its nearest centre first.

    Parameters
    ----------
    n_components : int, default=1
        The number of components, k.
    covariance_type : {"full", "tied", "diag", "spherical"}, default="full"
        A matrix for each component, one matrix for all, a variance for each column, or one for each component.
    tol : float, default=1e-3
        EM stops once the mean log-likelihood changes by less.
    reg_covar : float, default=1e-6
        Added to every variance.
    max_iter : int, default=100
        The most iterations from one start.
    n_init : int, default=1
        The number of starts, of which the best result is kept.
    init_params : {"kmeans", "k-means++", "random", "random_from_data"}, default="kmeans"
        Start from k-means clusters, k-means++ centres, random responsibilities or random rows.
    weights_init, means_init, precisions_init : arrays, optional
        Parts of the start, shaped like `weights_`, `means_` and `precisions_`.
    random_state : int, RandomState or Generator, optional
        Seeds the starts and `sample`.
    warm_start : bool, default=False
        Whether `fit` goes on from the fitted attributes, which may have been set by hand.
    verbose : int, default=0
        1 prints each start and iteration, and 2 adds times and likelihoods.
    verbose_interval : int, default=10
        Iterations between printed lines.

    Attributes
    ----------
    weights_, means_ : arrays of shapes (k,) and (k, d)
        Like the next three, they are float32 if X was.
    covariances_, precisions_, precisions_cholesky_ : arrays
        (k, d, d), (d, d), (k, d) or (k,), by `covariance_type`. Scores follow `precisions_cholesky_`, and `sample`
        follows `covariances_`.
    converged_ : bool
    n_iter_ : int
    lower_bound_, lower_bounds_ : float and list
        The mean log-likelihood before the last iteration, and before each.

    Examples
    --------
    >>> from qemspeech import GaussianMixture
    >>> model = GaussianMixture(2, random_state=0).fit([[0.0], [1.0], [10.0], [11.0]])
    >>> sorted(model.means_.ravel().round(3).tolist())
    [0.5, 10.5]
    """

    _init_names = ("kmeans", "k-means++", "random", "random_from_data")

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
    ) -> None:
        self._keep_arguments(locals())

    def score(self, X: ArrayLike, y: object = None, sample_weight: ArrayLike | None = None) -> float:
        """Return the mean log-likelihood of the rows of X (n, d), weighted by `sample_weight` (n,) if given."""
        # scikit-learn takes the mean in the scores' own dtype.
        return float(self.score_samples(X).mean()) if sample_weight is None else super().score(X, y, sample_weight)

    def _covariance(self) -> Covariance:
        require_choice("covariance_type", self.covariance_type, ("full", "tied", "diag", "spherical"))
        return covariance_named(self.covariance_type)

    def _problem(self, rows: Rows) -> Problem:
        return gaussian_problem(rows, self._covariance(), self._options(**CLASSICAL))

    def _fit(self, problem: Problem, resumed: Mixture | None) -> Run:
        starts, runs = self._starts(problem, self._drawn_starts(problem), resumed), []
        for number in range(1 if resumed else self.n_init):
            narrator = _Narrator(self.verbose or 0, self.verbose_interval, number, self._previous(resumed))
            no_noise = np.random.default_rng(0)
            runs.append(run_em(problem, next(starts), no_noise, previous=narrator.previous, observe=narrator.step))
            narrator.end(runs[-1])
        return max(runs, key=lambda run: run.lower_bound)

    def _drawn_starts(self, problem: Problem) -> Iterator[Mixture]:
        if not isinstance(problem.rows.x, np.ndarray):  # scikit-learn's starts need all the rows at hand
            yield from drawn_starts(problem, np.random.default_rng(self._seed()))
        is_generator = isinstance(self.random_state, np.random.Generator)
        state = check_random_state(self._seed() if is_generator else self.random_state)
        while True:
            yield _sklearn_start(problem, self.init_params, state, tied=self.covariance_type == "tied")

    def _store(self, mixture: Mixture, rows: Rows) -> None:
        super()._store(mixture, rows)
        for name in PARAMETERS:
            setattr(self, name, _narrow(getattr(self, name), rows.dtype))

    def _fitted(self) -> tuple[Family, Mixture]:
        if not hasattr(self, "precisions_cholesky_"):
            return super()._fitted()
        roots = self._shaped_attribute("precisions_cholesky_")
        if not self._covariance().is_matrix:
            return self._model_with({"covariances": roots**-2})
        inverses = np.linalg.inv(roots)
        return self._model_with({"covariances": inverses.mT @ inverses, ROOTS: roots})

    def _to_sample(self) -> tuple[Family, Mixture]:
        return super()._fitted() if hasattr(self, "covariances_") else self._fitted()

    def _posteriors_of(self, rows: Rows, keep: Callable[[Array, Array], Array]) -> Array:
        if np.asarray(self.means_).dtype != np.float32:
            rows.dtype = np.float64
        result = super()._posteriors_of(rows, keep)
        return _narrow(result, rows.dtype) if result.dtype.kind == "f" else result

    # Private in scikit-learn, but how its users save and restore a model, or start one from responsibilities.

    def _get_parameters(self) -> tuple[Array, Array, Array, Array]:
        return self.weights_, self.means_, self.covariances_, self.precisions_cholesky_

    def _set_parameters(self, parameters: tuple[Array, Array, Array, Array]) -> None:
        self.weights_, self.means_, self.covariances_, self.precisions_cholesky_ = parameters
        self.precisions_ = self._covariance().precisions(self.precisions_cholesky_)

    def _initialize(self, X: ArrayLike, resp: Array) -> None:
        """Set the fitted attributes to the start that responsibilities (n, k) and any `*_init` give."""
        rows = checked_rows(self, X, None, reset=True, least=2)
        problem = self._problem(rows).with_options(components=resp.shape[1])
        self._store(next(self._starts(problem, iter([from_shares(problem, lambda span: resp[span].T)]), None)), rows)


def _narrow(values: Array, dtype: Any) -> Array:
    """`values` as `dtype`, unless they are too large for it."""
    return values.astype(dtype, copy=False) if np.abs(values).max() <= np.finfo(dtype).max else values


def _sklearn_start(problem: Problem, method: str, state: np.random.RandomState, *, tied: bool) -> Mixture:
    """The start that scikit-learn's GaussianMixture draws from the same random state."""
    from sklearn.cluster import KMeans, kmeans_plusplus
    from sklearn.metrics import pairwise_distances_argmin

    rows, k = problem.rows, problem.options.components
    if method == "random":
        shares = state.uniform(size=(rows.n, k))
        return from_shares(problem, lambda span: shares[span].T / shares[span].sum(axis=1))
    # Squares of this size would overflow in float32.
    x = np.asarray(rows.x, rows.dtype if rows.n * rows.summary.variance.sum() < 1e30 else float)
    if method == "kmeans":
        return from_labels(problem, KMeans(k, n_init=1, random_state=state).fit(x, sample_weight=rows.weights).labels_)
    if method == "k-means++":
        chosen = kmeans_plusplus(x, k, sample_weight=rows.weights, random_state=state)[1]
    else:
        chosen = state.choice(rows.n if rows.weights is None else np.flatnonzero(rows.weights), k, replace=False)
    if tied:
        # Here scikit-learn's covariance is n/k times too wide, and EM tends to stop at once with nothing learnt.
        return from_labels(problem, pairwise_distances_argmin(x, x[chosen]))
    return from_shares(problem, lambda span: chosen[:, None] == np.arange(span.start, span.stop))


class _Narrator:
    """Prints one start's progress in the lines that scikit-learn's users know."""

    def __init__(self, level: int, interval: int, number: int, previous: float) -> None:
        self.level, self.interval, self.previous = level, interval, previous
        self.began = self.last_line = time.perf_counter()
        self._say(f"Initialization {number}", "")

    def step(self, number: int, history: list[Iteration]) -> None:
        if self.level and number % self.interval == 0:
            change = history[-2].objective - (history[-3].objective if number > 1 else self.previous)
            lapse, self.last_line = time.perf_counter() - self.last_line, time.perf_counter()
            self._say(f"  Iteration {number}", f"\t time lapse {lapse:.5f}s\t ll change {change:.5f}")

    def end(self, run: Run) -> None:
        if run.n_iter:
            detail = f" time lapse {time.perf_counter() - self.began:.5f}s\t lower bound {run.lower_bound:.5f}."
            self._say(f"Initialization {'converged' if run.converged else 'did not converge'}.", detail)

    def _say(self, line: str, detail: str) -> None:
        if self.level:
            print(line + detail if self.level >= 2 else line)
