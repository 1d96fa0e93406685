"""qemspeech beside the baseline, on the same work in one run, as ratios of medians."""

import compileall
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click
import numpy as np

import qemspeech
from benchmarks import baseline
from benchmarks.iteration import covariance_table, seconds_per_iteration
from benchmarks.timing import by_round, duration, machine, medians
from qemspeech.audio.features.clips import load_clip
from qemspeech.corpus.folders import Corpus, open_corpus
from qemspeech.speakers.enrolment.building import build
from qemspeech.speakers.store.model import Draft
from qemspeech.speakers.store.settings import Settings
from qemspeech.support.parallel import Mapper, workers
from qemspeech.support.tables import Table

COMMAND = str(Path(sys.executable).with_name("qemspeech"))
Rounds = dict[str, list[float]]


def _row(work: str, seconds: Rounds, check: str = "") -> list[str]:
    ours, theirs = np.median(seconds["ours"]), np.median(seconds["baseline"])
    ratios = np.divide(seconds["baseline"], seconds["ours"])
    spread = f"{ratios.min():.1f} to {ratios.max():.1f}"
    return [work, duration(theirs), duration(ours), f"{theirs / ours:.1f}×", spread, check]


def _run(*arguments: object, **options: object) -> str:
    return subprocess.run(list(map(str, arguments)), check=True, capture_output=True, text=True, **options).stdout


def _race(ours: Callable[[Mapper], Any], theirs: Callable[[], Any], rounds: int) -> tuple[Rounds, Any, Any]:
    """The times, and what each side last returned. Starting our workers is on our clock."""
    results = {}

    def with_workers() -> None:
        with workers() as run:
            results["ours"] = ours(run)

    seconds = by_round({"ours": with_workers, "baseline": lambda: results.update(baseline=theirs())}, rounds)
    return seconds, results["ours"], results["baseline"]


def _stages(corpus: Corpus, rounds: int) -> list[list[str]]:
    items, split = corpus.train + corpus.test, len(corpus.train)
    seconds, clips, matrices = _race(
        lambda run: list(run(lambda item: load_clip(item.path, "paper"), items)),
        lambda: [baseline.features(item.path) for item in items],
        rounds,
    )
    gap = max(np.abs(clip.features - matrix).max() for clip, matrix in zip(clips, matrices, strict=True))
    rows = [_row(f"features of {len(items)} clips", seconds, f"largest difference {gap:.0e}")]

    speech: dict[str, list] = {}
    for item, clip in zip(corpus.train, clips, strict=False):
        speech.setdefault(item.speaker, []).append((item.label, clip))
    labelled = [(item.speaker, matrix) for item, matrix in zip(corpus.train, matrices, strict=False)]
    settings = Settings.make(classical=True)
    seconds, model, models = _race(
        lambda run: build(Draft(settings=settings), speech, run), lambda: baseline.fit(labelled), rounds
    )
    ours = np.mean([fit.history[-2, 0] for fit in model.fits])
    theirs = np.mean([each.lower_bound_ for each in models.values()])
    rows.append(_row(f"fitting {len(speech)} speakers", seconds, f"log-likelihood {ours:.2f}, baseline {theirs:.2f}"))

    seconds, *labels = _race(
        lambda run: [model.names[scores.argmax()] for scores in run(model.scorer.scores, clips[split:])],
        lambda: [baseline.label(models, matrix) for matrix in matrices[split:]],
        rounds,
    )
    ours, theirs = (np.array(labels) == [item.speaker for item in corpus.test]).sum(axis=1)
    return [*rows, _row(f"scoring {len(corpus.test)} clips", seconds, f"{ours} correct, baseline {theirs}")]


def _whole(corpus: Corpus, scratch: Path, rounds: int) -> list[str]:
    parts = {"train": corpus.train, "test": corpus.test}
    split = json.dumps({name: [[item.speaker, str(item.path)] for item in items] for name, items in parts.items()})
    where, correct = ["--data-dir", corpus.root, "--model", scratch / "paper.npz"], {}

    def ours() -> None:
        cold = os.environ | {"QEMSPEECH_CACHE": tempfile.mkdtemp(dir=scratch)}
        _run(COMMAND, "train", "--classical", *where, env=cold)
        correct["ours"] = json.loads(_run(COMMAND, "evaluate", "--json", "--results-dir", scratch, *where, env=cold))[
            "correct"
        ]

    def theirs() -> None:
        correct["baseline"] = int(_run(sys.executable, baseline.__file__, input=split))

    seconds = by_round({"ours": ours, "baseline": theirs}, rounds)
    return _row(
        "train, then evaluate: whole processes, cold cache",
        seconds,
        "{ours} correct, baseline {baseline}".format(**correct),
    )


def _start_up(corpus: Corpus, scratch: Path, rounds: int) -> Table:
    _run(COMMAND, "train", "--preset", "robust", "--data-dir", corpus.root, "--model", scratch / "robust.npz")
    clip, bare = corpus.test[0].path, 'python -c "import numpy, click"'
    commands = {
        bare: lambda: _run(sys.executable, "-c", "import numpy, click"),
        "qemspeech --help": lambda: _run(COMMAND, "--help"),
        "identify one WAV, paper model": lambda: _run(COMMAND, "identify", clip, "--model", scratch / "paper.npz"),
        "identify one WAV, robust model": lambda: _run(COMMAND, "identify", clip, "--model", scratch / "robust.npz"),
    }
    seconds = medians(commands, rounds)
    rows = [[name, duration(value), f"{value / seconds[bare]:.1f}×"] for name, value in seconds.items()]
    return Table(["command", "time", "against the first"], rows)


@click.command()
@click.option("--data-dir", default="data", help="A corpus of 16 kHz, 16-bit WAV files.")
@click.option("--rounds", default=5)
def main(data_dir: str, rounds: int) -> None:
    corpus = open_corpus(data_dir)
    # The baseline's packages were compiled when they were installed; an editable install may not be.
    compileall.compile_dir(Path(qemspeech.__file__).parent, quiet=1)
    print(machine(), end="\n\n")
    rows = _stages(corpus, rounds)
    with tempfile.TemporaryDirectory() as scratch:
        rows.append(_whole(corpus, Path(scratch), rounds))
        start_up = _start_up(corpus, Path(scratch), 4 * rounds)
    frames = np.vstack([load_clip(item.path, "paper").features for item in corpus.train[:20]])[:3000]
    seconds = seconds_per_iteration(frames, 3 * rounds)
    iterations = [[name, duration(value), f"{seconds['scikit-learn'] / value:.1f}×"] for name, value in seconds.items()]
    print(Table(["work", "baseline", "ours", "speed-up", "in single rounds", "check"], rows).markdown())
    print(Table([f"one iteration, n = {len(frames)}, float32", "time", "speed-up"], iterations).markdown())
    print(covariance_table(3 * rounds).markdown())
    print(start_up.markdown())


if __name__ == "__main__":
    main()
