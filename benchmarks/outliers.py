"""Trimmed fits of three unit clusters, six apart, among outliers: under each kind of noise, and with heavy tails."""

import warnings
from functools import partial
from typing import Any

import click
import numpy as np
from sklearn.metrics import adjusted_rand_score
from sklearn.mixture import GaussianMixture

from qemspeech import QEMGaussianMixture
from qemspeech.errors import NoiseWarning
from qemspeech.support.arrays import Array
from qemspeech.support.parallel import workers
from qemspeech.support.tables import Table

LABELS, GOOD = np.arange(900) // 300, 0.95
LAYOUTS = {
    "six apart in every column": np.outer([0, 6, 12], np.ones(4)),
    "at a distance of six": np.eye(4)[:3] * 6 / np.sqrt(2),
}
EXACT, L2, CLEAN = {"delta_mu": 0, "delta_theta": 0}, {"noise": "l2", "max_iter": 20}, {"outliers": None, "trim": 0}
CASES: dict[str, dict[str, Any]] = {
    "scikit-learn": {"fit": "scikit-learn"},
    "no noise": EXACT,
    "no noise, Cauchy outliers": EXACT | {"outliers": "cauchy"},
    "automatic deltas": {"delta_mu": "auto", "delta_theta": "auto"},
    "δμ = 0.2": {"delta_mu": 0.2},
    "the default noise, δμ = 0.5": {},
    "the default noise, no outliers and no trim": CLEAN,
    "ℓ2 noise, δμ = 0.5": L2,
    "ℓ2 noise, no outliers and no trim": L2 | CLEAN,
    "heavy tails, no noise": EXACT | {"tails": 3},
    "heavy tails, the default noise": {"tails": 3},
    "heavy tails, labelled by the true centres": {"tails": 3, "fit": "true"},
}


def rows_of(centres: Array, seed: int, tails: int | None, outliers: str | None) -> Array:
    rng = np.random.default_rng(seed)
    clean = centres[LABELS] + (rng.standard_t(tails, (900, 4)) if tails else rng.normal(size=(900, 4)))
    wild = 60 * rng.standard_cauchy((100, 4)) if outliers == "cauchy" else rng.uniform(-60, 60, (100, 4))
    return np.vstack([clean, wild]) if outliers else clean


def trial(
    centres: Array, seed: int, tails: int | None = None, outliers: str | None = "uniform", fit: str = "", **options: Any
) -> tuple[float, float, bool]:
    """The adjusted Rand index on the clean rows, the share of outliers marked, and whether the fit warned of noise."""
    x = rows_of(centres, seed, tails, outliers)
    if fit == "true":
        return adjusted_rand_score(LABELS, np.linalg.norm(x[:900, None] - centres, axis=2).argmin(axis=1)), 1, False
    make = GaussianMixture if fit else partial(QEMGaussianMixture, **{"trim": 0.12} | options)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model = make(3, random_state=seed).fit(x)
    marked = model.outliers_[900:].mean() if outliers and not fit else 1
    warned = any(issubclass(each.category, NoiseWarning) for each in caught)
    return adjusted_rand_score(LABELS, model.predict(x[:900])), marked, warned


@click.command()
@click.option("--seeds", default=20, help="Each draws new data and a new start.")
def main(seeds: int) -> None:
    rows, least_marked, missed, unwarned = [], 1.0, 0, []
    with workers(pool="processes") as run:
        for name, case in CASES.items():
            rows.append([name])
            for centres in LAYOUTS.values():
                index, marked, warned = np.array(list(run(partial(trial, centres, **case), range(seeds)))).T
                middle, least, most = np.quantile(index, [0.5, 0, 1]).round(2) + 0  # adding 0 mends −0.00
                rows[-1].append(f"{middle:.2f} ({least:.2f} to {most:.2f})")
                least_marked = min(least_marked, marked.min())
                if not {"fit", "tails"} & case.keys():
                    missed += (index <= GOOD).sum()
                    unwarned += index[(index <= GOOD) & (warned == 0)].round(2).tolist()
    print(Table(["fit", *LAYOUTS], rows).markdown())
    print(f"Every trimmed fit marked at least {least_marked:.0%} of the outliers.")
    print(f"Of our {missed} fits of normal clusters at {GOOD} or under, these gave no NoiseWarning: {unwarned}")


if __name__ == "__main__":
    main()
