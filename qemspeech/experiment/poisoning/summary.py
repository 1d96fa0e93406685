"""What the experiment measures, and the rules that give its verdicts."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from qemspeech.experiment.poisoning.poisons import CLEAN
from qemspeech.experiment.protocol import Data
from qemspeech.experiment.resampling import Measured, Tally, ratio_of_sums
from qemspeech.experiment.variants import METHODS as PAPER_METHODS
from qemspeech.support.arrays import Array

SHARES = (0.1, 0.2, 0.3)
SCALING_TRIM = 0.01
PROTECTS, NO_PROTECTION, INCONCLUSIVE = "protects", "does not protect", "inconclusive"
NEGLIGIBLE_POINTS = 1.0


class Method(NamedTuple):
    """One of the paper's methods, trimmed by `trims` times the share of poison."""

    label: str
    base: str
    trims: float = 0.0


METHODS = {name: Method(PAPER_METHODS[name].label, name) for name in ("classical", "thresholds", "noise", "qem")} | {
    "trimmed_qem": Method("trimmed QEM", "qem", 1.0),
    "half_trimmed_qem": Method("QEM, half the trim", "qem", 0.5),
    "trimmed_thresholds": Method("trimmed, no noise", "thresholds", 1.0),
}
# The defence, a method with it, and the same method without.
DEFENCES = (
    ("QEM as a whole", "qem", "classical"),
    ("the noise alone", "noise", "classical"),
    ("the noise, given the thresholds", "qem", "thresholds"),
    ("the thresholds alone", "thresholds", "classical"),
    ("trimming", "trimmed_qem", "qem"),
    ("trimming half enough", "half_trimmed_qem", "qem"),
    ("trimming, without the noise", "trimmed_thresholds", "thresholds"),
)


class Condition(NamedTuple):
    """Clean frames with a `share` are trimmed as though that share were poison."""

    method: str
    poison: str = CLEAN
    share: float = 0.0


@dataclass(frozen=True, kw_only=True)
class Outcome:
    """A method's accuracy on pieces. `change` is in points, against the same method on clean frames with no trim."""

    method: str
    poison: str
    share: float
    trim: float
    accuracy: float
    interval: tuple[float, float]
    change: Measured
    caught: Measured | None  # the share of the poison that was trimmed
    pieces: Tally


@dataclass(frozen=True, kw_only=True)
class Protection:
    """In points, over all shares: how much less `method` loses to the poison than `against`, and how far it leads."""

    defence: str
    poison: str
    method: str
    against: str
    saved: Measured
    lead: Measured
    verdict: str


@dataclass(frozen=True, kw_only=True)
class Scaling:
    """Medians over speakers and seeds with a few frames times `factor`. The costs are multiples of the clean one."""

    factor: float
    measures: dict[str, Measured]
    cost: Measured
    cost_without_outliers: Measured
    caught: Measured


@dataclass(frozen=True, kw_only=True)
class Poisoning:
    """The content of poison.json."""

    seeds: int
    protections: list[Protection]
    outcomes: list[Outcome]
    clean_measures: dict[str, Measured]
    scalings: list[Scaling]
    settings: dict[str, Any]
    version: str
    data: Data


def protection(defence: str, method: str, against: str, poison: str, tallies: Mapping[Condition, Tally]) -> Protection:
    """A method that is poor to begin with has less to lose, so a defence must also lead on the poisoned frames."""

    def correct(name: str) -> Array:
        return np.mean([tallies[Condition(name, poison, share)].correct for share in SHARES], axis=0)

    ahead, totals = correct(method) - correct(against), tallies[Condition("classical")].totals
    ours, theirs = (tallies[Condition(METHODS[name].base)].correct for name in (method, against))
    saved, lead = (ratio_of_sums(100 * each, totals) for each in (ahead - np.subtract(ours, theirs), ahead))
    verdict = INCONCLUSIVE
    if saved.interval and lead.interval:
        if min(saved.interval[0], lead.interval[0]) > 0:
            verdict = PROTECTS
        elif min(saved.interval[1], lead.interval[1]) < NEGLIGIBLE_POINTS:
            verdict = NO_PROTECTION
    return Protection(
        defence=defence, poison=poison, method=method, against=against, saved=saved, lead=lead, verdict=verdict
    )


def movement(measured: Measured, clean: Measured) -> str:
    if not (measured.interval and clean.interval):
        return INCONCLUSIVE
    if measured.interval[0] > clean.interval[1]:
        return "rises"
    return "falls" if measured.interval[1] < clean.interval[0] else "no clear change"
