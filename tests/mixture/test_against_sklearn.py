import pickle

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning
from sklearn.mixture import GaussianMixture
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

from qemspeech import QEMGaussianMixture
from tests.helpers import CLASSICAL, SKLEARN_TYPES, blobs, matrices, start

pytestmark = pytest.mark.filterwarnings(
    "ignore::sklearn.exceptions.ConvergenceWarning", "ignore::qemspeech.errors.QemSpeechWarning"
)
ATTRIBUTES = ("weights_", "means_", "covariances_", "precisions_", "precisions_cholesky_", "lower_bound_", "n_iter_")
METHODS = ("score", "score_samples", "predict", "predict_proba", "bic", "aic")


def assert_same(ours, theirs, x):
    assert ours.converged_ == theirs.converged_
    for name in ATTRIBUTES:
        np.testing.assert_allclose(getattr(ours, name), getattr(theirs, name), rtol=0, atol=1e-6, err_msg=name)
    for name in METHODS:
        np.testing.assert_allclose(getattr(ours, name)(x), getattr(theirs, name)(x), rtol=0, atol=1e-6, err_msg=name)


@parametrize_with_checks(
    [QEMGaussianMixture(), QEMGaussianMixture(2, covariance_type="diag", estimate="map", **CLASSICAL)]
)
def test_estimator_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("n", [300, 9000])
@pytest.mark.parametrize("limits", [{}, {"tol": 0, "max_iter": 12}, {"max_iter": 1}, {"reg_covar": 0.1}])
@pytest.mark.parametrize("kind", SKLEARN_TYPES)
def test_without_noise_it_is_gaussian_mixture(kind, limits, n):
    x, _ = blobs(n=n, spread=1.5)
    options = start(x[:3], kind) | limits
    assert_same(QEMGaussianMixture(**options, **CLASSICAL).fit(x), GaussianMixture(**options).fit(x), x)


@pytest.mark.parametrize("kind", SKLEARN_TYPES)
def test_warm_start_continues_as_gaussian_mixture_does(kind):
    x, _ = blobs(spread=1.5)
    options = start(x[:3], kind) | {"warm_start": True, "max_iter": 3}
    ours, theirs = QEMGaussianMixture(**options, **CLASSICAL), GaussianMixture(**options)
    for _ in range(8):
        assert_same(ours.fit(x), theirs.fit(x), x)


def test_it_has_gaussian_mixtures_parameters_and_defaults():
    assert GaussianMixture().get_params().items() <= QEMGaussianMixture().get_params().items()


@pytest.mark.parametrize("estimate", ["ml", "map"])
@pytest.mark.parametrize("kind", SKLEARN_TYPES)
def test_a_weight_is_a_number_of_repeats(kind, estimate):
    x, _ = blobs()
    repeats = np.random.default_rng(0).integers(0, 4, len(x))
    model = QEMGaussianMixture(3, covariance_type=kind, estimate=estimate, random_state=0)
    weighted, repeated = clone(model).fit(x, sample_weight=repeats), model.fit(x.repeat(repeats, axis=0))
    np.testing.assert_allclose(weighted.means_, repeated.means_, atol=1e-8)
    np.testing.assert_allclose(weighted.covariances_, repeated.covariances_, atol=1e-8)


def test_a_grid_search_over_a_pipeline_prefers_less_noise():
    pipeline = make_pipeline(StandardScaler(), QEMGaussianMixture(random_state=0, sigma_floor=0.01))
    grid = {"qemgaussianmixture__n_components": [1, 3], "qemgaussianmixture__delta_mu": [0.01, 2]}
    assert list(GridSearchCV(pipeline, grid, cv=3).fit(blobs()[0]).best_params_.values()) == [0.01, 3]


@pytest.mark.parametrize("kind", [*SKLEARN_TYPES, "soft-kmeans"])
def test_samples_follow_the_model(kind):
    model = pickle.loads(pickle.dumps(QEMGaussianMixture(3, covariance_type=kind, random_state=0).fit(blobs()[0])))
    x, labels = model.sample(90_000)
    np.testing.assert_allclose(np.bincount(labels) / len(x), model.weights_, atol=0.01)
    for label, covariance in enumerate(matrices(model)):
        np.testing.assert_allclose(x[labels == label].mean(axis=0), model.means_[label], atol=0.05)
        np.testing.assert_allclose(np.cov(x[labels == label].T), covariance, atol=0.1)


def test_history_describes_every_start_and_the_best_is_kept():
    x, _ = blobs(k=5)
    model = QEMGaussianMixture(4, n_init=4, init_params="random", tol=0, max_iter=6, track_drift=True, random_state=0)
    with pytest.warns(ConvergenceWarning):
        model.fit(x)
    finals = [history["log_likelihood"][-1] for history in model.histories_]
    assert len(set(finals)) == 4 and model.score(x) == pytest.approx(max(finals))
    assert {len(values) for values in model.history_.values()} == {6}
    assert min(model.drift_.values()) > 0


@pytest.mark.parametrize(
    "bad",
    [
        {"delta_mu": -1}, {"delta_theta": np.nan}, {"eta": 0}, {"kappa_max": 0.5}, {"n_components": 0},
        {"n_components": 301}, {"covariance_type": "round"}, {"noise": "pink"}, {"estimate": "mode"}, {"tol": "low"},
        {"weights_init": [0.5]}, {"means_init": [[0.0]]}, {"precisions_init": -np.eye(3)[None]},
        {"estimate": "map", "weight_concentration_prior": 0.5}, {"estimate": "map", "mean_prior": [1, 2]},
        {"estimate": "map", "covariance_prior": -1}, {"estimate": "map", "degrees_of_freedom_prior": 1},
        {"covariance_type": "soft-kmeans", "beta": 0}, {"init_params": "best"},
    ],
    ids=str,
)  # fmt: skip
def test_a_bad_parameter_is_a_value_error_that_names_it(bad):
    with pytest.raises(ValueError, match=list(bad)[-1]):
        QEMGaussianMixture(**bad).fit(blobs()[0])


@pytest.mark.parametrize("gap", [0, 30], ids=["every share counts", "half of the shares are negligible"])
def test_many_columns_fit_as_in_gaussian_mixture(gap):
    x = np.random.default_rng(0).normal(size=(5000, 32))
    x[::2, 0] += gap
    options = start(x[:12], "full") | {"tol": 0, "max_iter": 4}
    assert_same(QEMGaussianMixture(**options, **CLASSICAL).fit(x), GaussianMixture(**options).fit(x), x)


def test_weights_on_many_columns_count_as_repeated_rows():
    x, repeats = np.random.default_rng(0).normal(size=(3000, 32)), np.arange(3000) % 3
    x[::2, 0] += 30
    options = start(x[:12], "full") | {"tol": 0, "max_iter": 3}
    ours = QEMGaussianMixture(**options, **CLASSICAL).fit(x, sample_weight=repeats)
    theirs = GaussianMixture(**options).fit(np.repeat(x, repeats, axis=0))
    np.testing.assert_allclose(ours.covariances_, theirs.covariances_, rtol=0, atol=1e-9)
