import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats
from scipy.cluster import hierarchy
from scipy.spatial.distance import cdist
from sklearn import mixture
from sklearn.exceptions import ConvergenceWarning

from qemspeech import GaussianMixture, QEMGaussianMixture
from qemspeech.errors import ParameterError
from qemspeech.mixture.clustering import ward_labels
from tests.helpers import CLASSICAL, SKLEARN_TYPES, blobs, matrices, start

pytestmark = pytest.mark.filterwarnings(
    "ignore::sklearn.exceptions.ConvergenceWarning",
    "ignore::qemspeech.errors.QemSpeechWarning",
    "error::RuntimeWarning",
)


def classical(*arguments, **options):
    return QEMGaussianMixture(*arguments, **CLASSICAL | {"random_state": 0} | options)


@pytest.mark.parametrize("kind", ["full", "diag", "spherical"])
def test_zeros_among_incomes(kind):
    incomes = np.random.default_rng(0).normal(5e4, 1e4, 700)
    for seed in range(5):
        model = classical(2, covariance_type=kind, random_state=seed).fit(np.r_[np.zeros(300), incomes][:, None])
        np.testing.assert_allclose(np.sort(model.covariances_.ravel()), [1e-6, incomes.var()], rtol=1e-6)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize(("gap", "n", "d"), [(1e4, 9000, 3), (1e12, 300, 3), (100, 600, 20)])
