"""Warnings and errors as lines that are safe to print, never as tracebacks."""

import errno
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import click

from qemspeech.cli import advice, shared
from qemspeech.errors import ParameterError, QemSpeechError, QemSpeechWarning
from qemspeech.support.advice import CHOOSE_CHANNEL, worded_by
from qemspeech.support.console import printable

OUT_OF_MEMORY = "Out of memory. Try fewer --jobs, fewer --components, or shorter recordings."
# How Python reports a lack of memory for a thread's stack, or for a library's code.
_MEMORY_SYMPTOMS = ("can't start new thread", "failed to map segment", "Cannot allocate memory")


@contextmanager
def reported(ctx: click.Context) -> Iterator[None]:
    """Print warnings, and turn what a user can put right into click's errors."""
    words, commands = list(ctx.args), getattr(ctx.command, "commands", {})

    def safe(message: object) -> str:
        text = str(message).replace(CHOOSE_CHANNEL, advice.channel_choice(commands.get(ctx.invoked_subcommand)))
        for word in words:
            if "\n" in word and word.strip():  # a line break in a path is not one of the message's own
                text = text.replace(word, printable(word))
        return shared.shown(text, err=True)

    with warnings.catch_warnings(), worded_by(advice.as_command):
        warnings.simplefilter("always", QemSpeechWarning)
        warnings.showwarning = lambda message, *_, **__: click.echo(f"Warning: {safe(message)}", err=True)
        try:
            yield
        except click.ClickException as error:
            vars(error)["message"] = safe(error.message)
            raise
        except ParameterError as error:
            raise click.UsageError(safe(error)) from error
        except BrokenPipeError:
            raise  # click ends quietly on this one
        except Exception as error:
            if (message := _explain(error)) is None:
                raise
            raise click.ClickException(safe(message)) from error


def _explain(error: Exception) -> str | None:
    """The cause and the remedy, or None for a fault of the program's own."""
    if isinstance(error, QemSpeechError):
        return str(error)
    if isinstance(error, MemoryError) or any(symptom in str(error) for symptom in _MEMORY_SYMPTOMS):
        return OUT_OF_MEMORY
    if isinstance(error, OSError):
        place = f"{printable(str(error.filename))}: " if error.filename else ""
        remedy = "Free some space." if error.errno in (errno.ENOSPC, errno.EDQUOT) else "Check the path."
        return f"{place}{error.strerror or error}. {remedy}"
    if isinstance(error, ArithmeticError) or type(error).__name__ == "LinAlgError":  # by name, to spare NumPy's import
        return f"A number grew too large or too small to compute with ({error}). Use less extreme settings."
    return None
