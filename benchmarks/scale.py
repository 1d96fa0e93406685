"""How time and memory grow: with rows, with speakers, and with the length of a recording."""

import sys
import tempfile
import tracemalloc
import warnings
from functools import partial
from pathlib import Path
from unittest.mock import patch

import click
import numpy as np
import soundfile
from threadpoolctl import threadpool_limits

import qemspeech
from benchmarks.crowd import crowd_table
from benchmarks.subsample import SIZES, K, mapped_rows, subsample_table
from benchmarks.timing import duration, machine, medians, usage_of
from qemspeech.audio.features.clips import load_clip
from qemspeech.corpus.synthetic import write_corpus
from qemspeech.mixture.options import CLASSICAL
from qemspeech.support.tables import Table

STEPS = 5
SPEAKERS = (38, 380)


def _allocated(action) -> str:
    """The peak of NumPy's and Python's allocations, which leaves out a file's mapped pages."""
    tracemalloc.start()
    action()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return f"{peak / 1e6:.0f} MB"


def _growth(work: str, actions: dict, rounds: int, *, memory: bool = True) -> list[list[str]]:
    seconds = medians(actions, rounds)
    first = next(iter(seconds.values()))
    return [
        [f"{work}, {size}", duration(value), f"{value / first:.1f}×", _allocated(actions[size]) if memory else "–"]
        for size, value in seconds.items()
    ]


def _rows(x: np.ndarray, rounds: int) -> list[list[str]]:
    model = qemspeech.QEMGaussianMixture(K, covariance_type="diag", tol=0, max_iter=STEPS, random_state=0, **CLASSICAL)
    with threadpool_limits(1):
        fits = {f"{n:,} rows": partial(model.fit, x[:n]) for n in SIZES}
        return _growth(f"{STEPS} iterations on a memory map", fits, rounds)


def _speakers(scratch: Path, rounds: int) -> list[list[str]]:
    folders = {f"{count} speakers": scratch / str(count) for count in SPEAKERS}
    for count, folder in zip(SPEAKERS, folders.values(), strict=True):
        write_corpus(folder, speakers=count, test_clips=1, seconds=5)
    training = {
        name: partial(qemspeech.train, at, model=at / "model.npz", classical=True) for name, at in folders.items()
    }
    rows = _growth("train", training, rounds, memory=False)
    clips = [load_clip(path, "paper") for path in sorted(scratch.glob(f"{SPEAKERS[0]}/train/*/*.wav"))]

    def score(model) -> None:
        for clip in clips:
            model.scorer.scores(clip)

    scoring = {name: partial(score, qemspeech.load_model(at / "model.npz")) for name, at in folders.items()}
    with threadpool_limits(1):
        return rows + _growth(f"score {len(clips)} clips", scoring, rounds)


def _one_hour(scratch: Path) -> Table:
    voices, hour, rows = scratch / str(SPEAKERS[0]), scratch / "hour.wav", []
    speech = np.concatenate([soundfile.read(path)[0] for path in sorted(voices.glob("train/*0[1-4]/*.wav"))]).repeat(3)
    with soundfile.SoundFile(hour, "w", 48000, 2, "PCM_16") as file:
        while file.frames < 3600 * 48000:
            file.write(np.column_stack([speech, speech]))
    for preset in "paper", "robust":
        model = scratch / f"{preset}.npz"
        qemspeech.train(voices, model=model, preset=preset)
        for words in [["identify"], *[["identify", "--timeline"]] * (preset == "robust"), ["enroll", "someone"]]:
            seconds, megabytes = usage_of([sys.executable, "-m", "qemspeech", *words, hour, "--model", model])
            rows.append(
                [
                    f"{' '.join(words).removesuffix(' someone')}, {preset} model",
                    duration(seconds),
                    f"{megabytes:.0f} MB",
                ]
            )
    return Table(["one hour of 48 kHz stereo", "time", "peak memory of the process"], rows)


@click.command()
@click.option("--rounds", default=3)
@click.option("--speakers", default=1000, help="How many speakers the large robust model has.")
def main(rounds: int, speakers: int) -> None:
    warnings.simplefilter("ignore")
    print(machine(), end="\n\n")
    with tempfile.TemporaryDirectory() as folder, patch.dict("os.environ", QEMSPEECH_CACHE=f"{folder}/cache"):
        scratch, x = Path(folder), mapped_rows(Path(folder) / "rows")
        rows = _rows(x, rounds) + _speakers(scratch, rounds)
        print(Table(["work", "time", "growth", "working memory"], rows).markdown(), flush=True)
        print(subsample_table(rounds, x).markdown(), flush=True)
        print(_one_hour(scratch).markdown(), flush=True)
        print(crowd_table(scratch, speakers, rounds).markdown())


if __name__ == "__main__":
    main()
