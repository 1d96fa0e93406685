"""Speed and memory on real speech, and the neural preset among a thousand speakers. QEMSPEECH_ENCODER is obeyed."""

import os
import shutil
import sys
import tempfile
import warnings
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from unittest.mock import patch

import click
import numpy as np
import soundfile
import soxr

import qemspeech
from benchmarks.conditions import RATE, read
from benchmarks.naming import answers
from benchmarks.recognition import clips, model_of, readers
from benchmarks.timing import Usage, duration, machine, medians, usage_of
from qemspeech.pretrained.encoder import Encoder
from qemspeech.support.parallel import job_count
from qemspeech.support.tables import Table, percent

CHECKOUT = Path(__file__).parent.parent
SPEEDS, CROWD_SECONDS = np.linspace(0.75, 1.25, 11), 5
PARTS = "thousand", "enrolling", "batch", "hour"


def command(folder: Path, *words: object) -> Usage:
    environment = os.environ | {"PYTHONPATH": str(CHECKOUT)}
    return usage_of([sys.executable, "-m", "qemspeech", *words], cwd=folder, env=environment)


def thousand(corpora: Path, scratch: Path, count: int) -> Path:
    """The 14 readers, and made-up people: the readers of libri-crowd, each at several speeds."""
    train, libri = scratch / "thousand/train", corpora / "libri-chapters"
    shutil.copytree(libri / "train", train, copy_function=shutil.copyfile)
    train.chmod(0o755)
    crowd = [(path, speed) for speed in SPEEDS for path in clips(corpora / "libri-crowd/train")]
    for number, (path, speed) in enumerate(crowd[: count - len(readers(libri))]):
        (train / f"other{number}").mkdir()
        samples = soxr.resample(read(path), RATE * speed, RATE)[: int(CROWD_SECONDS * RATE)]
        soundfile.write(train / f"other{number}/0.wav", samples, RATE)
    qemspeech.train(train.parent, model=scratch / "thousand.npz", preset="neural")
    return scratch / "thousand.npz"


def among_many(corpora: Path, scratch: Path, large: Path) -> Table:
    """The test clips are those of libri-chapters."""
    libri, real, rows = corpora / "libri-chapters", scratch / "real/train", []
    real.mkdir(parents=True)
    for folder in *(libri / "train").iterdir(), *(corpora / "libri-crowd/train").iterdir():
        (real / folder.name).symlink_to(folder)
    few = qemspeech.train(real.parent, model=scratch / "real.npz", preset="neural").model
    for kind, model in ("real", few), ("mostly made up", qemspeech.load_model(large)):
        _, enrolled, right, named = answers(model, libri, scratch)
        shares = right[enrolled], (right & named)[enrolled], named[~enrolled]
        rows.append([f"{len(model.names):,}, {kind}", *(percent(each.mean()) for each in shares)])
    return Table(["enrolled", "best name right", "named right", "strangers named"], rows)


def enrolling(libri: Path, scratch: Path, large: Path, rounds: int) -> Table:
    *five, sixth = readers(libri)[:6]
    robust, neural = (model_of(libri, five, scratch, preset=preset) for preset in ("robust", "neural"))
    newcomer = shutil.copytree(libri / "train" / sixth, scratch / "newcomer", copy_function=shutil.copyfile)

    def enrol(model: Path) -> None:
        command(scratch, "enroll", "newcomer", newcomer, "--model", shutil.copy(model, scratch / "copy.npz"))

    contenders = {
        "robust, five enrolled": partial(enrol, robust),
        "neural, five enrolled": partial(enrol, neural),
        f"neural, {len(qemspeech.load_model(large).names):,} enrolled": partial(enrol, large),
    }
    rows = [[name, duration(seconds)] for name, seconds in medians(contenders, rounds).items()]
    return Table(["enroll one more, as a whole command", "time"], rows)


def batch(libri: Path, model: Path, rounds: int) -> Table:
    """The bare side gets its filter banks ready-made, and uses as many cores."""
    paths, encoder, loaded = clips(libri / "test"), Encoder.find(), qemspeech.load_model(model)
    banks = [encoder.features(read(path).astype(np.float32)) for path in paths]
    encoder.embed(banks[0])

    def bare() -> None:
        with ThreadPoolExecutor(job_count(None)) as pool:
            list(pool.map(encoder.embed, banks))

    seconds = medians({"the encoder alone": bare, "identify": lambda: qemspeech.identify(paths, model=loaded)}, rounds)
    rows = [[name, duration(each), f"{each / seconds['the encoder alone']:.2f}"] for name, each in seconds.items()]
    return Table([f"{len(paths)} clips", "time", "ratio"], rows)


def write_hour(corpora: Path, scratch: Path) -> None:
    talks = [read(path) for path in sorted(corpora.glob("conversations/*.flac"))]
    soundfile.write(scratch / "hour.wav", np.resize(np.concatenate(talks), 3600 * RATE), RATE)


def hour(libri: Path, scratch: Path) -> Table:
    rows = []
    model = model_of(libri, readers(libri)[:5], scratch, preset="neural")
    for words in ["identify"], ["identify", "--timeline"], ["enroll", "someone"]:
        seconds, megabytes = command(scratch, *words, "hour.wav", "--model", model)
        rows.append([" ".join(words).removesuffix(" someone"), duration(seconds), f"{megabytes:.0f} MB"])
    return Table(["an hour of conversation, neural", "time", "peak memory"], rows)


@click.command()
@click.argument("parts", nargs=-1, type=click.Choice(PARTS))
@click.option(
    "--corpora", envvar="QEMSPEECH_CORPORA", required=True, type=click.Path(resolve_path=True, path_type=Path)
)
@click.option("--rounds", default=3)
@click.option("--speakers", default=1000)
@click.option("--cache", help="A folder in which to keep features between runs.")
def main(parts: tuple[str, ...], corpora: Path, rounds: int, speakers: int, cache: str | None) -> None:
    warnings.simplefilter("ignore")
    print(machine(), end="\n\n")
    with tempfile.TemporaryDirectory() as folder, patch.dict("os.environ", QEMSPEECH_CACHE=cache or f"{folder}/cache"):
        scratch, libri, wanted = Path(folder), corpora / "libri-chapters", set(parts or PARTS)
        if wanted & {"thousand", "enrolling"}:
            large = thousand(corpora, scratch, speakers)
        if "thousand" in wanted:
            print(among_many(corpora, scratch, large).markdown(), flush=True)
        if "enrolling" in wanted:
            print(enrolling(libri, scratch, large, rounds).markdown(), flush=True)
        if "batch" in wanted:
            print(
                batch(libri, model_of(libri, readers(libri), scratch, preset="neural"), rounds).markdown(), flush=True
            )
        if "hour" in wanted:
            write_hour(corpora, scratch)
            print(hour(libri, scratch).markdown())


if __name__ == "__main__":
    main()
