"""The paper's experiment, with its noise and its thresholds switched on and off, over several seeds."""

import platform
from collections import Counter
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

from qemspeech.experiment.plain import to_plain
from qemspeech.experiment.protocol import Protocol, label_with_pieces
from qemspeech.experiment.report.outputs import write_reproduction
from qemspeech.experiment.reproduce import table_one
from qemspeech.experiment.reproduce.claims import judge
from qemspeech.experiment.reproduce.crossover import crossovers
from qemspeech.experiment.reproduce.data_checks import kappa_growth, mean_probability
from qemspeech.experiment.reproduce.digits import run_digits
from qemspeech.experiment.reproduce.record import Record
from qemspeech.experiment.reproduce.rival import find_rival
from qemspeech.experiment.variants import METHODS, Runs, differences, summarise
from qemspeech.mixture.options import require_number
from qemspeech.speakers.counted import counted_cost
from qemspeech.speakers.presets.paper.training import fit_each
from qemspeech.speakers.resources import costs
from qemspeech.speakers.store.settings import Settings
from qemspeech.support.files import PathLike, require_writable
from qemspeech.support.parallel import Mapper, workers
from qemspeech.support.progress import progress
from qemspeech.version import __version__

PACKAGES = ("numpy", "scipy", "scikit-learn", "soundfile", "soxr", "matplotlib")


def reproduce(
    data_dir: PathLike = "data",
    *,
    results_dir: PathLike = "results",
    seeds: int = 10,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> dict[str, Any]:
    """Run the paper's experiment, judge its claims, and write the tables, figures and report.

    Parameters
    ----------
    data_dir : path
        What `download` wrote, or any data folder with test clips.
    results_dir : path
        Where report.html, record.json and the rest go.
    seeds : int
        How many times each method is trained, with seeds counted from 0.
    jobs : int, optional
        How many workers. The default is every core, and the result is the same for any number.
    scheduler : str, optional
        The address of a Dask cluster to fit on.

    Returns
    -------
    dict
        The content of record.json. "claims" has the verdicts, "variants" each method's accuracy, and
        "differences" the gaps between methods with their intervals.

    Examples
    --------
    >>> record = qemspeech.reproduce("data", results_dir="out", seeds=2)
    >>> for each in record["claims"]:
    ...     print(each["verdict"], each["claim"])
    """
    return to_plain(run_reproduction(data_dir, Path(results_dir), seeds, jobs, scheduler))


def run_reproduction(
    data_dir: PathLike, folder: Path, seeds: int, jobs: int | None, scheduler: str | None, *, digits: bool = True
) -> Record:
    require_number("seeds", seeds, 1, whole=True)
    base = Settings.make()
    protocol = Protocol.load(data_dir, base, jobs)
    require_writable(folder)
    methods = {name: base.with_options(**method.options) for name, method in METHODS.items()}
    groups = table_one.speaker_groups(protocol)
    subsampled = methods.pop("subsample")
    with workers(jobs, scheduler, pool="processes") as run:
        runs = _train(methods, seeds, protocol, run, "Runs")
        rival = find_rival(base, [(protocol.matrix(fit.name), fit.mixture) for fit in runs["thresholds"].fits[0]], run)
        runs |= _train({"subsample": subsampled.with_options(rows=rival.rows)}, seeds, protocol, run, "Subsampled runs")
        searched = table_one.searched_readings(runs, protocol, groups["known"], run) if "known" in groups else []
        other_data = run_digits(seeds, run) if digits else None

    variants, qem = {name: summarise(name, each, protocol) for name, each in runs.items()}, runs["qem"]
    counted = counted_cost(runs["qem_l2"].settings, runs["qem_l2"].all_fits)
    resources = replace(costs(base, qem.all_fits, rival.rows), counted=counted)
    truths = [speaker for speaker, _ in protocol.test]
    confusions = Counter(pair for labels in qem.labels for pair in zip(truths, labels.clips, strict=True))
    record = Record(
        claims=[],
        seeds=seeds,
        versions={"qemspeech": __version__, "python": platform.python_version()}
        | {name: version(name) for name in PACKAGES},
        variants=variants,
        differences=differences(variants),
        table_1={group: table_one.table_one(runs, names) for group, names in groups.items()},
        discarding_readings=table_one.discarding_readings(runs, groups.get("known", groups["all"])),
        searched_readings=searched,
        matrices=[{"speaker": fit.name, "frames": fit.frames, **fit.measures._asdict()} for fit in qem.fits[0]],
        resources=resources,
        crossovers=crossovers(resources.inputs, protocol),
        rival=rival,
        mean_probability={name: mean_probability(runs[name], protocol) for name in ("classical", "qem_l2")},
        digits=other_data,
        confusions=[(*pair, count) for pair, count in confusions.items()],
        kappa_growth=kappa_growth(protocol),
        data=protocol.description,
    )
    record = replace(record, claims=judge(record))
    write_reproduction(folder, record)
    return record


def _train(methods: dict[str, Settings], seeds: int, protocol: Protocol, run: Mapper, label: str) -> dict[str, Runs]:
    plan = [(name, settings.with_options(seed=seed)) for seed in range(seeds) for name, settings in methods.items()]
    runs = {name: Runs(settings, [], []) for name, settings in methods.items()}
    outcomes = fit_each([(settings, protocol.speech) for _, settings in plan], run)
    for fitted, (name, settings) in zip(progress(outcomes, len(plan), label, always=True), plan, strict=True):
        runs[name].fits.append(fitted)
        runs[name].labels.append(label_with_pieces(settings, fitted, protocol.test))
    return runs
