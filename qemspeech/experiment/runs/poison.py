"""Train on poisoned frames, and test on clean ones."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from qemspeech.experiment import variants
from qemspeech.experiment.plain import to_plain
from qemspeech.experiment.poisoning.poisons import CLEAN, POISONS, Frames, poison_frames, scale_frames
from qemspeech.experiment.poisoning.summary import (
    DEFENCES,
    METHODS,
    SCALING_TRIM,
    SHARES,
    Condition,
    Outcome,
    Poisoning,
    Scaling,
    protection,
)
from qemspeech.experiment.protocol import Protocol, label_with_pieces
from qemspeech.experiment.report.poisoning import write_poisoning
from qemspeech.experiment.resampling import Measured, Tally, median, ratio_of_sums
from qemspeech.mixture.options import require_number
from qemspeech.mixture.steps import outliers
from qemspeech.quantum.runtime import iteration_cost
from qemspeech.speakers.fitting import FitTask, problem_of, run_fit
from qemspeech.speakers.resources import cost_inputs
from qemspeech.speakers.store.model import DataMeasures, Fit
from qemspeech.speakers.store.settings import Settings
from qemspeech.support.arrays import Array
from qemspeech.support.files import PathLike, require_writable
from qemspeech.support.parallel import Mapper, workers
from qemspeech.support.progress import progress
from qemspeech.version import __version__

FACTORS = (0.01, 10, 1000)


def poison(
    data_dir: PathLike = "data",
    *,
    results_dir: PathLike = "results",
    seeds: int = 3,
    components: int = 16,
    jobs: int | None = None,
) -> dict[str, Any]:
    """Poison each speaker's training frames, and judge whether QEM's noise, its thresholds or trimming protect.

    Parameters
    ----------
    data_dir, jobs
        As for `reproduce`.
    results_dir : path
        Where poison.md, poison.png and poison.json go.
    seeds : int
        How many times the poison is drawn and each method is trained.
    components : int
        Gaussians in a speaker's mixture.

    Returns
    -------
    dict
        The content of poison.json. "protections" has the verdicts, "outcomes" each accuracy, and "scalings" what
        a few huge or tiny frames do to the quantum cost.

    Examples
    --------
    >>> for each in qemspeech.poison("data", results_dir="out", seeds=1)["protections"]:
    ...     print(each["defence"], each["poison"], each["verdict"])
    """
    require_number("seeds", seeds, 1, whole=True)
    base = Settings.make(components=components, n_init=1)  # the time is better spent on seeds than on starts
    protocol, folder = Protocol.load(data_dir, base, jobs), Path(results_dir)
    require_writable(folder)
    conditions = _conditions()
    with workers(jobs, None, pool="processes") as run:
        trainer = _Trainer(protocol, base, seeds, run)
        runs = {each: trainer.runs(each) for each in progress(conditions, len(conditions), "Runs", always=True)}
        clean_fits = [each.fits for each in runs[Condition("qem")]]
        scalings = [trainer.scaling(factor, clean_fits) for factor in FACTORS]
        tallies = {condition: trainer.tally(each) for condition, each in runs.items()}

    summary = Poisoning(
        seeds=seeds,
        protections=[protection(*defence, kind, tallies) for kind in POISONS for defence in DEFENCES],
        outcomes=[_outcome(condition, each, tallies) for condition, each in runs.items()],
        clean_measures=_medians([list(trainer.measures.values())]),
        scalings=scalings,
        settings={name: value for name, value in base.as_dict().items() if name != "seed"},
        version=__version__,
        data=protocol.description.without_hashes(),
    )
    write_poisoning(folder, summary)
    return to_plain(summary)


def _conditions() -> list[Condition]:
    clean = [Condition(name) for name, method in METHODS.items() if not method.trims]
    needless = [Condition(name, CLEAN, share) for name in METHODS if METHODS[name].trims == 1 for share in SHARES]
    return clean + needless + [Condition(name, kind, share) for kind in POISONS for name in METHODS for share in SHARES]


class _Run(NamedTuple):
    """One seed's training. The lists have an entry for each speaker."""

    settings: Settings
    fits: list[Fit]
    poisoned: list[Array]
    trimmed: list[Array]


