import tracemalloc
import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse, stats
from scipy.special import logsumexp
from sklearn.metrics import adjusted_rand_score
from sklearn.mixture import GaussianMixture as Reference

from qemspeech import QEMGaussianMixture, QEMMixture
from qemspeech.errors import NoiseWarning, ParameterError
from qemspeech.mixture import Bernoulli, Binomial, Exponential, LogNormal, Multinomial, Poisson, trimming
from qemspeech.mixture import rows as rows_module
from qemspeech.mixture.rows import Rows
from qemspeech.support.choices import COVARIANCES, STARTS
from tests.helpers import CLASSICAL, SKLEARN_TYPES, blobs, matrices, start

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")

LABELS = np.arange(900) // 300
CENTRES = np.eye(4)[:3] * 6 / np.sqrt(2)  # six apart
OUTLIERS = {
    "uniform": lambda rng: rng.uniform(-60, 60, (100, 4)),
    "cauchy": lambda rng: 60 * rng.standard_cauchy((100, 4)),
    "one tight clump": lambda rng: rng.normal(50, 0.01, (100, 4)),
    "huge": lambda rng: rng.normal(0, 1e100, (100, 4)),
}


def contaminated(seed=0, outliers="uniform"):
    rng = np.random.default_rng(seed)
    return np.vstack([CENTRES[LABELS] + rng.normal(size=(900, 4)), OUTLIERS[outliers](rng)])


def assert_recovered(model, x):
    assert adjusted_rand_score(LABELS, model.predict(x[:900])) > 0.95
    assert model.outliers_.dtype == bool and model.outliers_.sum() == 120 and model.outliers_[900:].mean() >= 0.9


def test_the_outliers_defeat_scikit_learn():
    fits = ((Reference(3, random_state=seed), contaminated(seed)) for seed in range(5))
    assert np.median([adjusted_rand_score(LABELS, model.fit(x).predict(x[:900])) for model, x in fits]) < 0.1


@pytest.mark.parametrize("outliers", OUTLIERS)
def test_trimming_finds_the_clusters_and_the_outliers_without_a_warning(outliers):
    for seed in range(5):
        x = contaminated(seed, outliers)
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            assert_recovered(QEMGaussianMixture(3, trim=0.12, random_state=seed, **CLASSICAL).fit(x), x)


@pytest.mark.parametrize(
    "options",
    [{"covariance_type": name} for name in COVARIANCES]
    + [{"noise": name} for name in ("l2", "linf", "subsample")]
    + [{"estimate": "map"}, {"delta_mu": "auto", "delta_theta": "auto"}],
    ids=str,
)
@pytest.mark.parametrize("outliers", ["uniform", "huge"])
def test_it_works_under_noise_with_every_option(options, outliers):
    x, usual = contaminated(outliers=outliers), {"delta_mu": 0.2, "max_iter": 20}
    assert_recovered(QEMGaussianMixture(3, trim=0.12, random_state=0, **usual | options).fit(x), x)


@pytest.mark.parametrize("init", STARTS)
@pytest.mark.parametrize("outliers", OUTLIERS)
def test_no_start_sees_the_outliers(init, outliers):
    x = contaminated(outliers=outliers)
    first = QEMGaussianMixture(3, trim=0.12, init_params=init, max_iter=0, random_state=0, **CLASSICAL).fit(x)
    assert np.abs(first.means_).max() < 8 and first.covariances_.max() < 8


def test_heavy_tailed_clusters_are_labelled_about_as_well_as_by_their_true_centres():
    for seed in range(5):
        x = contaminated(seed)
        x[:900] = CENTRES[LABELS] + np.random.default_rng(seed).standard_t(3, (900, 4))
        model = QEMGaussianMixture(3, trim=0.12, random_state=seed, **CLASSICAL).fit(x)
        best = np.linalg.norm(x[:900, None] - CENTRES, axis=2).argmin(axis=1)
        assert adjusted_rand_score(LABELS, model.predict(x[:900])) > adjusted_rand_score(LABELS, best) - 0.04
        assert model.outliers_[900:].mean() >= 0.9


