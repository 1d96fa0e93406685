import gc
import os
import shutil
import signal
import socket
import sys
import warnings
from dataclasses import replace
from pathlib import Path

import pytest
from click.testing import CliRunner
from hypothesis import HealthCheck, settings
from threadpoolctl import threadpool_limits

import qemspeech
from qemspeech.cli import cli
from qemspeech.corpus.synthetic import write_corpus
from qemspeech.speakers.presets.robust import parameters, preset, vtlp
from qemspeech.speakers.presets.robust.extractor import SupervectorExtractor
from tests.tiny_models import write_encoder

settings.register_profile(
    "quick", max_examples=60, derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")
os.environ.setdefault("NUMBA_OPT", "0")  # librosa compiles on import, and none of that code is used

FULL_SIZE = preset.PRESET.fit_options, parameters.VTLP, parameters.SCORING
SMALL = (
    replace(FULL_SIZE[0], components=24),
    replace(FULL_SIZE[1], fewest_voices=0, warps_of_few=((0.1, 0.22),) * 2),
    replace(FULL_SIZE[2], calibration=replace(FULL_SIZE[2].calibration, rounds=20)),
)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if {"corpora", "test_models", "browser"} & set(item.fixturenames):
            item.add_marker("slow")


def pytest_collection_finish():
    gc.collect()
    gc.freeze()  # or every full collection would search all the libraries and tests again


def size_robust_models(patch, fit, warps, scoring):
    patch.setattr(preset.PRESET, "fit_options", fit)
    patch.setattr(vtlp, "VTLP", warps)
    patch.setattr(SupervectorExtractor, "parameters", scoring)


@pytest.fixture
def retune(monkeypatch):
    """Changes the robust preset's parameters for one test: `retune(stage={name: value})`, or `retune(name=value)`."""

    def change(**changes):
        now = SupervectorExtractor.parameters
        new = {name: replace(getattr(now, name), **to) if isinstance(to, dict) else to for name, to in changes.items()}
        monkeypatch.setattr(SupervectorExtractor, "parameters", replace(now, **new))

    return change


@pytest.fixture(scope="session", autouse=True)
def isolated(tmp_path_factory):
    """Keeps tests away from the user's caches and the hub, and from each other's cores. Robust models are small."""
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a run started in the background ignores Ctrl-C
    with pytest.MonkeyPatch.context() as patch, threadpool_limits(1):
        size_robust_models(patch, *SMALL)
        patch.setenv("QEMSPEECH_CACHE", str(tmp_path_factory.mktemp("cache")))
        patch.setenv("NO_PROXY", "127.0.0.1")
        for name in "QEMSPEECH_MIRROR", "QEMSPEECH_ENCODER", "QEMSPEECH_VAD":
            patch.delenv(name, raising=False)
        patch.setenv("QEMSPEECH_SEGMENTER", "none")
        patch.setenv("HF_HOME", str(tmp_path_factory.mktemp("hub")))
        patch.setenv("HF_HUB_OFFLINE", "1")
        yield


@pytest.fixture(scope="module")
def full_size():
    """Robust models as users get them, which take ten times as long. Not for a module that uses `robust_model`."""
    with pytest.MonkeyPatch.context() as patch:
        size_robust_models(patch, *FULL_SIZE)
        yield


@pytest.fixture(scope="session")
def corpora():
    if not os.environ.get("QEMSPEECH_CORPORA"):
        pytest.skip("needs real speech: set QEMSPEECH_CORPORA (see docs/internals/corpora.md)")
    return Path(os.environ["QEMSPEECH_CORPORA"]).resolve()


@pytest.fixture(scope="session")
def test_models():
    """A folder with campplus.onnx, silero_vad.onnx and segmentation.onnx."""
    if not os.environ.get("QEMSPEECH_TEST_MODELS"):
        pytest.skip("needs the real models: set QEMSPEECH_TEST_MODELS (see docs/reference/pretrained.md)")
    return Path(os.environ["QEMSPEECH_TEST_MODELS"]).resolve()


@pytest.fixture(scope="session")
def tiny_encoder(tmp_path_factory):
    return write_encoder(tmp_path_factory.mktemp("encoder") / "tiny.onnx")


@pytest.fixture(scope="session")
def voices(tmp_path_factory):
    """Six enrolled synthetic speakers, easy to tell apart, and two strangers."""
    root = tmp_path_factory.mktemp("voices")
    write_corpus(root, speakers=8, test_clips=3, seconds=3, variety=4)
    (root / "strangers").mkdir()
    for name in "synthetic07", "synthetic08":
        shutil.rmtree(root / "train" / name)
        (root / "test" / name).rename(root / "strangers" / name)
    return root


@pytest.fixture
def own_voices(voices, tmp_path):
    """A copy that a test may change."""
    return shutil.copytree(voices, tmp_path / "voices")


@pytest.fixture(scope="session")
def paper_model(voices, tmp_path_factory):
    path = tmp_path_factory.mktemp("models") / "paper.npz"
    qemspeech.train(voices, model=path)
    return path


@pytest.fixture(scope="session")
def robust_model(voices, tmp_path_factory):
    path = tmp_path_factory.mktemp("models") / "robust.npz"
    qemspeech.train(voices, model=path, preset="robust")
    return path


@pytest.fixture(scope="session")
def crowd(tmp_path_factory):
    """Eight more synthetic speakers."""
    root = tmp_path_factory.mktemp("crowd")
    write_corpus(root, speakers=8, test_clips=1, seconds=2.5, variety=4, seed=1)
    return root


@pytest.fixture(scope="session")
def background_model(crowd, tmp_path_factory):
    """The crowd as unnamed voices, and no one enrolled."""
    path = tmp_path_factory.mktemp("models") / "background.npz"
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        qemspeech.add_background(crowd, model=path)
    return path


@pytest.fixture
def run(tmp_path, monkeypatch):
    """The command line, in this process and in an empty folder. A traceback fails the test."""
    monkeypatch.chdir(tmp_path)
    return lambda *words, **options: CliRunner().invoke(cli, list(map(str, words)), catch_exceptions=False, **options)


@pytest.fixture(scope="session")
def command():
    """The arguments that start the command line as a process of its own."""
    return lambda *words: [sys.executable, "-m", "qemspeech", *map(str, words)]


@pytest.fixture
def closed_port():
    """A loopback port that is ours, and refuses connections."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield held.getsockname()[1]
