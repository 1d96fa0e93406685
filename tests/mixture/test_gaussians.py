import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats
from scipy.spatial.distance import cdist

from qemspeech import QEMGaussianMixture
from qemspeech.errors import ScaleWarning
from qemspeech.support.choices import COVARIANCES, STARTS
from tests.helpers import CLASSICAL, SKLEARN_TYPES, blobs, start

pytestmark = pytest.mark.filterwarnings(
    "ignore::sklearn.exceptions.ConvergenceWarning", "ignore::qemspeech.errors.NoiseWarning"
)


def classical(*arguments, **options):
    return QEMGaussianMixture(*arguments, **CLASSICAL | {"random_state": 0} | options)


@pytest.mark.parametrize("estimate", ["ml", "map"])
@pytest.mark.parametrize("kind", COVARIANCES)
@given(
    seed=st.integers(0, 999), d=st.integers(1, 4), k=st.integers(1, 3), alpha=st.floats(1, 9), iota=st.floats(0.01, 9)
)
def test_without_noise_the_objective_never_falls(kind, estimate, seed, d, k, alpha, iota):
    x, _ = blobs(seed, 300, d, k, spread=1)
    prior = {"weight_concentration_prior": alpha, "mean_precision_prior": iota, "mean_prior": 1.0}
    model = classical(**start(x[:k], kind), estimate=estimate, reg_covar=0, tol=0, max_iter=8, **prior).fit(x)
    assert np.diff(model.history_["objective"]).min() >= -1e-10


def test_map_is_the_papers_update_and_its_objective_is_the_posterior():
    x, centres = blobs()
    (n, d), k = x.shape, 3
    alpha, m0, iota, nu, s0 = np.array([2.0, 3, 9]), np.array([1.0, 0, -1]), 4.0, 7.0, np.eye(3) + 0.5
    prior = {
        "weight_concentration_prior": alpha, "mean_prior": m0, "mean_precision_prior": iota,
        "degrees_of_freedom_prior": nu, "covariance_prior": s0,
    }  # fmt: skip
    first, second = (
        classical(**start(centres, "full"), estimate="map", reg_covar=0, tol=0, max_iter=steps, **prior).fit(x)
        for steps in (1, 2)
    )
    for j, shares in enumerate(special.softmax(-cdist(centres, x, "sqeuclidean") / 2, axis=0)):
        r, mean = shares.sum(), np.average(x, axis=0, weights=shares)
        scatter = r * np.cov(x.T, aweights=shares, ddof=0) + iota * r / (iota + r) * np.outer(mean - m0, mean - m0)
        assert first.weights_[j] == pytest.approx((r + alpha[j] - 1) / (n + alpha.sum() - k))
        np.testing.assert_allclose(first.means_[j], (r * mean + iota * m0) / (r + iota))
        np.testing.assert_allclose(first.covariances_[j], (s0 + scatter) / (nu + r + d + 2))

    def posterior(model):
        return (
            n * model.score(x)
            + stats.dirichlet(alpha).logpdf(model.weights_)
            + sum(
                stats.invwishart(nu, s0).logpdf(sigma) + stats.multivariate_normal(m0, sigma / iota).logpdf(mean)
                for mean, sigma in zip(model.means_, model.covariances_, strict=True)
            )
        )

    assert n * np.diff(second.history_["objective"])[0] == pytest.approx(posterior(second) - posterior(first))


def test_the_default_prior_is_the_papers():
    x, _ = blobs()
    spelled_out = {
        "weight_concentration_prior": 1, "mean_prior": x.mean(axis=0), "mean_precision_prior": 0.01,
        "degrees_of_freedom_prior": 5, "covariance_prior": np.diag(x.var(axis=0)) / 4 ** (1 / 3),
    }  # fmt: skip
    default, explicit = (classical(4, estimate="map", **prior).fit(x) for prior in ({}, spelled_out))
    np.testing.assert_allclose(default.covariances_, explicit.covariances_)


def test_soft_kmeans_is_a_softmax_of_distances():
    x, _ = blobs(spread=1)
    model = classical(3, covariance_type="soft-kmeans", beta=0.7).fit(x)
    expected = special.softmax(-0.7 * cdist(x, model.means_, "sqeuclidean"), axis=1)
    np.testing.assert_allclose(model.predict_proba(x), expected, atol=1e-12)


