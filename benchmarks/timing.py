"""Timing things side by side."""

import os
import platform
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from threadpoolctl import threadpool_info

# Linux hands a child its parent's peak memory, so a small process stands in between.
MEASURE = (
    "import resource, subprocess, sys, time; start = time.perf_counter(); "
    "subprocess.run(sys.argv[1:], check=True, capture_output=True); "
    "print(time.perf_counter() - start, "
    "resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * (1 if sys.platform == 'darwin' else 1024))"
)


class Usage(NamedTuple):
    seconds: float
    megabytes: float


def usage_of(command: Sequence[object], **options: Any) -> Usage:
    """How long a command takes, and the peak memory of its largest process."""
    call = [sys.executable, "-c", MEASURE, *map(str, command)]
    seconds, peak = subprocess.run(call, check=True, stdout=subprocess.PIPE, **options).stdout.split()
    return Usage(float(seconds), int(peak) / 1e6)


def medians(contenders: Mapping[str, Callable[[], object]], rounds: int) -> dict[str, float]:
    """Median seconds of each."""
    return {name: statistics.median(values) for name, values in by_round(contenders, rounds).items()}


def by_round(contenders: Mapping[str, Callable[[], object]], rounds: int) -> dict[str, list[float]]:
    """The seconds of each in every round. They take turns, so a change in the machine's speed touches all alike."""
    seconds: dict[str, list[float]] = {name: [] for name in contenders}
    for _ in range(rounds):
        for name, action in contenders.items():
            start = time.perf_counter()
            action()
            seconds[name].append(time.perf_counter() - start)
    return seconds


def duration(seconds: float) -> str:
    return f"{seconds:.2f} s" if seconds >= 1 else f"{1000 * seconds:.3g} ms"


def machine() -> str:
    import numpy
    import sklearn

    cpuinfo = Path("/proc/cpuinfo")
    lines = cpuinfo.read_text().splitlines() if cpuinfo.exists() else []
    processor = next((line.partition(": ")[2] for line in lines if "model name" in line), platform.processor())
    kernels = {pool.get("architecture", "?") for pool in threadpool_info() if pool["user_api"] == "blas"}
    return (
        f"{processor}, {os.cpu_count()} cores, BLAS kernels {'/'.join(sorted(kernels))}, "
        f"Python {platform.python_version()}, NumPy {numpy.__version__}, scikit-learn {sklearn.__version__}"
    )
