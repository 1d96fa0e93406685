"""A Gaussian mixture fitted by simulated QEM."""

from __future__ import annotations

import math
from typing import Any

from numpy.typing import ArrayLike

from qemspeech.mixture.estimators.gaussian_base import BaseGaussianMixture
from qemspeech.mixture.estimators.qem import BaseQEM
from qemspeech.mixture.families.covariance import Covariance, covariance_named
from qemspeech.mixture.fit import gaussian_problem, scale_complaint
from qemspeech.mixture.inliers import central_rows
from qemspeech.mixture.rows import Rows
from qemspeech.mixture.steps import Problem
from qemspeech.support.arrays import Array


class QEMGaussianMixture(BaseQEM, BaseGaussianMixture):
    """A Gaussian mixture fitted by simulated Quantum Expectation-Maximization.

    The default noise and thresholds are those of the paper's experiment on speech, and spoil the fit of much other
    data; a `NoiseWarning` says when they have. For your own data, set them as in the example. For classical EM,
    use `qemspeech.GaussianMixture`.

    Parameters
    ----------
    n_components, tol, reg_covar, max_iter, n_init, weights_init, means_init, precisions_init, random_state
        As in `qemspeech.GaussianMixture`, and so are `warm_start`, `verbose` and `verbose_interval`.
    covariance_type : {"full", "tied", "diag", "spherical", "soft-kmeans"}, default="full"
        Soft k-means has equal weights and the fixed variance 1/(2·beta).
    init_params : {"kmeans", "k-means++", "random", "hac", "cem", "small-em", "q-means"}, default="kmeans"
        How to start. "random", or "random_from_data", takes random rows as means.
    delta_theta, delta_mu : float or "auto", default=0.038 and 0.5
        Bounds on each iteration's error in the weights and in a mean. "auto" takes the largest whose noise moves
        the mean log-likelihood by less than `tol`.
    eta : float, default=10
        A covariance's error is bounded by delta_mu·√eta.
    sigma_floor : float, default=0.07
        Eigenvalues of a covariance are raised to this.
    kappa_max : float or None, default=50
        They are also raised to the largest over this.
    noise : {"truncated", "l2", "linf", "subsample"}, default="truncated"
        The paper's stand-in; the quantum subroutines, sampled with either tomography; or classical steps on rows
        drawn at random, which ignore the deltas.
    rows : int, default=10000
        How many rows "subsample" draws for each step.
    estimate : {"ml", "map"}, default="ml"
        Maximum likelihood, or maximum a posteriori with the priors below.
    beta : float, default=1
        The stiffness of soft k-means.
    weight_concentration_prior : float or array of shape (k,), default=1
        The Dirichlet prior's α, at least 1.
    mean_prior, mean_precision_prior : array of shape (d,) or (k, d), and float, optional
        m₀ and ι₀; by default the data's mean and 0.01.
    degrees_of_freedom_prior, covariance_prior : float, and float or array of shape (d,) or (d, d), optional
        ν₀ and S₀; by default d + 2, and the data's variances over k^(1/d).
    track_drift : bool, default=False
        Whether to run EM without noise too, to fill `drift_`.
    trim : float, default=0
        Trimmed EM, which is not in the paper: each step leaves out this share of the rows, those of lowest
        likelihood. Set it a little above the share of outliers that you expect.

    Attributes
    ----------
    weights_, means_, covariances_, precisions_, precisions_cholesky_, converged_, n_iter_, lower_bound_, lower_bounds_
        As in `qemspeech.GaussianMixture`, but always float64. Scores follow `covariances_`.
    delta_theta_, delta_mu_ : float
        The bounds that were used.
    history_ : dict of arrays with an entry for each iteration
        `log_likelihood`, `objective`, `weight_error`, `mean_error` and `covariance_error`.
    histories_ : list of dict
        The same for every start.
    drift_ : dict or None
        The final distance from EM without noise, in `weights`, `means` and `covariances`.
    outliers_ : boolean array of shape (n,)
        The training rows that `trim` leaves out under the fitted model.

    Examples
    --------
    >>> import numpy as np
    >>> from qemspeech import QEMGaussianMixture
    >>> x = np.random.default_rng(0).normal([0, 5], 1, (500, 2)).reshape(-1, 1)
    >>> gentle = {"delta_theta": "auto", "delta_mu": "auto", "sigma_floor": 0, "kappa_max": None}
    >>> model = QEMGaussianMixture(2, random_state=0, **gentle).fit(x)
    >>> np.allclose(np.sort(model.means_.ravel()), [0, 5], atol=0.2)
    True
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
        delta_theta: float | str = 0.038,
        delta_mu: float | str = 0.5,
        eta: float = 10.0,
        sigma_floor: float = 0.07,
        kappa_max: float | None = 50.0,
        noise: str = "truncated",
        rows: int = 10_000,
        estimate: str = "ml",
        beta: float = 1.0,
        weight_concentration_prior: ArrayLike | None = None,
        mean_prior: ArrayLike | None = None,
        mean_precision_prior: float | None = None,
        degrees_of_freedom_prior: float | None = None,
        covariance_prior: ArrayLike | None = None,
        track_drift: bool = False,
        trim: float = 0.0,
    ) -> None:
        self._keep_arguments(locals())

    def _covariance(self) -> Covariance:
        return covariance_named(self.covariance_type, self.beta)

    def _problem(self, rows: Rows) -> Problem:
        return gaussian_problem(
            rows,
            self._covariance(),
            self._options(),
            concentration=self.weight_concentration_prior,
            mean=self.mean_prior,
            strength=self.mean_precision_prior,
            degrees_of_freedom=self.degrees_of_freedom_prior,
            scale=self.covariance_prior,
        )

    def _scale_complaint(self, problem: Problem) -> str | None:
        return scale_complaint(_variances(problem), problem.options, self._covariance())

    def _largest_delta_mu(self, problem: Problem) -> float:
        return math.sqrt(_variances(problem).sum())


def _variances(problem: Problem) -> Array:
    return central_rows(problem.rows, problem.options.trim).summary.variance
