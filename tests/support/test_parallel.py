import errno
import gc
import os
import signal
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pytest

from qemspeech.errors import QemSpeechError
from qemspeech.support import spool
from qemspeech.support.forks import MIN_SPOOLED_ITEMS, can_fork
from qemspeech.support.parallel import workers

pytestmark = pytest.mark.filterwarnings("ignore:.*use of fork:DeprecationWarning")


@pytest.fixture
def forking(monkeypatch):
    """Forks, even if other tests have left a thread idle. Afterwards no child or file may be left."""
    monkeypatch.setattr(threading, "active_count", lambda: 1)
    if not can_fork():
        pytest.skip("needs Linux")
    children, files = Path(f"/proc/self/task/{os.getpid()}/children"), Path("/proc/self/fd")

    def held():
        gc.collect()
        return len(list(files.iterdir())), children.exists() and children.read_text()

    before = held()
    yield
    assert held() == before


def in_a_child(action, folder):
    """A task that does `action` in a child, and in the parent waits until a child has begun."""
    parent, begun = os.getpid(), folder / "begun"

    def task(item):
        if os.getpid() != parent:
            begun.touch()
            return action(item)
        while not begun.exists():
            time.sleep(0.01)
        return item

    return task


@pytest.mark.parametrize("jobs", [2, 5])
def test_the_parent_and_its_forks_do_each_item_once_and_keep_the_order(forking, jobs, tmp_path):
    task = in_a_child(lambda item: item, tmp_path)

    def marked(item):
        (tmp_path / str(item)).touch(exist_ok=False)
        return task(item), os.getpid()

    with workers(jobs) as run:
        items, processes = zip(*run(marked, range(500)), strict=True)
    assert items == tuple(range(500)) and set(processes) != {os.getpid()} and len(set(processes)) <= jobs


@pytest.mark.parametrize("first_bad", range(6))
def test_the_first_error_comes_after_the_results_before_it(forking, first_bad):
    def task(item):
        time.sleep(0.002 * (8 - item))
        if item >= first_bad:
            raise ValueError(item)
        return item

    found = []
    with pytest.raises(ValueError, match=f"^{first_bad}$"), workers(3) as run:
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
def test_a_failing_fork_is_reported(forking, action, error, message, tmp_path):
    with pytest.raises(error, match=message), workers(2) as run:
        list(run(in_a_child(action, tmp_path), range(8)))


def test_an_error_in_a_fork_says_where_it_arose(forking, tmp_path):
    def divide_by_zero(item):
        return item / 0

    with pytest.raises(ZeroDivisionError) as caught, workers(2) as run:
        list(run(in_a_child(divide_by_zero, tmp_path), range(8)))
    assert "in divide_by_zero" in str(caught.value.__cause__)


def test_forks_stop_when_no_more_is_wanted(forking, tmp_path):
    def task(item):
        time.sleep(0.01)
        (tmp_path / str(item)).touch()
        return bytes(2**20)  # more than a pipe holds

    with workers(2) as run:
        assert len(next(run(task, range(2000)))) == 2**20
    assert len(list(tmp_path.iterdir())) < 1000


def test_the_work_is_done_even_if_no_process_can_be_started(forking, monkeypatch):
    def refuse():
        raise OSError(errno.EAGAIN, "no room")

    monkeypatch.setattr(os, "fork", refuse)
    with workers(4) as run:
        assert list(run(str, range(9))) == list("012345678")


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
        assert len(list(run(in_a_child(lambda _: gc.collect(), tmp_path), items()))) == 4
    gc.collect()
    assert gc.isenabled() and {path.name for path in tmp_path.iterdir()} == {"begun", str(os.getpid())}


def results_of_all_kinds(index):
    values = np.random.default_rng(index).normal(size=(50 + 7 * index, 20))
    return index, values, np.asfortranarray(values, np.float32), values[::2, ::3], values[:2].copy()


@pytest.mark.parametrize("capacity", [spool.CAPACITY, 2**20, 2**62], ids=["roomy", "overflowing", "refused"])
def test_forks_hand_back_what_one_process_computes(forking, capacity, monkeypatch, tmp_path):
    monkeypatch.setattr(spool, "CAPACITY", capacity)
    items, same = range(MIN_SPOOLED_ITEMS + 3), in_a_child(lambda item: item, tmp_path)
    with workers(2) as run:
        found = list(run(lambda item: results_of_all_kinds(same(item)), items))
    np.testing.assert_equal(found, list(map(results_of_all_kinds, items)))


@pytest.mark.skipif(not hasattr(os, "memfd_create"), reason="needs Linux")
def test_spooled_arrays_are_the_parents_own_and_leave_no_file_open():
    before = len(os.listdir("/proc/self/fd"))  # noqa: PTH208
    with spool.spooling(True) as shared:
        parcel = shared.pack(np.zeros(5000))
        first = shared.unpack(parcel)
        first[-1] = 1
        second = shared.unpack(shared.pack(np.full(5000, 2.0)))
    assert len(parcel.pickled) < 1000
    if not (child := os.fork()):
        second[:] = 3
        os._exit(0)
    os.waitpid(child, 0)
    assert first.sum() == 1 and (second == 2).all()
    del first, second, shared
    assert len(os.listdir("/proc/self/fd")) <= before  # noqa: PTH208
