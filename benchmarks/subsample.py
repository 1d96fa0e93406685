"""A subsampled step against an exact one, on a memory map of one million rows and of ten million."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.timing import duration, machine, medians
from qemspeech.mixture.em import run_em
from qemspeech.mixture.starts import drawn_starts
from qemspeech.speakers.fitting import problem_of
from qemspeech.speakers.store.settings import Settings
from qemspeech.support.tables import Table

SIZES, D, K, DRAWN = (10**6, 10**7), 40, 16, 16_000
# `max_iter` is the number of steps in one timing.
METHODS = {
    f"{DRAWN:,} drawn rows": {"noise": "subsample", "rows": DRAWN, "max_iter": 40},
    "all rows": {"max_iter": 4},
}


def subsample_table(rounds: int = 3, x: np.ndarray | None = None) -> Table:
    """The time of one step with its stopping test. `x` has ten million rows; by default a 1.6 GB file is written.

    The passes that a fit makes once, to check the data and draw a start, are left out.
    """
    if x is None:
        with tempfile.TemporaryDirectory() as folder:
            return subsample_table(rounds, mapped_rows(Path(folder) / "rows"))
    rng, lines = np.random.default_rng(0), []
    with threadpool_limits(1):
        for name, options in METHODS.items():
            settings = Settings.make(classical=True, components=K, tol=0, **options)
            problems = {f"{n:,}": problem_of(x[:n], settings) for n in SIZES}
            start = next(drawn_starts(next(iter(problems.values())), rng))
            seconds = medians({n: partial(run_em, problem, start, rng) for n, problem in problems.items()}, rounds)
            small, large = (value / options["max_iter"] for value in seconds.values())
            lines.append([name, duration(small), duration(large), f"{large / small:.1f}×"])
    return Table(["a step and its stopping test, on", *(f"n = {n:,}" for n in SIZES), "growth"], lines)


def mapped_rows(path: Path) -> np.ndarray:
    rng = np.random.default_rng(0)
    centres, x = rng.normal(size=(K, D)), np.memmap(path, np.float32, "w+", shape=(SIZES[-1], D))
    for block in np.array_split(x, 100):
        block[:] = centres[rng.integers(K, size=len(block))] + rng.standard_normal(block.shape, np.float32)
    x.flush()
    return x


if __name__ == "__main__":
    print(machine(), subsample_table().markdown(), sep="\n\n")
