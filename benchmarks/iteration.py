"""One EM iteration on one thread: ours, scikit-learn's, other libraries', and the bare matrix products.

Each is a long fit less a short one from the same start, which takes out the cost of setting up.
"""

import logging
import warnings
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec

import numpy as np
from sklearn.mixture import GaussianMixture
from threadpoolctl import threadpool_limits

from benchmarks.timing import medians
from qemspeech import QEMGaussianMixture
from qemspeech.mixture.options import CLASSICAL

K, SHORT, LONG = 16, 5, 55


def _estimator(kind: Callable, x: np.ndarray, steps: int) -> None:
    start = {"weights_init": np.full(K, 1 / K), "means_init": x[:K], "precisions_init": np.ones_like(x[:K])}
    fitted = kind(K, covariance_type="diag", tol=0, max_iter=steps, init_params="random_from_data", **start).fit(x)
    assert fitted.n_iter_ == steps


def _products(x: np.ndarray, steps: int) -> None:
    encoded = np.vstack([x.T, x.T**2, np.ones(len(x), x.dtype)]).copy()
    coefficients = encoded[:, :K].T.copy()
    for _ in range(steps):
        encoded @ (coefficients @ encoded).T


def _pomegranate(x: np.ndarray, steps: int) -> None:
    from pomegranate.distributions import Normal
    from pomegranate.gmm import GeneralMixtureModel

    components = [Normal(row.copy(), np.ones_like(row), covariance_type="diag") for row in x[:K]]
    model = GeneralMixtureModel(components)
    for _ in range(steps):
        model.summarize(x)
        model.from_summaries()


def _torchgmm(x: np.ndarray, steps: int) -> None:
    import torch
    from torchgmm.bayes import GaussianMixture

    logging.disable(logging.WARNING)
    quiet = {"max_epochs": steps, "enable_progress_bar": False, "enable_model_summary": False}
    GaussianMixture(K, init_means=torch.tensor(x[:K]), convergence_tolerance=0, trainer_params=quiet).fit(x)


def seconds_per_iteration(x: np.ndarray, rounds: int) -> dict[str, float]:
    fits = {
        "ours": partial(_estimator, partial(QEMGaussianMixture, **CLASSICAL)),
        "scikit-learn": partial(_estimator, GaussianMixture),
        "the two matrix products alone": _products,
    }
    others = {"pomegranate": _pomegranate, "torchgmm": _torchgmm}
    fits |= {name: fit for name, fit in others.items() if find_spec(name)}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for fit in fits.values():
            fit(x, SHORT)  # imports, so that the limit below reaches their thread pools
        with threadpool_limits(1):
            runs = {f"{name} {steps}": partial(fit, x, steps) for name, fit in fits.items() for steps in (SHORT, LONG)}
            seconds = medians(runs, rounds)
    return {name: (seconds[f"{name} {LONG}"] - seconds[f"{name} {SHORT}"]) / (LONG - SHORT) for name in fits}
