"""The command line. Each command parses, calls one library function, and prints.

The library is imported inside the commands, so that `--help` and quick commands start quickly.
"""

import io
import os
import sys
import warnings
from typing import Any

import click

from qemspeech.cli import experiments, pipeline, recognition
from qemspeech.errors import ParameterError, QemSpeechError, QemSpeechWarning
from qemspeech.version import __version__


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)

    def invoke(self, ctx: click.Context) -> Any:
        with warnings.catch_warnings():
            warnings.simplefilter("always", QemSpeechWarning)
            warnings.showwarning = lambda message, *_, **__: click.echo(f"Warning: {message}", err=True)
            try:
                return super().invoke(ctx)
            except ParameterError as error:
                raise click.UsageError(str(error)) from error
            except QemSpeechError as error:
                raise click.ClickException(str(error)) from error
            except BrokenPipeError:
                raise  # click ends quietly on this one
            except OSError as error:
                place = f"{error.filename}: " if error.filename else ""
                raise click.ClickException(f"{place}{error.strerror or error}. Check the path.") from error


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "show_default": True})
@click.version_option(__version__)
def cli() -> None:
    """Speaker recognition with Quantum Expectation-Maximization, simulated classically."""


for _command in (*pipeline.COMMANDS, *recognition.COMMANDS, *experiments.COMMANDS):
    cli.add_command(_command)


def main() -> None:
    # The work runs on one BLAS thread a worker, so starting a pool of them would only cost time.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for stream in sys.stdout, sys.stderr:
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # for Greek letters and odd file names
    cli(prog_name="qemspeech")
