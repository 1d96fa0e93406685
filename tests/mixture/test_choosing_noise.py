import warnings
from functools import partial

import numpy as np
import pytest
from sklearn import datasets
from sklearn.base import clone
from sklearn.metrics import adjusted_rand_score
from sklearn.preprocessing import scale

from qemspeech import QEMGaussianMixture, QEMMixture
from qemspeech.errors import NoiseWarning
from qemspeech.mixture import Bernoulli, Multinomial
from tests.helpers import CLASSICAL, blobs

pytestmark = pytest.mark.filterwarnings(
    "ignore::sklearn.exceptions.ConvergenceWarning",
    "ignore::qemspeech.errors.ScaleWarning",
    "error::qemspeech.errors.NoiseWarning",
)
AUTO = CLASSICAL | {"delta_mu": "auto", "delta_theta": "auto"}


def cases():
    rng, thirds = np.random.default_rng(0), np.arange(900) % 3
    line = np.r_[rng.normal(0, 1, 500), rng.normal(5, 1, 500)][:, None]
    cancer = datasets.load_breast_cancer()
    coins = (rng.random((900, 12)) < rng.beta(0.6, 0.6, (3, 12))[thirds]).astype(int)
    words = rng.multinomial(20, rng.dirichlet(np.ones(15), 3)[thirds])
    return {
        "line": (QEMGaussianMixture, line, np.arange(1000) // 500),
        "iris": (QEMGaussianMixture, *datasets.load_iris(return_X_y=True)),
        "wine": (QEMGaussianMixture, *datasets.load_wine(return_X_y=True)),
        "cancer": (QEMGaussianMixture, scale(cancer.data), cancer.target),
        "blobs": (QEMGaussianMixture, *datasets.make_blobs(600, centers=4, random_state=0)),
        "bernoulli": (partial(QEMMixture, Bernoulli()), coins, thirds),
        "multinomial": (partial(QEMMixture, Multinomial()), words, thirds),
    }


CASES = cases()


def complaint(model, x):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model.fit(x)
    return " ".join(str(each.message) for each in caught if each.category is NoiseWarning)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("name", CASES)
def test_the_defaults_are_reported_and_auto_is_as_good_as_em(name, seed):
    estimator, x, truth = CASES[name]
    model = estimator(len(set(truth)), random_state=seed)
    assert 'delta_mu="auto"' in complaint(model, x)
    exact, auto = (adjusted_rand_score(truth, model.set_params(**each).fit_predict(x)) for each in (CLASSICAL, AUTO))
    assert auto == pytest.approx(exact, abs=0.05) and model.converged_
    assert model.delta_mu == "auto" and 0 < model.history_["mean_error"].max() <= model.delta_mu_


def test_only_the_guilty_setting_is_named():
    by_noise = complaint(QEMGaussianMixture(2, random_state=0), CASES["line"][1])
    by_thresholds = complaint(QEMGaussianMixture(3, delta_mu=1e-4, delta_theta=0, random_state=0), CASES["iris"][1])
    assert "delta_mu=0.5" in by_noise and "sigma_floor" not in by_noise
    assert "sigma_floor=0 and kappa_max=None" in by_thresholds and "delta_mu" not in by_thresholds


@pytest.mark.parametrize(
    ("x", "options"),
    [
        (10 * blobs()[0], {"kappa_max": None}),
        (blobs()[0], {"delta_mu": 0.01, "delta_theta": 0.01}),
        (np.column_stack([blobs(spread=9)[0], np.ones(300)]), {"delta_mu": 0}),
        (np.column_stack([blobs(spread=9)[0], np.ones(300)]), {"delta_mu": 0, "reg_covar": 0}),
        (np.random.default_rng(0).normal(size=(1000, 5)), {"delta_mu": 0.05}),
        (blobs(n=30_000)[0], {"delta_mu": 0.01, "max_iter": 5}),
    ],
    ids=["wide clusters", "little noise", "a constant column", "no classical fit", "no clusters", "many rows"],
)
def test_harmless_settings_are_not_reported(x, options):
    assert not complaint(QEMGaussianMixture(3, random_state=0, **options), x)


@pytest.mark.parametrize("name", ["delta_mu", "delta_theta"])
def test_auto_is_about_the_largest_delta_that_keeps_a_step_within_tol(name):
    x, _ = blobs()
    exact = QEMGaussianMixture(3, random_state=0, tol=1e-9, **CLASSICAL).fit(x)
    chosen = getattr(clone(exact).set_params(tol=1e-3, **{name: "auto"}).fit(x), f"{name}_")
    given = {"weights_init": exact.weights_, "means_init": exact.means_, "precisions_init": exact.precisions_}

    def shifts(delta):
        step = clone(exact).set_params(max_iter=1, **given, **{name: delta})
        return np.abs([step.set_params(random_state=seed).fit(x).score(x) - exact.score(x) for seed in range(20)])

    assert shifts(chosen).max() < 1e-3 < shifts(3 * chosen).max()


@pytest.mark.parametrize("noise", ["truncated", "l2"])
def test_the_chosen_deltas_repeat_the_fit(noise):
    x, _ = blobs(n=100)
    auto = QEMGaussianMixture(3, covariance_type="diag", noise=noise, random_state=0, **AUTO).fit(x)
    again = clone(auto).set_params(delta_mu=auto.delta_mu_, delta_theta=auto.delta_theta_).fit(x)
    np.testing.assert_array_equal(again.means_, auto.means_)
    assert (again.delta_mu_, again.delta_theta_) == (auto.delta_mu_, auto.delta_theta_)


@pytest.mark.parametrize(
    ("bad", "words"),
    [({"delta_mu": "small"}, "'delta_mu'.*'auto'"), ({"delta_mu": "auto", "tol": 0}, "tol must be above 0")],
)
def test_auto_says_what_it_needs(bad, words):
    with pytest.raises(ValueError, match=words):
        QEMGaussianMixture(**bad).fit(blobs()[0])
