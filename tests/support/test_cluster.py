"""A real Dask scheduler with two worker processes, on loopback."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import dask.array
import numpy as np
import pytest
import soundfile
from distributed import Client, Scheduler, SpecCluster

import qemspeech
from qemspeech import QEMGaussianMixture
from qemspeech.corpus.synthetic import write_corpus
from qemspeech.errors import QemSpeechError, QemSpeechWarning
from tests.diarization.conftest import tiny  # noqa: F401
from tests.helpers import blobs, wait_for
from tests.meeting import write_meeting

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")]


@pytest.fixture
def cluster(tmp_path):
    """The workers start in a folder of their own, where the tests' relative paths lead nowhere."""
    (tmp_path / "elsewhere").mkdir()
    options = {"host": "127.0.0.1", "port": 0, "dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with SpecCluster(scheduler={"cls": Scheduler, "options": options}) as spec, Client(spec) as client:
        worker = [sys.executable, "-m", "distributed.cli.dask_worker", spec.scheduler_address, "--no-nanny"]
        worker += ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0", "--nthreads", "1"]
        processes = [
            subprocess.Popen([*worker, "--name", name], cwd=tmp_path / "elsewhere", stderr=subprocess.DEVNULL)
            for name in "ab"
        ]
        try:
            client.wait_for_workers(2, timeout=120)
            yield spec, processes[0]
        finally:
            for process in processes:
                process.kill()
                process.wait()


def with_a_worker_killed(cluster, action):
    spec, victim = cluster
    state = next(worker for worker in spec.scheduler.workers.values() if worker.name == "a")
    with ThreadPoolExecutor(1) as pool:
        future = pool.submit(action)
        wait_for(lambda: state.processing or future.done())
        victim.kill()
        assert not future.done()
        return future.result(timeout=240)


def test_training_survives_a_killed_worker_and_equals_a_local_run(cluster, own_voices, paper_model, monkeypatch):
    monkeypatch.chdir(own_voices.parent)
    address = cluster[0].scheduler_address
    with_a_worker_killed(cluster, lambda: qemspeech.train("voices", model="remote.npz", scheduler=address))
    with np.load("remote.npz") as remote, np.load(paper_model) as local:
        for name in local:
            np.testing.assert_array_equal(remote[name], local[name])


def test_every_command_gives_its_local_result(cluster, voices, robust_model, tmp_path, monkeypatch):
    address = cluster[0].scheduler_address
    robust = qemspeech.train(voices, model=tmp_path / "m.npz", preset="robust", scheduler=address)
    assert robust.model.threshold == qemspeech.load_model(robust_model).threshold
    monkeypatch.setattr("qemspeech.experiment.reproduce.rival.LADDER", (250,))
    write_corpus(few := tmp_path / "few", speakers=3, test_clips=2, seconds=1.5)
    grid = {"delta_mu": [1], "noise": ["l2"], "n_init": 1, "max_iter": 4}
    for command, options in (qemspeech.reproduce, {}), (qemspeech.sweep, grid):
        remote = command(few, results_dir=tmp_path / "remote", seeds=1, scheduler=address, **options)
        assert remote == command(few, results_dir=tmp_path / "local", seeds=1, jobs=1, **options)


@pytest.mark.parametrize("noise", ["truncated", "l2"])
def test_a_dask_array_fits_as_a_local_one_though_a_worker_dies(cluster, noise):
    x, _ = blobs(n=25_000)
    options = {"n_components": 3, "noise": noise, "max_iter": 4, "tol": 0, "random_state": 0}
    chunked = dask.array.from_array(x, chunks=(5000, 2))
    remote = with_a_worker_killed(cluster, lambda: QEMGaussianMixture(**options).fit(chunked))
    local = QEMGaussianMixture(**options).fit(x)
    np.testing.assert_allclose(remote.means_, local.means_, atol=1e-6)
    np.testing.assert_allclose(remote.covariances_, local.covariances_, atol=1e-6)
    np.testing.assert_allclose(remote.score_samples(chunked), local.score_samples(x), atol=1e-4)


def test_an_absent_scheduler_is_named(voices, tmp_path, monkeypatch, closed_port):
    monkeypatch.setattr("qemspeech.support.cluster.CONNECT_SECONDS", 0.2)
    with pytest.raises(QemSpeechError, match=f"{closed_port}: no Dask scheduler"):
        qemspeech.train(voices, model=tmp_path / "m.npz", scheduler=f"tcp://127.0.0.1:{closed_port}")


def test_recordings_go_to_the_workers(cluster, tiny, tmp_path, monkeypatch):  # noqa: F811
    monkeypatch.chdir(write_meeting(tmp_path / "a.wav").parent)
    soundfile.write("silent.wav", np.zeros(16_000), 16_000)
    (tmp_path / "bad.wav").write_bytes(b"RIFF")
    files, address = ["a.wav", "bad.wav", "silent.wav"], cluster[0].scheduler_address
    with pytest.warns(QemSpeechWarning, match="silent.wav"):
        far = list(qemspeech.diarize_each(files, out="far", scheduler=address, **tiny))
        near = list(qemspeech.diarize_each(files, out="near", **tiny))
    assert [(each.transcript, str(each.error)) for each in far] == [(each.transcript, str(each.error)) for each in near]
    assert far[0].transcript.turns and far[1].error
