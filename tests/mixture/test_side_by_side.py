"""Runs that share their passes over the rows end where they would alone."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.mixture import GaussianMixture

from qemspeech.errors import ParameterError
from qemspeech.mixture.clustering import Points, lloyd
from qemspeech.mixture.em import run_each, run_em
from qemspeech.mixture.families.covariance import covariance_named
from qemspeech.mixture.fit import gaussian_problem
from qemspeech.mixture.options import CLASSICAL, NO_NOISE, FitOptions
from qemspeech.mixture.rows import Rows
from qemspeech.mixture.shared_pass import runs_at_once, shared_e_step
from qemspeech.mixture.starts import from_labels
from qemspeech.mixture.state import Mixture
from tests.helpers import blobs


def problem_and_starts(x, kind="diag", count=3, seed=0, weights=None, **options):
    options = FitOptions(**{"components": 3, "tol": 1e-3} | options)
    problem, rng = gaussian_problem(Rows(x, weights), covariance_named(kind), options), np.random.default_rng(seed)
    picks = [x[rng.choice(len(x), options.components, replace=False)] for _ in range(count)]
    return problem, [from_labels(problem, np.square(x[:, None] - each).sum(axis=2).argmin(axis=1)) for each in picks]


def assert_as_alone(problem, starts, tolerance):
    rng = np.random.default_rng(0)
    alone = [run_em(problem, start, rng) for start in starts]
    for ours, expected in zip(run_each(problem, starts, np.random.default_rng(0)), alone, strict=True):
        assert ours.start is expected.start and (ours.n_iter, ours.converged) == (expected.n_iter, expected.converged)
        objectives = [[step.objective for step in run.history] for run in (ours, expected)]
        np.testing.assert_allclose(*objectives, rtol=tolerance, atol=tolerance)
        for name, values in expected.mixture.components.items():
            np.testing.assert_allclose(ours.mixture.components[name], values, rtol=tolerance, atol=tolerance)


@given(
    seed=st.integers(0, 1000),
    kind=st.sampled_from(["diag", "spherical", "soft-kmeans"]),
    k=st.sampled_from([1, 3, 20]),
    count=st.integers(1, 5),
    estimate=st.sampled_from(["ml", "map"]),
    max_iter=st.sampled_from([0, 1, 12]),
)
def test_each_run_takes_the_steps_that_it_would_alone(seed, kind, k, count, estimate, max_iter):
    options = NO_NOISE | {"components": k, "estimate": estimate, "max_iter": max_iter}
    problem, starts = problem_and_starts(blobs(seed)[0], kind, count, seed, **options)
    assert runs_at_once(problem) > 1
    assert_as_alone(problem, starts, 1e-8)


@pytest.mark.parametrize(("dtype", "tolerance"), [(np.float32, 1e-3), (np.float64, 1e-9)])
def test_runs_that_stop_at_different_steps_are_scikit_learns(dtype, tolerance):
    x = blobs(n=9000)[0].astype(dtype)  # three blocks
    problem, starts = problem_and_starts(x, count=4, **CLASSICAL)
    assert all(shared_e_step(problem, starts))
    runs = run_each(problem, starts, np.random.default_rng(0))
    assert len({run.n_iter for run in runs}) > 1
    for run in runs:
        means, variances = run.start.components["means"], run.start.components["covariances"]
        given = {"weights_init": run.start.weights, "means_init": means, "precisions_init": 1 / variances}
        oracle = GaussianMixture(3, covariance_type="diag", tol=1e-3, **given).fit(x.astype(float))
        assert run.n_iter == oracle.n_iter_
        np.testing.assert_allclose(run.mixture.weights, oracle.weights_, atol=tolerance)
        np.testing.assert_allclose(run.mixture.components["means"], oracle.means_, atol=tolerance)
        np.testing.assert_allclose(run.mixture.components["covariances"], oracle.covariances_, atol=tolerance)


@pytest.mark.parametrize(
    "options",
    [
        {},
        NO_NOISE | {"noise": "subsample", "rows": 100},
        NO_NOISE | {"trim": 0.1},
        NO_NOISE | {"kind": "tied"},
        NO_NOISE | {"kind": "full"},
        NO_NOISE | {"weights": np.linspace(0, 2, 300)},
    ],
)
def test_runs_that_cant_share_are_unchanged_to_the_bit(options):
    assert_as_alone(*problem_and_starts(blobs()[0], max_iter=5, **options), tolerance=0)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_a_tight_far_component_in_one_run_leaves_the_others_as_they_are(dtype):
    x = blobs()[0].astype(dtype)
    x[:20] = 30
    problem, (first, second, third) = problem_and_starts(x, max_iter=1, **CLASSICAL)
    means, variances = second.components["means"].copy(), second.components["covariances"].copy()
    means[0], variances[0] = 30, 1e-6
    starts = [first, Mixture(second.weights, {"means": means, "covariances": variances}), third]
    assert_as_alone(problem, starts, tolerance=0)


def test_a_collapse_in_one_run_is_reported():
    problem, (first, second, _) = problem_and_starts(blobs()[0], **CLASSICAL)
    collapsed = Mixture(second.weights, second.components | {"covariances": np.zeros((3, 3))})
    with pytest.raises(ParameterError, match="ill-defined"):
        run_each(problem, [first, collapsed], np.random.default_rng(0))


@given(st.integers(0, 1000), st.integers(1, 6), st.integers(1, 4))
def test_each_k_means_stops_where_it_would_alone(seed, k, runs):
    rng = np.random.default_rng(seed)
    points = Points(rng.normal(size=(200, 3)), rng.uniform(0.1, 2, 200))
    seeds = points.at(rng.choice(200, runs * k, replace=False)).reshape(runs, k, 3)
    np.testing.assert_allclose(lloyd(points, seeds, rng), [lloyd(points, each, rng) for each in seeds], atol=1e-12)
