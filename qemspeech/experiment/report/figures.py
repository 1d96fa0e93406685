"""The figures of a reproduction and of a sweep."""

import io
import warnings
from collections.abc import Callable
from dataclasses import replace
from operator import attrgetter
from typing import Any, TypeVar

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FormatStrFormatter, PercentFormatter

from qemspeech.experiment.reference import TABLE_1
from qemspeech.experiment.report.qram_tables import ASSUMPTION_LABELS, rival_labels
from qemspeech.experiment.reproduce.record import Record
from qemspeech.experiment.sweep.summary import Setting, Sweep
from qemspeech.quantum.qram import at_crossover, classical_iteration, quantum_iteration
from qemspeech.support.console import printable

Source = TypeVar("Source", Record, Sweep)

# The colour-blind can tell these apart.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#999999", "#000000")
NOISE_LABELS = {
    "truncated": "truncated normal (the paper's)",
    "l2": "ℓ2 tomography",
    "linf": "ℓ∞ tomography",
    "subsample": "subsampled EM",
}
STYLE: dict[Any, Any] = {
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "grid.color": "#ececec",
    "legend.frameon": False,
    "legend.fontsize": 9,
    "svg.fonttype": "none",  # the browser draws names, in any script
    "svg.hashsalt": "qemspeech",
}


def render(drawing: Callable[[Axes, Source], None], source: Source, file_format: str) -> bytes:
    with matplotlib.rc_context(STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure((6.8, 5.8 if drawing in (confusion, qram_crossover) else 4.2), layout="constrained")
        axes = figure.subplots()
        axes.set_prop_cycle(color=COLOURS)
        drawing(axes, source)
        if source.data.synthetic:
            axes.set_title("synthetic voices", loc="right", color=COLOURS[1])
        image = io.BytesIO()
        figure.savefig(image, format=file_format, dpi=130, metadata={"Date": None} if file_format == "svg" else None)
    return image.getvalue()


def kappa_growth(axes: Axes, record: Record) -> None:
    for curve in record.kappa_growth.values():
        axes.plot(curve.n, curve.kappa, color=COLOURS[0], alpha=0.45, linewidth=1)
    axes.plot([], [], color=COLOURS[0], alpha=0.45, label="one speaker")
    axes.axhline(TABLE_1["ML"]["kappa_v"][1], color="black", linestyle=":", label="the paper's maximum")
    axes.set(xlabel="vectors in V", ylabel="κ(V)", xscale="log", ylim=(0, None))
    axes.legend()


def convergence(axes: Axes, record: Record) -> None:
    on_top = {"qem_l2": "--", "subsample": ":"}  # these lie on the curve of the thresholds alone
    for name, variant in record.variants.items():
        axes.plot(variant.log_likelihood, on_top.get(name, "-"), label=variant.label)
    axes.set(xlabel="iteration", ylabel="mean log-likelihood of a training frame")
    axes.figure.legend(loc="outside upper center", ncols=4)


def confusion(axes: Axes, record: Record) -> None:
    names = record.data.speakers
    index, counts = {name: at for at, name in enumerate(names)}, np.zeros((len(names), len(names)))
    for truth, predicted, count in record.confusions:
        counts[index[truth], index[predicted]] = count
    shares = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)
    image = axes.imshow(np.ma.masked_equal(shares, 0), cmap="viridis_r", vmin=0, vmax=1, interpolation="none")
    axes.figure.colorbar(image, shrink=0.6, format=PercentFormatter(1), label="of the speaker's clips")
    if len(names) <= 60:
        shown = [printable(name)[:20] for name in names]
        axes.set_xticks(range(len(names)), shown, rotation=90, fontsize=7, parse_math=False)
        axes.set_yticks(range(len(names)), shown, fontsize=7, parse_math=False)
    axes.set(xlabel="labelled as", ylabel="speaker", axisbelow=True)


def crossover(axes: Axes, record: Record) -> None:
    costs, rival = record.resources, record.rival
    k, d = costs.inputs.k, costs.inputs.d
    n = np.array([100, 30 * record.crossovers.span[1]])
    axes.plot(n, k * n * d**2, color="black", label="classical EM, k·n·d²")
    axes.plot(n, k * n * d, color="black", linestyle="--", label="classical diagonal EM, k·n·d")
    axes.axhline(rival.cost, color=COLOURS[3], linewidth=2.5, label=f"subsampled EM, {rival.rows:,} rows a step")
    axes.axvline(costs.n, color=COLOURS[0], linestyle=":", label=f"this experiment, n = {costs.n:,.0f}")
    for name, colour in zip(("l2", "linf"), COLOURS[1:], strict=False):
        total, meets = costs.variants[name].total, costs.variants[name].crossover_n
        axes.axhline(total, color=colour, label=f"quantum formula, {NOISE_LABELS[name]}")
        axes.plot(meets, total, "o", color=colour)
        axes.annotate(f"n = {meets:.1e}", (meets, total), (-6, 6), textcoords="offset points", ha="right")
    axes.axvspan(*record.crossovers.span, color=COLOURS[1], alpha=0.12, linewidth=0, label="ℓ2 crossover, by choice")
    axes.set(xscale="log", yscale="log", xlabel="n, frames a speaker", ylabel="operations in one iteration")
    axes.figure.legend(loc="outside upper center", ncols=2)


