"""The experiment's tables and figure. All are made from what poison.json holds."""

import io
from pathlib import Path

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from qemspeech.experiment.plain import to_plain
from qemspeech.experiment.poisoning.poisons import CLEAN, NOISE_SPREAD, POISONS, SCALED_FRAMES
from qemspeech.experiment.poisoning.summary import (
    METHODS,
    NEGLIGIBLE_POINTS,
    SCALING_TRIM,
    SHARES,
    Outcome,
    Poisoning,
    movement,
)
from qemspeech.experiment.report.figures import COLOURS, STYLE
from qemspeech.experiment.resampling import Measured
from qemspeech.experiment.verdicts import with_interval
from qemspeech.speakers.evaluation.quantities import LABELS
from qemspeech.support.files import atomic_write, write_json, write_text
from qemspeech.support.tables import Section, Table, markdown

DRAWN = ("classical", "thresholds", "qem", "trimmed_qem", "trimmed_thresholds")
MEASURES = ("eta", "kappa_v", "mu_v", "mu_v_prime")
PERCENTS = [f"{share:.0%}" for share in SHARES]


def write_poisoning(folder: Path, summary: Poisoning) -> None:
    write_json(folder / "poison.json", to_plain(summary))
    write_text(folder / "poison.md", markdown(_page(summary)))
    with atomic_write(folder / "poison.png") as stream:
        stream.write(_figure(summary))


def _page(summary: Poisoning) -> Section:
    return [
        "# Poisoned training data",
        f"{summary.data.notice} A share of each speaker's training frames is replaced: by normal noise with "
        f"{NOISE_SPREAD} times each feature's spread, or by frames of one other enrolled speaker. Accuracy is on clean "
        f"half-second pieces, over {summary.seeds} seeds with one start each. Trimming is our extension of the paper. "
        "Its trim equals the share of poison, which a user would have to guess.",
        "Brackets hold 95% intervals from resampling the speakers and the seeds. None is corrected for the number of "
        "comparisons.",
        "![Accuracy against the share of poison](poison.png)",
        "## Verdicts",
        verdict_table(summary),
        f"Both figures are means over {', '.join(PERCENTS)} of poison. A defence protects if both intervals lie above "
        f"0, and does not if either lies under {NEGLIGIBLE_POINTS:g} point. The lead matters because a method that is "
        "poor on clean frames has less to lose.",
        "## Accuracy, in percent",
        accuracy_table(summary),
        "## What trimming catches, and what it costs",
        _trimming_table(summary),
        "Trimming at random would catch a share equal to the trim. Without poison, the figure is the change in "
        "accuracy, in points.",
        "## A few huge or tiny frames",
        _scaling_table(summary),
        f"{SCALED_FRAMES} of each speaker's frames are scaled. Entries are medians over the speakers. The cost is the "
        "paper's ℓ2 formula for one iteration, as a multiple of the clean data's, with κ(Σ) and μ(Σ) held at the clean "
        f"fit's. The last column is the cost once the frames that a trim of {SCALING_TRIM:.0%} marks are deleted.",
        _scaling_verdicts(summary),
        "A measure rises or falls if its interval lies wholly above or below that of the clean frames.",
    ]


def verdict_table(summary: Poisoning) -> Table:
    header = ["poison", "defence", "against", "points lost less", "lead in points", "verdict"]
    rows = [
        [
            POISONS[each.poison],
            each.defence,
            METHODS[each.against].label,
            *map(with_interval, (each.saved, each.lead)),
            each.verdict,
        ]
        for each in summary.protections
    ]
    return Table(header, rows)


def accuracy_table(summary: Poisoning) -> Table:
    def cell(outcome: Outcome) -> str:
        low, high = outcome.interval
        return with_interval(Measured(100 * outcome.accuracy, (100 * low, 100 * high)), ".1f")

    rows = [
        [label, method.label, *map(cell, _line(summary, name, kind))]
        for kind, label in POISONS.items()
        for name, method in METHODS.items()
    ]
    return Table(["poison", "method", "0%", *PERCENTS], rows)


def _trimming_table(summary: Poisoning) -> Table:
    def cell(outcome: Outcome) -> str:
        return with_interval(outcome.caught, ".1%") if outcome.caught else with_interval(outcome.change)

    rows = [
        [POISONS.get(kind, kind), method.label, *map(cell, line)]
        for kind in (*POISONS, CLEAN)
        for name, method in METHODS.items()
        if method.trims and (line := _line(summary, name, kind)[1:])
    ]
    return Table(["poison", "method", *PERCENTS], rows)


def _scaling_table(summary: Poisoning) -> Table:
    def cells(*values: Measured) -> list[str]:
        return [with_interval(each, ".3g") for each in values]

    rows = [["1", *cells(*(summary.clean_measures[name] for name in MEASURES)), "1", "–", "–"]]
    for each in summary.scalings:
        measured = cells(*(each.measures[name] for name in MEASURES), each.cost)
        rows.append([f"{each.factor:g}", *measured, f"{each.caught.value:.0%}", *cells(each.cost_without_outliers)])
    return Table(["scaled by", *(LABELS[name] for name in MEASURES), "cost", "trimmed", "cost after deleting"], rows)


def _scaling_verdicts(summary: Poisoning) -> Table:
    same = Measured(1, (1, 1))
    rows = [
        [
            f"{each.factor:g}",
            *(movement(each.measures[name], summary.clean_measures[name]) for name in MEASURES),
            *(movement(cost, same) for cost in (each.cost, each.cost_without_outliers)),
        ]
        for each in summary.scalings
    ]
    return Table(["scaled by", *(LABELS[name] for name in MEASURES), "cost", "cost after deleting"], rows)


def _line(summary: Poisoning, method: str, poison: str) -> list[Outcome]:
    """A method's outcomes by rising share, from the clean frames with no trim."""
    clean = [each for each in summary.outcomes if (each.method, each.share) == (METHODS[method].base, 0)]
    return clean + [each for each in summary.outcomes if (each.method, each.poison) == (method, poison)]


def _figure(summary: Poisoning) -> bytes:
    with matplotlib.rc_context(STYLE):
        figure, image = Figure((8.4, 4.4), layout="constrained"), io.BytesIO()
        for axes, kind in zip(figure.subplots(1, len(POISONS), sharey=True), POISONS, strict=True):
            _draw(axes, summary, kind)
        figure.axes[0].set_ylabel("accuracy on half-second pieces, with 95% interval")
        figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=len(DRAWN))
        figure.savefig(image, format="png", dpi=130)
    return image.getvalue()


def _draw(axes: Axes, summary: Poisoning, poison: str) -> None:
    for at, name in enumerate(DRAWN):
        line, style = _line(summary, name, poison), "o--" if METHODS[name].trims else "o-"
        # Side by side, so that the intervals don't hide each other.
        shares = np.array([each.share for each in line]) + 0.005 * (at - len(DRAWN) // 2)
        axes.plot(shares, [each.accuracy for each in line], style, color=COLOURS[at], ms=4, label=METHODS[name].label)
        axes.vlines(shares, *np.transpose([each.interval for each in line]), color=COLOURS[at], linewidth=1)
    voices = " (synthetic voices)" if summary.data.synthetic else ""
    axes.set(xlabel=f"training frames replaced by {POISONS[poison]}{voices}", xticks=[0, *SHARES])
    for axis in axes.xaxis, axes.yaxis:
        axis.set_major_formatter(PercentFormatter(1, decimals=0))
