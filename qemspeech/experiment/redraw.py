"""Write a results folder again from its record.json, with no training: python -m qemspeech.experiment.redraw DIR"""

import json
from pathlib import Path

import click

from qemspeech.experiment.report.outputs import RECORD, write_reproduction
from qemspeech.experiment.reproduce.record import Record


@click.command()
@click.argument("folder", default="results", type=click.Path(path_type=Path))
def redraw(folder: Path) -> None:
    """Write the tables, figures and report in FOLDER again, from the measurements in its record.json."""
    path = folder / RECORD
    try:
        record = Record.from_stored(json.loads(path.read_bytes()))
    except OSError as error:
        raise click.ClickException(f"{path}: {error.strerror}. `qemspeech reproduce` writes it.") from error
    except (ValueError, KeyError, TypeError) as error:
        raise click.ClickException(f"{path} is damaged, or too old. Run `qemspeech reproduce` again.") from error
    write_reproduction(folder, record)


if __name__ == "__main__":
    redraw()
