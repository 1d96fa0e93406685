"""One cell of a sweep: a setting and a seed, trained, scored and saved."""

import json
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, fields
from pathlib import Path
from statistics import fmean
from typing import Any, NamedTuple

from qemspeech.errors import CorpusError
from qemspeech.experiment.plain import from_plain, to_plain
from qemspeech.experiment.protocol import Protocol, Trials, count_correct, digest_of
from qemspeech.mixture.options import FitOptions
from qemspeech.quantum.runtime import iteration_cost
from qemspeech.speakers.counted import counted_cost
from qemspeech.speakers.enrolment.building import require_enough
from qemspeech.speakers.evaluation.quantities import step_errors
from qemspeech.speakers.presets.paper.training import fit_each
from qemspeech.speakers.resources import cost_inputs
from qemspeech.speakers.store.model import Fit, Speech
from qemspeech.speakers.store.settings import Settings
from qemspeech.support.files import write_json
from qemspeech.support.parallel import Mapper
from qemspeech.support.progress import progress
from qemspeech.version import __version__

FOLDS = 5


class Cell(NamedTuple):
    settings: Settings
    validated: bool = True  # else it trains on every training clip


@dataclass(frozen=True, kw_only=True)
class Line:
    """What stays fixed while the error grows: with δμ, or for a subsample with fewer rows."""

    noise: str
    delta_theta: float
    sigma_floor: float
    kappa_max: float | None

    @property
    def name(self) -> str:
        cap = "none" if self.kappa_max is None else f"{self.kappa_max:g}"
        weights = "" if self.noise == "subsample" else f" δθ {self.delta_theta:g},"
        return f"{self.noise},{weights} floor {self.sigma_floor:g}, κ cap {cap}"


def line_of(source: Line | FitOptions) -> dict[str, Any]:
    return {each.name: getattr(source, each.name) for each in fields(Line)}


@dataclass(frozen=True, kw_only=True)
class CellResult(Line):
    """A row of sweep.csv."""

    delta_mu: float
    seed: int
    validation_correct: int
    validation_total: int
    validation_accuracy: float | None
    test_correct: int
    test_total: int
    test_accuracy: float
    cost: float | None
    crossover_n: float | None
    converged: float
    iterations: float
    weights_bound: float
    weights_step_max: float
    weights_drift_max: float
    means_bound: float
    means_step_max: float
    means_drift_max: float
    covariances_bound: float
    covariances_step_max: float
    covariances_drift_max: float
    rows: int | None
    counted_shots: float | None
    counted_queries: float | None


def run_cells(cells: Sequence[Cell], protocol: Protocol, folder: Path, run: Mapper, label: str) -> list[CellResult]:
    """A result for each cell. Those saved in `folder` for the same data, settings and version are reused."""
    keys = {cell: [__version__, protocol.description.digest, cell.settings.as_dict(), cell.validated] for cell in cells}
    paths = {cell: folder / f"{digest_of(key)[:24]}.json" for cell, key in keys.items()}
    results = {cell: result for cell, path in paths.items() if (result := _load(path))}
    splits = {cell: _split(protocol.speech, cell) for cell in paths if cell not in results}
    outcomes = fit_each([(cell.settings, speech) for cell, (speech, _) in splits.items()], run)
    label += f" ({len(results)} saved before)" if results else ""
    for fits, cell in zip(progress(outcomes, len(splits), label, always=True), splits, strict=True):
        results[cell] = _result(cell.settings, fits, splits[cell][1], protocol.test)
        row = to_plain(results[cell])
        write_json(paths[cell], {"row": row, "digest": digest_of(row)})
    return [results[cell] for cell in cells]


def _load(path: Path) -> CellResult | None:
    with suppress(OSError, ValueError, KeyError, TypeError):
        saved = json.loads(path.read_bytes())
        if saved["digest"] == digest_of(saved["row"]):
            return from_plain(CellResult, saved["row"])
    return None


def _split(speech: Speech, cell: Cell) -> tuple[Speech, Trials]:
    """Hold out a fifth of each speaker's training clips; the seed says which fifth."""
    if not cell.validated:
        return speech, []
    fitting, held_out = {}, []
    for name, clips in speech.items():
        if len(clips) < 2:
            raise CorpusError(f"{name} has one training clip, and a sweep holds one out. Add a second.")
        folds = min(FOLDS, len(clips))
        fold = cell.settings.seed % folds
        fitting[name] = [entry for at, entry in enumerate(clips) if at % folds != fold]
        held_out += [(name, clip) for _, clip in clips[fold::folds]]
    require_enough(cell.settings, fitting)
    return fitting, held_out


def _result(settings: Settings, fits: Sequence[Fit], validation: Trials, test: Trials) -> CellResult:
    options, subsampled = settings.fit, settings.fit.noise == "subsample"
    validation_correct, test_correct = (count_correct(settings, fits, trials) for trials in (validation, test))
    cost = None
    if options.delta_mu and options.delta_theta and options.tol and not subsampled:
        cost = iteration_cost(cost_inputs(settings, fits), tomography="linf" if options.noise == "linf" else "l2")
    counted = counted_cost(settings, fits)
    # An exact part would cost infinitely much, so the sum of the others is no price.
    price = counted.training if counted and not counted.exact else None
    errors: dict[str, Any] = {
        f"{name}_{kind}": measured[kind]
        for name, measured in step_errors(settings, fits).items()
        for kind in ("bound", "step_max", "drift_max")
    }
    return CellResult(
        **line_of(options),
        delta_mu=options.delta_mu,
        seed=settings.seed,
        validation_correct=validation_correct,
        validation_total=len(validation),
        validation_accuracy=validation_correct / len(validation) if validation else None,
        test_correct=test_correct,
        test_total=len(test),
        test_accuracy=test_correct / len(test),
        cost=cost.total if cost else None,
        crossover_n=cost.crossover_n if cost else None,
        converged=fmean(fit.converged for fit in fits),
        iterations=fmean(len(fit.history) - 1 for fit in fits),
        **errors,
        rows=int(options.rows) if subsampled else None,
        counted_shots=price.shots if price else None,
        counted_queries=price.queries if price else None,
    )
