"""A whole fit: set the problem up, run it from several starts, and keep the best."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qemspeech.arrays import Array
from qemspeech.errors import ParameterError
from qemspeech.mixture.em import Iteration, Run, run_em
from qemspeech.mixture.families.covariance import Covariance, SoftKMeans
from qemspeech.mixture.families.gaussian import Gaussian
from qemspeech.mixture.families.priors import NormalInverseWishart, dirichlet_prior
from qemspeech.mixture.options import FitOptions
from qemspeech.mixture.rows import Rows
from qemspeech.mixture.starts import Starts
from qemspeech.mixture.state import Components, Mixture
from qemspeech.mixture.steps import Problem


def gaussian_problem(
    rows: Rows,
    covariance: Covariance,
    options: FitOptions,
    *,
    concentration: ArrayLike | None = None,
    **prior: Any,
) -> Problem:
    """A Gaussian mixture on `rows`. `prior` overrides parts of the default normal-inverse-Wishart."""
    summary, k = rows.summary, options.components
    if options.estimate == "ml":
        return Problem(rows, Gaussian(covariance, summary.mean, options), options)
    family = Gaussian(covariance, summary.mean, options, NormalInverseWishart.for_data(summary, k, **prior))
    return Problem(rows, family, options, dirichlet_prior(concentration, k))


def fit_starts(
    problem: Problem,
    seed: int | Sequence[int],
    *,
    weights: Array | None = None,
    components: Components | None = None,
    observe: Callable[[int, Iteration], None] | None = None,
) -> list[Run]:
    """One run for each start. `weights` and `components` replace those parts of every start."""
    rows, options = problem.rows, problem.options
    usable = rows.n if rows.weights is None else np.count_nonzero(rows.weights)
    if usable < options.components:
        raise ParameterError(
            f"Expected n_samples >= n_components but got n_components = {options.components}, n_samples = {usable}."
        )
    # Two streams, so that settings which differ only in their noise share their starts.
    start_rng, noise_rng = np.random.default_rng(seed).spawn(2)
    starts = Starts(problem, start_rng)
    runs = []
    for _ in range(options.n_init):
        drawn = starts.draw()
        start = Mixture(drawn.weights if weights is None else weights, drawn.components | (components or {}))
        runs.append(run_em(problem, start, noise_rng, observe=observe))
    return runs


def scale_complaint(variances: Array, options: FitOptions, covariance: Covariance) -> str | None:
    """Why the settings swamp data whose columns have these variances, if they do."""
    if not variances.any():
        return None
    variance, d = float(variances.mean()), len(variances)
    causes = []
    if options.delta_mu > math.sqrt(variance * d):
        causes.append(f"delta_mu={options.delta_mu:g}")
    if isinstance(covariance, SoftKMeans) and options.sigma_floor > covariance.variance:
        return f"sigma_floor={options.sigma_floor:g} overrides beta: it is above the variance 1/(2·beta)."
    floors = {"sigma_floor": options.sigma_floor, "reg_covar": options.reg_covar}
    causes += [f"{name}={value:g}" for name, value in floors.items() if value > variance]
    if not causes and covariance.is_learned and options.delta_sigma / math.sqrt(d) > 4 * variance:
        causes.append(f"the covariance noise delta_mu·√eta={options.delta_sigma:.3g}")
    if not causes:
        return None
    return (
        f"The data's scale (mean variance {variance:.3g}) is swamped by {' and '.join(causes)}. "
        "These settings assume data of unit scale: standardise the data, or lower them."
    )
