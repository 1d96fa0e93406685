"""A whole fit: set the problem up, run it from several starts, and keep the best."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qemspeech.errors import ParameterError
from qemspeech.mixture.em import Run, run_em
from qemspeech.mixture.families.covariance import Covariance, SoftKMeans
from qemspeech.mixture.families.gaussian import Gaussian
from qemspeech.mixture.families.priors import NormalInverseWishart, dirichlet_prior
from qemspeech.mixture.inliers import central_rows
from qemspeech.mixture.options import FitOptions
from qemspeech.mixture.rows import Rows
from qemspeech.mixture.starts import drawn_starts
from qemspeech.mixture.state import Components, Mixture
from qemspeech.mixture.steps import Problem
from qemspeech.support.arrays import Array

MAX_PAIR_VALUES = 2**23
FEW_COLUMNS = 6  # their pairs take at most twice the memory of [x, x², 1]


def gaussian_problem(
    rows: Rows,
    covariance: Covariance,
    options: FitOptions,
    *,
    concentration: ArrayLike | None = None,
    **prior: Any,
) -> Problem:
    """A Gaussian mixture on `rows`. `prior` overrides parts of the default normal-inverse-Wishart."""
    rows.summary  # noqa: B018 (refuses NaN and infinity, even in rows that would be trimmed)
    summary, k = central_rows(rows, options.trim).summary, options.components
    # The pairs of columns pay for themselves when several components use them, and they can be kept.
    by_pairs = rows.d <= 4 * k and (rows.d <= FEW_COLUMNS or rows.n * math.comb(rows.d + 2, 2) <= MAX_PAIR_VALUES)
    if options.estimate == "ml":
        return Problem(rows, Gaussian(covariance, summary.mean, options, None, by_pairs), options)
    family = Gaussian(covariance, summary.mean, options, NormalInverseWishart.for_data(summary, k, **prior), by_pairs)
    return Problem(rows, family, options, dirichlet_prior(concentration, k))


def fit_starts(problem: Problem, seed: int | Sequence[int]) -> list[Run]:
    """One run for each start."""
    start_rng, noise_rng = streams(seed)
    starts = completed_starts(problem, drawn_starts(problem, start_rng), None, {})
    return [run_em(problem, start, noise_rng) for start in starts]


def streams(seed: int | Sequence[int]) -> list[np.random.Generator]:
    """One stream for the starts and one for the noise, so that settings which differ only in noise share starts."""
    return np.random.default_rng(seed).spawn(2)


def completed_starts(
    problem: Problem, drawn: Iterator[Mixture], weights: Array | None, components: Components
) -> Iterator[Mixture]:
    """`n_init` starts with the given `weights` and `components`. Only what these lack comes from `drawn`."""
    usable, options = problem.rows.usable, problem.options
    if usable < options.components:
        raise ParameterError(
            f"Expected n_samples >= n_components but got n_components = {options.components}, n_samples = {usable}."
        )
    for _ in range(options.n_init):
        if weights is not None and components.keys() >= problem.family.names:
            yield Mixture(weights, components)
        else:
            start = next(drawn)
            yield Mixture(start.weights if weights is None else weights, start.components | components)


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
