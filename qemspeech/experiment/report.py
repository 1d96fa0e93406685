"""The report: one HTML file with no scripts and nothing to fetch."""

import base64
from html import escape
from pathlib import Path
from typing import Any

from qemspeech.experiment import figures, result_tables
from qemspeech.experiment.reference import CITATION, paper_crossover_text
from qemspeech.quantum.runtime import CAVEAT
from qemspeech.speakers.evaluation.quantities import error_table
from qemspeech.speakers.resources import cost_table, cost_verdict

TITLE = "Quantum Expectation-Maximization for speaker recognition"


def report_html(record: dict[str, Any], sweep: dict[str, Any] | None) -> str:
    style = Path(__file__).with_name("report.css").read_text(encoding="utf-8")
    versions = ", ".join(f"{name} {number}" for name, number in record["versions"].items())
    parts = [
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{TITLE}</title><style>{style}</style></head><body><h1>{TITLE}</h1>",
        _text(f"A classical simulation of {CITATION}. No quantum computer was used."),
        f'<p class="notice">{escape(result_tables.data_notice(record["data"]))}</p>',
        "<h2>Accuracy</h2>",
        result_tables.accuracy_table(record).html(),
        _text(
            "The interval is Wilson's, for the number of test clips. Seeds share those clips, so they don't narrow it."
        ),
        "<h2>The paper's claims</h2>",
        _claims(record),
        "<h2>The paper's Table 1, and ours</h2>",
        result_tables.table_1(record).html(),
        _text(
            "Ours are of QEM's models, averaged over the seeds. Our largest κ*(Σ) can't pass 50, since the "
            "threshold caps it. The paper's μ(Σ) is the Frobenius term; by its definition a diagonal Σ has μ = 1."
            + (
                " The claims are judged on the 34 of the paper's 38 speakers who are known."
                if "known" in record["table_1"]
                else ""
            )
        ),
        "<h2>How much error QEM can take</h2>",
        *(_sweep(sweep) if sweep else [_text("Run qemspeech sweep with the same folders to fill this section.")]),
        "<h2>What an iteration would cost</h2>",
        _text(f"{cost_verdict(record['resources'])} {paper_crossover_text()}"),
        _text(CAVEAT),
        _figure(figures.crossover, record, "Classical and quantum operation counts against n"),
        cost_table(record["resources"]).html(),
        _text(
            "The paper's lemma has κ(V) in T_Σ and its theorem has κ²(V). ℓ∞ bounds each entry, not the whole vector."
        ),
        "<h2>Convergence</h2>",
        _figure(figures.convergence, record, "Mean log-likelihood by iteration for each method"),
        _text(
            "Means over speakers and seeds, of the start that ended best. MAP raises the posterior, so its "
            "likelihood may fall. Below are QEM's errors in one step, and its drift from noise-free EM."
        ),
        error_table(record["variants"]["qem"]["errors"]).html(),
        "<h2>κ(V) as vectors are added</h2>",
        _figure(figures.kappa_growth, record, "The condition number of each speaker's data against its size"),
        "<h2>Who is mistaken for whom</h2>",
        _figure(figures.confusion, record, "QEM's confusion matrix over all seeds"),
        "<h2>Record</h2>",
        _text(
            f"{versions}. Data digest {record['data']['digest']}. record.json has every setting and each clip's hash."
        ),
        "</body></html>\n",
    ]
    return "\n".join(parts)


def _sweep(sweep: dict[str, Any]) -> list[str]:
    return [
        _figure(figures.accuracy_by_delta, sweep, "Test accuracy against the allowed error in a mean"),
        _text(
            f"Means of {sweep['seeds']} seeds, each with a fifth of the training clips held out for validation. "
            "Tomography usually errs far less than δμ allows, because its number of shots covers the worst case. "
            "The cost formulas leave that constant out, so they flatter it."
        ),
        result_tables.breaks_table(sweep).html(),
        _text(result_tables.sweep_verdict(sweep)),
        _figure(figures.accuracy_by_cost, sweep, "Validation accuracy against the formula's cost"),
        f"<details><summary>Every setting</summary>{result_tables.sweep_table(sweep).html()}</details>",
    ]


def _claims(record: dict[str, Any]) -> str:
    claims = [{name: escape(text) for name, text in claim.items()} for claim in record["claims"]]
    items = "".join(
        f'<li><b class="{each["verdict"].replace(" ", "-")}">{each["verdict"]}</b><span>{each["claim"]}'
        f"<small>Ours: {each['ours']}. Tolerance: {each['tolerance']}.</small></span></li>\n"
        for each in claims
    )
    return f'<ul class="claims">\n{items}</ul>'


def _text(text: str) -> str:
    return f"<p>{escape(text)}</p>"


def _figure(drawing: figures.Drawing, source: dict[str, Any], description: str) -> str:
    image = base64.b64encode(figures.render(drawing, source, "svg")).decode()
    return f'<img alt="{escape(description)}" src="data:image/svg+xml;base64,{image}">'
