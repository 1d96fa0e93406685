"""reproduce, demo, sweep, poison and resources."""

import textwrap
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

import qemspeech
from qemspeech.cli import shared
from qemspeech.cli.fit_options import cap, fit_options


def _paragraph(text: str) -> str:
    return textwrap.fill(text, 100, break_on_hyphens=False, break_long_words=False)


def _print_record(plain: dict[str, Any], results_dir: str, *, claims: bool) -> None:
    from qemspeech.experiment.plain import from_plain
    from qemspeech.experiment.report import result_tables
    from qemspeech.experiment.reproduce.record import Record

    record = from_plain(Record, plain)
    verdicts = [f"{each.verdict:<16} {each.claim}: {each.ours}" for each in record.claims]
    shared.print_sections(
        _paragraph(record.data.notice),
        result_tables.accuracy_table(record).text(),
        result_tables.differences_table(record).text(),
        result_tables.table_1(record).text(),
        f"On handwritten digits:\n{result_tables.digits_table(record.digits).text()}" if record.digits else "",
        "\n".join(textwrap.fill(line, 110, subsequent_indent=" " * 19) for line in verdicts) if claims else "",
        f"Open {Path(results_dir) / 'report.html'} for the report.",
    )


@click.command()
@shared.data_dir
@shared.results_dir
@click.option("--seeds", default=10, help="How many seeds, counted from 0.")
@shared.jobs
@shared.scheduler
def reproduce(data_dir: str, **options: Any) -> None:
    """Run the paper's experiment and judge its claims."""
    _print_record(qemspeech.reproduce(data_dir, **options), options["results_dir"], claims=True)


@click.command()
@click.option("--results-dir", default="demo-results", metavar="DIR", help="Where the voices and results go.")
@shared.jobs
def demo(results_dir: str, jobs: int | None) -> None:
    """Run the pipeline offline, on synthetic voices."""
    record = qemspeech.demo(results_dir, jobs=jobs)
    _print_record(record, record["results_dir"], claims=False)


def _axis(name: str, kind: Callable[[str], Any], usual: str, remark: str = "") -> Callable[[shared.F], shared.F]:
    """An option that takes values between commas, or is repeated."""

    def values(_context: click.Context, _option: click.Parameter, typed: tuple[str, ...]) -> list[Any]:
        try:
            return [kind(value.strip()) for text in typed for value in text.split(",")]
        except ValueError as error:
            raise click.BadParameter(f"give values between commas, such as {usual}") from error

    return click.option(
        f"--{name}",
        multiple=True,
        callback=values,
        metavar="A,B,...",
        help=f"Values to try.{remark}  [default: {usual}]",
    )


@click.command()
@shared.data_dir
@shared.results_dir
@_axis("delta-mu", float, "0.25,0.5,1,2,4,8,16,32,64", " The default ones stop once accuracy has halved.")
@_axis("delta-theta", float, "0.038")
@_axis("sigma-floor", float, "0.07")
@_axis("kappa-max", cap, "50")
@_axis("noise", str, "truncated,l2,linf", " Also takes subsample.")
@_axis("rows", int, "16000,4000,1000,250,60", " For --noise subsample.")
@click.option("--seeds", default=5, help="How many seeds, counted from 0.")
@click.option("--max-loss", default=0.01, help="Accuracy that may be lost against classical EM; 0.01 is one point.")
@fit_options("delta-mu", "delta-theta", "sigma-floor", "kappa-max", "noise", "rows", "seed")
@shared.as_json
@shared.jobs
@shared.scheduler
def sweep(data_dir: str, results_dir: str, as_json: bool, **options: Any) -> None:
    """Find how much error QEM can take. A killed sweep resumes."""
    from qemspeech.experiment.plain import from_plain
    from qemspeech.experiment.report import sweep_tables
    from qemspeech.experiment.sweep.summary import Sweep

    plain = qemspeech.sweep(data_dir, results_dir=results_dir, **shared.given(options))
    if as_json:
        shared.print_json(plain)
        return
    summary = from_plain(Sweep, plain)
    shared.print_sections(
        _paragraph(summary.data.notice),
        sweep_tables.sweep_table(summary).text(),
        _paragraph(sweep_tables.COST_KEY),
        sweep_tables.breaks_table(summary).text(),
        _paragraph(sweep_tables.sweep_verdict(summary)),
        f"Every cell is in {Path(results_dir) / 'sweep.csv'}.",
    )


@click.command()
@shared.data_dir
@shared.results_dir
@click.option("--seeds", default=3, help="How many seeds, counted from 0.")
@click.option("--components", default=16, help="Gaussians in a mixture.")
@shared.as_json
@shared.jobs
def poison(data_dir: str, as_json: bool, **options: Any) -> None:
    """Train on spoilt frames, and judge what protects a fit."""
    from qemspeech.experiment.plain import from_plain
    from qemspeech.experiment.poisoning.summary import Poisoning
    from qemspeech.experiment.report import poisoning as outputs

    plain = qemspeech.poison(data_dir, **options)
    if as_json:
        shared.print_json(plain)
        return
    summary = from_plain(Poisoning, plain)
    shared.print_sections(
        _paragraph(summary.data.notice),
        outputs.accuracy_table(summary).text(),
        outputs.verdict_table(summary).text(),
        f"{Path(options['results_dir']) / 'poison.md'} explains these, and what a few huge frames cost.",
    )


@click.command()
@shared.model
@click.option("--delta-mu", type=float, help="Price this precision.  [default: the model's]")
@click.option("--delta-theta", type=float, help="Price this precision.  [default: the model's]")
@click.option("--rows", type=int, metavar="N", help="Rows a step of the subsampled rival.  [default: the model's]")
@click.option("--word-bits", default=32, metavar="N", help="The bits in which QRAM holds one entry of the data.")
@shared.as_json
def resources(model: str, as_json: bool, **options: Any) -> None:
    """Show a model's running-time formulas, counted cost and QRAM."""
    from qemspeech.experiment.reference import paper_crossover_text
    from qemspeech.experiment.report.qram_tables import qram_section
    from qemspeech.speakers.counted import counted_table, counted_text
    from qemspeech.speakers.resources import cost_table, cost_verdict, model_costs

    summary = model_costs(model, **options)
    if as_json:
        shared.print_json(summary.as_dict())
        return
    inputs = ", ".join(f"{name}={value:.4g}" for name, value in vars(summary.inputs).items())
    counted = summary.counted
    shared.print_sections(
        _paragraph(f"From the model's settings and its mean measurements: {inputs}"),
        cost_table(summary).text(),
        _paragraph(f"{cost_verdict(summary)} {paper_crossover_text()}"),
        _paragraph(summary.caveat),
        counted_table(counted).text() if counted else "",
        _paragraph(counted_text(counted)) if counted else "Train with --noise l2 to count shots and oracle calls too.",
        *(_paragraph(part) if isinstance(part, str) else part.text() for part in qram_section(summary.qram)),
    )


COMMANDS = (reproduce, demo, sweep, poison, resources)
