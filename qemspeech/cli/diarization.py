"""diarize and export."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import click

import qemspeech
from qemspeech.cli import shared
from qemspeech.cli.recognition import channel_or_each, print_each, print_timeline, rttm_printer
from qemspeech.support.choices import EXPORTS

if TYPE_CHECKING:
    from qemspeech.workflows.batch import Outcome

encoding = click.option("--encoding", metavar="E", help="The code page of text that isn't Unicode, such as cp1251.")


@click.command()
@click.argument("paths", metavar="PATH...", nargs=-1, required=True)
@click.option("--out", metavar="DIR", help="Keep a document for each recording here, and skip those that have one.")
@click.option("--force", is_flag=True, help="Replace the documents that are there, with any corrections in them.")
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
@click.option(
    "--segmenter",
    metavar="NAME|FILE|none",
    help="What finds overlap and short replies.  [default: pyannote; env: QEMSPEECH_SEGMENTER]",
)
@click.option("--exclusive", is_flag=True, help="One speaker at a time, with no overlap.")
@click.option("--delta-mu", default=0.0, help="Cluster by QEM, with this bound on each step's error in a mean.")
@click.option("--rttm", is_flag=True, help="Print RTTM instead of text.")
@click.option("--subtitles", metavar="IN", help="SRT, WebVTT, Whisper's JSON or the like, to be given its speakers.")
@encoding
@click.option("--output", metavar="OUT", help="Write those cues here: .srt, .vtt, .json or .txt.")
@click.option("--html", metavar="FILE", help="Write a page on which to listen and name the voices, and RTTM beside it.")
@shared.as_json
@shared.jobs
@shared.scheduler
def diarize(paths: Sequence[str], rttm: bool, as_json: bool, **options: Any) -> None:
    """Say who spoke when, with nobody enrolled.

    A PATH is a file, a folder, or - for standard input.
    """
    from qemspeech.workflows.diarize import diarize_to_files

    if rttm and as_json:
        raise click.UsageError("Give --rttm or --json, not both.")
    outcomes = diarize_to_files(shared.sources(paths), **options)
    names = qemspeech.load_model(options["model"]).names if rttm and options["model"] else ()
    prints_turns = rttm or as_json or options["out"] is None
    print_each(_results(outcomes, prints_turns), rttm_printer(names) if rttm else print_timeline, as_json)


def _results(outcomes: Iterator["Outcome"], prints_turns: bool) -> Iterator[Any]:
    """Each channel's turns and each error, for printing. The files are announced here."""
    from qemspeech.diarization.results import Diarization

    for outcome in outcomes:
        yield from outcome.channels if prints_turns else ()
        if outcome.error:
            yield Diarization(outcome.file, None, qemspeech.Transcript(), outcome.error)
        elif outcome.skipped:
            shared.say(f"Skipped {outcome.file}: {outcome.path} is done.", err=True)
        elif outcome.path and outcome.transcript:
            people = [f"{label} {shared.clock(time)}" for label, time in outcome.transcript.talking_times().items()]
            shared.say(f"Wrote {outcome.path}: {', '.join(people) or 'no speech'}.", err=True)
            for speaker in outcome.transcript.speakers:
                if speaker.perhaps:
                    shared.say(f"  {speaker.label} is perhaps {speaker.perhaps}.", err=True)
        for path in outcome.written:
            purpose = ", the turns that the page's commands read" if path.suffix == ".rttm" else ""
            shared.say(f"Wrote {path}{purpose}.", err=True)


@click.command()
@click.argument("sources", metavar="SOURCE...", nargs=-1, required=True)
@click.option("--to", required=True, type=click.Choice(EXPORTS, case_sensitive=False), help="The format.")
@click.option("--out", required=True, metavar="DIR", help="Where the files go.")
@click.option("--force", is_flag=True, help="Also replace files that have been edited, or are of another recording.")
@encoding
def export(**options: Any) -> None:
    """Write transcripts in another format.

    A SOURCE is a folder from `diarize --out`, one of its documents, or SRT, WebVTT, ASS, Whisper's output, CSV, RTTM,
    an ELAN or Praat file, or Audacity's labels. No model or audio is needed.
    """
    from qemspeech.transcript.exporting import export_each

    errors = []
    for result in export_each(**options):
        if result.error:
            errors.append(str(result.error))
        else:
            shared.say(f"Wrote {result.path}." if result.written else f"Kept {result.path}.", err=True)
    shared.fail_on(errors)


COMMANDS = (diarize, export)