@pytest.mark.parametrize("n", [400, 30_000])
@pytest.mark.parametrize("init", [*STARTS, "random_from_data"])
def test_every_start_finds_planted_clusters(init, n):
    x, centres = blobs(1, n, d=4, spread=10)
    tries = 8 if init.startswith("random") else 1
    model = classical(3, init_params=init, n_init=tries, delta_mu=0.05, covariance_type="diag").fit(x)
    assert cdist(centres, model.means_).min(axis=1).max() < 0.5


def test_the_starts_differ():
    x, _ = blobs(spread=0.5)
    scores = {classical(6, init_params=init, max_iter=0, delta_mu=0.5).fit(x).score(x) for init in STARTS}
    assert len(scores) == len(STARTS)


@pytest.mark.parametrize("kind", SKLEARN_TYPES)
class TestAwkwardData:
    @pytest.mark.parametrize(("offset", "scale"), [(1e6, 1), (0, 1e-6), (0, 1e6)])
    def test_moving_or_scaling_the_data_moves_or_scales_the_answer(self, kind, offset, scale):
        x, _ = blobs()
        plain, moved = (classical(3, covariance_type=kind, reg_covar=0).fit(data) for data in (x, x * scale + offset))
        np.testing.assert_allclose((moved.means_ - offset) / scale, plain.means_, atol=1e-6)
        np.testing.assert_allclose(moved.covariances_ / scale**2, plain.covariances_, atol=1e-6)

    @pytest.mark.parametrize(("gap", "scale"), [(0, 1), (1e4, 1), (0, 1e-18)])
    def test_float32_keeps_its_digits(self, kind, gap, scale):
        x, _ = blobs()
        x[::3] += gap
        x = (x * scale).astype(np.float32)
        single, double = (classical(3, covariance_type=kind, reg_covar=0).fit(data) for data in (x, x.astype(float)))
        np.testing.assert_allclose(single.score_samples(x), double.score_samples(x), atol=5e-3)

    @pytest.mark.parametrize("estimate", ["ml", "map"])
    def test_a_constant_column(self, kind, estimate):
        x = np.column_stack([blobs()[0], np.full(300, 1e6 + 0.1)])
        model = classical(3, covariance_type=kind, estimate=estimate).fit(x)
        np.testing.assert_allclose(model.means_[:, -1], 1e6 + 0.1, rtol=1e-14)
        assert np.isfinite(model.score(x))

    @pytest.mark.parametrize("init", STARTS)
    def test_fewer_distinct_rows_than_components(self, kind, init):
        x = np.repeat([[0.0, 1], [5, 3]], 20, axis=0)
        model = classical(4, covariance_type=kind, init_params=init, tol=1e-9).fit(x)
        assert np.isfinite(model.score(x)) and np.isfinite(model.means_).all()
        np.testing.assert_allclose(model.weights_ @ model.means_, [2.5, 2])

    def test_a_collapse_without_regularisation_says_what_to_do(self, kind):
        with pytest.raises(ValueError, match="increase reg_covar"):
            classical(2, covariance_type=kind, reg_covar=0).fit(np.ones((10, 2)))

    def test_an_emptied_component_leaves_the_others_right(self, kind):
        x, centres = blobs()
        without = classical(**start(centres, kind), max_iter=3, tol=0).fit(x)
        emptied = classical(**start(np.vstack([centres, np.full(3, 1e5)]), kind), max_iter=3, tol=0).fit(x)
        assert emptied.weights_[-1] < 1e-9 and np.isfinite(emptied.means_).all()
        np.testing.assert_allclose(emptied.means_[:3], without.means_, atol=1e-6)


@pytest.mark.parametrize("setting", ["delta_mu", "sigma_floor", "reg_covar"])
def test_settings_that_swamp_the_data_are_named(setting):
    with pytest.warns(ScaleWarning, match=setting):
        classical(**{"reg_covar": 0, setting: 1e-3}).fit(blobs()[0] * 1e-6)


@pytest.mark.filterwarnings("error::qemspeech.errors.ScaleWarning")
def test_a_memory_map_fits_as_an_array_does(tmp_path, monkeypatch):
    x = blobs(n=10_000)[0].astype(np.float32)
    np.save(tmp_path / "x.npy", x)
    in_memory = QEMGaussianMixture(3, max_iter=5, random_state=0).fit(x)
    monkeypatch.setattr("qemspeech.mixture.rows.MAX_CACHED_VALUES", 0)
    mapped = QEMGaussianMixture(3, max_iter=5, random_state=0).fit(np.load(tmp_path / "x.npy", mmap_mode="r"))
    np.testing.assert_array_equal(mapped.means_, in_memory.means_)