@pytest.mark.parametrize("kind", SKLEARN_TYPES)
def test_tight_clusters_far_from_the_centre_keep_their_digits(kind, gap, n, d, dtype):
    x = np.random.default_rng(0).normal(0, 0.01, (n, d))
    x[n // 2 :] += gap
    x = x.astype(dtype)
    halves = np.split(x.astype(float), 2)
    expected = np.array([np.cov((half - half[0]).T, ddof=0) + 1e-6 * np.eye(d) for half in halves])
    diagonals = expected * np.eye(d)
    round_ones = diagonals.sum(axis=(1, 2), keepdims=True) / d * np.eye(d)
    expected = {"full": expected, "tied": [expected.mean(axis=0)] * 2, "diag": diagonals, "spherical": round_ones}[kind]

    model = classical(2, covariance_type=kind).fit(x)
    order = model.means_[:, 0].argsort()
    np.testing.assert_allclose(matrices(model)[order], expected, rtol=0, atol=1e-12)
    scores = stats.multivariate_normal(halves[0].mean(axis=0), expected[0]).logpdf(halves[0]) + np.log(0.5)
    np.testing.assert_allclose(model.score_samples(x)[: n // 2], scores, rtol=0, atol=1e-6)


@pytest.mark.parametrize("kind", ["full", "tied"])
def test_a_repeated_column_of_large_values(kind):
    rng = np.random.default_rng(0)
    column = np.r_[rng.normal(0, 1e3, 500), rng.normal(1e5, 1e3, 500)]
    model = classical(2, covariance_type=kind).fit(np.column_stack([column, column]))
    np.testing.assert_allclose(np.linalg.eigvalsh(matrices(model))[:, 0], 1e-6, rtol=0.01)


@pytest.mark.parametrize(("d", "k", "spread"), [(30, 2, 0.2), (30, 2, 3), (20, 6, 0.2), (20, 6, 3)])
@pytest.mark.parametrize("kind", ["full", "tied"])
def test_wide_rows_fit_as_in_scikit_learn(kind, d, k, spread):
    x, centres = blobs(n=5000, d=d, k=k, spread=spread)
    options = start(centres, kind) | {"max_iter": 2}
    ours, theirs = classical(**options).fit(x), mixture.GaussianMixture(**options, init_params="random").fit(x)
    np.testing.assert_allclose(ours.covariances_, theirs.covariances_, atol=1e-7)
    np.testing.assert_allclose(ours.lower_bound_, theirs.lower_bound_, atol=1e-7)


@pytest.mark.parametrize(("init", "seed"), [("kmeans", seed) for seed in range(6)] + [("hac", 0)])
def test_five_far_rows_among_many_get_their_component(init, seed):
    rng = np.random.default_rng(0)
    x = np.repeat([0, 6, 1000], [100_000, 100_000, 5])[:, None] + rng.normal(size=(200_005, 2))
    model = classical(3, init_params=init, random_state=seed).fit(x)
    np.testing.assert_allclose(np.sort(model.weights_) * len(x), [5, 100_000, 100_000], rtol=0.01)


def test_a_few_heavy_rows_among_many_reach_the_start():
    x = np.random.default_rng(0).normal(size=(100_000, 1))
    x[:3, 0], weights = [2.9, 3, 3.1], np.r_[np.full(3, 1e6), np.ones(len(x) - 3)]
    for seed in range(3):
        model = classical(2, max_iter=0, random_state=seed).fit(x, sample_weight=weights)
        assert model.means_.max() == pytest.approx(3, abs=0.1)


@given(seed=st.integers(0, 999), n=st.integers(2, 30), k=st.integers(1, 5))
def test_weighted_ward_is_scipys_on_repeated_points(seed, n, k):
    rng = np.random.default_rng(seed)
    x, repeats, k = rng.normal(size=(n, 2)), rng.integers(1, 6, n), min(k, n)
    expected = hierarchy.cut_tree(hierarchy.linkage(x.repeat(repeats, axis=0), "ward"), k)[:, 0]
    np.testing.assert_array_equal(ward_labels(cdist(x, x, "sqeuclidean"), repeats / 1, k).repeat(repeats), expected)


def test_hac_and_the_criteria_count_a_weight_as_repeats():
    x, _ = blobs(spread=0.5)
    repeats = np.random.default_rng(0).integers(0, 4, len(x))
    repeated = x.repeat(repeats, axis=0)
    model = classical(4, init_params="hac", max_iter=0).fit(x, sample_weight=repeats)
    np.testing.assert_allclose(model.means_, classical(4, init_params="hac", max_iter=0).fit(repeated).means_)
    assert model.bic(x, repeats) == pytest.approx(model.bic(repeated))
    assert model.aic(x, repeats) == pytest.approx(model.aic(repeated))


@pytest.mark.parametrize("estimator", [classical, GaussianMixture])
def test_fewer_distinct_rows_than_components_are_reported(estimator, recwarn):
    x = np.repeat([[0.0], [1], [2]], 5000, axis=0)
    estimator(3).fit(x)
    assert not recwarn
    for k, weights in (4, None), (3, x[:, 0]):
        with pytest.warns(ConvergenceWarning) as caught:
            estimator(k).fit(x, sample_weight=weights)
        assert f"only {k - 1} distinct rows" in str(caught[0].message)


@pytest.mark.parametrize("estimator", [classical, GaussianMixture])
@pytest.mark.parametrize("kind", SKLEARN_TYPES)
def test_rows_whose_squares_overflow_are_scored(kind, estimator):
    x = blobs()[0].astype(np.float32)
    model, far = estimator(3, covariance_type=kind).fit(x), np.float32([[1e20, 0, 0], x[0]])
    parts = zip(model.means_, matrices(model).astype(float), strict=True)
    joints = np.log(model.weights_)[:, None] + [stats.multivariate_normal(*part).logpdf(far) for part in parts]
    np.testing.assert_allclose(model.score_samples(far), special.logsumexp(joints, axis=0), rtol=1e-4)
    assert model.score_samples([[1e200, 0, 0]]) == -np.inf
    assert model.predict_proba([[1e200, 0, 0]]).sum() == pytest.approx(1)
    assert estimator(2, covariance_type=kind).fit(np.vstack([x, far])).means_.max() == pytest.approx(1e20)


def test_no_start_is_drawn_when_all_of_it_is_given(monkeypatch):
    monkeypatch.setattr("qemspeech.mixture.starts.Starts", None)
    x, centres = blobs()
    np.testing.assert_array_equal(classical(**start(centres, "full"), max_iter=0).fit(x).means_, centres)


@pytest.mark.parametrize("value", [5e-324, 1e-200, 1e-30, 1e40, 1e300, 1.7e308])
@pytest.mark.parametrize("name", ["delta_mu", "delta_theta", "eta", "sigma_floor", "reg_covar", "kappa_max", "tol"])
def test_an_extreme_setting_gives_a_model_or_an_error_that_names_it(name, value):
    x, _ = blobs(n=60)
    for kind, noise in ("diag", "truncated"), ("full", "truncated"), ("diag", "l2"), ("tied", "linf"):
        options = {"covariance_type": kind, "noise": noise, "init_params": "q-means", "max_iter": 2, name: value}
        try:
            assert np.isfinite(QEMGaussianMixture(2, random_state=0, **options).fit(x).score(x))
        except ParameterError as error:
            assert name in str(error)
