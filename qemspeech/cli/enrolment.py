"""enroll, background, speakers, remove and rename."""

from collections.abc import Sequence
from typing import Any

import click

import qemspeech
from qemspeech.cli import shared

SET_ASIDE = "A clip that is set aside sounds like another speaker."


@click.command()
@click.argument("name")
@click.argument("paths", metavar="PATH...", nargs=-1, required=True)
@shared.model
@shared.new_preset
@shared.encoder
@click.option("--replace", is_flag=True, help="Forget this speaker's earlier recordings.")
@click.option("--turns", metavar="FILE.rttm", help="Who spoke when in the one recording, to enrol from some turns.")
@click.option("--label", metavar="LABEL", help="Whose turns to take, as that file calls them.")
@shared.channel
@shared.jobs
def enroll(name: str, paths: Sequence[str], **options: Any) -> None:
    """Add a speaker, or more recordings of one.

    A PATH is a file, a folder, or - for standard input.
    """
    result = qemspeech.enroll(name, shared.sources(paths), **options)
    speaker = result.model.speakers[result.model.index_of(name)]
    shared.say(
        f"Enrolled {name}: {speaker.seconds:.1f} s of speech, clips: {len(speaker.clips)}. "
        f"Speakers in {options['model']}: {len(result.model.speakers)}."
    )
    shared.fail_on(result.errors)


@click.command()
@click.argument("data_dirs", metavar="DIR...", nargs=-1)
@shared.model
@shared.new_preset
@shared.encoder
@click.option("--refit", is_flag=True, help="With no DIR: fit the background again, to everyone in the model.")
@click.option("--clear", is_flag=True, help="First forget the unnamed voices that the model has.")
@shared.channel_if_several
@shared.jobs
def background(data_dirs: Sequence[str], **options: Any) -> None:
    """Add unnamed voices, which help to tell strangers.

    A DIR is a download, a folder of speakers or a list. Its voices are never an answer.
    """
    result = qemspeech.add_background(data_dirs, **options)
    shared.say(
        f"Fitted the background of {options['model']}. Unnamed voices: {len(result.model.background)}. "
        f"Speakers: {len(result.model.speakers)}."
    )
    shared.fail_on(result.errors)


@click.command()
@click.argument("name", required=False)
@shared.model
@shared.encoder
@shared.as_json
def speakers(name: str | None, model: str, encoder: str | None, as_json: bool) -> None:
    """List a model's speakers, or the clips of one."""
    from qemspeech.support.tables import Table

    loaded = qemspeech.load_model(model, encoder=encoder)
    rows: list[dict[str, Any]]
    if name is None:
        rows = [{"speaker": each.name, "clips": len(each.clips), "seconds": each.seconds} for each in loaded.speakers]
        cells = [[row["speaker"], str(row["clips"]), f"{row['seconds']:.1f}"] for row in rows]
        unnamed = f"Unnamed background voices: {len(loaded.background)}." if loaded.background else ""
        text = Table(["speaker", "clips", "seconds"], cells).text(), unnamed
    else:
        clips = loaded.clips_of(name)
        rows = [{"clip": each.label, "seconds": each.seconds, "set_aside": each.set_aside} for each in clips]
        cells = [
            [each.label, f"{each.seconds:.1f}" if each.seconds else "–", "set aside" if each.set_aside else ""]
            for each in clips
        ]
        aside = SET_ASIDE if any(each.set_aside for each in clips) else ""
        text = Table([f"clip of {name}", "seconds", "note"], cells).text(), aside
    if as_json:
        for row in rows:
            shared.print_json(row)
    else:
        shared.print_sections(*text)


@click.command()
@click.argument("name")
@click.option("--clip", metavar="LABEL", multiple=True, help="Take out only this clip; `speakers NAME` lists them.")
@shared.model
@shared.encoder
@shared.jobs
def remove(name: str, clip: Sequence[str], model: str, **options: Any) -> None:
    """Take a speaker, or one of their clips, out of a model."""
    rest = qemspeech.remove_speaker(name, model=model, clip=clip or None, **options)
    outcome = f"Speakers in {model}: {len(rest.speakers)}." if rest else f"No one was left, so {model} is deleted."
    removed = f"{', '.join(clip)} from {name}" if clip else name
    shared.say(f"Removed {removed}. {outcome}")


@click.command()
@click.argument("old")
@click.argument("new")
@shared.model
@shared.encoder
@shared.jobs
def rename(old: str, new: str, model: str, **options: Any) -> None:
    """Rename a speaker. If NEW exists, the two are merged."""
    changed = qemspeech.rename_speaker(old, new, model=model, **options)
    shared.say(
        f"{old} is now {new}, clips: {len(changed.clips_of(new))}. Speakers in {model}: {len(changed.speakers)}."
    )


COMMANDS = (enroll, background, speakers, remove, rename)
