"""The files of a results folder. All but the sweep's cells are made from record.json and sweep.json."""

import json
from collections.abc import Callable, Sequence
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes

from qemspeech.experiment.plain import from_plain, to_plain
from qemspeech.experiment.protocol import Data
from qemspeech.experiment.report import figures, result_tables
from qemspeech.experiment.report.figures import Source
from qemspeech.experiment.report.page import report_html
from qemspeech.experiment.reproduce.record import Record
from qemspeech.experiment.sweep.cells import CellResult
from qemspeech.experiment.sweep.summary import Sweep
from qemspeech.support.files import atomic_write, write_csv, write_json, write_text
from qemspeech.support.notes import warn
from qemspeech.support.tables import Section, markdown

RECORD, SWEEP = "record.json", "sweep.json"


def write_reproduction(folder: Path, record: Record) -> None:
    write_json(folder / RECORD, to_plain(record))
    notice = record.data.notice
    pages: dict[str, Section] = {
        "accuracy": result_tables.accuracy_section(record),
        "table1": result_tables.table_1_section(record),
        "claims": [result_tables.claims_table(record), result_tables.VERDICT_KEY],
        "cost": [*result_tables.cost_section(record), "[The price of QRAM](qram.md) has a page of its own."],
        "qram": result_tables.qram_section(record),
    }
    for name, section in pages.items():
        write_text(folder / f"{name}.md", markdown([notice, *section]))
    if record.digits:
        write_text(folder / "digits.md", markdown(result_tables.digits_section(record.digits)))
    write_text(folder / "accuracy.tex", f"% {notice}\n{result_tables.accuracy_table(record).latex()}")
    write_text(folder / "table1.tex", f"% {notice}\n{result_tables.table_1(record).latex()}")
    write_csv(folder / "accuracy.csv", result_tables.accuracy_rows(record))
    write_csv(folder / "table1.csv", result_tables.table_1_rows(record))
    write_csv(folder / "claims.csv", [asdict(claim) for claim in record.claims])
    write_csv(folder / "matrices.csv", record.matrices)
    _write_figures(folder, record, figures.kappa_growth, figures.crossover, figures.qram_crossover)
    sweep = _of_same_data(partial(from_plain, Sweep), folder / SWEEP, record.data)
    write_text(folder / "report.html", report_html(record, sweep))


def write_sweep(folder: Path, sweep: Sweep, cells: Sequence[CellResult]) -> None:
    write_csv(folder / "sweep.csv", [asdict(cell) for cell in cells])
    write_json(folder / SWEEP, to_plain(sweep))
    _write_figures(folder, sweep, figures.accuracy_by_delta, figures.accuracy_by_cost)
    if record := _of_same_data(Record.from_stored, folder / RECORD, sweep.data):
        write_text(folder / "report.html", report_html(record, sweep))


def _write_figures(folder: Path, source: Source, *drawings: Callable[[Axes, Source], None]) -> None:
    for drawing in drawings:
        with atomic_write(folder / f"{drawing.__name__}.png") as stream:
            stream.write(figures.render(drawing, source, "png"))


def _of_same_data(read: Callable[[Any], Source], path: Path, data: Data) -> Source | None:
    if not path.exists():
        return None
    try:
        found = read(json.loads(path.read_bytes()))
        if found.data.digest == data.digest:
            return found
        cause = "is of other data"
    except (ValueError, KeyError, TypeError):
        cause = "is damaged, or from an older version"
    warn(f"{path} {cause}, so the report leaves it out. Run its command again.")
    return None
