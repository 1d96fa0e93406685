import math

import numpy as np
import pytest
from scipy import special, stats

from qemspeech import quantum
from qemspeech.quantum import forms, logdet


def positive_definite(rng, d, low, high):
    axes = stats.ortho_group.rvs(d, random_state=rng)
    return axes * np.geomspace(low, high, d) @ axes.T


@pytest.mark.parametrize("error", [0.5, 0.05, 1e-6])
@pytest.mark.parametrize("d", [2, 40])
@pytest.mark.parametrize(("tomography", "order"), [(quantum.l2_tomography, 2), (quantum.linf_tomography, np.inf)])
def test_tomography_meets_its_guarantee(tomography, order, d, error):
    rng = np.random.default_rng(0)
    states = rng.normal(size=(2000, d)) ** 3
    states /= np.linalg.norm(states, axis=1, keepdims=True)
    estimate = tomography(states, error=error, rng=rng)
    errors = np.linalg.norm(estimate.value - states, order, axis=1)
    assert (errors > error).mean() <= 1 / d**2 and errors.mean() > error / 1000
    np.testing.assert_allclose(np.linalg.norm(estimate.value, axis=1), 1)
    assert estimate.queries == pytest.approx(2 * math.ceil(36 * (d if order == 2 else 1) * math.log(d) / error**2))


def test_tomography_has_the_variance_of_its_shots():
    states = np.tile([0.6, -0.8], (20_000, 1))
    estimate = quantum.l2_tomography(states, error=0.1, rng=np.random.default_rng(0))
    assert (estimate.value[:, 0] ** 2).var() == pytest.approx(0.36 * 0.64 / (estimate.queries / 2), rel=0.05)


def test_tomography_refuses_what_it_cannot_do():
    rng = np.random.default_rng(0)
    with pytest.raises(ValueError, match="unit vectors"):
        quantum.l2_tomography([1, 1], error=0.1, rng=rng)
    with pytest.raises(ValueError, match="shots"):
        quantum.l2_tomography([1, 0], error=1e-12, rng=rng)


@pytest.mark.parametrize("inverse", [False, True])
def test_quadratic_forms_meet_their_guarantee(inverse):
    rng = np.random.default_rng(1)
    matrix, vectors = positive_definite(rng, 5, 0.1, 2), rng.normal(size=(20_000, 5))
    exact = np.einsum("ni,ij,nj->n", vectors, np.linalg.inv(matrix) if inverse else matrix, vectors)
    coarse, fine = (
        quantum.estimate_quadratic_form(vectors, matrix, error=error, inverse=inverse, rng=rng) for error in (0.1, 0.01)
    )
    errors = np.abs(fine.value - exact)
    assert (errors > 0.01).mean() <= 0.01 and errors.mean() > 1e-4
    assert fine.queries / coarse.queries == pytest.approx(10, rel=0.01)


@pytest.mark.parametrize("error", [0.3, 1e-3, 1e-6])
def test_a_hadamard_test_is_amplitude_estimation_of_its_success(error):
    bounds = np.random.default_rng(0).uniform(2, 9, 3000)
    values, steps = np.linspace(-1, 1, 3000) * bounds, quantum.steps_for(error / (2 * bounds))
    success = quantum.estimate_amplitude(
        0.5 + values / (2 * bounds), steps=steps, repeats=quantum.repeats_for(0.01), rng=np.random.default_rng(1)
    )
    errors = forms.hadamard_errors(values, bounds, error=error, failure=0.01, rng=np.random.default_rng(1))
    np.testing.assert_allclose(errors.value, (2 * success.value - 1) * bounds - values, atol=1e-5 * error)
    assert errors.queries == success.queries


def test_responsibilities_meet_their_guarantee():
    rng = np.random.default_rng(2)
    x, means, weights = rng.normal(size=(5000, 4)), rng.normal(size=(3, 4)), np.array([0.2, 0.3, 0.5])
    covariances = [positive_definite(rng, 4, 0.5, 2) for _ in means]
    logs = [stats.multivariate_normal(*pair).logpdf(x) for pair in zip(means, covariances, strict=True)]
    exact = special.softmax(np.log(weights) + np.transpose(logs), axis=1)
    estimate = quantum.estimate_responsibilities(x, weights, means, covariances, error=0.02, rng=rng)
    errors = np.abs(estimate.value - exact).max(axis=1)
    assert (errors > 0.02).mean() <= 0.01 and errors.mean() > 1e-5


