"""Tiny ONNX graphs that stand in for the pretrained models, and work on synthetic voices."""

from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import onnx
from onnx import TensorProto, helper, numpy_helper
from scipy.linalg import eigh

from qemspeech.audio.features.fbank import filter_banks
from qemspeech.corpus.synthetic import Voice
from qemspeech.pretrained import runtime
from qemspeech.pretrained.catalogue import ENCODER
from qemspeech.pretrained.files import PretrainedFile
from qemspeech.pretrained.recipe import FAMILIES

BINS, DIMENSION, KEPT = 80, 192, 32
PORTS = {"3d-speaker": ("feature", "embedding"), "wespeaker": ("feats", "embs")}


class Graph:
    """`graph.Add(a, b)` adds a node and returns its output's name. Arguments that aren't names become weights."""

    def __init__(self):
        self.nodes, self.weights = [], []

    def __getattr__(self, operator):
        def add(*inputs, name=None, **attributes):
            name = name or f"node{len(self.nodes)}"
            self.nodes.append(helper.make_node(operator, list(map(self._named, inputs)), [name], **attributes))
            return name

        return add

    def _named(self, value):
        if isinstance(value, str):
            return value
        array = np.asarray(value)
        array = array.astype(np.float32 if array.dtype.kind == "f" else np.int64)
        self.weights.append(numpy_helper.from_array(array, f"weight{len(self.weights)}"))
        return self.weights[-1].name

    def write(self, path, inputs, outputs, metadata=None):
        """`inputs` and `outputs` map names to shapes."""
        ports = [
            [
                helper.make_tensor_value_info(name, TensorProto.INT64 if name == "sr" else TensorProto.FLOAT, shape)
                for name, shape in side.items()
            ]
            for side in (inputs, outputs)
        ]
        graph = helper.make_graph(self.nodes, "tiny", *ports, self.weights)
        model = helper.make_model(graph, opset_imports=[helper.make_opsetid("", 13)], ir_version=7)
        helper.set_model_props(model, metadata or {})
        onnx.save_model(model, str(path), format="protobuf")
        return path


def write_encoder(path, family="3d-speaker", *, metadata=True, seed=0, dimension=DIMENSION):
    """An encoder as sherpa-onnx publishes it, or with `metadata=False` as its makers export it.

    A dict as `metadata` changes entries. Another `seed` gives another encoder that is as good.
    For synthetic voices of `variety=4`, one voice's clips have a cosine near 0.8 (0.65 for 1.5 s). Different voices'
    are near 0, but one pair in ten is above 0.35. The first call in a process takes about two seconds.
    """
    source, target = ("x", "embedding") if metadata and family == "3d-speaker" else PORTS[family]
    graph = Graph()
    centre, directions = _discriminants(FAMILIES[family].window)
    rotation = np.linalg.qr(np.random.default_rng(seed).normal(size=(dimension, KEPT)))[0].T
    graph.MatMul(graph.Sub(_statistics(graph, source), centre), directions @ rotation, name=target)
    entries = {"framework": family, "sample_rate": "16000", "output_dim": str(dimension)}
    if family == "3d-speaker":
        entries |= {"normalize_samples": "1", "feature_normalize_type": "global-mean"}
    else:
        entries |= {"normalize_samples": "0"}
    entries |= metadata if isinstance(metadata, dict) else {}
    return graph.write(path, {source: ["N", "T", BINS]}, {target: ["N", dimension]}, entries if metadata else {})


def _statistics(graph, banks, name=None):
    """Five numbers a band. With the mean gone, the voice shows in how loud frames differ from quiet ones."""

    def average(values, weights):
        return graph.ReduceSum(graph.Mul(values, weights), [1], keepdims=0)

    def mean(values):
        return graph.ReduceMean(values, axes=[1], keepdims=0)

    level = graph.ReduceMean(graph.Slice(banks, [0], [50], [2]), axes=[2])
    quiet = graph.Softmax(graph.Mul(level, -0.5), axis=1)
    loud = graph.Softmax(graph.Neg(graph.Softplus(graph.Mul(level, -2.0))), axis=1)
    centre = average(banks, loud)
    offsets = graph.Sub(banks, graph.Unsqueeze(centre, [1]))
    return graph.Concat(
        average(banks, quiet),
        centre,
        graph.Sqrt(average(graph.Mul(offsets, offsets), loud)),
        graph.Sqrt(mean(graph.Mul(banks, banks))),
        graph.Log(mean(graph.Exp(graph.Mul(banks, 0.5)))),
        axis=1,
        name=name,
    )


@cache
def _discriminants(window):
    """The centre of the statistics, and the directions in which voices differ most, from voices of our own."""
    graph = Graph()
    _statistics(graph, "banks", name="statistics")
    banks = np.array([[filter_banks(clip, window) for clip in clips] for clips in _training_clips()])
    pieces = np.concatenate([banks[:, :, start : start + 148] for start in (0, 50, 100)], axis=1).reshape(-1, 148, BINS)
    with TemporaryDirectory() as folder:
        path = graph.write(Path(folder, "graph.onnx"), {"banks": ["N", "T", BINS]}, {"statistics": ["N", 5 * BINS]})
        file = PretrainedFile.find(ENCODER, str(path))
        [found] = runtime.run(file, ["statistics"], {"banks": pieces - pieces.mean(axis=1, keepdims=True)})
    found = found.reshape(len(banks), -1, 5 * BINS).astype(float)
    voices = found.mean(axis=1)
    within = np.cov((found - voices[:, None]).reshape(-1, 5 * BINS).T)
    ratios, directions = eigh(np.cov(voices.T), within + np.diag(np.diag(within)))
    directions *= np.sign(directions.sum(axis=0))
    return voices.mean(axis=0), directions[:, -KEPT:] / ratios[-KEPT:] ** 0.1  # or pitch would outweigh the rest


@cache
def _training_clips():
    rng = np.random.default_rng(20_000)
    voices = [Voice.draw(rng, 4) for _ in range(60)]
    return [[voice.speak(2.5, rng)[:40_000].astype(np.float32) for _ in range(2)] for voice in voices]


def write_detector(path):
    """Silero VAD's interface. Speech is whatever is louder than −40 dB, and it fades over a few steps."""
    graph = Graph()
    power = graph.ReduceMean(graph.Mul("input", "input"), axes=[1])
    now = graph.Div(power, graph.Add(power, 1e-4))
    state = graph.Max(graph.Mul("state", 0.75), now, name="stateN")
    graph.ReduceMax(graph.ReduceMax(state, axes=[0], keepdims=0), axes=[1], name="output")
    inputs = {"input": ["N", "samples"], "state": [2, "N", 128], "sr": []}
    return graph.write(path, inputs, {"output": ["N", 1], "stateN": [2, "N", 128]})


def write_segmenter(path):
    """The interface of pyannote's segmentation-3.0. Whatever is loud is its first local speaker."""
    graph = Graph()
    power = graph.AveragePool(graph.Mul("x", "x"), kernel_shape=[991], strides=[270])
    loudness = graph.Log(graph.Add(graph.Mul(graph.Transpose(power, perm=[0, 2, 1]), 1e4), 1e-9))
    graph.LogSoftmax(graph.Add(graph.Mul(loudness, np.eye(7)[1]), np.repeat([0.0, -99], [2, 5])), axis=2, name="y")
    return graph.write(path, {"x": ["N", 1, "T"]}, {"y": ["N", "steps", 7]})
