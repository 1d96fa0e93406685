"""A grid of settings: where accuracy breaks, and the cheapest setting that keeps it."""

import itertools
from collections.abc import Iterable, Sequence
from pathlib import Path
from statistics import fmean
from typing import Any

from qemspeech.choices import NOISES
from qemspeech.errors import ParameterError
from qemspeech.experiment.cells import AXES, Cell, run_cells
from qemspeech.experiment.outputs import write_sweep
from qemspeech.experiment.protocol import Protocol
from qemspeech.files import PathLike, require_writable
from qemspeech.mixture.options import CLASSICAL, require_number
from qemspeech.parallel import workers
from qemspeech.speakers.evaluation.metrics import wilson_interval
from qemspeech.speakers.settings import Settings

DELTA_MU = (0.25, 0.5, 1, 2, 4, 8, 16, 32, 64)
CELL_FOLDER = "sweep-cells"


def sweep(
    data_dir: PathLike = "data",
    *,
    results_dir: PathLike = "results",
    delta_mu: Iterable[float] = DELTA_MU,
    delta_theta: Iterable[float] = (0.038,),
    sigma_floor: Iterable[float] = (0.07,),
    kappa_max: Iterable[float | None] = (50,),
    noise: Iterable[str] = NOISES,
    seeds: int = 5,
    max_loss: float = 0.01,
    jobs: int | None = None,
    scheduler: str | None = None,
    **options: Any,
) -> dict[str, Any]:
    """Run every combination, or resume doing so, and return the summary. `options` apply to every cell.

    `max_loss` is the accuracy that may be given up against classical EM, as a share: 0.01 is one point.
    """
    require_number("seeds", seeds, 1, whole=True)
    if not 0 <= max_loss < 1:
        raise ParameterError(f"max_loss is a share from 0 to under 1, so 0.01 is one point. Got {max_loss}.")
    base = Settings.make("paper", **options)
    caps = dict.fromkeys(None if cap is None else float(cap) for cap in kappa_max)
    axes = [dict.fromkeys(noise), _numbers(delta_theta), _numbers(sigma_floor), caps, _numbers(delta_mu)]
    grid = [base.with_options(**dict(zip(AXES, values, strict=True))) for values in itertools.product(*axes)]
    if not grid:
        raise ParameterError("Each axis of a sweep needs at least one value.")
    protocol, folder = Protocol.load(data_dir, base, jobs), Path(results_dir)
    require_writable(folder)

    def cells(settings: Settings, validated: bool = True) -> list[Cell]:
        return [Cell(settings.with_options(seed=seed), validated) for seed in range(seeds)]

    with workers(jobs, scheduler, pool="processes") as run:
        planned = [cell for settings in (base.with_options(**CLASSICAL), *grid) for cell in cells(settings)]
        rows = run_cells(planned, protocol, folder / CELL_FOLDER, run)
        classical, *settings = (_over_seeds(rows[at : at + seeds]) for at in range(0, len(rows), seeds))
        least = classical["validation_accuracy"] - max_loss - 1e-12
        if chosen := _cheapest(settings, least):
            again = cells(grid[settings.index(chosen)], validated=False)
            chosen = chosen | {"retrained": _test_accuracy(run_cells(again, protocol, folder / CELL_FOLDER, run))}

    lines = itertools.groupby(settings, lambda each: [each[axis] for axis in AXES[:-1]])
    summary = {
        "seeds": seeds,
        "max_loss": max_loss,
        "chosen": chosen,
        "breaks": [_break(list(line), least, classical["validation_accuracy"] / 2) for _, line in lines],
        "classical": classical,
        "settings": settings,
        "shared_settings": {name: value for name, value in base.as_dict().items() if name not in (*AXES, "seed")},
        "data": {name: value for name, value in protocol.description.items() if name != "sha256"},
    }
    write_sweep(folder, summary, [row | {"noise": "none"} for row in rows[:seeds]] + rows[seeds:])
    return summary


def _numbers(values: Iterable[float]) -> list[float]:
    return sorted({float(value) for value in values})


def _test_accuracy(rows: Sequence[dict[str, Any]]) -> dict[str, Any]:
    accuracy = fmean(row["test_accuracy"] for row in rows)
    return {
        "test_accuracy": accuracy,
        "test_interval": list(wilson_interval(accuracy, rows[0]["test_total"])),
    }


def _over_seeds(rows: Sequence[dict[str, Any]]) -> dict[str, Any]:
    return {
        **{axis: rows[0][axis] for axis in AXES},
        "validation_accuracy": sum(row["validation_correct"] for row in rows)
        / sum(row["validation_total"] for row in rows),
        **_test_accuracy(rows),
        **{name: rows[0][name] and fmean(row[name] for row in rows) for name in ("cost", "crossover_n")},
        "means_step_max": max(row["means_step_max"] for row in rows),
    }


def _cheapest(settings: Sequence[dict[str, Any]], least: float) -> dict[str, Any] | None:
    """The choice looks at validation accuracy alone."""
    good = [each for each in settings if each["cost"] is not None and each["validation_accuracy"] >= least]
    return min(good, key=lambda each: each["cost"], default=None)


def _break(line: Sequence[dict[str, Any]], least: float, half: float) -> dict[str, Any]:
    """Along rising δμ: the first value at which validation accuracy is too low, and the one before it."""
    deltas = [None, *(each["delta_mu"] for each in line), None]

    def passed(level: float) -> int:
        return len(list(itertools.takewhile(lambda each: each["validation_accuracy"] >= level, line)))

    return {
        **{axis: line[0][axis] for axis in AXES[:-1]},
        "holds_to": deltas[passed(least)],
        "breaks_at": deltas[passed(least) + 1],
        "halves_at": deltas[passed(half) + 1],
    }
