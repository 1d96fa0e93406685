import numpy as np
import pytest
from scipy import sparse
from sklearn.metrics import adjusted_rand_score

from qemspeech import QEMGaussianMixture, QEMMixture
from qemspeech.errors import NoiseWarning
from qemspeech.mixture import Poisson
from qemspeech.mixture.em import run_em
from qemspeech.mixture.families.covariance import covariance_named
from qemspeech.mixture.fit import gaussian_problem
from qemspeech.mixture.options import FitOptions
from qemspeech.mixture.rows import Rows
from qemspeech.mixture.starts import drawn_starts
from qemspeech.mixture.steps import e_step
from qemspeech.support.choices import COVARIANCES
from tests.helpers import CLASSICAL, blobs, start

pytestmark = pytest.mark.filterwarnings(
    "ignore::sklearn.exceptions.ConvergenceWarning", "ignore::qemspeech.errors.QemSpeechWarning"
)
SUBSAMPLE = CLASSICAL | {"noise": "subsample"}


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("n", [50, 2000])
def test_a_step_has_the_sampling_error_of_its_rows(n, weighted):
    rng, rows = np.random.default_rng(0), 200
    x, weights = rng.normal(size=(n, 60)), rng.integers(0, 4, n) if weighted else None
    mean, variances = np.average(x, 0, weights), np.cov(x.T, aweights=weights, ddof=0).diagonal()
    models = (
        QEMGaussianMixture(covariance_type="diag", rows=rows, max_iter=1, random_state=s, **SUBSAMPLE)
        for s in range(30)
    )
    errors = np.array([model.fit(x, sample_weight=weights).means_[0] - mean for model in models])
    assert (errors**2 / variances).mean() == pytest.approx(1 / rows, rel=0.15)


@pytest.mark.parametrize("estimate", ["ml", "map"])
@pytest.mark.parametrize("kind", COVARIANCES)
def test_many_rows_give_the_exact_fit(kind, estimate):
    x, centres = blobs()
    shared = start(centres, kind) | {"estimate": estimate, "random_state": 0}
    exact, drawn = QEMGaussianMixture(**shared, **CLASSICAL), QEMGaussianMixture(**shared, **SUBSAMPLE, rows=10**9)
    np.testing.assert_allclose(drawn.fit(x).covariances_, exact.fit(x).covariances_, atol=0.005)
    assert drawn.converged_ and 0 < drawn.history_["mean_error"].max() < 0.005


@pytest.mark.parametrize("kind", COVARIANCES)
def test_reweighted_rows_remember_nothing_of_the_old_weights(kind):
    rng = np.random.default_rng(0)
    x, weights = rng.normal(size=(5000, 3)), rng.integers(4, size=5000).astype(float)
    problem = gaussian_problem(Rows(x), covariance_named(kind), FitOptions(components=2))
    mixture = next(drawn_starts(problem, rng))
    e_step(problem.rows, problem.family, mixture)
    kept, fresh = (
        e_step(rows, problem.family, mixture) for rows in (problem.rows.reweighted(weights), Rows(x, weights))
    )
    assert kept.log_likelihood == fresh.log_likelihood
    np.testing.assert_array_equal(kept.sums.scatter, fresh.sums.scatter)


@pytest.mark.parametrize("n", [5000, 50_000])
def test_the_recorded_error_is_the_real_one(n):
    x = np.random.default_rng(0).normal(size=(n, 100))
    model = QEMGaussianMixture(covariance_type="diag", rows=400, tol=0, max_iter=20, random_state=0, **SUBSAMPLE).fit(x)
    assert model.history_["mean_error"].mean() == pytest.approx(np.sqrt(100 / 400), rel=0.1)


class Watched:
    """An array that counts the rows read from it."""

    def __init__(self, x):
        self.x, self.shape, self.dtype, self.size, self.read = x, x.shape, x.dtype, x.size, 0

    def __getitem__(self, where):
        self.read += len(self.x[where])
        return self.x[where]


@pytest.mark.parametrize("n", [20_000, 200_000])
def test_the_loop_reads_the_same_number_of_rows_at_any_n(n):
    x, rng = Watched(blobs(n=n)[0]), np.random.default_rng(0)
    options = FitOptions(components=3, rows=3000, **SUBSAMPLE)
    problem = gaussian_problem(Rows(x), covariance_named("diag"), options)
    first = next(drawn_starts(problem, rng))
    x.read, problem = 0, type(problem)(Rows(x), problem.family, options)
    run = run_em(problem, first, rng)
    assert run.converged and x.read == 3000 * (run.n_iter + 1)


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("rows", [500, 5000])
def test_other_families_take_a_subsample_too(form, rows):
    rng = np.random.default_rng(0)
    labels = rng.integers(2, size=3000)
    x = form(rng.poisson(np.array([[1, 9, 1], [9, 1, 5]])[labels]))
    model = QEMMixture(Poisson(), 2, noise="subsample", rows=rows, tol=0.02, random_state=0).fit(x)
    assert adjusted_rand_score(labels, model.predict(x)) > 0.95 and model.history_["mean_error"].min() > 0


def test_too_few_rows_are_named_as_the_harm():
    x, _ = blobs()
    with pytest.warns(NoiseWarning, match=r"rows=8.*Raise rows"):
        QEMGaussianMixture(3, covariance_type="diag", noise="subsample", rows=8, random_state=0).fit(x)


def test_bad_options_are_refused():
    x, _ = blobs()
    with pytest.raises(ValueError, match="rows"):
        QEMGaussianMixture(noise="subsample", rows=0).fit(x)
    with pytest.raises(ValueError, match="truncated, subsample"):
        QEMMixture(Poisson(), noise="l2").fit(np.ones((5, 2)))
