"""The shots and oracle calls that training counted: as a fit stores them, and summed up for a model."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from qemspeech.mixture.em import Run
from qemspeech.speakers.store.model import Fit
from qemspeech.speakers.store.settings import Settings
from qemspeech.support.tables import Table

# Those whose sum is an iteration's cost.
SUMMED = {
    "weights": "weights",
    "means": "means",
    "covariances": "covariances",
    "step": "E and M step",
    "likelihood": "likelihood",
}
ASIDE = {
    "responsibility": "one responsibility, within the above",
    "log_det": "log-determinants, classical: products with Σ",
}
LEFT_OUT = (
    "QRAM, quantum linear algebra, the amplitude amplification that prepares each state, and error correction are "
    "left out. Each would multiply the count. The precisions cover the worst case, so tuning could lower it."
)


@dataclass(frozen=True)
class PartCost:
    shots: float
    queries: float


@dataclass(frozen=True, kw_only=True)
class Counted:
    """Means over the fits. `shots`, `queries` and `parts` are for one iteration, and `training` for all starts.

    A shot is a run of a circuit that ends in a measurement. A query is a call of the oracle that reads a row.
    """

    shots: float
    queries: float
    parts: dict[str, PartCost]
    training: PartCost
    noise: str
    delta_theta: float
    delta_mu: float
    exact: list[str]  # the options that were 0, whose parts were computed exactly and so not counted
    left_out: str


def stored_counts(runs: Sequence[Run], kept: Run) -> dict[str, Any]:
    """`Fit.counted`: each part's counts in the kept start, whose entry 0 is the start itself; and all starts' sum."""
    parts = dict.fromkeys(part for step in kept.history[::-1] for part in step.counts)
    if not parts:
        return {}
    summed = [count for run in runs for step in run.history for part, count in step.counts.items() if part in SUMMED]

    def column(part: str, at: int) -> list[float]:
        return [float(step.counts.get(part, (0, 0))[at]) for step in kept.history]

    return {
        "parts": {part: {"shots": column(part, 0), "queries": column(part, 1)} for part in parts},
        "training": {"shots": sum(each.shots for each in summed), "queries": sum(each.queries for each in summed)},
    }


def counted_cost(settings: Settings, fits: Sequence[Fit]) -> Counted | None:
    """None if no fit has counts, as under truncated noise or none."""
    from statistics import fmean  # which training needn't wait for

    stored, options = [fit.counted for fit in fits if fit.counted], settings.fit
    if not stored:
        return None

    def per_iteration(part: str, kind: str) -> float:
        steps = [value for each in stored if part in each["parts"] for value in each["parts"][part][kind][1:]]
        return fmean(steps or [0])

    names = [part for part in SUMMED | ASIDE if any(part in each["parts"] for each in stored)]
    parts = {part: PartCost(per_iteration(part, "shots"), per_iteration(part, "queries")) for part in names}
    quantum = options.noise != "subsample"
    return Counted(
        shots=sum(each.shots for part, each in parts.items() if part in SUMMED),
        queries=sum(each.queries for part, each in parts.items() if part in SUMMED),
        parts=parts,
        training=PartCost(*(fmean(each["training"][kind] for each in stored) for kind in ("shots", "queries"))),
        noise=options.noise,
        delta_theta=options.delta_theta,
        delta_mu=options.delta_mu,
        exact=[name for name in ("delta_theta", "delta_mu", "tol") if quantum and getattr(options, name) == 0],
        left_out=LEFT_OUT if quantum else "",
    )


def counted_table(counted: Counted) -> Table:
    costs = {label: counted.parts[part] for part, label in SUMMED.items() if part in counted.parts}
    costs["the whole iteration"] = PartCost(counted.shots, counted.queries)
    costs |= {label: counted.parts[part] for part, label in ASIDE.items() if part in counted.parts}
    costs["all iterations of all starts"] = counted.training
    rows = [[label, f"{each.shots:.2e}" if each.shots else "–", f"{each.queries:.2e}"] for label, each in costs.items()]
    return Table([f"counted in training ({counted.noise})", "shots", "oracle calls"], rows)


def counted_text(counted: Counted) -> str:
    if counted.noise == "subsample":
        return "The counts are for one mixture. An oracle call is the reading of one row, which EM does n times a step."
    exact = f" With {' and '.join(counted.exact)} at 0, some parts were exact and are missing." if counted.exact else ""
    return (
        f"The counts are for one mixture, trained at δθ = {counted.delta_theta:g} and δμ = {counted.delta_mu:g}. An "
        "oracle call reads a row in superposition, where classical EM reads n rows a step. Each shot and each "
        f"Grover step computes the responsibilities again. {counted.left_out}{exact}"
    )
