"""The tables of a reproduction's record, with the sentences that explain them."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from qemspeech.experiment.reference import ACCURACY, OF_SIGMA, PAPER_INPUTS, TABLE_1
from qemspeech.experiment.report import qram_tables
from qemspeech.experiment.reproduce.digits import Digits
from qemspeech.experiment.reproduce.record import Record
from qemspeech.experiment.reproduce.table_one import PAPER, SEARCHED_VARIANCES, Reading, Spread
from qemspeech.experiment.verdicts import MEANINGS, with_interval
from qemspeech.quantum.runtime import CAVEAT, iteration_cost
from qemspeech.speakers.counted import counted_table, counted_text
from qemspeech.speakers.evaluation.quantities import LABELS
from qemspeech.speakers.fitting import LEAST_FRAMES
from qemspeech.speakers.resources import cost_table
from qemspeech.support.tables import Section, Table, percent

VERDICT_KEY = " ".join(f"{verdict.capitalize()}: {meaning}." for verdict, meaning in MEANINGS.items())


def interval_text(interval: tuple[float, float]) -> str:
    return " to ".join(map(percent, interval))


def accuracy_section(record: Record) -> Section:
    return [
        accuracy_table(record),
        "QEM is the paper's experiment: its thresholds, with truncated normal noise standing in for the quantum "
        "errors. Sampled ℓ2 draws those errors from the algorithm's own routines. Subsampled EM is classical, with "
        f"the thresholds and {record.rival.rows:,} random rows a step. The pieces are the same test clips, cut into "
        "half seconds.",
        differences_table(record),
        "Brackets hold 95% intervals from resampling the speakers, each with all their clips, and the seeds. An "
        "accuracy's interval is widened to Wilson's where that is wider. None is corrected for the number of "
        "comparisons.",
    ]


def accuracy_table(record: Record) -> Table:
    header = [
        "method",
        f"ours, mean of {record.seeds} seeds",
        "95% interval",
        f"correct of {record.data.test_clips}",
        "starts converged",
        "paper",
        f"on {sum(record.variants['qem'].pieces.totals):,} pieces",
        "95% interval",
    ]
    rows = [
        [
            each.label,
            f"{each.accuracy:.2%}",
            interval_text(each.interval),
            f"{min(each.correct)} to {max(each.correct)}",
            f"{each.starts_converged:.0%}",
            percent(ACCURACY.get(name)),
            percent(each.pieces_accuracy),
            interval_text(each.pieces_interval),
        ]
        for name, each in record.variants.items()
    ]
    return Table(header, rows)


def differences_table(record: Record) -> Table:
    label = {name: each.label for name, each in record.variants.items()}
    rows = [
        [label[each.method], label[each.against], with_interval(each.clips), with_interval(each.pieces)]
        for each in record.differences
    ]
    return Table(["points gained by", "against", "on whole clips", "on pieces"], rows)


def accuracy_rows(record: Record) -> list[dict[str, Any]]:
    return [
        {
            "method": each.label,
            "seeds": record.seeds,
            "accuracy": each.accuracy,
            **dict(zip(("low", "high"), each.interval, strict=True)),
            "fewest_correct": min(each.correct),
            "most_correct": max(each.correct),
            "total": record.data.test_clips,
            "starts_converged": each.starts_converged,
            "paper": ACCURACY.get(name),
            "pieces_accuracy": each.pieces_accuracy,
            **dict(zip(("pieces_low", "pieces_high"), each.pieces_interval, strict=True)),
            "pieces_total": sum(each.pieces.totals),
        }
        for name, each in record.variants.items()
    ]


def claims_table(record: Record) -> Table:
    rows = [[each.claim, each.verdict, each.ours, each.tolerance] for each in record.claims]
    return Table(["the paper's claim", "verdict", "ours", "tolerance"], rows)


def table_1_section(record: Record) -> Section:
    fitted, speakers = record.variants["classical_map"], record.judged_table.speakers
    section: Section = [
        table_1(record),
        "Ours are averaged over the seeds. The ML columns are of QEM's models. The MAP columns are of fits without "
        "noise, which is what the paper describes, with the thresholds applied only to measure κ. The paper's μ(Σ) "
        f"is the Frobenius term; by its definition a diagonal Σ has μ = 1. The verdicts use {speakers} speakers"
        + (", those of the paper's 38 who are known." if "known" in record.table_1 else "."),
        f"Under MAP a mixture keeps {fitted.components_kept:.1f} of its {fitted.settings['components']} components on "
        f"average. The others have emptied, to under {LEAST_FRAMES} frames each, so their Σ describes the prior and "
        "not the speech.",
        f"The paper says both that eigenvalues under {PAPER.sigma_floor} are raised, as above, and that they are "
        f"discarded. Discarding them gives this, on {speakers} speakers:",
        readings_table(record.discarding_readings, ("abs_log_det", "kappa_sigma")),
    ]
    if record.searched_readings:
        section += [
            "The next table is an inference, found by a search over many readings, and it changes no verdict. It "
            "takes scikit-learn's variational mixture (one seed) for MAP, no noise or thresholds, and only the first "
            f"{SEARCHED_VARIANCES} variances. That number was derived from the paper's largest log-determinant under "
            "MAP, so a match there is no evidence. Nothing in the paper explains it.",
            readings_table(record.searched_readings, OF_SIGMA),
        ]
    return section


def table_1(record: Record) -> Table:
    groups = list(record.table_1.values())
    header = ["mean / max"]
    for estimate in TABLE_1:
        header += [f"{estimate}, paper", *(f"{estimate}, our {group.speakers}" for group in groups)]
    rows = []
    for name, label in LABELS.items():
        row = [label]
        for estimate in TABLE_1:
            row += [_quote(estimate, name), *(_spread(group.column(estimate)[name]) for group in groups)]
        rows.append(row)
    return Table(header, rows)


def table_1_rows(record: Record) -> list[dict[str, Any]]:
    """The same in tidy form."""
    return [
        {"quantity": name, "estimate": estimate, "speakers": group.speakers, **asdict(ours)}
        | dict(zip(("paper_mean", "paper_max"), printed.get(name, (None, None)), strict=True))
        for group in record.table_1.values()
        for estimate, printed in TABLE_1.items()
        for name, ours in group.column(estimate).items()
    ]


def readings_table(readings: Sequence[Reading], names: Sequence[str]) -> Table:
    rows = []
    for estimate in TABLE_1:
        rows.append([f"{estimate}, paper", *(_quote(estimate, name) for name in names)])
        rows += [
            [f"{estimate}, {each.label}", *(_spread(each.values[name]) for name in names)]
            for each in readings
            if each.estimate == estimate
        ]
    return Table(["mean / max", *(LABELS[name] for name in names)], rows)


def _quote(estimate: str, name: str) -> str:
    return " / ".join(f"{value:g}" for value in TABLE_1[estimate].get(name, ())) or "–"


def _spread(spread: Spread) -> str:
    return f"{spread.mean:.2f} / {spread.max:.2f}"


def cost_section(record: Record) -> Section:
    costs, rival, crossovers = record.resources, record.rival, record.crossovers
    choices = {
        "the paper's own Table 1 and η = 10, for reference": crossovers.paper,
        "our measurements, with the lemma's κ(V), against k·n·d²": crossovers.measured,
        "ours, with δμ in the units of η": crossovers.consistent_units,
        "ours, with the theorem's κ²(V)": crossovers.theorem,
        "ours, against diagonal EM, k·n·d": crossovers.diagonal,
        "ours, with all three changes": crossovers.all_three,
    }
    section: Section = [
        cost_table(costs),
        f"{CAVEAT} The paper's lemma has κ(V) in the covariances' term and its theorem has κ²(V). ℓ∞ bounds each "
        "entry, not the whole vector.",
        Table(["choice", "frames a speaker at the crossover"], [[text, f"{n:.1e}"] for text, n in choices.items()]),
        f"A speaker here has {costs.n:,.0f} frames. The formulas measure η with the shortest row scaled to norm 1. "
        f"Ours has norm {crossovers.shortest_row:.2f} on average, so in consistent units δμ is divided by that.",
    ]
    if costs.counted:
        section += [counted_table(costs.counted), counted_text(costs.counted)]
    subsampled = record.variants["subsample"]
    ladder = [[f"{rung.rows}", percent(rung.within_bounds)] for rung in rival.ladder]
    return [
        *section,
        Table(["rows drawn for a classical step", f"of {rival.steps_tried} steps, within QEM's three bounds"], ladder),
        "These steps start from the fitted models. Rows are drawn with replacement, so the number needed depends on "
        f"how the frames are distributed, and not on n. In training with {rival.rows:,} rows, "
        f"{subsampled.steps_within_bounds:.2%} of steps kept the bounds, and {subsampled.runs_within_bounds:.1%} of "
        f"whole runs, against {record.variants['qem_l2'].runs_within_bounds:.1%} with sampled ℓ2. With its stopping "
        f"test an iteration reads {rival.rows_read:,} rows and costs {rival.cost:.1e}, or "
        f"{rival.cost_diagonal:.1e} for a diagonal model. Below n = {rival.rows_read:,}, EM on all rows is cheaper "
        "still.",
    ]


def qram_section(record: Record) -> Section:
    costs = record.resources
    queries = {
        "the ℓ∞ formula, which gives up the ℓ2 bounds": costs.variants["linf"].total,
        "the paper's own Table 1 and η = 10": iteration_cost(PAPER_INPUTS).total,
        "the ℓ2 formula, as above": costs.total,
        "the same, with the theorem's κ²(V)": costs.variants["l2_theorem"].total,
    }
    if costs.counted:
        queries["the oracle calls counted with sampled ℓ2"] = costs.counted.queries
    return [*qram_tables.qram_section(costs.qram), qram_tables.readings_table(costs.qram, queries)]


def digits_section(digits: Digits) -> Section:
    notice = (
        "The handwritten digits that come with scikit-learn (E. Alpaydin and C. Kaynak, UCI Machine Learning "
        f"Repository): the first {digits.training_images:,} images train, and the other {digits.test_images} test. "
        f"Each class gets {digits.components} diagonal Gaussians, on pixels centred and scaled to a mean variance "
        f"of 1, with the paper's other settings. Subsampled EM draws {digits.rival.rows:,} rows, found as for speech. "
        "Intervals resample the test images and the seeds."
    )
    return [notice, digits_table(digits)]


def digits_table(digits: Digits) -> Table:
    rows = [
        [
            each.label,
            percent(each.accuracy),
            interval_text(each.interval),
            "–" if name == "thresholds" else with_interval(each.against_thresholds),
            f"{each.starts_converged:.0%}",
            f"{each.iterations:.1f}",
        ]
        for name, each in digits.methods.items()
    ]
    header = ["method", "accuracy", "95% interval", "points against thresholds only", "starts converged", "iterations"]
    return Table(header, rows)
