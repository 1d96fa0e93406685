"""The paper's experiment, with its noise and its thresholds switched on and off, over several seeds."""

import platform
from collections import Counter
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from qemspeech.corpus.voxforge import PAPER_KNOWN, default_submissions, user_of
from qemspeech.experiment.claims import judge
from qemspeech.experiment.outputs import write_reproduction
from qemspeech.experiment.protocol import Protocol, count_correct, labels
from qemspeech.files import PathLike, require_writable
from qemspeech.mixture.options import CLASSICAL, NO_NOISE, NO_THRESHOLDS, require_number
from qemspeech.parallel import workers
from qemspeech.progress import progress
from qemspeech.quantum.measures import kappa
from qemspeech.speakers.building import fit_each
from qemspeech.speakers.evaluation import quantities
from qemspeech.speakers.evaluation.metrics import wilson_interval
from qemspeech.speakers.model import Fit
from qemspeech.speakers.resources import costs
from qemspeech.speakers.settings import Settings
from qemspeech.version import __version__

VARIANTS: dict[str, tuple[str, dict[str, Any]]] = {
    "classical": ("classical EM", CLASSICAL),
    "thresholds": ("thresholds only", NO_NOISE),
    "noise": ("noise only", NO_THRESHOLDS),
    "qem": ("QEM", {}),
    "classical_map": ("classical EM, MAP", CLASSICAL | {"estimate": "map"}),
    "qem_map": ("QEM, MAP", {"estimate": "map"}),
}
TABLE_VARIANTS = {"ML": "qem", "MAP": "qem_map"}
PACKAGES = ("numpy", "scipy", "soundfile", "soxr", "matplotlib")
GROWTH_POINTS, GROWTH_START = 20, 200


def reproduce(
    data_dir: PathLike = "data",
    *,
    results_dir: PathLike = "results",
    seeds: int = 10,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> dict[str, Any]:
    """Run the experiment, write its tables, figures and report, and return its record."""
    require_number("seeds", seeds, 1, whole=True)
    base = Settings.make()
    protocol = Protocol.load(data_dir, base, jobs)
    require_writable(results_dir)
    plan = [
        (name, base.with_options(**options, seed=seed))
        for name, (_, options) in VARIANTS.items()
        for seed in range(seeds)
    ]
    fits: dict[str, list[list[Fit]]] = {name: [] for name in VARIANTS}
    predictions: dict[str, list[list[str]]] = {name: [] for name in VARIANTS}
    with workers(jobs, scheduler, pool="processes") as run:
        outcomes = fit_each([(settings, protocol.speech) for _, settings in plan], run)
        for fitted, (name, settings) in zip(progress(outcomes, len(plan), "Runs", always=True), plan, strict=True):
            fits[name].append(fitted)
            predictions[name].append(labels(settings, fitted, protocol.test))

    truths = [speaker for speaker, _ in protocol.test]
    confusions = Counter(pair for predicted in predictions["qem"] for pair in zip(truths, predicted, strict=True))
    record = {
        "seeds": seeds,
        "versions": {"qemspeech": __version__, "python": platform.python_version()}
        | {name: version(name) for name in PACKAGES},
        "variants": {name: _variant(name, base, fits[name], predictions[name], protocol) for name in VARIANTS},
        "table_1": {group: _table_1(base, fits, names) for group, names in _groups(protocol).items()},
        "matrices": [{"speaker": fit.name, "frames": fit.frames, **fit.measures._asdict()} for fit in fits["qem"][0]],
        "resources": costs(base, [fit for fitted in fits["qem"] for fit in fitted]),
        "confusions": [[*pair, count] for pair, count in confusions.items()],
        "kappa_growth": _kappa_growth(protocol),
        "data": protocol.description,
    }
    record = {"claims": [claim._asdict() for claim in judge(record)], **record}
    write_reproduction(Path(results_dir), record)
    return record


def _variant(
    name: str, base: Settings, runs: list[list[Fit]], predictions: list[list[str]], protocol: Protocol
) -> dict[str, Any]:
    label, options = VARIANTS[name]
    settings, fits = base.with_options(**options), [fit for fitted in runs for fit in fitted]
    correct = [count_correct(predicted, protocol.test) for predicted in predictions]
    accuracy = float(np.mean(correct)) / len(protocol.test)
    # A run that has stopped keeps its last value.
    steps = settings.fit.max_iter + 1
    curves = [np.pad(fit.history[:, 0], (0, steps - len(fit.history)), "edge") for fit in fits]
    return {
        "label": label,
        "accuracy": accuracy,
        # The seeds share their test clips, so they don't narrow the interval.
        "interval": list(wilson_interval(accuracy, len(protocol.test))),
        "correct": correct,
        "starts_converged": sum(fit.starts_converged for fit in fits) / (len(fits) * settings.fit.n_init),
        "iterations": float(np.mean([len(fit.history) - 1 for fit in fits])),
        "errors": quantities.step_errors(settings, fits),
        "worst_kappa_sigma": [round(quantities.measure(settings, [fit])["kappa_sigma"]["max"], 1) for fit in runs[0]],
        "log_likelihood": np.mean(curves, axis=0).round(3).tolist(),
        "settings": {key: value for key, value in settings.as_dict().items() if key != "seed"},
    }


def _groups(protocol: Protocol) -> dict[str, Sequence[str]]:
    groups: dict[str, Sequence[str]] = {"all": list(protocol.speech)}
    if protocol.description["paper_protocol"]:
        groups = {
            "known": [user_of(submission) for submission in default_submissions()[:PAPER_KNOWN]],
            **groups,
        }
    return groups


def _table_1(base: Settings, fits: dict[str, list[list[Fit]]], names: Sequence[str]) -> dict[str, Any]:
    """Each seed's mean and maximum, averaged over the seeds, since the paper's are those of one run."""
    table: dict[str, Any] = {"speakers": len(names)}
    for estimate, variant in TABLE_VARIANTS.items():
        by_seed = [quantities.measure(base, [fit for fit in fitted if fit.name in names]) for fitted in fits[variant]]
        table[estimate] = {
            name: {kind: float(np.mean([each[name][kind] for each in by_seed])) for kind in ("mean", "max")}
            for name in quantities.LABELS
        }
    return table


def _kappa_growth(protocol: Protocol) -> dict[str, dict[str, list[Any]]]:
    """κ of the first n vectors of all of a speaker's clips, as in the paper's figure."""
    growth = {}
    for name, clips in protocol.speech.items():
        tested = [clip for speaker, clip in protocol.test if speaker == name]
        matrix = np.vstack([clip.features for clip in [*(clip for _, clip in clips), *tested]])
        sizes = np.linspace(min(GROWTH_START, len(matrix)), len(matrix), GROWTH_POINTS).astype(int).tolist()
        growth[name] = {"n": sizes, "kappa": [round(kappa(matrix[:size]), 2) for size in sizes]}
    return growth
