"""How time and memory grow: with rows, with speakers, and with the length of a recording."""

import subprocess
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
from benchmarks.timing import duration, machine, medians
from qemspeech.audio.clips import load_clip
from qemspeech.corpus.synthetic import write_corpus
from qemspeech.mixture.options import CLASSICAL
from qemspeech.tables import Table

ROWS, D, K, STEPS = (10**6, 10**7), 40, 16, 5
SPEAKERS = (38, 380)
# Linux hands a child its parent's peak memory, so a small process stands in between.
MEASURE = (
    "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True, capture_output=True); "
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * (1 if sys.platform == 'darwin' else 1024))"
)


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


def _rows(scratch: Path, rounds: int) -> list[list[str]]:
    rng = np.random.default_rng(0)
    centres, x = rng.normal(size=(K, D)), np.memmap(scratch / "rows", np.float32, "w+", shape=(ROWS[-1], D))
    for block in np.array_split(x, 100):
        block[:] = centres[rng.integers(K, size=len(block))] + rng.standard_normal(block.shape, np.float32)
    x.flush()
    model = qemspeech.QEMGaussianMixture(K, covariance_type="diag", tol=0, max_iter=STEPS, random_state=0, **CLASSICAL)
    with threadpool_limits(1):
        fits = {f"{n:,} rows": partial(model.fit, x[:n]) for n in ROWS}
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
    speech = np.concatenate([soundfile.read(path)[0] for path in sorted(voices.glob("train/*01/*.wav"))]).repeat(3)
    with soundfile.SoundFile(hour, "w", 48000, 2, "PCM_16") as file:
        while file.frames < 3600 * 48000:
            file.write(np.column_stack([speech, speech]))
    for preset in "paper", "robust":
        model = scratch / f"{preset}.npz"
        qemspeech.train(voices, model=model, preset=preset)
        for words in ["identify"], ["enroll", "someone"]:
            call = [sys.executable, "-c", MEASURE, sys.executable, "-m", "qemspeech", *words, hour, "--model", model]
            peak = int(subprocess.run(call, check=True, capture_output=True).stdout)
            rows.append([f"{words[0]}, {preset} model", f"{peak / 1e6:.0f} MB"])
    return Table(["one hour of 48 kHz stereo", "peak memory of the process"], rows)


@click.command()
@click.option("--rounds", default=3)
def main(rounds: int) -> None:
    warnings.simplefilter("ignore")
    print(machine(), end="\n\n")
    with tempfile.TemporaryDirectory() as folder, patch.dict("os.environ", QEMSPEECH_CACHE=f"{folder}/cache"):
        rows = _rows(Path(folder), rounds) + _speakers(Path(folder), rounds)
        print(Table(["work", "time", "growth", "working memory"], rows).markdown())
        print(_one_hour(Path(folder)).markdown())


if __name__ == "__main__":
    main()
