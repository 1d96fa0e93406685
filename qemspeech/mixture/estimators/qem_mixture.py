"""A mixture of any exponential family, fitted by simulated QEM."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qemspeech.errors import ParameterError
from qemspeech.mixture.estimators.inputs import shaped_array
from qemspeech.mixture.estimators.qem import BaseQEM
from qemspeech.mixture.families.covariance import covariance_named
from qemspeech.mixture.families.exponential import VARIANCES, ExponentialComponents, ExponentialFamily
from qemspeech.mixture.families.family import Family
from qemspeech.mixture.families.priors import DEFAULT_STRENGTH, dirichlet_prior
from qemspeech.mixture.fit import scale_complaint
from qemspeech.mixture.options import FitOptions, require_choice, require_number
from qemspeech.mixture.rows import Rows
from qemspeech.mixture.state import Components, Mixture
from qemspeech.mixture.steps import Problem
from qemspeech.support.arrays import Array


class QEMMixture(BaseQEM):
    """A mixture of any `ExponentialFamily`, fitted by the same loop and noise as `QEMGaussianMixture`.

    The default noise is far too large for probabilities: set both deltas to "auto", or to 0 for classical EM.
    `Poisson`, `Bernoulli`, `Binomial` and `Multinomial` also take SciPy's sparse matrices.

    Parameters
    ----------
    family : ExponentialFamily
        The base distribution, such as `qemspeech.mixture.Poisson()`.
    n_components, tol, max_iter, n_init, init_params, weights_init, random_state, warm_start, verbose, verbose_interval
        As in `QEMGaussianMixture`, and so are `estimate`, `weight_concentration_prior`, `track_drift` and `trim`.
    parameters_init : dict of arrays of shape (k, p), optional
        A start for some or all of `parameters_`. A value on the edge of its domain is moved just inside.
    delta_theta, delta_mu : float or "auto", default=0.038 and 0.5
        Bounds on each iteration's error in the weights and in a component's parameters. "auto" takes the largest
        whose noise moves the mean log-likelihood by less than `tol`.
    eta, sigma_floor, kappa_max, reg_covar
        As in `QEMGaussianMixture`. They act only on a parameter named "variances".
    noise : {"truncated", "subsample"}, default="truncated"
        The paper's stand-in, or classical steps on rows drawn at random, which ignore the deltas.
    rows : int, default=10000
        How many rows "subsample" draws for each step.
    prior_strength : float, default=0.01
        Under "map", the conjugate prior is worth this many average rows.

    Attributes
    ----------
    parameters_ : dict of arrays of shape (k, p)
        The components' parameters, named by the family.
    weights_, converged_, n_iter_, lower_bound_, lower_bounds_, delta_theta_, delta_mu_, history_, histories_, drift_
        As in `QEMGaussianMixture`, and so is `outliers_`.

    Examples
    --------
    >>> import numpy as np
    >>> from qemspeech import QEMMixture
    >>> from qemspeech.mixture import Poisson
    >>> x = np.random.default_rng(0).poisson([2, 20], (500, 2)).reshape(-1, 1)
    >>> model = QEMMixture(Poisson(), 2, delta_theta="auto", delta_mu="auto", random_state=0).fit(x)
    >>> np.sort(model.parameters_["rates"].ravel()).round()
    array([ 2., 20.])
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
        delta_theta: float | str = 0.038,
        delta_mu: float | str = 0.5,
        eta: float = 10.0,
        sigma_floor: float = 0.07,
        kappa_max: float | None = 50.0,
        noise: str = "truncated",
        rows: int = 10_000,
        estimate: str = "ml",
        weight_concentration_prior: ArrayLike | None = None,
        prior_strength: float = DEFAULT_STRENGTH,
        track_drift: bool = False,
        trim: float = 0.0,
    ) -> None:
        self._keep_arguments(locals())

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = getattr(self.family, "takes_sparse", False)
        return tags

    def _problem(self, rows: Rows) -> Problem:
        if not isinstance(self.family, ExponentialFamily):
            raise ParameterError(f"family must be an ExponentialFamily, such as Poisson(). Got {self.family!r}.")
        require_choice("noise", self.noise, ("truncated", "subsample"))
        options = self._options()
        family = ExponentialComponents.for_data(self.family, options, rows)
        if options.estimate == "ml":
            return Problem(rows, family, options)
        require_number("prior_strength", self.prior_strength, 0, strict=True)
        concentration = dirichlet_prior(self.weight_concentration_prior, options.components)
        return Problem(rows, family.with_prior(rows, self.prior_strength), options, concentration)

    def _initial_components(self, problem: Problem) -> Components:
        typical, given = _family(problem).typical, dict(self.parameters_init or {})
        if unknown := given.keys() - typical.keys():
            raise ParameterError(f"parameters_init takes {sorted(typical)}, not {sorted(unknown)}.")
        filled = {name: values.repeat(self.n_components, axis=0) for name, values in typical.items()}
        filled |= {name: shaped_array("parameters_init", given[name], filled[name].shape, name) for name in given}
        if not _family(problem).admits(filled):
            inside = self.family.project(filled)
            near = all(np.allclose(inside[name], filled[name], rtol=0, atol=1e-6) for name in given)
            if not (near and _family(problem).admits(inside)):
                kind = type(self.family).__name__
                raise ParameterError(f"parameters_init has {' or '.join(given)} that {kind} can't take. Correct them.")
            filled = inside
        return {name: filled[name] for name in given}

    def _scale_complaint(self, problem: Problem) -> str | None:
        typical, options = _family(problem).typical, problem.options
        if VARIANCES in typical:
            return scale_complaint(typical[VARIANCES][0], options, covariance_named("diag"))
        if options.delta_mu <= self._largest_delta_mu(problem):
            return None
        size = _norm(typical)
        return f"The parameters' scale (norm {size:.3g}) is swamped by delta_mu={options.delta_mu:g}. Lower delta_mu."

    def _largest_delta_mu(self, problem: Problem) -> float:
        typical = _family(problem).typical
        return math.sqrt(typical[VARIANCES].sum()) if VARIANCES in typical else _norm(typical) / 3

    def _store(self, mixture: Mixture, rows: Rows) -> None:
        self.weights_: Array = mixture.weights
        self.parameters_ = mixture.components

    def _fitted(self) -> tuple[Family, Mixture]:
        parameters = {name: np.asarray(values, float) for name, values in self.parameters_.items()}
        return ExponentialComponents(self.family, FitOptions(), {}), Mixture(np.asarray(self.weights_), parameters)

    def _n_parameters(self) -> int:
        return self.family.free_parameters(self._fitted()[1].components) + len(self.weights_) - 1


def _family(problem: Problem) -> ExponentialComponents:
    assert isinstance(problem.family, ExponentialComponents)
    return problem.family


def _norm(parameters: Components) -> float:
    return float(np.linalg.norm(np.hstack(list(parameters.values()))))
