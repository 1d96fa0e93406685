"""Commands as processes of their own, cut short by Ctrl-C, a closed pipe or a full disk."""

import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress

import pytest

pytestmark = [pytest.mark.slow, pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and limits")]

PATIENCE = 30  # seconds, for what would otherwise never end
START = "import pathlib, runpy, sys, time\n{}\nrunpy.run_module('qemspeech', run_name='__main__')"
ENDLESS_FILES = """
from qemspeech.audio.decoding.callbacks import Window
def read(file, size):
    pathlib.Path("begun").touch()
    while True:
        file.read_at(0, 1)
        time.sleep(0.01)
Window.read = read
"""
STALLED_IMPORT = """
class Finder:
    def find_spec(name, *_):
        if name == {!r}:
            try:
                pathlib.Path("begun").touch()
                time.sleep(600)
            except KeyboardInterrupt:
                {}
sys.meta_path.insert(0, Finder)
"""
STARTING_WORKERS = """
from qemspeech.support.parallel import workers
import qemspeech
def train(*_, **__):
    with workers(2, pool="processes") as run:
        results = run(time.sleep, [0, 600, 600])
        pathlib.Path("begun").touch()
        list(results)
qemspeech.train = train
"""


@contextmanager
def started(folder, setting, *words):
    """The command in a process group of its own, once it has reached the place that `setting` marks."""
    arguments = [sys.executable, "-c", START.format(setting), *map(str, words)]
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    with subprocess.Popen(arguments, cwd=folder, text=True, start_new_session=True, **pipes) as process:
        try:
            while not (folder / "begun").exists():
                assert process.poll() is None, process.stderr.read()
                time.sleep(0.01)
            yield process
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def after_ctrl_c(process):
    """What it says. The pipes close only once every worker has ended too."""
    os.killpg(process.pid, signal.SIGINT)
    return process.communicate(timeout=PATIENCE)[1].strip()


def test_ctrl_c_ends_training_in_the_middle_of_its_files(voices, tmp_path):
    with started(tmp_path, ENDLESS_FILES, "train", "--data-dir", voices, "--jobs", 2) as process:
        assert (after_ctrl_c(process), process.returncode) == ("Aborted!", 1)
    assert not [*tmp_path.rglob("*.tmp"), *tmp_path.rglob("*.npz")]


@pytest.mark.parametrize("jobs", [1, 2])
def test_ctrl_c_ends_identifying_in_the_middle_of_its_files(jobs, voices, paper_model, tmp_path):
    with started(tmp_path, ENDLESS_FILES, "identify", voices, "--model", paper_model, "--jobs", jobs) as process:
        assert (after_ctrl_c(process), process.returncode) == ("Aborted!", 1)


def test_ctrl_c_ends_a_worker_that_waits_for_input(voices, paper_model, tmp_path):
    setting = "import tempfile; tempfile.TemporaryFile = lambda: open('begun', 'w+b')"
    with started(tmp_path, setting, "identify", "-", voices, "--model", paper_model, "--jobs", 2) as process:
        os.killpg(process.pid, signal.SIGINT)
        assert (process.wait(PATIENCE), process.stderr.read().strip()) == (1, "Aborted!")


@pytest.mark.slow
@pytest.mark.parametrize("delay", [0, 0.2])
def test_ctrl_c_ends_spawned_workers_quietly_as_they_start(delay, tmp_path):
    with started(tmp_path, STARTING_WORKERS, "train") as process:
        time.sleep(delay)
        assert after_ctrl_c(process) == "Aborted!"


@pytest.mark.parametrize(
    ("module", "reaction"),
    [("click", "raise"), ("numpy", "raise"), ("numpy", "raise ImportError"), ("numpy", "time.sleep(600)")],
    ids=["first", "later", "disguised", "swallowed"],
)
def test_ctrl_c_during_an_import_shows_no_traceback(module, reaction, tmp_path):
    with started(tmp_path, STALLED_IMPORT.format(module, reaction), "train") as process:
        assert after_ctrl_c(process) in ("", "Aborted!") and process.returncode != 0


def test_workers_end_with_a_killed_parent(voices, tmp_path):
    with started(tmp_path, ENDLESS_FILES, "train", "--data-dir", voices, "--jobs", 2) as process:
        process.kill()
        assert process.communicate(timeout=PATIENCE) == ("", "")


@pytest.fixture
def closed_pipe():
    source, sink = os.pipe()
    os.close(source)
    yield sink
    os.close(sink)


@pytest.mark.parametrize("flag", ["--out", "--output", "--html", "--results-dir"])
def test_a_command_with_files_to_write_outlasts_closed_pipes(flag, closed_pipe, tmp_path):
    setting = f"""
import click
from qemspeech.cli import cli, shared
@cli.command()
@click.option({flag!r})
def talk(**_):
    shared.say("answer")
    shared.say("warning", err=True)
    print("x" * 100_000)
    pathlib.Path("written").touch()
"""
    words = [sys.executable, "-c", START.format(setting), "talk", flag, "written"]
    assert subprocess.run(words, cwd=tmp_path, stdout=closed_pipe, stderr=closed_pipe).returncode == 0
    assert (tmp_path / "written").exists()


def test_a_closed_output_doesnt_lose_the_page(command, corpora, test_models, closed_pipe, tmp_path):
    models = "--encoder", test_models / "campplus.onnx", "--vad", test_models / "silero_vad.onnx"
    words = command("diarize", min(corpora.glob("libri-chapters/test/260/*.flac")), *models, "--html", "page.html")
    assert subprocess.run(words, cwd=tmp_path, stdout=closed_pipe).returncode == 0
    assert "speaker-1" in (tmp_path / "page.html").read_text(encoding="utf-8")


def test_a_command_that_only_prints_stops_quietly(command, voices, paper_model, closed_pipe):
    words = command("identify", voices / "test", "--model", paper_model)
    result = subprocess.run(words, stdout=closed_pipe, stderr=subprocess.PIPE)
    assert (result.returncode, result.stderr) == (1, b"")


@pytest.mark.parametrize("size", [5000, 500_000])
def test_a_full_disk_is_named_with_the_temporary_copys_folder(size, paper_model, tmp_path):
    setting = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096))"
    words = [sys.executable, "-B", "-c", START.format(setting), "identify", "-", "--model", paper_model]
    result = subprocess.run(words, input=bytes(size), capture_output=True, env=os.environ | {"TMPDIR": str(tmp_path)})
    (line,) = result.stderr.decode().splitlines()
    assert f"temporary copy can't be written in {tmp_path} (File too large). Free some space" in line
