"""The speed and memory of the `diarize` command on long recordings, and senko beside it if that is installed.

QEMSPEECH_ENCODER and QEMSPEECH_VAD choose the models.
"""

import sys
import tempfile
import time
from importlib.util import find_spec
from itertools import count
from pathlib import Path

import click
import soundfile

import qemspeech
from benchmarks.conditions import RATE
from benchmarks.diarization import error_rate, score
from benchmarks.talks import Builder, given
from benchmarks.timing import machine, usage_of
from qemspeech.support.tables import Table

PEOPLE = 6


def write_long(path: Path, builder: Builder, minutes: float) -> None:
    """Built talks end to end: speech throughout, which is the slowest kind of recording."""
    with soundfile.SoundFile(path, "w", RATE, 1, "PCM_16") as file:
        for number in count():
            if (room := round(60 * RATE * minutes) - file.frames) <= 0:
                break
            file.write(builder.talk(PEOPLE, number).samples[:room])


def growth(corpora: Path, scratch: Path, lengths: tuple[float, ...], jobs: int) -> Table:
    builder, path, rows = Builder(corpora, scratch, held_out=True), scratch / "long.wav", []
    for minutes in lengths:
        write_long(path, builder, minutes)
        usage = usage_of([sys.executable, "-m", "qemspeech", "diarize", path, "--jobs", jobs])
        speed = 60 * minutes / usage.seconds
        rows.append([f"{minutes:g}", f"{usage.seconds:.1f}", f"{speed:.0f}×", f"{usage.megabytes:.0f}"])
    return Table(["minutes of speech", "seconds", "times real time", "peak MB"], rows)


def against_senko(corpora: Path, scratch: Path, jobs: int) -> Table:
    """Both in this process, with their models already loaded."""
    import senko

    rival, path, rows = senko.Diarizer(device="cpu", quiet=True), scratch / "talk.wav", []

    def ours() -> list[tuple[float, float, str]]:
        return [(turn.start, turn.end, turn.label) for turn in qemspeech.diarize(path, jobs=jobs)]

    def theirs() -> list[tuple[float, float, str]]:
        result = rival.diarize(str(path), generate_colors=False)
        return [(each["start"], each["end"], each["speaker"]) for each in (result["merged_segments"] if result else [])]

    for folder in "conversations", "meetings":
        talks = given(corpora / folder).values()
        for name, diarize in ("qemspeech", ours), ("senko", theirs):
            outcomes, seconds = [], 0.0
            for talk in talks:
                soundfile.write(path, talk.samples, RATE, "PCM_16")
                if not outcomes:
                    diarize()
                start = time.perf_counter()
                turns = diarize()
                seconds += time.perf_counter() - start
                outcomes.append(score(talk.truth, turns).strict)
            speed = sum(len(talk.samples) for talk in talks) / RATE / seconds
            rows.append([folder, name, error_rate(outcomes), f"{speed:.0f}×"])
    return Table(["recordings", "program", "strict DER", "times real time"], rows)


@click.command()
@click.option("--corpora", envvar="QEMSPEECH_CORPORA", required=True, type=click.Path(exists=True, path_type=Path))
@click.option("--minutes", multiple=True, default=(1.0, 15.0, 45.0), help="A length to measure. May be repeated.")
@click.option("--four-hours", is_flag=True, help="Measure 240 minutes too.")
@click.option("--jobs", default=2)
def main(corpora: Path, minutes: tuple[float, ...], four_hours: bool, jobs: int) -> None:
    print(f"{machine()}; --jobs {jobs}\n", flush=True)
    with tempfile.TemporaryDirectory() as folder:
        print(growth(corpora, Path(folder), (*minutes, *[240.0] * four_hours), jobs).markdown(), flush=True)
        if find_spec("senko"):
            print(against_senko(corpora, Path(folder), jobs).markdown())
        else:
            print("senko was skipped: it isn't installed. `make rivals` adds it, with gigabytes of PyTorch.")


if __name__ == "__main__":
    main()
