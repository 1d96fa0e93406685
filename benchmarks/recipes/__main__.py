"""Lay out one corpus, and say which of its files differ from those behind the published figures."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import click

from benchmarks.recipes import cuts, splices
from benchmarks.recipes.awkward import awkward
from benchmarks.recipes.pins import Pin, measured, pins_of
from benchmarks.recipes.sources import Sources
from benchmarks.recipes.surroundings import surrounding
from qemspeech.errors import CorpusError, QemSpeechError
from qemspeech.support.files import atomic_write


class Recipe(NamedTuple):
    make: Callable[[Sources, Pin], bytes]
    equivalent: tuple[str, ...] = ()  # patterns of the files that aren't expected to match
    as_bytes: bool = False


RECIPES = {
    "voxforge": Recipe(cuts.submission),
    "libri-chapters": Recipe(cuts.opening),
    "libri-crowd": Recipe(cuts.crowd),
    "conversations": Recipe(splices.conversation),
    "call": Recipe(splices.call),
    "awkward": Recipe(awkward, ("*",), as_bytes=True),  # the damage is in the bytes, which vary with the encoders
    "digits": Recipe(cuts.digit),
    "emotions": Recipe(cuts.limited_opening),
    "children": Recipe(cuts.limited_opening),
    "noises": Recipe(cuts.noise),
    "sounds": Recipe(cuts.sound),
    "surroundings": Recipe(surrounding, ("rooms/*", "babble.flac")),
    "meetings": Recipe(splices.meeting),
}


def build(name: str, sources: Sources, folder: Path) -> list[tuple[Pin, Pin]]:
    """Write the corpus, and return each file as pinned and as made. A missing source leaves nothing written."""
    recipe = RECIPES[name]
    files = {pin: recipe.make(sources, pin) for pin in pins_of(name)}
    if empty := [pin for pin, data in files.items() if not data]:
        raise CorpusError(f"{empty[0].path}: its source is too short, or lacks it. Download and unpack that again.")
    for pin, data in files.items():
        with atomic_write(folder / pin.path, durable=False) as stream:
            stream.write(data)
    return [(pin, measured(pin.path, data, recipe.as_bytes)) for pin, data in files.items()]


@click.command(help=__doc__)
@click.argument("name", type=click.Choice(list(RECIPES)))
@click.argument("sources", nargs=-1, required=True, type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option("--to", required=True, type=click.Path(file_okay=False, path_type=Path), help="The corpora's folder.")
def main(name: str, sources: tuple[Path, ...], to: Path) -> None:
    folder = to if name == "call" else to / name
    if any(folder.resolve().is_relative_to(source.resolve()) for source in sources):
        raise click.ClickException(f"{folder}: it is inside a source, so it would be read as one. Choose another --to.")
    try:
        files = build(name, Sources(sources), folder)
    except (QemSpeechError, OSError) as error:
        raise click.ClickException(str(error)) from error
    different = [(pin, made) for pin, made in files if pin != made]
    unexpected = [pin for pin, _ in different if not any(map(pin.path.match, RECIPES[name].equivalent))]
    for pin, made in different:
        how = "other content" if made.length == pin.length else f"length {made.length} in place of {pin.length}"
        click.echo(f"{folder / pin.path}: {f'differs ({how})' if pin in unexpected else 'only equivalent'}")
    click.echo(f"{folder}: {len(files) - len(different)} of {len(files)} files match the published ones.")
    if unexpected:
        raise click.ClickException(
            f"{len(unexpected)} should match and don't, so figures may differ. They are kept. "
            "Check that the sources are those that docs/internals/corpora.md names."
        )


if __name__ == "__main__":
    main()
