"""A thousand speakers, and a few: this checkout beside the first release, as whole commands."""

import io
import os
import shutil
import subprocess
import sys
import tarfile
from pathlib import Path

from benchmarks.timing import Usage, duration, usage_of
from qemspeech.corpus.synthetic import write_corpus
from qemspeech.tables import Table

FIRST_RELEASE = "b924604"
CHECKOUT = Path(__file__).parent.parent
FEW, SECONDS_A_CLIP = 6, 4.8  # five clips make 24 s


def first_release(scratch: Path) -> Path:
    """A folder from which the first release can be imported, out of the clone's history."""
    call = ["git", "-C", CHECKOUT, "archive", FIRST_RELEASE, "qemspeech"]
    with tarfile.open(fileobj=io.BytesIO(subprocess.run(call, check=True, capture_output=True).stdout)) as archive:
        archive.extractall(scratch / "release", filter="data")
    return scratch / "release"


def _measured(source: Path, voices: Path, newcomer: Path, rounds: int) -> tuple[dict[str, Usage], int]:
    """The median use of each command, and the size of the model. Training reads every file from a cold cache."""
    home = voices.with_name(f"{voices.name}-{source.name}")
    home.mkdir()
    environment = os.environ | {"PYTHONPATH": str(source), "QEMSPEECH_CACHE": str(home / "cache")}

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


def against_first_release(scratch: Path, speakers: int, rounds: int) -> Table:
    release, rows = first_release(scratch), []
    write_corpus(scratch / "new", speakers=1, test_clips=0, seconds=SECONDS_A_CLIP, variety=4, seed=1)
    for count in FEW, speakers:
        voices, newcomer = scratch / f"voices{count}", scratch / "new/train/synthetic01"
        write_corpus(voices, speakers=count, test_clips=0, seconds=SECONDS_A_CLIP, variety=4)
        (old, old_size), (new, new_size) = (_measured(each, voices, newcomer, rounds) for each in (release, CHECKOUT))
        for work in old:
            times = [duration(old[work].seconds), duration(new[work].seconds)]
            memory = f"{old[work].megabytes:.0f} MB, {new[work].megabytes:.0f} MB"
            rows.append([f"{count:,}", work, *times, f"{old[work].seconds / new[work].seconds:.1f}×", memory])
        rows.append([f"{count:,}", "the file", f"{old_size / 1e6:.0f} MB", f"{new_size / 1e6:.0f} MB", "", ""])
        shutil.rmtree(voices)
    return Table(["speakers", "work", "release 0.1", "this one", "speed-up", "peak memory of each"], rows)
