"""The command line. Each command parses, calls one library function, and prints.

The library is imported inside the commands, so that `--help` and quick commands start quickly.
"""

import atexit
import gc
import os
import sys
from typing import Any

import click

from qemspeech.cli import (
    diarization,
    enrolment,
    experiments,
    failures,
    interruptions,
    listening,
    pipeline,
    recognition,
    shared,
    terminal,
)
from qemspeech.version import __version__

SECTIONS = {
    "The paper": (*pipeline.COMMANDS, *experiments.COMMANDS),
    "Your recordings: who spoke when": (*diarization.COMMANDS, *listening.COMMANDS),
    "Your recordings: people by name": (*enrolment.COMMANDS, *recognition.COMMANDS),
}


class _Commands(click.Group):
    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        width = max(map(len, self.commands))
        for title, commands in SECTIONS.items():
            with formatter.section(title):
                rows = [
                    (f"{each.name:{width}}", each.get_short_help_str(formatter.width - width - 6)) for each in commands
                ]
                formatter.write_dl(rows)

    def invoke(self, ctx: click.Context) -> Any:
        with failures.reported(ctx):
            return super().invoke(ctx)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "show_default": True})
@click.version_option(__version__)
def cli() -> None:
    """Speaker recognition with Quantum Expectation-Maximization, simulated classically."""


for _commands in SECTIONS.values():
    for _command in _commands:
        cli.add_command(_command)


def main() -> None:
    # The work runs on one BLAS thread a worker, so starting a pool of them would only cost time.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(60_000)  # or a tenth of the imports' time would go on looking for garbage among them
    atexit.register(gc.freeze)  # or Python would search all its modules for garbage, only to exit
    words = terminal.typed_words()
    interruptions.outlast_closed_pipes()
    terminal.set_encodings(words)
    try:
        with interruptions.ending_on_ctrl_c():
            cli(words, prog_name="qemspeech")
    except Exception as error:
        if os.environ.get("QEMSPEECH_TRACEBACK"):
            raise
        shared.say(f"Error: unexpected {error!r}. Set QEMSPEECH_TRACEBACK=1 to see where.", err=True)
        sys.exit(1)
