"""diarize."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import click

from qemspeech.cli import shared
from qemspeech.cli.recognition import channel_or_each, print_each, print_rttm, print_timeline


@click.command()
@click.argument("paths", metavar="PATH...", nargs=-1, required=True)
@click.option("--model", metavar="FILE", help="Give this model's speakers their names.  [default: no model]")
@click.option("--speakers", type=int, metavar="N", help="How many people speak.  [default: found]")
@click.option("--min-speakers", type=int, metavar="N", help="At least this many.")
@click.option("--max-speakers", type=int, metavar="N", help="At most this many.")
@shared.threshold
@channel_or_each
@click.option(
    "--encoder",
    metavar="NAME|FILE",
    help="The speaker encoder.  [default: the model's, or campplus; env: QEMSPEECH_ENCODER]",
)
@click.option("--vad", metavar="NAME|FILE", help="The speech detector.  [default: silero; env: QEMSPEECH_VAD]")
@click.option("--delta-mu", default=0.0, help="Cluster by QEM, with this bound on each step's error in a mean.")
@click.option("--rttm", is_flag=True, help="Print RTTM instead of text.")
@click.option("--subtitles", metavar="IN", help="SRT, WebVTT or Whisper's JSON, whose cues get their speakers.")
@click.option("--output", metavar="OUT", help="Write those cues here: .srt, .vtt, .json or .txt.")
@click.option("--html", metavar="FILE", help="Write a page on which to listen and name the voices, and RTTM beside it.")
@shared.as_json
@shared.jobs
def diarize(paths: Sequence[str], channel: Any, rttm: bool, as_json: bool, **options: Any) -> None:
    """Say who spoke when, with nobody enrolled.

    A PATH is a file, a folder, or - for standard input.
    """
    from qemspeech.diarization.diarize import Diarizer

    if rttm and as_json:
        raise click.UsageError("Give --rttm or --json, not both.")
    sources = shared.sources(paths)
    files = {name: options.pop(name) for name in ("subtitles", "output", "html")}
    results = Diarizer.make(**options).writing(sources, channel, **files, on_written=_announce)
    print_each(results, partial(print_rttm, {}) if rttm else print_timeline, as_json)


def _announce(path: Path) -> None:
    purpose = ", the turns that the page's commands read" * (path.suffix == ".rttm")
    shared.say(f"Wrote {path}{purpose}.", err=True)


COMMANDS = (diarize,)
