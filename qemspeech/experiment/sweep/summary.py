"""What a sweep finds, from its cells. The field names are the keys of sweep.json."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean
from typing import Any

from qemspeech.experiment.protocol import Data
from qemspeech.experiment.sweep.cells import CellResult, Line, line_of
from qemspeech.speakers.evaluation.metrics import wilson_interval


@dataclass(frozen=True, kw_only=True)
class Score:
    test_accuracy: float
    test_interval: tuple[float, float]


@dataclass(frozen=True, kw_only=True)
class Setting(Score, Line):
    """Means over the seeds. `cost` is the formula's for an iteration, and the counts are for training one speaker."""

    delta_mu: float
    rows: int | None
    seeds: int
    validation_accuracy: float
    cost: float | None
    crossover_n: float | None
    counted_shots: float | None
    counted_queries: float | None
    means_step_max: float

    @property
    def level(self) -> float:
        """Its place along its line."""
        return self.rows or self.delta_mu


@dataclass(frozen=True, kw_only=True)
class Chosen(Setting):
    retrained: Score


@dataclass(frozen=True, kw_only=True)
class Break(Line):
    """Values of `axis`: the last that keeps validation accuracy, the next, and the first that halves it."""

    axis: str
    holds_to: float | None
    breaks_at: float | None
    halves_at: float | None


@dataclass(frozen=True, kw_only=True)
class Sweep:
    seeds: int
    max_loss: float
    chosen: Chosen | None
    chosen_by: str  # a field of `Setting`
    breaks: list[Break]
    classical: Setting
    settings: list[Setting]
    shared_settings: dict[str, Any]
    data: Data


def score(cells: Sequence[CellResult]) -> Score:
    accuracy = fmean(cell.test_accuracy for cell in cells)
    return Score(test_accuracy=accuracy, test_interval=wilson_interval(accuracy, cells[0].test_total))


def over_seeds(cells: Sequence[CellResult]) -> Setting:
    def mean(values: list[float | None]) -> float | None:
        return None if None in values else fmean(value or 0 for value in values)

    first = cells[0]
    return Setting(
        **line_of(first),
        delta_mu=first.delta_mu,
        rows=first.rows,
        seeds=len(cells),
        validation_accuracy=sum(cell.validation_correct for cell in cells)
        / sum(cell.validation_total for cell in cells),
        **vars(score(cells)),
        cost=mean([cell.cost for cell in cells]),
        crossover_n=mean([cell.crossover_n for cell in cells]),
        counted_shots=mean([cell.counted_shots for cell in cells]),
        counted_queries=mean([cell.counted_queries for cell in cells]),
        means_step_max=max(cell.means_step_max for cell in cells),
    )


def price_name(settings: Sequence[Setting]) -> str:
    """Counted oracle calls; or the formula, if no setting has counts, as when all use truncated noise."""
    return "counted_queries" if any(each.counted_queries is not None for each in settings) else "cost"


def cheapest(settings: Sequence[Setting], least: float, seeds: int) -> Setting | None:
    """The choice looks at validation accuracy alone, and only where all seeds have measured it."""
    price, full = price_name(settings), [each for each in settings if each.seeds == seeds]
    good = [each for each in full if getattr(each, price) is not None and each.validation_accuracy >= least]
    return min(good, key=lambda each: getattr(each, price), default=None)


def break_of(line: Sequence[Setting], least: float, half: float) -> Break:
    """`line` is in order of rising error."""
    levels, first = [None, *(each.level for each in line), None], line[0]

    def passed(accuracy: float) -> int:
        return len(list(itertools.takewhile(lambda each: each.validation_accuracy >= accuracy, line)))

    return Break(
        **line_of(first),
        axis="rows" if first.rows else "delta_mu",
        holds_to=levels[passed(least)],
        breaks_at=levels[passed(least) + 1],
        halves_at=levels[passed(half) + 1],
    )
