import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

from qemspeech import QEMGaussianMixture
from qemspeech.mixture.bounded import onto_simplex, truncated_normal
from qemspeech.support.choices import COVARIANCES
from tests.helpers import CLASSICAL, blobs, matrices, start

pytestmark = pytest.mark.filterwarnings(
    "ignore::sklearn.exceptions.ConvergenceWarning", "ignore::qemspeech.errors.QemSpeechWarning"
)


def one_step(x, centres, kind, **options):
    return QEMGaussianMixture(**start(centres, kind), max_iter=1, random_state=len(x), **options).fit(x)


def distances(first, second):
    return (
        np.linalg.norm(first.weights_ - second.weights_),
        np.linalg.norm(first.means_ - second.means_, axis=1).max(),
        np.linalg.norm(matrices(first) - matrices(second), axis=(1, 2)).max(),
    )


@pytest.mark.parametrize("kind", COVARIANCES)
@given(
    n=st.integers(30, 200),
    d=st.integers(1, 6),
    k=st.integers(1, 6),
    delta_theta=st.floats(1e-3, 1),
    delta_mu=st.floats(1e-3, 3),
    eta=st.floats(1, 20),
    sigma_floor=st.sampled_from([0, 0.07]),
    kappa_max=st.sampled_from([None, 5, 50]),
    estimate=st.sampled_from(["ml", "map"]),
)
def test_one_step_is_an_approximate_gmm(kind, n, d, k, delta_theta, delta_mu, eta, sigma_floor, kappa_max, estimate):
    x, centres = blobs(n, n, d, k)
    shared = {"sigma_floor": sigma_floor, "kappa_max": kappa_max, "estimate": estimate}
    exact = one_step(x, centres, kind, delta_theta=0, delta_mu=0, **shared)
    noisy = one_step(x, centres, kind, delta_theta=delta_theta, delta_mu=delta_mu, eta=eta, **shared)
    weights, means, covariances = distances(noisy, exact)
    assert weights <= delta_theta and 0 < means <= delta_mu and covariances <= delta_mu * np.sqrt(eta)
    assert noisy.weights_.sum() == pytest.approx(1) and noisy.weights_.min() > 0
    eigenvalues = np.linalg.eigvalsh(matrices(noisy))
    assert eigenvalues.min() > sigma_floor * (1 - 1e-9)
    assert (eigenvalues[:, -1] / eigenvalues[:, 0]).max() <= (kappa_max or np.inf) * (1 + 1e-9)


@pytest.mark.parametrize("estimate", ["ml", "map"])
@pytest.mark.parametrize("noise", ["truncated", "l2", "linf"])
@pytest.mark.parametrize("kind", COVARIANCES)
def test_the_reported_errors_are_the_real_ones_and_shrink_with_delta(kind, noise, estimate):
    x, centres = blobs(spread=1)
    exact = one_step(x, centres, kind, estimate=estimate, **CLASSICAL)
    for delta in 0.1, 1e-4:
        options = CLASSICAL | {"delta_theta": delta, "delta_mu": delta, "noise": noise, "estimate": estimate}
        noisy = one_step(x, centres, kind, track_drift=True, **options)
        real = distances(noisy, exact)
        reported = [noisy.history_[f"{part}_error"][0] for part in ("weight", "mean", "covariance")]
        np.testing.assert_allclose(reported, real, atol=1e-9)
        np.testing.assert_allclose(list(noisy.drift_.values()), real, atol=1e-9)
        assert real[0] <= delta and 0 < real[1] <= delta and real[2] <= delta * np.sqrt(10)


@pytest.mark.parametrize("noise", ["truncated", "l2", "linf"])
@pytest.mark.parametrize("kind", COVARIANCES)
def test_absurd_noise_still_gives_a_valid_model(kind, noise):
    x, _ = blobs()
    options = {"noise": noise, "delta_mu": 500, "delta_theta": 5, "max_iter": 10, "random_state": 0}
    model = QEMGaussianMixture(4, covariance_type=kind, **options).fit(x)
    assert np.isfinite(model.score(x)) and model.weights_.sum() == pytest.approx(1)


def test_thresholds_raise_eigenvalues_and_nothing_else():
    x = np.random.default_rng(0).normal(size=(2000, 3)) * [3, 1, 0.01]
    exact = QEMGaussianMixture(covariance_type="diag", **CLASSICAL).fit(x).covariances_[0]
    for floor, cap, least in (0.07, None, 0.07), (0.07, 50, exact[0] / 50), (0.5, 50, 0.5):
        options = CLASSICAL | {"sigma_floor": floor, "kappa_max": cap}
        raised = QEMGaussianMixture(covariance_type="diag", **options).fit(x).covariances_[0]
        np.testing.assert_allclose(raised, [exact[0], exact[1], least])


@pytest.mark.parametrize("limit", [0.01, 1.0, 2.0])
def test_the_noise_is_a_truncated_normal(limit):
    draws = truncated_normal(limit, (50_000,), np.random.default_rng(0))
    assert stats.kstest(draws, stats.truncnorm(-limit, limit).cdf).pvalue > 0.01


@given(st.lists(st.floats(-2, 2), min_size=1, max_size=8))
def test_the_simplex_projection_is_the_nearest_point(values):
    point, floor = np.array(values), 0.01
    shift = optimize.brentq(lambda shift: np.maximum(point - shift, floor).sum() - 1, -4, 4)
    np.testing.assert_allclose(onto_simplex(point, floor), np.maximum(point - shift, floor), atol=1e-9)