@pytest.mark.parametrize("error", [2, 1e-4])
@pytest.mark.parametrize(("low", "high"), [(0.07, 3.5), (0.5, 2), (1, 1), (7, 7), (1e-9, 1e-7), (100, 1e5)])
def test_the_log_determinant_meets_its_guarantee(low, high, error):
    rng = np.random.default_rng(3)
    matrix = positive_definite(rng, 8, low, high)
    estimates = [quantum.estimate_log_det(matrix, error=error, failure=0.05, rng=rng).value for _ in range(100)]
    assert (np.abs(np.array(estimates) - np.linalg.slogdet(matrix)[1]) > error).mean() <= 0.05


def test_the_normal_limit_agrees_with_drawn_probes(monkeypatch):
    rng = np.random.default_rng(4)
    matrix = positive_definite(rng, 8, 0.5, 2)
    drawn = [quantum.estimate_log_det(matrix, error=2, rng=rng).value for _ in range(600)]
    monkeypatch.setattr(logdet, "MAX_DRAWN_PROBES", 0)
    limit = [quantum.estimate_log_det(matrix, error=2, rng=rng).value for _ in range(600)]
    assert np.std(drawn) > 0 and stats.ks_2samp(drawn, limit).pvalue > 0.01


def test_an_indefinite_matrix_is_refused():
    with pytest.raises(ValueError, match="positive definite"):
        quantum.estimate_log_det([[1, 2], [2, 1]], error=0.1, rng=np.random.default_rng(0))


@pytest.mark.parametrize("error", [logdet.COARSEST_CUT, 1e-6])
@pytest.mark.parametrize("low", [0.9, 0.02, 1e-4])
def test_the_cut_series_is_numpys(low, error):
    x = np.geomspace(low * 1.01, 0.99, 200)
    values, degree = logdet.chebyshev_log(x, np.array([low]), error)
    series = np.polynomial.Chebyshev.interpolate(np.log, 1500, (low, 1)).truncate(int(degree[0]) + 1)
    shortfall = np.abs(series(x) - np.log(x)).max()
    assert shortfall < error and np.abs(values - series(x)).max() < shortfall / 100 + 1e-10


def test_the_log_likelihood_meets_its_guarantee():
    rng = np.random.default_rng(5)
    x, means, weights = rng.normal(size=(50, 3)), rng.normal(size=(2, 3)), np.array([0.3, 0.7])
    covariances = [positive_definite(rng, 3, 0.01, 2) for _ in means]
    logs = [stats.multivariate_normal(*pair).logpdf(x) for pair in zip(means, covariances, strict=True)]
    exact = special.logsumexp(np.log(weights) + np.transpose(logs), axis=1).mean()
    values = [quantum.estimate_log_likelihood(x, weights, means, covariances, error=0.01, rng=rng) for _ in range(100)]
    errors = np.abs([each.value - exact for each in values])
    assert errors.max() <= 0.01 and errors.mean() > 1e-5


@pytest.mark.parametrize(
    "call",
    [
        lambda **options: quantum.l2_tomography([0.6, 0.8], **options),
        lambda **options: quantum.estimate_norm(1, bound=2, **options),
        lambda **options: quantum.estimate_log_det([[2, 1], [1, 2]], **options),
        lambda **options: quantum.estimate_quadratic_form([1, 2], np.eye(2), **options),
        lambda **options: quantum.estimate_responsibilities([[0]], [0.5, 0.5], [[0], [1]], [[1], [2]], **options),
        lambda **options: quantum.estimate_log_likelihood([[0]], [0.5, 0.5], [[0], [1]], [[1], [2]], **options),
    ],
)
@pytest.mark.filterwarnings("error")
def test_an_extreme_error_gives_a_result_or_a_refusal(call):
    assert np.isfinite(call(error=1e300, rng=np.random.default_rng(0)).value).all()
    with pytest.raises(ValueError, match="too fine"):
        call(error=1e-200, rng=np.random.default_rng(0))