def qram_crossover(axes: Axes, record: Record) -> None:
    cost = record.resources.qram
    crossovers = [n for each in cost.crossover_n.values() for n in each.values() if n]
    n = np.geomspace(100, 100 * max([cost.inputs.n, *crossovers]), 1000)
    sizes = [replace(cost.inputs, n=each) for each in n]
    for (assumption, label), colour in zip(ASSUMPTION_LABELS.items(), COLOURS, strict=False):
        met = at_crossover(cost, assumption, "plain")
        outcome = f"meets plain EM at n = {met.inputs.n:.1e}" if met else "never meets plain EM"
        costs = [quantum_iteration(each, assumption) for each in sizes]
        axes.plot(n, costs, color=colour, label=f"QEM, {label}: {outcome}")
        if met:
            axes.plot(met.inputs.n, quantum_iteration(met.inputs, assumption), "o", color=colour, zorder=3)
    styles: dict[str, dict[str, Any]] = {
        "plain": {"color": "black"},
        "diagonal": {"color": "black", "linestyle": "--"},
        "subsampled": {"color": COLOURS[3], "linewidth": 2.5, "zorder": 1.9},
    }
    for rival, label in rival_labels(cost).items():
        unmet = "" if any(each[rival] for each in cost.crossover_n.values()) else ": QEM never meets it"
        axes.plot(n, [classical_iteration(each, rival) for each in sizes], label=label + unmet, **styles[rival])
    axes.axvline(cost.inputs.n, color=COLOURS[6], linestyle=":", label=f"this experiment, n = {cost.inputs.n:,.0f}")
    axes.set(xscale="log", yscale="log", xlabel="n, frames a speaker", ylabel="operations in one iteration")
    axes.set_title(f"formulas, not timings; ℓ2 tomography, {cost.inputs.word_bits}-bit words", loc="left", fontsize=9)
    axes.figure.legend(loc="outside upper center", ncols=2, fontsize=8)


def _lines(sweep: Sweep) -> list[tuple[str, str, list[Setting]]]:
    """Each line's label, colour and settings. A line has the same colour in both figures."""
    lines: dict[str, list[Setting]] = {}
    for setting in sweep.settings:
        lines.setdefault(setting.name, []).append(setting)
    if len({line[0].noise for line in lines.values()}) == len(lines):
        lines = {NOISE_LABELS[line[0].noise]: line for line in lines.values()}
    return [(label, COLOURS[at % len(COLOURS)], line) for at, (label, line) in enumerate(lines.items())]


def accuracy_by_delta(axes: Axes, sweep: Sweep) -> None:
    """Subsamples have no δμ, so they are drawn, against their rows, only where the sweep has nothing else."""
    lines = [each for each in _lines(sweep) if not each[2][0].rows] or _lines(sweep)
    for label, colour, line in lines:
        levels = [each.level for each in line]
        _draw(axes, levels, [each.test_accuracy for each in line], _partial(line, sweep), colour, label)
        low, high = np.transpose([each.test_interval for each in line])
        axes.fill_between(levels, low, high, color=colour, alpha=0.15, linewidth=0)
    drawn = [each for *_, line in lines for each in line]
    positive = [each.level for each in drawn if each.level > 0]
    if len(positive) == len(drawn):
        axes.set_xscale("log", base=2)
    else:
        axes.set_xscale("symlog", base=2, linthresh=min(positive, default=1))
    axes.xaxis.set_major_formatter(FormatStrFormatter("%g"))
    axes.set_xlabel("rows drawn for a step" if drawn[0].rows else "δμ, the allowed error in a mean")
    axes.set_ylabel("test accuracy, with 95% interval")
    _finish_accuracy(axes, sweep, sweep.classical.test_accuracy)


def accuracy_by_cost(axes: Axes, sweep: Sweep) -> None:
    price = attrgetter(sweep.chosen_by)
    for label, colour, line in _lines(sweep):
        if priced := [each for each in line if price(each)]:
            accuracies = [each.validation_accuracy for each in priced]
            _draw(axes, [price(each) for each in priced], accuracies, _partial(priced, sweep), colour, label)
    if (chosen := sweep.chosen) and price(chosen):
        axes.plot(price(chosen), chosen.validation_accuracy, "ko", fillstyle="none", markersize=12, label="chosen")
    formula, counted = "operations in one iteration, by the formula", "oracle calls counted in training one speaker"
    axes.set(xscale="log", xlabel=formula if sweep.chosen_by == "cost" else counted, ylabel="validation accuracy")
    _finish_accuracy(axes, sweep, sweep.classical.validation_accuracy)


def _partial(line: list[Setting], sweep: Sweep) -> list[int]:
    """The places of the settings that ran with fewer seeds."""
    return [at for at, each in enumerate(line) if each.seeds < sweep.seeds]


def _draw(axes: Axes, x: list[float], y: list[float], hollow: list[int], colour: str, label: str) -> None:
    axes.plot(x, y, "o-", color=colour, markersize=4, label=label)
    axes.plot(np.take(x, hollow), np.take(y, hollow), "o", color=colour, markerfacecolor="white", markersize=5)


def _finish_accuracy(axes: Axes, sweep: Sweep, classical: float) -> None:
    seeds = "; hollow points have fewer seeds" if _partial(sweep.settings, sweep) else ""
    axes.axhline(classical, color="black", linestyle=":", label=f"classical EM, {classical:.1%}")
    axes.set_title(f"all trained on four fifths of the training clips{seeds}", loc="left", fontsize=9)
    axes.set_ylim(0, 1.03)
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.figure.legend(loc="outside upper center", ncols=2)
