"""Whole commands on a robust model of a few speakers, and on one of a thousand."""

import os
import shutil
import sys
from pathlib import Path

from benchmarks.timing import Usage, duration, usage_of
from qemspeech.corpus.synthetic import write_corpus
from qemspeech.support.tables import Table

CHECKOUT = Path(__file__).parent.parent
FEW, SECONDS_A_CLIP = 6, 4.8  # five clips make 24 s


def _measured(voices: Path, newcomer: Path, rounds: int) -> tuple[dict[str, Usage], int]:
    """The median use of each command, and the size of the model. Training reads every file from a cold cache."""
    home = voices.with_name(f"{voices.name}-run")
    home.mkdir()
    environment = os.environ | {"PYTHONPATH": str(CHECKOUT), "QEMSPEECH_CACHE": str(home / "cache")}

    def run(*words: object) -> Usage:
        return usage_of([sys.executable, "-m", "qemspeech", *words], cwd=home, env=environment)

    def enrol() -> Usage:
        shutil.copy(home / "model.npz", home / "copy.npz")
        os.sync()  # or the command's own save would wait for the copy's
        return run("enroll", "newcomer", newcomer, "--model", "copy.npz")

    run("--help")  # compiles it
    results = {"train": run("train", "--preset", "robust", "--data-dir", voices, "--model", "model.npz")}
    results["enroll one more"] = sorted(enrol() for _ in range(rounds))[rounds // 2]
    identify = (run("identify", newcomer / "00.wav", "--model", "model.npz") for _ in range(rounds))
    results["identify one clip"] = sorted(identify)[rounds // 2]
    size = (home / "model.npz").stat().st_size
    shutil.rmtree(home)
    return results, size


def crowd_table(scratch: Path, speakers: int, rounds: int) -> Table:
    rows = []
    write_corpus(scratch / "new", speakers=1, test_clips=0, seconds=SECONDS_A_CLIP, variety=4, seed=1)
    for count in FEW, speakers:
        voices, newcomer = scratch / f"voices{count}", scratch / "new/train/synthetic01"
        write_corpus(voices, speakers=count, test_clips=0, seconds=SECONDS_A_CLIP, variety=4)
        usages, size = _measured(voices, newcomer, rounds)
        for work, usage in usages.items():
            file = f"{size / 1e6:.0f} MB" if work == "train" else ""
            rows.append([f"{count:,}", work, duration(usage.seconds), f"{usage.megabytes:.0f} MB", file])
        shutil.rmtree(voices)
    return Table(["speakers", "work", "time", "peak memory", "model file"], rows)
