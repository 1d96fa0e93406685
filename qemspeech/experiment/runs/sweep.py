"""A grid of settings: where accuracy breaks, and the cheapest setting that keeps it."""

import itertools
from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

from qemspeech.errors import ParameterError
from qemspeech.experiment.plain import to_plain
from qemspeech.experiment.protocol import Protocol
from qemspeech.experiment.report.outputs import write_sweep
from qemspeech.experiment.sweep.cells import Cell, CellResult, run_cells
from qemspeech.experiment.sweep.summary import Chosen, Sweep, break_of, cheapest, over_seeds, price_name, score
from qemspeech.mixture.options import CLASSICAL, FitOptions, require_number
from qemspeech.speakers.store.settings import Settings
from qemspeech.support.files import PathLike, require_writable
from qemspeech.support.parallel import workers

DELTA_MU = (0.25, 0.5, 1, 2, 4, 8, 16, 32, 64)
ROWS = (16_000, 4000, 1000, 250, 60)
NOISES = ("truncated", "l2", "linf")
AXES = ("noise", "delta_theta", "sigma_floor", "kappa_max", "delta_mu", "rows")
DELTA_RANGE = (1e-50, 1e50)  # within it, costs and the axes of the figures stay finite
CELL_FOLDER = "sweep-cells"

Plan: TypeAlias = dict[Settings, range]  # the seeds that each gets
Results: TypeAlias = dict[Settings, list[CellResult]]  # a result for each seed


def sweep(
    data_dir: PathLike = "data",
    *,
    results_dir: PathLike = "results",
    delta_mu: Iterable[float] | None = None,
    delta_theta: Iterable[float] = (0.038,),
    sigma_floor: Iterable[float] = (0.07,),
    kappa_max: Iterable[float | None] = (50,),
    noise: Iterable[str] = NOISES,
    rows: Iterable[int] | None = None,
    seeds: int = 5,
    max_loss: float = 0.01,
    jobs: int | None = None,
    scheduler: str | None = None,
    **options: Any,
) -> dict[str, Any]:
    """Train at every combination of settings, to find where accuracy breaks and the cheapest that keeps it.

    Finished cells are saved, so a killed or widened sweep runs only what is missing.

    Parameters
    ----------
    data_dir, results_dir, jobs, scheduler
        As for `reproduce`.
    delta_mu : list of float, optional
        The values to try. The default doubles from 0.25 to 64. A setting gets no more seeds once it is known
        to be broken, and the doubling stops once accuracy has halved.
    delta_theta, sigma_floor, kappa_max : lists
        The values to try. A `kappa_max` of None is no cap.
    noise : list of str
        Any of "truncated", "l2", "linf" and "subsample".
    rows : list of int, optional
        The sample sizes that "subsample" tries in place of the deltas.
    seeds : int
        How many times each setting is trained.
    max_loss : float
        The validation accuracy that may be given up against classical EM: 0.01 is one point.
    **options
        Training options for every cell, such as components=8.

    Returns
    -------
    dict
        The content of sweep.json: every one of "settings", their "breaks", and the "chosen" one or None.

    Examples
    --------
    >>> summary = qemspeech.sweep("data", results_dir="out", delta_mu=[0.5, 4], noise=["l2"], seeds=1)
    >>> [each["test_accuracy"] for each in summary["settings"]]
    """
    require_number("seeds", seeds, 1, whole=True)
    if not 0 <= max_loss < 1:
        raise ParameterError(f"max_loss is a share from 0 to under 1, so 0.01 is one point. Got {max_loss}.")
    base = Settings.make("paper", **options)
    lines = _lines(base, list(dict.fromkeys(noise)), delta_theta, sigma_floor, kappa_max, delta_mu, rows)
    protocol, folder = Protocol.load(data_dir, base, jobs), Path(results_dir)
    require_writable(folder)

    with workers(jobs, scheduler, pool="processes") as run:

        def train(plan: Plan, label: str, validated: bool = True) -> Results:
            cells = [Cell(each.with_options(seed=seed), validated) for each in plan for seed in plan[each]]
            done = iter(run_cells(cells, protocol, folder / CELL_FOLDER, run, label))
            return {each: list(itertools.islice(done, len(plan[each]))) for each in plan}

        (reference,) = train({base.with_options(**CLASSICAL): range(seeds)}, "Classical EM").values()
        classical = over_seeds(reference)
        least, half = classical.validation_accuracy - max_loss - 1e-12, classical.validation_accuracy / 2
        grid = {each: range(seeds) for line in lines for each in line}
        results = _until_halved(lines, seeds, least, half, train) if delta_mu is None else train(grid, "Cells")
        settings = {each: over_seeds(results[each]) for each in grid if each in results}
        chosen = None
        if best := cheapest(list(settings.values()), least, seeds):
            winner = next(each for each, setting in settings.items() if setting is best)
            retrained = train({winner: range(seeds)}, "The chosen setting", False)[winner]
            chosen = Chosen(**vars(best), retrained=score(retrained))

    summary = Sweep(
        seeds=seeds,
        max_loss=max_loss,
        chosen=chosen,
        chosen_by=price_name(list(settings.values())),
        breaks=[break_of([settings[each] for each in line if each in settings], least, half) for line in lines],
        classical=classical,
        settings=list(settings.values()),
        shared_settings={name: value for name, value in base.as_dict().items() if name not in (*AXES, "seed")},
        data=protocol.description.without_hashes(),
    )
    cells = [replace(cell, noise="none") for cell in reference] + [cell for each in settings for cell in results[each]]
    write_sweep(folder, summary, cells)
    return to_plain(summary)


