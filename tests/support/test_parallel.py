import errno
import gc
import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits
from tqdm import tqdm

from qemspeech.audio.decoding.decode import read_recording
from qemspeech.audio.features.fbank import filter_banks
from qemspeech.audio.features.mfcc import paper_features
from qemspeech.audio.features.pitch import track_pitch
from qemspeech.audio.features.spectrum import band_energies
from qemspeech.errors import QemSpeechError
from qemspeech.mixture.steps import softmax_in_place
from qemspeech.support import pools
from qemspeech.support.parallel import workers
from qemspeech.support.progress import progress
from qemspeech.support.stopping import stop_if_asked

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:.*use of fork:DeprecationWarning")]


@pytest.fixture
def forking(monkeypatch):
    """Forks, even if other tests have left a thread idle. Afterwards no child or file may be left."""
    monkeypatch.setattr(threading, "active_count", lambda: 1)
    monkeypatch.delitem(sys.modules, "ctranslate2", raising=False)
    monkeypatch.setattr(pools, "GRACE_SECONDS", 60)
    if sys.platform != "linux":
        pytest.skip("needs Linux")
    children, files = Path(f"/proc/self/task/{os.getpid()}/children"), Path("/proc/self/fd")

    def held():
        gc.collect()
        return len(list(files.iterdir())), children.exists() and children.read_text()

    list(pools.in_forks(2, str, range(4)))  # multiprocessing may keep a helper of its own
    before = held()
    yield
    assert held() == before


@pytest.fixture(params=["forks", "threads"])
def pool(request):
    if request.param == "forks":
        request.getfixturevalue("forking")
    return request.param


@pytest.mark.parametrize("jobs", [2, 5])
def test_forks_do_each_item_once_and_keep_the_order(forking, jobs, tmp_path):
    def marked(item):
        (tmp_path / str(item)).touch(exist_ok=False)
        return item, os.getpid()

    with workers(jobs) as run:
        items, processes = zip(*run(marked, range(500)), strict=True)
    assert items == tuple(range(500)) and os.getpid() not in processes and len(set(processes)) <= jobs


@pytest.mark.parametrize("first_bad", range(6))
def test_the_first_error_comes_after_the_results_before_it(pool, first_bad):
    def task(item):
        time.sleep(0.002 * (8 - item))
        if item >= first_bad:
            raise ValueError(item)
        return item

    found = []
    with pytest.raises(ValueError, match=f"^{first_bad}$"), workers(3, pool=pool) as run:
        found.extend(run(task, range(7)))
    assert found == list(range(first_bad))


@pytest.mark.parametrize(
    ("action", "error", "message"),
    [
        (lambda _: signal.raise_signal(signal.SIGKILL), QemSpeechError, "worker was killed"),
        (lambda _: threading.Lock(), TypeError, "cannot pickle"),
        (sys.exit, SystemExit, None),
    ],
    ids=["killed", "unpicklable", "exits"],
)
def test_a_failing_fork_is_reported(forking, action, error, message):
    with pytest.raises(error, match=message), workers(2) as run:
        list(run(action, range(8)))


def test_an_error_in_a_fork_says_where_it_arose(forking):
    def divide_by_zero(item):
        return item / 0

    with pytest.raises(ZeroDivisionError) as caught, workers(2) as run:
        list(run(divide_by_zero, range(8)))
    assert "in divide_by_zero" in str(caught.value.__cause__)


def test_forks_stop_when_no_more_is_wanted(forking, tmp_path):
    def task(item):
        time.sleep(0.01)
        (tmp_path / str(item)).touch()
        return bytes(2**20)  # more than a pipe holds

    with workers(2) as run:
        assert len(next(run(task, range(2000)))) == 2**20
    assert len(list(tmp_path.iterdir())) < 1000


@pytest.mark.parametrize("room", [0, 1])
def test_the_work_is_done_even_if_too_few_processes_can_be_started(room, monkeypatch):
    forks = [getattr(os, "fork", None)] * room

    def fork():
        if not forks:
            raise OSError(errno.EAGAIN, "no room")
        return forks.pop()()

    monkeypatch.setattr(threading, "active_count", lambda: 1)
    monkeypatch.setattr(os, "fork", fork, raising=False)
    before = multiprocessing.active_children()
    with workers(4) as run:
        assert list(run(str, range(9))) == list("012345678")
    assert set(multiprocessing.active_children()) <= set(before)