class _Trainer:
    def __init__(self, protocol: Protocol, base: Settings, seeds: int, run: Mapper) -> None:
        self.protocol, self.base, self.seeds, self.run = protocol, base, range(seeds), run
        self.matrices = {name: protocol.matrix(name) for name in protocol.speech}
        self.measures = {name: DataMeasures.of(matrix) for name, matrix in self.matrices.items()}

    def runs(self, condition: Condition) -> list[_Run]:
        method = METHODS[condition.method]
        options = variants.METHODS[method.base].options | {"trim": method.trims * condition.share}
        return [
            self._train(poison_frames(self.matrices, condition.poison, condition.share, seed), seed=seed, **options)
            for seed in self.seeds
        ]

    def tally(self, runs: Sequence[_Run]) -> Tally:
        labels = [label_with_pieces(each.settings, each.fits, self.protocol.test) for each in runs]
        return variants.tally([each.pieces for each in labels], self.protocol)

    def scaling(self, factor: float, clean_fits: Sequence[Sequence[Fit]]) -> Scaling:
        """Only the data's measures change in the formula: κ(Σ) and μ(Σ) stay those of the clean fit."""
        runs, whole, pruned = [], [], []
        for seed in self.seeds:
            frames = scale_frames(self.matrices, factor, seed)
            runs.append(self._train(frames, seed=seed, trim=SCALING_TRIM))
            matrices = [each.features for each in frames.values()]
            whole.append([DataMeasures.of(matrix) for matrix in matrices])
            pruned.append([DataMeasures.of(x[~out]) for x, out in zip(matrices, runs[-1].trimmed, strict=True)])

        def cost(table: Sequence[Sequence[DataMeasures]]) -> Measured:
            rows = zip(clean_fits, table, strict=True)
            return median([[self._cost_ratio(*pair) for pair in zip(*row, strict=True)] for row in rows])

        return Scaling(
            factor=factor,
            measures=_medians(whole),
            cost=cost(whole),
            cost_without_outliers=cost(pruned),
            caught=_caught(runs),
        )

    def _cost_ratio(self, fit: Fit, measures: DataMeasures) -> float:
        clean = cost_inputs(self.base, [fit])
        return iteration_cost(replace(clean, **measures._asdict())).total / iteration_cost(clean).total

    def _train(self, frames: Mapping[str, Frames], **options: Any) -> _Run:
        settings = self.base.with_options(**options)
        tasks = [FitTask(name, each.features, settings, self.measures[name]) for name, each in frames.items()]
        fits, trimmed = zip(*self.run(_fit, tasks), strict=True)
        return _Run(settings, list(fits), [each.poisoned for each in frames.values()], list(trimmed))


def _fit(task: FitTask) -> tuple[Fit, Array]:
    """The fit that `train` would make, and the frames that it trims."""
    fit = run_fit(task, track_drift=False)
    return fit, outliers(problem_of(task.features, task.settings), fit.mixture)


def _outcome(condition: Condition, runs: Sequence[_Run], tallies: Mapping[Condition, Tally]) -> Outcome:
    pieces, trim = tallies[condition], runs[0].settings.fit.trim
    return Outcome(
        **condition._asdict(),
        trim=trim,
        accuracy=pieces.accuracy,
        interval=pieces.interval(),
        change=pieces.gain_over(tallies[Condition(METHODS[condition.method].base)]),
        caught=_caught(runs) if trim and condition.poison != CLEAN else None,
        pieces=pieces,
    )


def _caught(runs: Sequence[_Run]) -> Measured:
    caught = [[(bad & out).sum() for bad, out in zip(each.poisoned, each.trimmed, strict=True)] for each in runs]
    return ratio_of_sums(caught, [[bad.sum() for bad in each.poisoned] for each in runs])


def _medians(table: Sequence[Sequence[DataMeasures]]) -> dict[str, Measured]:
    return {name: median(np.array(table)[:, :, at]) for at, name in enumerate(DataMeasures._fields)}
