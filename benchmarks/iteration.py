"""One EM iteration on one thread: ours, scikit-learn's, other libraries', and the bare matrix products.

Each is a long fit less a short one from the same start, which takes out the cost of setting up.
`python -m benchmarks.iteration` prints the table of covariance types, which needs no data.
"""

import logging
import time
import tracemalloc
import warnings
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec

import click
import numpy as np
from sklearn.mixture import GaussianMixture
from threadpoolctl import threadpool_limits

from benchmarks.timing import duration, machine, medians
from qemspeech import QEMGaussianMixture
from qemspeech.mixture.options import CLASSICAL
from qemspeech.support.tables import Table

K, SHORT, LONG = 16, 5, 55
SHAPES = [(3000, 40, 16, "tied"), (2000, 300, 5, "tied"), (3000, 40, 16, "full"), (3000, 40, 16, "diag")]
# How far the centres lie from each other, in standard deviations.
SEPARATIONS = {"overlapping": 2.0, "apart": 20.0}
SECONDS_A_FIT = 0.1  # of the difference between the long and the short fit, about


def _estimator(kind: Callable, x: np.ndarray, steps: int, k: int = K, covariance: str = "diag") -> None:
    identity = np.eye(x.shape[1], dtype=x.dtype)
    precisions = {"diag": np.ones_like(x[:k]), "tied": identity, "full": np.tile(identity, (k, 1, 1))}[covariance]
    start = {"weights_init": np.full(k, 1 / k), "means_init": x[:k], "precisions_init": precisions}
    fitted = kind(k, covariance_type=covariance, tol=0, max_iter=steps, init_params="random_from_data", **start).fit(x)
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


def _clusters(n: int, d: int, k: int, separation: float) -> np.ndarray:
    rng = np.random.default_rng(0)
    return rng.normal(size=(k, d))[np.arange(n) % k] * separation / np.sqrt(2 * d) + rng.normal(size=(n, d))


def _cpu_seconds(fit: Callable[[int], None], steps: int) -> float:
    start = time.process_time()
    fit(steps)
    return time.process_time() - start


def _least_per_iteration(fits: list[Callable[[int], None]], rounds: int) -> np.ndarray:
    """Processor seconds of each, from the quickest of the rounds, which other work on the machine disturbs least."""
    more = np.array([max(SHORT, int(SECONDS_A_FIT * SHORT / _cpu_seconds(fit, SHORT))) for fit in fits])
    seconds = [
        [(_cpu_seconds(fit, SHORT), _cpu_seconds(fit, SHORT + extra)) for fit, extra in zip(fits, more, strict=True)]
        for _ in range(rounds)
    ]
    short, long = np.min(seconds, axis=0).T
    return (long - short) / more


def _peak_megabytes(fit: Callable[[int], None]) -> str:
    tracemalloc.start()
    fit(SHORT)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return f"{peak / 1e6:.0f} MB"


def covariance_table(rounds: int) -> Table:
    """An iteration's processor time and a fit's peak memory beside scikit-learn's, on synthetic float64 clusters."""
    rows = []
    with warnings.catch_warnings(), threadpool_limits(1):
        warnings.simplefilter("ignore")
        for n, d, k, covariance in SHAPES:
            for name, separation in SEPARATIONS.items():
                x, kinds = _clusters(n, d, k, separation), (GaussianMixture, partial(QEMGaussianMixture, **CLASSICAL))
                fits = [partial(_estimator, kind, x, k=k, covariance=covariance) for kind in kinds]
                theirs, ours = _least_per_iteration(fits, rounds)
                times = [duration(theirs), duration(ours), f"{theirs / ours:.1f}×"]
                rows.append([f"{n}, {d}, {k}", covariance, name, *times, *map(_peak_megabytes, fits)])
    header = ["n, d, k", "type", "clusters", "scikit-learn", "ours", "speed-up", "its memory", "our memory"]
    return Table(header, rows)


@click.command()
@click.option("--rounds", default=15)
def main(rounds: int) -> None:
    print(machine(), end="\n\n")
    print(covariance_table(rounds).markdown())


if __name__ == "__main__":
    main()
