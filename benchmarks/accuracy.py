"""Every accuracy table of the manual. Name some, as in `python -m benchmarks.accuracy alone`, to run only those."""

import tempfile
import warnings
from functools import partial
from pathlib import Path
from statistics import fmean
from unittest.mock import patch

import click
import numpy as np
import soundfile

import qemspeech
from benchmarks.conversations import conversations
from benchmarks.diarization import (
    diarization,
    diarization_count,
    diarization_doubt,
    diarization_noise,
    diarization_stability,
)
from benchmarks.listening import listening
from benchmarks.naming import calibration, naming, neural_few
from benchmarks.owners import owners
from benchmarks.protocols import lay_out_other_day
from benchmarks.recognition import alone, mistakes, model_of, pairs, readers
from qemspeech.corpus.folders import open_corpus
from qemspeech.speakers.store.model import SpeakerModel
from qemspeech.support.tables import Table, percent
from tests.recordings import LOSSLESS, LOSSY, NARROWBAND, NOISY, PADDED

PRESETS = ("paper", "robust")
RATES = {
    "accuracy": "accuracy",
    "eer": "equal error rate",
    "strangers_accepted": "strangers accepted",
    "enrolled_rejected": "enrolled rejected",
}
GROUP_SIZES, GROUP_DRAWS = (2, 3, 5, 8), 8


def _mean_rates(summaries: list[dict]) -> list[str]:
    return [percent(None if summaries[0][rate] is None else fmean(each[rate] for each in summaries)) for rate in RATES]


def _train(folder: Path, scratch: Path, preset: str, seed: int = 0) -> SpeakerModel:
    return qemspeech.train(folder, model=scratch / "model.npz", preset=preset, seed=seed).model


def protocols(corpora: Path, scratch: Path, seeds: int) -> Table:
    libri = corpora / "libri-chapters"
    lay_out_other_day(corpora / "voxforge", scratch / "other-day")
    folders = {
        "paper": (scratch / "data", scratch / "data"),
        "other-day": (scratch / "data", scratch / "other-day"),
        "libri-chapters": (libri, libri),
    }
    rows = []
    for preset in PRESETS:
        for name, (training, testing) in folders.items():
            models = (_train(training, scratch, preset, seed) for seed in range(seeds))
            summaries = [qemspeech.evaluate(testing, model=model, results_dir=None) for model in models]
            correct = [each["correct"] for each in summaries]
            rows.append(
                [preset, name, f"{min(correct)} to {max(correct)} of {summaries[0]['total']}", *_mean_rates(summaries)]
            )
    return Table(["preset", "protocol", "correct", *RATES.values()], rows)


def few(corpora: Path, scratch: Path, seeds: int) -> Table:
    """Readers who aren't drawn count as strangers."""
    libri, rng, rows = corpora / "libri-chapters", np.random.default_rng(0), []
    for size in GROUP_SIZES:
        groups = [rng.choice(readers(libri), size, replace=False) for _ in range(GROUP_DRAWS)]
        summaries = [
            qemspeech.evaluate(libri, model=model_of(libri, each, scratch), results_dir=None) for each in groups
        ]
        worst = max(each["strangers_accepted"] for each in summaries)
        rows.append([str(size), *_mean_rates(summaries), percent(worst)])
    return Table(["speakers enrolled", *RATES.values(), "strangers accepted, at worst"], rows)


def forms(corpora: Path, scratch: Path, seeds: int) -> Table:
    """How often a form gives the best name of the clean clip."""
    clips = [item.path for item in open_corpus(scratch / "data").test[::3]]
    models = [_train(scratch / "data", scratch, preset) for preset in PRESETS]
    clean = [qemspeech.identify(clips, model=model) for model in models]
    copies, rows = [scratch / f"copy{at}" for at in range(len(clips))], []
    for name, write in (LOSSLESS | LOSSY | PADDED | NARROWBAND | NOISY).items():
        for copy, clip in zip(copies, clips, strict=True):
            write(copy, soundfile.read(clip)[0])
        same = [
            sum(
                found.best == expected.best
                for found, expected in zip(qemspeech.identify(copies, model=model), answers, strict=True)
            )
            for model, answers in zip(models, clean, strict=True)
        ]
        if min(same) < len(clips):
            rows.append([name.rpartition(".")[0], *map(str, same)])
    rows.append(["every other form", *[str(len(clips))] * len(PRESETS)])
    return Table([f"same name, of {len(clips)} clips", *PRESETS], rows)


TABLES = {
    table.__name__: table
    for table in (naming, protocols, neural_few, few, alone, owners, mistakes, conversations, pairs, forms, listening)
}
TABLES["calibration"] = calibration
TABLES |= {f"neural_{table.__name__}": partial(table, preset="neural") for table in (mistakes, conversations)}
TABLES |= {
    table.__name__: table
    for table in (diarization, diarization_count, diarization_doubt, diarization_stability, diarization_noise)
}


@click.command()
@click.argument("tables", nargs=-1, type=click.Choice(list(TABLES)))
@click.option(
    "--corpora",
    envvar="QEMSPEECH_CORPORA",
    required=True,
    type=click.Path(exists=True, resolve_path=True, path_type=Path),
)
@click.option("--seeds", default=3)
@click.option("--cache", help="A folder in which to keep features between runs.")
def main(tables: tuple[str, ...], corpora: Path, seeds: int, cache: str | None) -> None:
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as folder, patch.dict("os.environ", QEMSPEECH_CACHE=cache or f"{folder}/cache"):
        qemspeech.download(Path(folder) / "data", mirror=corpora / "voxforge")
        for name in tables or TABLES:
            print(f"{name}\n\n{TABLES[name](corpora, Path(folder), seeds).markdown()}", flush=True)


if __name__ == "__main__":
    main()
