import subprocess
import sys
import textwrap
from concurrent.futures import ThreadPoolExecutor
from unittest.mock import Mock

import numpy as np
import onnx
import pytest

from qemspeech.errors import ModelError
from qemspeech.pretrained import graph, runtime
from qemspeech.pretrained.encoder import Encoder
from qemspeech.support.arrays import unit
from tests.tiny_models import Graph, write_encoder

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")


def in_new_process(code, *arguments):
    start = "import os, sys, numpy as np\nfrom qemspeech.pretrained import detector, runtime, encoder as module\n"
    words = [sys.executable, "-c", start + textwrap.dedent(code), *map(str, arguments)]
    done = subprocess.run(words, capture_output=True, text=True, timeout=100)
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


def write_pooling(path, **attributes):
    """The last of the averages over 100 frames, as CAM++ takes them, plus one so that their size matters."""
    built = Graph()
    flags = {"ceil_mode": 1, "count_include_pad": 1, "pads": [0, 0]} | attributes
    pooled = built.AveragePool(built.Transpose("feats", perm=[0, 2, 1]), kernel_shape=[100], strides=[100], **flags)
    built.Add(built.Gather(pooled, -1, axis=2), 1.0, name="embs")
    return built.write(path, {"feats": ["B", "T", 80]}, {"embs": ["B", 80]})


@pytest.fixture
def old_runtime(monkeypatch):
    monkeypatch.setattr(runtime, "POOLING_MENDED", (99, 0))
    monkeypatch.setattr(runtime, "_sessions", {})


@linux_only
def test_imports_are_late_no_thread_is_left_and_a_fork_opens_its_own_session(tiny_encoder):
    code = """
        threads = os.listdir("/proc/self/task")
        encoder = module.Encoder.find(sys.argv[1])
        assert "onnxruntime" not in sys.modules
        vector, parents = encoder.embed(np.eye(80)), runtime.session(encoder.file)
        assert not {"huggingface_hub", "onnx"} & set(sys.modules)
        assert os.listdir("/proc/self/task") == threads
        with runtime._opening:  # as if another thread were opening one
            if not os.fork():
                print(np.array_equal(encoder.embed(np.eye(80)), vector), runtime.session(encoder.file) is parents)
                sys.exit()
        os.wait()
    """
    assert in_new_process(code, tiny_encoder) == ["True", "False"]


@pytest.mark.parametrize(("variable", "expected"), [("1", ["off", "open"]), ("0", ["open"])])
def test_usage_reports_are_off_before_a_session_opens_unless_wanted(tiny_encoder, monkeypatch, variable, expected):
    calls, fake = [], Mock(__version__="99.0")
    fake.disable_telemetry_events = lambda: calls.append("off")
    fake.InferenceSession = lambda *_, **__: calls.append("open")
    file = Encoder.find(tiny_encoder).file
    monkeypatch.setitem(sys.modules, "onnxruntime", fake)
    monkeypatch.setattr(runtime, "_sessions", {})
    monkeypatch.setenv("ORT_DISABLE_TELEMETRY", variable)
    runtime.session(file)
    assert calls == expected


def test_threads_share_one_session(tmp_path):
    encoder = Encoder.find(write_encoder(tmp_path / "e.onnx", seed=4))
    clips = np.random.default_rng(0).normal(size=(16, 50, 80))
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(lambda clip: (runtime.session(encoder.file), encoder.embed(clip)), clips))
    assert len({id(session) for session, _ in results}) == 1
    np.testing.assert_array_equal([vector for _, vector in results], [encoder.embed(clip) for clip in clips])


@linux_only
def test_memory_doesnt_grow_with_the_number_of_lengths(test_models):
    code = """
        encoder = module.Encoder.find(sys.argv[1])
        for lengths in [70, 70], range(10, 70):
            for frames in lengths:
                encoder.embed(np.ones((frames, 80)))
            print(int(open("/proc/self/statm").read().split()[1]) * os.sysconf("SC_PAGE_SIZE"))
    """
    before, after = map(int, in_new_process(code, test_models / "campplus.onnx"))
    assert after - before < 2e6


@pytest.mark.parametrize("pretend_old", [False, True])
@pytest.mark.parametrize("frames", [40, 130, 200])
def test_a_short_last_window_is_averaged_over_its_own_frames(tmp_path, request, frames, pretend_old):
    if pretend_old:
        request.getfixturevalue("old_runtime")
    encoder = Encoder.find(write_pooling(tmp_path / "e.onnx"))
    encoder = Encoder.matching(encoder.identity | {"recipe": encoder.identity["recipe"] | {"remove_mean": False}})
    features = np.random.default_rng(0).normal(np.arange(80) - 40, size=(frames, 80))
    expected = unit(features[(frames - 1) // 100 * 100 :].mean(axis=0) + 1)
    np.testing.assert_allclose(encoder.embed(features), expected, atol=1e-5)


def test_only_the_flag_is_cleared_and_only_where_it_is_misread(tmp_path):
    def written(**attributes):
        return write_pooling(tmp_path / "e.onnx", **attributes).read_bytes()

    assert graph.with_portable_pooling(written()) == written(count_include_pad=0)
    assert graph.with_portable_pooling(written(ceil_mode=0, pads=[1, 1])) == written(ceil_mode=0, pads=[1, 1])


def test_pooling_that_an_old_runtime_cant_do_is_refused(tmp_path, old_runtime):
    with pytest.raises(ModelError, match=r'pip install "onnxruntime>=1\.29"'):
        Encoder.find(write_pooling(tmp_path / "e.onnx", pads=[1, 1])).embed(np.eye(80))


def test_campplus_gives_the_same_with_the_flag_set(test_models, tmp_path, utterance):
    vectors = []
    model = onnx.load(test_models / "campplus.onnx")
    flags = [each for node in model.graph.node for each in node.attribute if each.name == "count_include_pad"]
    assert len(flags) == 52
    for flag in flags:
        flag.i = 1 - flag.i
    onnx.save(model, tmp_path / "other.onnx")
    for encoder in map(Encoder.find, [test_models / "campplus.onnx", tmp_path / "other.onnx"]):
        vectors.append(encoder.embed(encoder.features(utterance[:6400])))
    np.testing.assert_allclose(*vectors, atol=1e-4)
