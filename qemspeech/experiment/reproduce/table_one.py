"""The paper's Table 1 from our fits, and other readings of its rows on Σ."""

import warnings
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from qemspeech.corpus.voxforge import PAPER_KNOWN, default_submissions, user_of
from qemspeech.experiment.protocol import Protocol
from qemspeech.experiment.variants import Runs
from qemspeech.mixture.options import FitOptions
from qemspeech.mixture.thresholds import threshold
from qemspeech.speakers.evaluation import quantities
from qemspeech.support.arrays import Array
from qemspeech.support.parallel import Mapper
from qemspeech.support.progress import progress

PAPER = FitOptions()
# Derived from the paper's largest |log det Σ| under MAP, so a match on that entry is no evidence.
SEARCHED_VARIANCES = 19


@dataclass(frozen=True)
class Spread:
    """One run's mean and maximum, as the paper's are, averaged over the seeds."""

    mean: float
    max: float


Column: TypeAlias = dict[str, Spread]  # by the names of `quantities.LABELS`


@dataclass(frozen=True)
class TableOne:
    """ML is QEM with the paper's noise. MAP has no noise, and meets the thresholds only in κ*."""

    speakers: int
    ML: Column
    MAP: Column

    def column(self, estimate: str) -> Column:
        return self.ML if estimate == "ML" else self.MAP


@dataclass(frozen=True)
class Reading:
    """Another way to measure the paper's column `estimate`."""

    estimate: str
    label: str
    values: Column


def speaker_groups(protocol: Protocol) -> dict[str, list[str]]:
    """All speakers, preceded on the paper's protocol by those whom it is known to have used."""
    groups = {"all": list(protocol.speech)}
    if protocol.description.paper_protocol:
        return {"known": [user_of(submission) for submission in default_submissions()[:PAPER_KNOWN]], **groups}
    return groups


def table_one(runs: dict[str, Runs], names: Collection[str]) -> TableOne:
    def column(method: Runs) -> Column:
        by_seed = [
            quantities.measure(method.settings, [fit for fit in fitted if fit.name in names]) for fitted in method.fits
        ]
        return {
            name: Spread(*(float(np.mean([each[name][kind] for each in by_seed])) for kind in ("mean", "max")))
            for name in quantities.LABELS
        }

    raised = _column([threshold(values, PAPER) for values in _spectra(runs["classical_map"], names)])
    map_column = column(runs["classical_map"]) | {"kappa_sigma": raised["kappa_sigma"]}
    return TableOne(len(names), column(runs["qem"]), map_column)


def discarding_readings(runs: dict[str, Runs], names: Collection[str]) -> list[Reading]:
    """κ* and log det of the eigenvalues above the floor alone. A Σ that has none is left out."""

    def kept(values: Array) -> Array:
        above = values > PAPER.sigma_floor
        return np.where(above, values, np.nan)[above.any(axis=1)]

    sources = ("ML", "QEM", "qem"), ("ML", "classical EM", "classical"), ("MAP", "classical EM", "classical_map")
    spectra = {name: [kept(values) for values in _spectra(runs[name], names)] for *_, name in sources}
    return [
        Reading(estimate, label, _column(spectra[name]))
        for estimate, label, name in sources
        if all(map(len, spectra[name]))
    ]


def searched_readings(runs: dict[str, Runs], protocol: Protocol, names: Sequence[str], run: Mapper) -> list[Reading]:
    """The reading that a search found to come near the paper's numbers, beside the same with all variances."""
    fits = run(_variational_variances, (protocol.matrix(name) for name in names))
    variational = np.vstack(list(progress(fits, len(names), "Variational mixtures", always=True)))
    sources = ("ML", "classical EM", _spectra(runs["classical"], names)), ("MAP", "variational", [variational])
    return [
        Reading(estimate, f"{label}, {which} variances", _column([values[:, :count] for values in spectra]))
        for estimate, label, spectra in sources
        for which, count in ((f"first {SEARCHED_VARIANCES}", SEARCHED_VARIANCES), ("all", None))
    ]


def _variational_variances(features: Array) -> Array:
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.mixture import BayesianGaussianMixture

    model = BayesianGaussianMixture(
        n_components=PAPER.components, covariance_type="diag", n_init=PAPER.n_init, random_state=0
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # the reading is of scikit-learn's defaults
        return model.fit(features.astype(float)).covariances_


def _spectra(method: Runs, names: Collection[str]) -> list[Array]:
    """For each seed, the eigenvalues (components, d) of these speakers' covariances."""
    return [
        np.vstack([quantities.eigenvalues_of(method.settings, fit) for fit in fitted if fit.name in names])
        for fitted in method.fits
    ]


def _column(spectra: Sequence[Array]) -> Column:
    by_seed = [quantities.of_spectra(values) for values in spectra]

    def averaged(name: str, reduce: Callable[[Array], float]) -> float:
        return float(np.mean([reduce(each[name]) for each in by_seed]))

    return {name: Spread(averaged(name, np.mean), averaged(name, np.max)) for name in by_seed[0]}