def _lines(
    base: Settings,
    noises: list[str],
    delta_theta: Iterable[float],
    sigma_floor: Iterable[float],
    kappa_max: Iterable[float | None],
    delta_mu: Iterable[float] | None,
    rows: Iterable[int] | None,
) -> list[list[Settings]]:
    """The grid, as lines of settings in order of rising error."""
    if rows is not None and "subsample" not in noises:
        raise ParameterError("rows is the size of a subsample, so add subsample to the noise values.")
    thetas, floors = _deltas("delta_theta", delta_theta), _numbers(sigma_floor)
    caps = dict.fromkeys(None if cap is None else float(cap) for cap in kappa_max)
    by_delta: list[dict[str, Any]] = [
        {"delta_mu": each} for each in _deltas("delta_mu", DELTA_MU if delta_mu is None else delta_mu)
    ]
    by_rows = [{"rows": each} for each in sorted(set(ROWS if rows is None else rows), reverse=True)]
    lines = []
    for noise in noises:
        weights, steps = ([FitOptions().delta_theta], by_rows) if noise == "subsample" else (thetas, by_delta)
        for fixed in itertools.product([noise], weights, floors, caps):
            lines.append([base.with_options(**dict(zip(AXES, fixed, strict=False)), **step) for step in steps])
    if not (lines and all(lines)):
        raise ParameterError("Each axis of a sweep needs at least one value.")
    return lines


def _numbers(values: Iterable[float]) -> list[float]:
    return sorted({float(value) for value in values})


def _deltas(name: str, values: Iterable[float]) -> list[float]:
    deltas, (least, most) = _numbers(values), DELTA_RANGE
    if extreme := [each for each in deltas if each > 0 and not least <= each <= most]:
        raise ParameterError(f"A sweep can't price {name}={extreme[0]:g}. Use 0, or {least:g} to {most:g}.")
    return deltas


def _until_halved(
    lines: list[list[Settings]], seeds: int, least: float, half: float, train: Callable[[Plan, str], Results]
) -> Results:
    """Advance all lines together. A δμ line ends once its accuracy is under `half`.

    Its broken settings are the slowest, so they get only as many seeds as it takes to show that they are broken.
    """
    results: Results = {}

    def worst(settings: list[Settings]) -> float:
        tried = [each for each in settings if each in results and each.fit.noise != "subsample"]
        return min((over_seeds(results[each]).validation_accuracy for each in tried), default=1)

    def may_hold(line: list[Settings], at: int) -> bool:
        """Whether `line[at]` would keep the accuracy if its other seeds made no mistake."""
        lost = (1 - worst([line[at]])) * len(results[line[at]]) / seeds
        return worst(line[:at]) >= least and 1 - lost >= least

    rounds = max(map(len, lines))
    for at in range(rounds):
        going = [line for line in lines if at < len(line) and worst(line[:at]) >= half]
        for seed in range(seeds):
            plan = {line[at]: range(seed, seed + 1) for line in going}
            for each, cells in train(plan, f"Round {at + 1} of at most {rounds}, seed {seed}").items():
                results.setdefault(each, []).extend(cells)
            going = [line for line in going if may_hold(line, at)]
    return results
