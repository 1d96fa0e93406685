"""Accuracy of both presets on the three protocols, with few speakers, and on other forms of a file."""

import tempfile
import warnings
from pathlib import Path
from statistics import fmean

import click
import numpy as np
import soundfile

import qemspeech
from benchmarks.protocols import lay_out_other_day
from qemspeech.corpus.folders import open_corpus
from qemspeech.speakers.model import SpeakerModel
from qemspeech.tables import Table, percent
from tests.recordings import LOSSLESS, LOSSY, NARROWBAND, NOISY, PADDED

PRESETS = ("paper", "robust")
RATES = {
    "accuracy": "accuracy",
    "eer": "equal error rate",
    "strangers_accepted": "strangers accepted",
    "enrolled_rejected": "enrolled rejected",
}
GROUP_SIZES, GROUP_DRAWS = (1, 2, 3, 5, 8), 8


def _mean_rates(summaries: list[dict]) -> list[str]:
    return [percent(None if summaries[0][rate] is None else fmean(each[rate] for each in summaries)) for rate in RATES]


def _train(folder: Path, scratch: Path, preset: str, seed: int = 0) -> SpeakerModel:
    return qemspeech.train(folder, model=scratch / "model.npz", preset=preset, seed=seed).model


def _protocols(scratch: Path, libri: Path, seeds: int) -> Table:
    protocols = {
        "paper": (scratch / "data", scratch / "data"),
        "other-day": (scratch / "data", scratch / "other-day"),
        "libri-chapters": (libri, libri),
    }
    rows = []
    for preset in PRESETS:
        for name, (training, testing) in protocols.items():
            models = (_train(training, scratch, preset, seed) for seed in range(seeds))
            summaries = [qemspeech.evaluate(testing, model=model, results_dir=None) for model in models]
            correct = [each["correct"] for each in summaries]
            rows.append(
                [preset, name, f"{min(correct)} to {max(correct)} of {summaries[0]['total']}", *_mean_rates(summaries)]
            )
    return Table(["preset", "protocol", "correct", *RATES.values()], rows)


def _few_speakers(scratch: Path, libri: Path) -> Table:
    """Readers who aren't drawn count as strangers."""
    rng, readers, rows = np.random.default_rng(0), sorted(path.name for path in (libri / "train").iterdir()), []
    for size in GROUP_SIZES:
        summaries = []
        for _ in range(GROUP_DRAWS):
            group = Path(tempfile.mkdtemp(dir=scratch)) / "train"
            group.mkdir()
            for name in rng.choice(readers, size, replace=False):
                (group / name).symlink_to(libri / "train" / name)
            summaries.append(qemspeech.evaluate(libri, model=_train(group.parent, scratch, "robust"), results_dir=None))
        rows.append([str(size), *_mean_rates(summaries)])
    return Table(["speakers enrolled", *RATES.values()], rows)


def _forms(scratch: Path) -> Table:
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


@click.command()
@click.option(
    "--corpora",
    envvar="QEMSPEECH_CORPORA",
    required=True,
    type=click.Path(exists=True, resolve_path=True, path_type=Path),
)
@click.option("--seeds", default=5)
def main(corpora: Path, seeds: int) -> None:
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as folder:
        scratch, libri = Path(folder), corpora / "libri-chapters"
        qemspeech.download(scratch / "data", mirror=corpora / "voxforge")
        lay_out_other_day(corpora / "voxforge", scratch / "other-day")
        print(_protocols(scratch, libri, seeds).markdown())
        print(_few_speakers(scratch, libri).markdown())
        print(_forms(scratch).markdown())


if __name__ == "__main__":
    main()
