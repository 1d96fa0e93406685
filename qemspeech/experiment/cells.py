"""One cell of a sweep: a setting and a seed, trained, scored and saved."""

import json
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from qemspeech.errors import CorpusError
from qemspeech.experiment.protocol import Protocol, Trials, count_correct, digest_of, labels
from qemspeech.files import write_json
from qemspeech.parallel import Mapper
from qemspeech.progress import progress
from qemspeech.quantum.runtime import iteration_cost
from qemspeech.speakers.building import Speech, fit_each, require_enough
from qemspeech.speakers.evaluation.quantities import step_errors
from qemspeech.speakers.model import Fit
from qemspeech.speakers.resources import cost_inputs
from qemspeech.speakers.settings import Settings
from qemspeech.version import __version__

FOLDS = 5
AXES = ("noise", "delta_theta", "sigma_floor", "kappa_max", "delta_mu")


class Cell(NamedTuple):
    settings: Settings
    validated: bool = True  # else it trains on every training clip


def run_cells(cells: Sequence[Cell], protocol: Protocol, folder: Path, run: Mapper) -> list[dict[str, Any]]:
    """A row for each cell. Those saved in `folder` for the same data, settings and version are reused."""
    keys = {
        cell: [__version__, protocol.description["digest"], cell.settings.as_dict(), cell.validated] for cell in cells
    }
    paths = {cell: folder / f"{digest_of(key)[:24]}.json" for cell, key in keys.items()}
    rows = {cell: row for cell, path in paths.items() if (row := _saved(path))}
    splits = {cell: _split(protocol.speech, cell) for cell in paths if cell not in rows}
    outcomes = fit_each([(cell.settings, speech) for cell, (speech, _) in splits.items()], run)
    label = f"Cells ({len(rows)} saved before)" if rows else "Cells"
    for fits, cell in zip(progress(outcomes, len(splits), label, always=True), splits, strict=True):
        rows[cell] = _row(cell.settings, fits, {"validation": splits[cell][1], "test": protocol.test})
        write_json(paths[cell], {"row": rows[cell], "digest": digest_of(rows[cell])})
    return [rows[cell] for cell in cells]


def _saved(path: Path) -> dict[str, Any] | None:
    with suppress(OSError, ValueError, KeyError, TypeError):
        saved = json.loads(path.read_bytes())
        if saved["digest"] == digest_of(saved["row"]):
            return saved["row"]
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


def _row(settings: Settings, fits: Sequence[Fit], parts: dict[str, Trials]) -> dict[str, Any]:
    options = settings.fit
    row: dict[str, Any] = {**{axis: getattr(options, axis) for axis in AXES}, "seed": settings.seed}
    for part, trials in parts.items():
        correct = count_correct(labels(settings, fits, trials), trials)
        row |= {f"{part}_correct": correct, f"{part}_total": len(trials)}
        row[f"{part}_accuracy"] = correct / len(trials) if trials else None
    row |= {"cost": None, "crossover_n": None}
    if options.delta_mu and options.delta_theta and options.tol:
        cost = iteration_cost(cost_inputs(settings, fits), tomography="linf" if options.noise == "linf" else "l2")
        row |= {"cost": cost.total, "crossover_n": cost.crossover_n}
    row["converged"] = sum(fit.converged for fit in fits) / len(fits)
    row["iterations"] = sum(len(fit.history) - 1 for fit in fits) / len(fits)
    for name, errors in step_errors(settings, fits).items():
        row |= {f"{name}_{kind}": errors[kind] for kind in ("bound", "step_max", "drift_max")}
    return row
