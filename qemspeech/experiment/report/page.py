"""The report: one HTML file with no scripts and nothing to fetch."""

import base64
from collections.abc import Callable
from dataclasses import asdict
from html import escape
from pathlib import Path

from matplotlib.axes import Axes

from qemspeech.experiment.reference import CITATION
from qemspeech.experiment.report import figures, result_tables, sweep_tables
from qemspeech.experiment.report.figures import Source
from qemspeech.experiment.report.takeaways import takeaways
from qemspeech.experiment.reproduce.record import Record
from qemspeech.experiment.sweep.summary import Sweep
from qemspeech.speakers.evaluation.quantities import error_table
from qemspeech.support.tables import Section

TITLE = "Quantum Expectation-Maximization for speaker recognition"


def report_html(record: Record, sweep: Sweep | None) -> str:
    style = Path(__file__).with_name("report.css").read_text(encoding="utf-8")
    versions = ", ".join(f"{name} {number}" for name, number in record.versions.items())
    parts = [
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{TITLE}</title><style>{style}</style></head><body><h1>{TITLE}</h1>",
        _text(f"A classical simulation of {CITATION}. No quantum computer was used. Brackets hold 95% intervals."),
        f'<p class="notice">{escape(record.data.notice)}</p>',
        _takeaways(record),
        "<h2>Accuracy</h2>",
        _html(result_tables.accuracy_section(record)),
        "<h2>The paper's claims</h2>",
        _text(result_tables.VERDICT_KEY),
        _claims(record),
        "<h2>What an iteration would cost</h2>",
        _figure(figures.crossover, record, "Classical and quantum operation counts against n"),
        _html(result_tables.cost_section(record)),
        "<h2>The price of QRAM</h2>",
        _figure(figures.qram_crossover, record, "QEM under three prices of QRAM, and classical EM, against n"),
        _html(result_tables.qram_section(record)),
        "<h2>The paper's Table 1, and ours</h2>",
        _html(result_tables.table_1_section(record)),
        "<h2>How much error QEM can take</h2>",
        *(_sweep(sweep) if sweep else [_text("Run qemspeech sweep with the same folders to fill this section.")]),
        *_digits(record),
        "<h2>Convergence</h2>",
        *_convergence(record),
        "<h2>κ(V) as vectors are added</h2>",
        _figure(figures.kappa_growth, record, "The condition number of each speaker's data against its size"),
        "<h2>Who is mistaken for whom</h2>",
        _figure(figures.confusion, record, "QEM's confusion matrix over all seeds"),
        "<h2>Record</h2>",
        _text(f"{versions}. Data digest {record.data.digest}. record.json has every setting and each clip's hash."),
        "</body></html>\n",
    ]
    return "\n".join(parts)


def _takeaways(record: Record) -> str:
    if record.data.synthetic:
        return ""
    items = (f"<li><b>{escape(each.headline)}</b> {escape(each.evidence)}</li>\n" for each in takeaways(record))
    return f'<ol class="takeaways">\n{"".join(items)}</ol>'


def _claims(record: Record) -> str:
    items = "".join(
        f'<li><b class="{escape(each.verdict.replace(" ", "-"))}">{escape(each.verdict)}</b><span>{escape(each.claim)}'
        f"<small>Ours: {escape(each.ours)}. Tolerance: {escape(each.tolerance)}.</small></span></li>\n"
        for each in record.claims
    )
    return f'<ul class="claims">\n{items}</ul>'


def _sweep(sweep: Sweep) -> list[str]:
    return [
        _figure(figures.accuracy_by_delta, sweep, "Test accuracy against the allowed error"),
        _text(
            f"Means of {sweep.seeds} seeds; a hollow point has one. A fifth of the training clips is held out for "
            "validation, so the accuracies, classical EM's too, differ from those in the first table. Tomography "
            "usually errs far less than δμ allows, because its number of shots covers the worst case. The counted "
            "cost includes those shots, and the stopping test, which a larger δμ makes no cheaper."
        ),
        _html([sweep_tables.breaks_table(sweep), sweep_tables.sweep_verdict(sweep), sweep_tables.COST_KEY]),
        _figure(figures.accuracy_by_cost, sweep, "Validation accuracy against cost"),
        f"<details><summary>Every setting</summary>{sweep_tables.sweep_table(sweep).html()}</details>",
    ]


def _digits(record: Record) -> list[str]:
    if record.digits is None:
        return []
    return ["<h2>Other data: handwritten digits</h2>", _html(result_tables.digits_section(record.digits))]


def _convergence(record: Record) -> list[str]:
    section: Section = [
        "Means over speakers and seeds, of the start that ended best. MAP raises the posterior, so its likelihood "
        "may fall. Below are the errors of one step, and a whole run's drift from EM without them."
    ]
    for name in "qem", "qem_l2", "subsample":
        variant = record.variants[name]
        section += [f"{variant.label}:", error_table({part: asdict(each) for part, each in variant.errors.items()})]
    return [_figure(figures.convergence, record, "Mean log-likelihood by iteration for each method"), _html(section)]


def _html(section: Section) -> str:
    return "\n".join(_text(part) if isinstance(part, str) else part.html() for part in section)


def _text(text: str) -> str:
    return f"<p>{escape(text)}</p>"


def _figure(drawing: Callable[[Axes, Source], None], source: Source, description: str) -> str:
    image = base64.b64encode(figures.render(drawing, source, "svg")).decode()
    return f'<img alt="{escape(description)}" src="data:image/svg+xml;base64,{image}">'
