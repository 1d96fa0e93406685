"""The figures of a reproduction and of a sweep."""

import io
import warnings
from collections.abc import Callable
from typing import Any, TypeAlias

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FormatStrFormatter, PercentFormatter

from qemspeech.experiment.reference import TABLE_1
from qemspeech.experiment.result_tables import setting_name
from qemspeech.tables import printable

Drawing: TypeAlias = Callable[[Axes, dict[str, Any]], None]

COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")  # told apart by the colour-blind
NOISE_LABELS = {"truncated": "truncated normal (the paper's)", "l2": "ℓ2 tomography", "linf": "ℓ∞ tomography"}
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


def render(drawing: Drawing, source: dict[str, Any], file_format: str) -> bytes:
    """`source` is the record or the sweep that `drawing` takes."""
    with matplotlib.rc_context(STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure((6.8, 5.8 if drawing is confusion else 4.2), layout="constrained")
        axes = figure.subplots()
        axes.set_prop_cycle(color=COLOURS)
        drawing(axes, source)
        if source["data"]["synthetic"]:
            axes.set_title("synthetic voices", loc="right", color=COLOURS[1])
        image = io.BytesIO()
        figure.savefig(image, format=file_format, dpi=130, metadata={"Date": None} if file_format == "svg" else None)
    return image.getvalue()


def kappa_growth(axes: Axes, record: dict[str, Any]) -> None:
    for curve in record["kappa_growth"].values():
        axes.plot(curve["n"], curve["kappa"], color=COLOURS[0], alpha=0.45, linewidth=1)
    axes.plot([], [], color=COLOURS[0], alpha=0.45, label="one speaker")
    axes.axhline(TABLE_1["ML"]["kappa_v"][1], color="black", linestyle=":", label="the paper's maximum")
    axes.set(xlabel="vectors in V", ylabel="κ(V)", xscale="log", ylim=(0, None))
    axes.legend()


def convergence(axes: Axes, record: dict[str, Any]) -> None:
    for variant in record["variants"].values():
        axes.plot(variant["log_likelihood"], label=variant["label"])
    axes.set(xlabel="iteration", ylabel="mean log-likelihood of a training frame")
    axes.figure.legend(loc="outside upper center", ncols=3)


def confusion(axes: Axes, record: dict[str, Any]) -> None:
    names = record["data"]["speakers"]
    index, counts = {name: at for at, name in enumerate(names)}, np.zeros((len(names), len(names)))
    for truth, predicted, count in record["confusions"]:
        counts[index[truth], index[predicted]] = count
    shares = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)
    image = axes.imshow(np.ma.masked_equal(shares, 0), cmap="viridis_r", vmin=0, vmax=1, interpolation="none")
    axes.figure.colorbar(image, shrink=0.6, format=PercentFormatter(1), label="of the speaker's clips")
    if len(names) <= 60:
        shown = [printable(name)[:20] for name in names]
        axes.set_xticks(range(len(names)), shown, rotation=90, fontsize=7, parse_math=False)
        axes.set_yticks(range(len(names)), shown, fontsize=7, parse_math=False)
    axes.set(xlabel="labelled as", ylabel="speaker", axisbelow=True)


def crossover(axes: Axes, record: dict[str, Any]) -> None:
    costs = record["resources"]
    k, d = costs["inputs"]["k"], costs["inputs"]["d"]
    n = np.array([100, 30 * costs["crossover_n_diagonal"]])
    axes.plot(n, k * n * d**2, color="black", label="classical, k·n·d²")
    axes.plot(n, k * n * d, color="black", linestyle="--", label="classical diagonal, k·n·d")
    for name, colour in zip(("l2", "linf"), COLOURS[1:], strict=False):
        total, meets = costs["variants"][name]["total"], costs["variants"][name]["crossover_n"]
        axes.axhline(total, color=colour, label=f"quantum formula, {NOISE_LABELS[name]}")
        axes.plot(meets, total, "o", color=colour)
        axes.annotate(f"n = {meets:.1e}", (meets, total), (-6, 6), textcoords="offset points", ha="right")
    axes.axvline(costs["n"], color=COLOURS[0], linestyle=":", label=f"this experiment, n = {costs['n']:,.0f}")
    axes.set(xscale="log", yscale="log", xlabel="n, frames a speaker", ylabel="operations in one iteration")
    axes.legend(loc="lower right")


def _lines(sweep: dict[str, Any]) -> dict[str, list[dict[str, Any]]]:
    lines: dict[str, list[dict[str, Any]]] = {}
    for setting in sweep["settings"]:
        lines.setdefault(setting_name(setting), []).append(setting)
    if len({line[0]["noise"] for line in lines.values()}) == len(lines):
        return {NOISE_LABELS[line[0]["noise"]]: line for line in lines.values()}
    return lines


def accuracy_by_delta(axes: Axes, sweep: dict[str, Any]) -> None:
    for label, line in _lines(sweep).items():
        deltas = [each["delta_mu"] for each in line]
        (drawn,) = axes.plot(deltas, [each["test_accuracy"] for each in line], "o-", markersize=4, label=label)
        low, high = np.transpose([each["test_interval"] for each in line])
        axes.fill_between(deltas, low, high, color=drawn.get_color(), alpha=0.15, linewidth=0)
    positive = [each["delta_mu"] for each in sweep["settings"] if each["delta_mu"] > 0]
    if len(positive) == len(sweep["settings"]):
        axes.set_xscale("log", base=2)
    else:
        axes.set_xscale("symlog", base=2, linthresh=min(positive, default=1))
    axes.xaxis.set_major_formatter(FormatStrFormatter("%g"))
    axes.set(xlabel="δμ, the allowed error in a mean", ylabel="test accuracy, with 95% interval")
    _finish_accuracy(axes, sweep["classical"]["test_accuracy"])


def accuracy_by_cost(axes: Axes, sweep: dict[str, Any]) -> None:
    for label, line in _lines(sweep).items():
        priced = [each for each in line if each["cost"] is not None]
        accuracies = [each["validation_accuracy"] for each in priced]
        axes.plot([each["cost"] for each in priced], accuracies, "o-", markersize=4, label=label)
    if chosen := sweep["chosen"]:
        axes.plot(
            chosen["cost"],
            chosen["validation_accuracy"],
            "ko",
            fillstyle="none",
            markersize=12,
            label="chosen",
        )
    axes.set(xscale="log", xlabel="operations in one iteration, by the formula", ylabel="validation accuracy")
    _finish_accuracy(axes, sweep["classical"]["validation_accuracy"])


def _finish_accuracy(axes: Axes, classical: float) -> None:
    axes.axhline(classical, color="black", linestyle=":", label="classical EM")
    axes.set_ylim(0, 1.03)
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.figure.legend(loc="outside upper center", ncols=2)
