import pickle

import numpy as np
import pytest

from qemspeech.errors import ModelError
from qemspeech.pretrained import runtime
from qemspeech.pretrained.catalogue import DETECTOR, PUBLISHED
from qemspeech.pretrained.detector import Detector
from tests.tiny_models import write_detector


@pytest.fixture(params=["tiny", "real"])
def detector(request, tmp_path):
    if request.param == "tiny":
        return Detector.find(write_detector(tmp_path / "vad.onnx"))
    found = Detector.find(request.getfixturevalue("test_models") / "silero_vad.onnx")
    assert found.file.sha256 == PUBLISHED[DETECTOR]["silero"].sha256
    return found


@pytest.fixture
def talk(utterance):
    """Speech from 1 to 4 s and from 6 to 9 s."""
    return np.concatenate([np.zeros(16000), utterance, np.zeros(32000), utterance, np.zeros(100)], dtype=np.float32)


def by_the_graph(detector, samples):
    """As Silero's makers run it."""
    padded, state = np.pad(samples, (64, -len(samples) % 512)), np.zeros((2, 1, 128), np.float32)
    for start in range(0, len(samples), 512):
        inputs = {"input": padded[None, start : start + 576], "state": state, "sr": np.array(16000, np.int64)}
        output, state = runtime.run(detector.file, ["output", "stateN"], inputs)
        yield output.item()


def test_each_piece_gets_the_graphs_probabilities_from_a_new_state(detector, talk):
    pieces = np.array([talk, talk[::-1]])
    found = pickle.loads(pickle.dumps(detector)).afresh(pieces)
    np.testing.assert_allclose(found, [list(by_the_graph(detector, each))[:-1] for each in pieces], atol=1e-4)
    assert found[0, :30].max() < 0.1 and found[0, 150:185].max() < 0.1 and found[0, 35:120].mean() > 0.5


def test_the_environment_gives_the_default(tmp_path, monkeypatch):
    monkeypatch.setenv("QEMSPEECH_VAD", str(write_detector(tmp_path / "vad.onnx")))
    assert Detector.find(None) == Detector.find(tmp_path / "vad.onnx")


def test_another_file_is_refused(tiny_encoder, tmp_path):
    with pytest.raises(ModelError, match=r"it maps x to embedding.*`--vad FILE`"):
        Detector.find(tiny_encoder)
    with pytest.raises(ModelError, match=r"no such speech detector.*`--vad FILE` or QEMSPEECH_VAD"):
        Detector.find(tmp_path / "absent.onnx")
