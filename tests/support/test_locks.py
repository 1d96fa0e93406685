import errno
import os
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from unittest.mock import Mock

import pytest

from qemspeech.errors import QemSpeechError
from qemspeech.support.files import locked, write_text
from tests.systems import as_root, posix_only

GROUP, ANN, BOB = 5678, 1234, 1235
HOLDER = """
import sys
from qemspeech.support.files import locked
with locked(sys.argv[1]):
    print("held", flush=True)
    sys.stdin.read()
"""
# Everything is imported first, since the user may not be allowed to read Python's own files.
AS_USER = """
import os, sys
from qemspeech.errors import QemSpeechError
from qemspeech.support.files import locked, require_replaceable
user, group, path, own = int(sys.argv[1]), int(sys.argv[2]), sys.argv[3], sys.argv[4]
with locked(own):
    pass
os.setgroups([group]), os.setgid(user), os.setuid(user), os.umask(0o077)
try:
    with locked(path):
        require_replaceable(path)
        print("held", flush=True)
        sys.stdin.read()
except QemSpeechError as error:
    print(error)
"""


@pytest.fixture
def group_folder():
    with tempfile.TemporaryDirectory() as folder:  # others can't enter pytest's own
        os.chown(folder, 0, GROUP)
        Path(folder).chmod(0o770)
        yield Path(folder)


@pytest.fixture
def lock_as(group_folder, tmp_path):
    """Starts a process of some user that takes the lock, and holds it until its input ends."""
    started = []

    def start(user):
        words = [sys.executable, "-c", AS_USER, str(user), str(GROUP), group_folder / "m.npz", tmp_path / "own"]
        pipes = dict.fromkeys(["stdin", "stdout"], subprocess.PIPE)
        started.append(subprocess.Popen(words, **pipes, stderr=subprocess.STDOUT, text=True))
        return started[-1]

    yield start
    for process in started:
        with process:
            process.kill()


def test_processes_take_turns_and_a_killed_holder_frees_the_lock(tmp_path):
    words = [sys.executable, "-c", HOLDER, tmp_path / "m.npz"]
    options = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    with subprocess.Popen(words, **options) as first:
        assert first.stdout.readline() == "held\n"
        with subprocess.Popen(words, **options) as second:
            said = second.stdout.readline()
            first.kill()
            assert said.startswith("Waiting for the lock") and second.communicate()[0] == "held\n"


def test_threads_lose_no_change(tmp_path):
    write_text(path := tmp_path / "count", "0")

    def add_one(_):
        with locked(path):
            write_text(path, str(int(path.read_text()) + 1))

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(add_one, range(20)))
    assert path.read_text() == "20"


@as_root
@pytest.mark.parametrize("mode", [0o770, 0o2770, 0o777], ids=oct)
def test_the_users_of_a_shared_folder_take_turns(mode, group_folder, lock_as):
    group_folder.chmod(mode)
    first = lock_as(ANN)
    assert first.stdout.readline() == "held\n"
    second = lock_as(BOB)
    assert second.stdout.readline().startswith("Waiting for the lock")
    first.kill()
    assert second.communicate()[0] == "held\n"
    assert lock_as(ANN).communicate()[0] == "held\n"


@as_root
def test_a_private_lock_of_another_user_is_named_and_the_remedy_works(group_folder, lock_as):
    (lock := group_folder / ".m.npz.lock").touch(0o644)
    assert lock_as(BOB).communicate()[0].startswith(f"{lock}: this lock can't be written. Delete it")
    lock.unlink()
    assert lock_as(BOB).communicate()[0] == "held\n"


@posix_only
@pytest.mark.parametrize("code", [errno.ENOLCK, errno.EOPNOTSUPP, errno.EINVAL], ids=errno.errorcode.get)
def test_a_file_system_that_gives_no_lock_is_named_and_not_waited_for(code, tmp_path, monkeypatch):
    refusals = [OSError(code, os.strerror(code))] * 5
    monkeypatch.setattr("fcntl.flock", Mock(side_effect=[*refusals, AssertionError("it keeps trying")]))
    with pytest.raises(QemSpeechError, match=r"m\.npz: its file system gives no lock.*local disk") as caught:
        locked(tmp_path / "m.npz").__enter__()
    assert os.strerror(code) in str(caught.value) and "space" not in str(caught.value)


@posix_only
@pytest.mark.filterwarnings("ignore:flock not supported")
def test_a_file_system_without_flock_is_locked_by_a_marker(tmp_path, monkeypatch):
    monkeypatch.setattr("fcntl.flock", Mock(side_effect=OSError(errno.ENOSYS, "not implemented")))
    for _ in range(2):
        with locked(tmp_path / "m.npz"):
            assert (tmp_path / ".m.npz.lock").exists()
        assert not (tmp_path / ".m.npz.lock").exists()


@pytest.mark.parametrize(
    ("code", "remedy"),
    [(errno.ENOSPC, ", or free some space."), (errno.EACCES, ", or change its permissions."), (errno.EROFS, ".")],
)
def test_the_remedy_for_a_failed_write_fits_its_cause(code, remedy, tmp_path, monkeypatch):
    monkeypatch.setattr(os, "fsync", Mock(side_effect=OSError(code, os.strerror(code))))
    with pytest.raises(QemSpeechError) as caught:
        write_text(tmp_path / "a", "text")
    assert str(caught.value).endswith(f"({os.strerror(code)}). Choose another path{remedy}")