def test_nothing_is_forked_beside_a_library_with_threads_of_its_own(forking, monkeypatch):
    monkeypatch.setitem(sys.modules, "ctranslate2", None)
    with workers(2) as run:
        assert set(run(lambda _: os.getpid(), range(8))) == {os.getpid()}


@pytest.mark.parametrize(
    "setting",
    ["", "multiprocessing.current_process().daemon = True", "sys.platform = 'darwin'"],
    ids=["here", "as a pool's worker", "with no forks"],
)
def test_a_script_needs_no_main_guard(setting, tmp_path):
    (script := tmp_path / "script.py").write_text(
        f"import multiprocessing, sys\nfrom qemspeech.support.parallel import workers\n{setting}\n"
        "with workers(2) as run:\n    print(sum(run(lambda item: item * item, range(10))))"
    )
    assert subprocess.check_output([sys.executable, script], text=True, timeout=60) == "285\n"


def test_a_forked_worker_leaves_its_parents_garbage_alone(forking, tmp_path):
    class Garbage:
        def __del__(self):
            (tmp_path / str(os.getpid())).touch()

    held = [Garbage()]
    held[0].cycle = held[0]

    def items():
        yield from range(4)
        held.clear()

    with workers(2) as run:
        assert len(list(run(lambda _: gc.collect(), items()))) == 4
    gc.collect()
    assert gc.isenabled() and {path.name for path in tmp_path.iterdir()} == {str(os.getpid())}


@pytest.mark.parametrize(
    "step",
    [
        lambda samples: read_recording((samples, 16_000)),
        paper_features,
        band_energies,
        track_pitch,
        filter_banks,
        lambda samples: softmax_in_place(samples.reshape(4, -1).copy()),
    ],
    ids=["decoding", "cepstra", "bands", "pitch", "encoding", "fitting and scoring"],
)
def test_an_interrupt_stops_each_long_step_in_the_middle(pool, step, tmp_path):
    samples, deadline = np.random.default_rng(0).normal(0, 0.1, 8000).astype(np.float32), time.monotonic() + 30

    def task(item):
        while item and time.monotonic() < deadline:
            step(samples)
            (tmp_path / "begun").touch()
        (tmp_path / f"ended {item}").touch()

    with pytest.raises(KeyboardInterrupt), workers(2, pool=pool) as run:
        results = run(task, range(6))
        next(results)
        while not (tmp_path / "begun").exists():
            time.sleep(0.01)
        raise KeyboardInterrupt
    for thread in threading.enumerate():
        if thread.name.startswith("ThreadPoolExecutor") and pool == "threads":
            thread.join(1)
    (tmp_path / "begun").unlink()
    time.sleep(0.05)
    assert [path.name for path in tmp_path.iterdir()] == ["ended 0"]


def test_stopping_reaches_a_workers_own_workers():
    begun, stopped, over = threading.Event(), threading.Event(), threading.Event()

    def inner(_):
        try:
            begun.set()
            while not over.wait(0.01):
                stop_if_asked()
        finally:
            stopped.set()

    def outer(item):
        with workers(2, pool="threads") as run:
            return list(run(inner, range(2 * item)))

    try:
        with workers(2, pool="threads") as run:
            results = run(outer, range(2))
            assert next(results) == [] and begun.wait(30)
        assert stopped.wait(30)
    finally:
        over.set()


def test_a_thread_that_waits_for_input_is_left_behind():
    begun, given = threading.Event(), threading.Event()
    ended = []

    def task(item):
        if item:
            begun.set()
            ended.append(given.wait(30))

    with workers(2, pool="threads") as run:
        results = run(task, range(2))
        assert next(results) is None and begun.wait(30)
    assert not ended
    given.set()


def test_only_the_caller_draws_a_bar_and_tqdms_settings_stay(pool, capfd, monkeypatch):
    def task(item):
        return sum(progress(range(item), item, "Inner", always=True))

    monkeypatch.setattr(tqdm, "monitor_interval", 7)
    with workers(2, pool=pool) as run:
        assert list(progress(run(task, range(5)), 5, "Outer", always=True)) == [0, 0, 1, 3, 6]
    log = capfd.readouterr().err
    assert "Outer" in log and "Inner" not in log and tqdm.monitor_interval == 7


def test_calls_that_overlap_keep_one_blas_thread_and_then_restore_the_callers():
    def counts():
        return {library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"}

    first, second = workers(1), workers(1)
    with threadpool_limits(2, user_api="blas"):
        if counts() != {2}:
            pytest.skip("needs a BLAS whose threads can be set")
        first.__enter__()
        with second:
            first.__exit__(None, None, None)
            assert counts() == {1}
        assert counts() == {2}