@pytest.mark.parametrize("tails", ["normal", "heavy"])
def test_clusters_six_apart_in_every_column_survive_the_default_noise(tails):
    for seed in range(3):
        x, rng = contaminated(seed), np.random.default_rng(seed)
        x[:900] = 6 * LABELS[:, None] + (rng.standard_t(3, (900, 4)) if tails == "heavy" else rng.normal(size=(900, 4)))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", NoiseWarning)  # of the likelihood that the noise costs
            assert_recovered(QEMGaussianMixture(3, trim=0.12, random_state=seed).fit(x), x)


def test_noise_that_spoils_a_trimmed_fit_is_still_reported():
    with pytest.warns(NoiseWarning, match="noise"):
        QEMGaussianMixture(3, trim=0.12, delta_mu=1.5, random_state=0).fit(contaminated(outliers="huge"))


def scipy_scores(x, weights, means, covariances):
    parts = [stats.multivariate_normal(mean, each).logpdf(x) for mean, each in zip(means, covariances, strict=True)]
    return logsumexp(np.log(weights)[:, None] + parts, axis=0)


@pytest.mark.parametrize("kind", SKLEARN_TYPES)
def test_a_step_is_scikit_learns_on_the_likeliest_rows(kind):
    x, centres = blobs()
    x[::15] *= 9
    given = start(centres, kind) | {"max_iter": 1}
    scores = scipy_scores(x, given["weights_init"], centres, [np.eye(3)] * 3)
    kept = np.argsort(scores)[30:]
    ours, theirs = QEMGaussianMixture(trim=0.1, **given, **CLASSICAL).fit(x), Reference(**given).fit(x[kept])
    for name in "weights_", "means_", "covariances_", "lower_bound_":
        np.testing.assert_allclose(getattr(ours, name), getattr(theirs, name), rtol=1e-9)
    after = scipy_scores(x, ours.weights_, ours.means_, matrices(ours))
    assert set(np.flatnonzero(ours.outliers_)) == set(np.argsort(after)[:30])


@given(st.integers(0, 10**6), st.floats(0.01, 0.6), st.sampled_from(SKLEARN_TYPES))
def test_the_trimmed_likelihood_never_falls(seed, trim, kind):
    x, centres = blobs(seed, n=200, k=2)
    weights = np.random.default_rng(seed).uniform(0.5, 2, len(x))
    model = QEMGaussianMixture(trim=trim, tol=0, max_iter=6, **start(centres, kind), **CLASSICAL)
    assert np.diff(model.fit(x, sample_weight=weights).history_["objective"]).min() > -1e-5


@pytest.mark.parametrize("estimate", ["ml", "map"])
def test_a_weight_counts_a_row_that_many_times(estimate):
    x = contaminated()
    counts = np.random.default_rng(0).integers(0, 4, len(x))
    options = {"trim": 0.137, "estimate": estimate, "random_state": 0, **CLASSICAL}
    weighted = QEMGaussianMixture(3, **options).fit(x, sample_weight=counts)
    repeated = QEMGaussianMixture(3, **options).fit(x.repeat(counts, axis=0))
    for name in "weights_", "means_", "covariances_", "lower_bound_":
        np.testing.assert_allclose(getattr(weighted, name), getattr(repeated, name), rtol=1e-7)
    assert weighted.outliers_[900:].all()


@given(st.lists(st.tuples(st.integers(-9, 9), st.integers(1, 5)), min_size=1, max_size=50), st.floats(0.001, 0.999))
def test_blocks_and_a_misleading_sample_leave_the_trimmed_sum_exact(pairs, share):
    values, counts = np.array(pairs, float).T
    ordered = np.sort(values.repeat(counts.astype(int)))
    expected = ordered @ np.clip(np.arange(1, len(ordered) + 1) - share * len(ordered), 0, 1)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(rows_module, "BLOCK_ROWS", 4)
        patch.setattr(trimming, "MAX_SORTED_ROWS", 3)
        kept = trimming.TrimmedRows(Rows(values[:, None], counts), lambda block: block.x[:, 0], share)
        assert kept.summary.weight == pytest.approx((1 - share) * counts.sum())
        assert kept.summary.mean[0] * kept.summary.weight == pytest.approx(expected, abs=1e-5)


def test_rows_that_tie_are_marked_up_to_the_share():
    model = QEMMixture(Poisson(), trim=0.1, **CLASSICAL).fit(np.repeat([[2], [9]], [80, 20], axis=0))
    assert np.flatnonzero(model.outliers_).tolist() == list(range(80, 90))
    assert model.parameters_["rates"].item() == pytest.approx((80 * 2 + 10 * 9) / 90)


