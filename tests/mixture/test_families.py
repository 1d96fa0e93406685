import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats
from sklearn.base import clone

from qemspeech import QEMMixture
from qemspeech.mixture import Bernoulli, Binomial, Exponential, LogNormal, Multinomial, Poisson
from qemspeech.support.choices import STARTS
from tests.helpers import CLASSICAL

pytestmark = pytest.mark.filterwarnings(
    "ignore::sklearn.exceptions.ConvergenceWarning", "ignore::qemspeech.errors.QemSpeechWarning"
)
WEIGHTS = np.array([0.3, 0.7])
# family, planted parameters, and the same distribution in SciPy
CASES = {
    "poisson": (Poisson(), {"rates": [[1, 9, 4], [7, 2, 15]]}, stats.poisson),
    "bernoulli": (Bernoulli(), {"probabilities": [[0.1, 0.9] * 3, [0.8, 0.2] * 3]}, stats.bernoulli),
    "binomial": (Binomial(12), {"probabilities": [[0.1, 0.7], [0.6, 0.3]]}, lambda p: stats.binom(12, p)),
    "multinomial": (
        Multinomial(20),
        {"probabilities": [[0.7, 0.2, 0.1], [0.2, 0.2, 0.6]]},
        lambda p: stats.multinomial(20, p),
    ),
    "exponential": (Exponential(), {"scales": [[0.2, 8, 1], [5, 0.5, 9]]}, lambda scale: stats.expon(scale=scale)),
    "log-normal": (
        LogNormal(),
        {"means": [[-1, 2], [2, 0.5]], "variances": [[0.3, 0.5], [0.2, 1]]},
        lambda mean, variance: stats.lognorm(np.sqrt(variance), scale=np.exp(mean)),
    ),
}


class Case:
    def __init__(self, name):
        self.family, self.planted, self._scipy = CASES[name]
        self.whole_rows = name == "multinomial"

    def components(self, parameters):
        return [self._scipy(*map(np.array, values)) for values in zip(*parameters.values(), strict=True)]

    def data(self, n, seed=0):
        rng, d = np.random.default_rng(seed), len(next(iter(self.planted.values()))[0])
        sizes = [int(n * weight) if self.whole_rows else (int(n * weight), d) for weight in WEIGHTS]
        return np.vstack([each.rvs(size, rng) for each, size in zip(self.components(self.planted), sizes, strict=True)])

    def model(self, **options):
        return QEMMixture(self.family, 2, **CLASSICAL | {"random_state": 0} | options)


@pytest.fixture(params=CASES, scope="module")
def case(request):
    return Case(request.param)


def test_densities_are_scipys(case):
    x = case.data(200)
    model = case.model().fit(x)
    logs = [(each.logpmf if hasattr(each, "logpmf") else each.logpdf)(x) for each in case.components(model.parameters_)]
    joint = np.log(model.weights_)[:, None] + np.reshape(logs, (2, len(x), -1)).sum(axis=2)
    np.testing.assert_allclose(model.score_samples(x), special.logsumexp(joint, axis=0), atol=1e-9)


@pytest.mark.parametrize("init", STARTS)
def test_planted_parameters_are_recovered(case, init):
    model = case.model(init_params=init, tol=1e-7, n_init=2).fit(case.data(12_000))
    order = model.weights_.argsort()
    np.testing.assert_allclose(model.weights_[order], WEIGHTS, atol=0.02)
    for name, planted in case.planted.items():
        np.testing.assert_allclose(model.parameters_[name][order], planted, rtol=0.07, atol=0.02)


@pytest.mark.parametrize("estimate", ["ml", "map"])
@given(seed=st.integers(0, 999), strength=st.floats(0.01, 30))
def test_without_noise_the_objective_never_falls(case, estimate, seed, strength):
    options = {"estimate": estimate, "prior_strength": strength, "weight_concentration_prior": 1 + strength}
    model = case.model(init_params="random", tol=0, max_iter=8, reg_covar=0, **options).fit(case.data(150, seed))
    assert np.diff(model.history_["objective"]).min() >= -1e-9


@given(seed=st.integers(0, 999), delta=st.floats(0.01, 30))
def test_noise_keeps_its_bounds_and_the_domain(case, seed, delta):
    x = case.data(100, seed)
    exact = case.model(weights_init=WEIGHTS, parameters_init=case.planted, max_iter=1, random_state=seed).fit(x)
    noisy = clone(exact).set_params(delta_mu=delta, delta_theta=delta / 10).fit(x)
    assert np.linalg.norm(noisy.weights_ - exact.weights_) <= delta / 10
    for name, values in noisy.parameters_.items():
        bound = delta * np.sqrt(10) if name == "variances" else delta
        assert 0 < np.linalg.norm(values - exact.parameters_[name], axis=1).max() <= bound
    assert all(np.isfinite(each.mean()).all() for each in case.components(noisy.parameters_))
    assert np.isfinite(noisy.score(x))


def test_samples_refit_to_the_model_and_bic_finds_two_components(case):
    x = case.data(3000)
    model = case.model(tol=1e-6).fit(x)
    assert model.score(model.sample(20_000)[0]) == pytest.approx(model.score(x), abs=0.1)
    assert model.bic(x) < min(clone(model).set_params(n_components=k).fit(x).bic(x) for k in (1, 4))


def test_values_outside_the_support_are_refused(case):
    x = case.data(50).astype(float)
    model = case.model().fit(x)
    x[3, 0] = -1
    for method in clone(model).fit, model.predict:
        with pytest.raises(ValueError, match="outside the support"):
            method(x)
