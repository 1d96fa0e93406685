"""The files of a results folder. All but the sweep's cells are made from record.json and sweep.json."""

import json
import warnings
from pathlib import Path
from typing import Any

from qemspeech.errors import QemSpeechWarning
from qemspeech.experiment import figures, result_tables
from qemspeech.experiment.report import report_html
from qemspeech.files import atomic_write, write_csv, write_json, write_text

RECORD, SWEEP = "record.json", "sweep.json"


def write_reproduction(folder: Path, record: dict[str, Any]) -> None:
    write_json(folder / RECORD, record)
    notice = result_tables.data_notice(record["data"])
    for name, table, rows in (
        ("accuracy", result_tables.accuracy_table(record), result_tables.accuracy_rows(record)),
        ("table1", result_tables.table_1(record), result_tables.table_1_rows(record)),
        ("claims", result_tables.claims_table(record), record["claims"]),
    ):
        write_text(folder / f"{name}.md", f"{notice}\n\n{table.markdown()}")
        write_csv(folder / f"{name}.csv", rows)
        if name != "claims":
            write_text(folder / f"{name}.tex", f"% {notice}\n{table.latex()}")
    write_csv(folder / "matrices.csv", record["matrices"])
    _write_figures(folder, record, figures.kappa_growth, figures.crossover)
    write_text(folder / "report.html", report_html(record, _of_same_data(folder / SWEEP, record)))


def write_sweep(folder: Path, sweep: dict[str, Any], cells: list[dict[str, Any]]) -> None:
    write_csv(folder / "sweep.csv", cells)
    write_json(folder / SWEEP, sweep)
    _write_figures(folder, sweep, figures.accuracy_by_delta, figures.accuracy_by_cost)
    if record := _of_same_data(folder / RECORD, sweep):
        write_text(folder / "report.html", report_html(record, sweep))


def _write_figures(folder: Path, source: dict[str, Any], *drawings: figures.Drawing) -> None:
    for drawing in drawings:
        with atomic_write(folder / f"{drawing.__name__}.png") as stream:
            stream.write(figures.render(drawing, source, "png"))


def _of_same_data(path: Path, other: dict[str, Any]) -> dict[str, Any] | None:
    if not path.exists():
        return None
    try:
        found = json.loads(path.read_bytes())
        if found["data"]["digest"] == other["data"]["digest"]:
            return found
        cause = "is of other data"
    except (ValueError, KeyError, TypeError):
        cause = "is damaged"
    warnings.warn(
        f"{path} {cause}, so the report leaves it out. Run its command again.", QemSpeechWarning, stacklevel=4
    )
    return None
