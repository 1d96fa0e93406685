"""listen."""

from collections.abc import Iterable, Iterator
from contextlib import closing, suppress
from typing import TYPE_CHECKING, Any

import click

import qemspeech
from qemspeech.cli import shared

if TYPE_CHECKING:
    from qemspeech.diarization.live.tracking import Decision

# Decisions in a row without a name before the text says so. A breath or a change of speaker gives one or two.
SETTLED = 3


@click.command()
@click.argument("path", metavar="[-]", required=False)
@shared.model
@shared.encoder
@click.option("--device", metavar="D", help="The microphone's number, or a part of its name.  [default: the system's]")
@shared.threshold
@shared.channel
@click.option(
    "--vad",
    metavar="NAME|FILE",
    help="The speech detector.  [default: silero, with a neural model; env: QEMSPEECH_VAD]",
)
@shared.as_json
def listen(path: str | None, as_json: bool, **options: Any) -> None:
    """Say who is speaking now, until Ctrl-C.

    It listens to a microphone, or with - to standard input. A file or a named pipe can stand in for the -.
    """
    source = None if path is None else shared.sources([path])[0]
    with suppress(KeyboardInterrupt), closing(qemspeech.listen(source, **options)) as decisions:
        if source is None:
            shared.say("Listening. Press Ctrl-C to stop.", err=True)
        if as_json:
            for decision in decisions:
                shared.print_json({"time": decision.time, "speaker": decision.speaker, "score": decision.score})
        else:
            for line in changes(decisions):
                shared.say(line)


def changes(decisions: Iterable["Decision"]) -> Iterator[str]:
    """A line whenever someone else speaks, or no one does. A name shows at once."""
    shown: tuple[str | None, bool] | None = None
    nameless: list[Decision] = []
    for decision in decisions:
        nameless = [] if decision.speaker else [*nameless[1 - SETTLED :], decision]
        if decision.speaker is None:
            alike = sum(each.speech == decision.speech for each in nameless)
            # A name gives way to a majority, but "unknown" and "no speech" only to each other's unbroken run.
            if len(nameless) < SETTLED or alike < (SETTLED if shown and not shown[0] else SETTLED / 2):
                continue
        if shown != (decision.speaker, decision.speech):
            shown = decision.speaker, decision.speech
            yield _line(decision)
    if shown is None and nameless:
        yield _line(max(nameless, key=lambda each: each.speech))


def _line(decision: "Decision") -> str:
    who = f"{decision.speaker or 'unknown'}  ({decision.score:.2f})" if decision.speech else "(no speech)"
    return f"{shared.clock(decision.time):>9}  {who}"


COMMANDS = (listen,)
