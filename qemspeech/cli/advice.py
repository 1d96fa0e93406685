"""The library's remedies, as commands that work when they are pasted into a shell."""

import click

from qemspeech.support.advice import Remedy
from qemspeech.support.console import shell_word


def as_command(remedy: Remedy) -> str:
    typed = ctx.params if (ctx := click.get_current_context(silent=True)) else {}
    same_model = "model" in typed and typed["model"] == remedy.options.get("model")
    flags = ["--encoder", typed["encoder"]] if same_model and typed.get("encoder") else []
    for name, value in remedy.options.items():
        for each in value if isinstance(value, list) else [value]:
            flags += ["--" + name.replace("_", "-"), *([] if each is True else [str(each)])]
    looks_like_a_flag = any(each.startswith("-") for each in remedy.arguments)
    words = [*flags, "--", *remedy.arguments] if looks_like_a_flag else [*remedy.arguments, *flags]
    return " ".join(map(shell_word, ["qemspeech", remedy.command, *words]))


def channel_choice(command: click.Command | None) -> str:
    """How `command` can be given one channel of a recording."""
    option = next((each for each in (command.params if command else ()) if each.name == "channel"), None)
    if option is None:
        return "Save the one that you want as a file of its own."
    each = ", or take each on its own with --channel each" if "each" in (option.metavar or "") else ""
    return f"Choose one with --channel N{each}."