def family_rows(name):
    """Three clusters with ten high columns each, then 100 rows unlike any of them."""
    rng, high = np.random.default_rng(0), np.arange(40) // 10 == LABELS[:, None]
    draw, clean, wild = {
        "Poisson": (rng.poisson, np.where(high, 5, 0.02), 300),
        "Bernoulli": (lambda p: rng.binomial(1, p), np.where(high, 0.95, 0.02), 0.6),
        "Binomial": (lambda p: rng.binomial(9, p), np.where(high, 0.7, 0.02), 0.9),
        "Multinomial": (rng.poisson, np.where(high, 5, 0.02), 5),
        "Exponential": (rng.exponential, np.where(high, 30, 1), 1e9),
        "LogNormal": (rng.lognormal, np.where(high, 3, 0), -100),
    }[name]
    return draw(np.vstack([clean, np.full((100, 40), wild)]))


@pytest.mark.parametrize("estimate", ["ml", "map"])
@pytest.mark.parametrize(
    "family", [Poisson(), Bernoulli(), Binomial(9), Multinomial(), Exponential(), LogNormal()], ids=str
)
def test_every_family_resists_outliers_dense_or_sparse(family, estimate):
    x = family_rows(type(family).__name__)
    model = QEMMixture(family, 3, trim=0.12, estimate=estimate, random_state=0, **CLASSICAL)
    assert_recovered(model.fit(x), x)
    if family.takes_sparse:
        bound = model.lower_bound_
        assert_recovered(model.fit(sparse.csr_array(x)), x)
        assert model.lower_bound_ == pytest.approx(bound, rel=1e-4)


@pytest.mark.parametrize("kind", SKLEARN_TYPES)
def test_rows_whose_squares_overflow_float32_change_nothing(kind):
    near, far = contaminated().astype(np.float32), contaminated().astype(np.float32)
    far[900:] *= 1e30
    first, second = (
        QEMGaussianMixture(trim=0.12, **start(CENTRES, kind), **CLASSICAL).fit(x).means_ for x in (near, far)
    )
    np.testing.assert_allclose(first, second, atol=1e-4)


@pytest.mark.slow
def test_a_memory_map_takes_less_memory_than_a_score_for_each_row(tmp_path):
    n = 1_500_000
    x = np.memmap(tmp_path / "rows", np.float32, "w+", shape=(n, 3))
    x[:] = np.random.default_rng(0).standard_normal(x.shape, np.float32)
    x[: n // 10] += 1e4  # whole blocks of outliers
    model = QEMGaussianMixture(covariance_type="diag", trim=0.1, max_iter=1, random_state=0, **CLASSICAL)
    tracemalloc.start()
    model.fit(x)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    np.testing.assert_array_equal(model.outliers_, np.arange(n) < n // 10)
    np.testing.assert_allclose(model.means_[0], x[n // 10 :].mean(axis=0, dtype=float), atol=1e-5)
    assert peak < 8 * n


def test_a_dask_array_gives_the_same_fit():
    dask_array = pytest.importorskip("dask.array")
    x = contaminated().repeat(45, axis=0)
    options = {"trim": 0.12, "max_iter": 2, "random_state": 0, **CLASSICAL}
    local, chunked = (QEMGaussianMixture(3, **options).fit(each) for each in (x, dask_array.from_array(x, (4096, 4))))
    np.testing.assert_allclose(chunked.means_, local.means_, rtol=1e-9)
    np.testing.assert_array_equal(chunked.outliers_, local.outliers_)


def test_without_a_trim_no_row_is_an_outlier():
    assert QEMGaussianMixture(3, **CLASSICAL).fit(contaminated()).outliers_.tolist() == [False] * 1000


@pytest.mark.parametrize("trim", [-0.1, 1, 12, np.nan, "0.1", None])
def test_a_trim_that_is_no_share_is_refused(trim):
    with pytest.raises(ParameterError, match=r"0\.05 leaves out 5%"):
        QEMGaussianMixture(trim=trim).fit(contaminated())


def test_a_trim_that_leaves_too_few_rows_is_refused():
    with pytest.raises(ParameterError, match="Lower trim"):
        QEMGaussianMixture(3, trim=0.5, **CLASSICAL).fit([[0.0], [1.0], [2.5], [7.0]])
