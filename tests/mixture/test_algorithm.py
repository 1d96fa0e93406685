"""The parts of Algorithm 1 around the M step: log-determinants, the estimated likelihood, and the counts."""

import numpy as np
import pytest

from qemspeech import QEMGaussianMixture, quantum
from qemspeech.errors import ParameterError
from qemspeech.mixture.families.covariance import covariance_named
from qemspeech.mixture.fit import fit_starts, gaussian_problem
from qemspeech.mixture.options import FitOptions
from qemspeech.mixture.rows import Rows
from qemspeech.quantum import gaussians
from qemspeech.support.choices import COVARIANCES
from tests.helpers import blobs

pytestmark = pytest.mark.filterwarnings(
    "ignore::sklearn.exceptions.ConvergenceWarning", "ignore::qemspeech.errors.QemSpeechWarning"
)


def sampled_run(**options):
    options = FitOptions(**{"components": 3, "n_init": 1, "noise": "l2"} | options)
    return fit_starts(gaussian_problem(Rows(blobs()[0]), covariance_named("diag"), options), 0)[0]


@pytest.mark.parametrize("kind", COVARIANCES)
@pytest.mark.parametrize("tol", [0.1, 1e-3])
def test_the_likelihood_is_an_estimate_within_half_the_tolerance(kind, tol):
    x, _ = blobs()
    models = (
        QEMGaussianMixture(3, covariance_type=kind, noise="l2", tol=tol, max_iter=2, random_state=s) for s in range(8)
    )
    errors = [abs(model.fit(x).history_["log_likelihood"][-1] - model.score(x)) for model in models]
    assert tol / 1000 < max(errors) <= tol / 2


def test_a_tolerance_of_0_leaves_the_likelihood_exact():
    x, _ = blobs()
    model = QEMGaussianMixture(3, noise="l2", tol=0, max_iter=2, random_state=0).fit(x)
    assert model.history_["log_likelihood"][-1] == pytest.approx(model.score(x), abs=1e-9)


def test_estimated_log_determinants_reach_the_likelihood_and_the_step(monkeypatch):
    honest, routine = sampled_run(max_iter=1), gaussians.log_dets

    def shifted(by):
        monkeypatch.setattr(gaussians, "log_dets", lambda *a, **k: quantum.Estimate(routine(*a, **k).value + by, 1))
        return sampled_run(max_iter=1)

    lowered = [step.log_likelihood + 1 for step in shifted(2).history]
    assert lowered == pytest.approx([step.log_likelihood for step in honest.history], abs=0.02)
    assert shifted(np.array([1000, 0, 0])).mixture.weights[0] < 0.02 < honest.mixture.weights[0]


def test_the_counts_grow_as_the_lemmas_say():
    coarse, fine = (
        sampled_run(delta_mu=scale, delta_theta=scale, tol=scale / 100, max_iter=1).history for scale in (0.02, 0.01)
    )
    assert coarse[0].counts.keys() == {"log_det", "likelihood"}
    growth = {part: fine[1].counts[part].queries / count.queries for part, count in coarse[1].counts.items()}
    del growth["log_det"]
    expected = {"responsibility": 2, "weights": 4, "means": 8, "covariances": 8, "likelihood": 4}
    assert growth == pytest.approx(expected, rel=0.05)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("noise", ["l2", "linf"])
@pytest.mark.parametrize("option", ["delta_mu", "delta_theta", "tol"])
@pytest.mark.parametrize("value", [1e-200, 1e-50, 1e-12, 1e50, 1e300])
def test_an_extreme_precision_gives_a_model_or_a_refusal(noise, option, value):
    try:
        run = sampled_run(noise=noise, max_iter=2, **{option: value})
    except ParameterError as error:
        assert option in str(error)
    else:
        assert np.isfinite([run.objective, *(count.queries for count in run.history[-1].counts.values())]).all()
