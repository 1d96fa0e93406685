import numpy as np
import pytest
import soundfile

from qemspeech.audio.features.fbank import filter_banks
from qemspeech.corpus.synthetic import Voice
from tests.pretrained.conftest import no_hub  # noqa: F401
from tests.tiny_models import BINS, Graph, write_detector

RATE = 16_000


PEOPLE = [Voice.draw(rng, 4) for rng in np.random.default_rng(0).spawn(8)]  # those of the fixture `voices`


def write_spectrum_encoder(path):
    """The shape of the mean spectrum, less everyone's. Unlike `write_encoder`, it needs only a second of speech.

    The input has lost its mean, but the synthetic voices' pauses are white noise, which shows where that was.
    """
    rng = np.random.default_rng(2)
    clips = [filter_banks(person.speak(1.5, rng)) for person in PEOPLE]
    usual = np.mean([np.log(np.exp(clip.mean(axis=0) - clip).mean(axis=0)) for clip in clips], axis=0)
    graph = Graph()
    shape = graph.Sub(graph.ReduceLogSumExp(graph.Neg("x"), axes=[1], keepdims=0), usual)
    graph.Sub(shape, graph.ReduceMean(shape, axes=[1]), name="embedding")
    return graph.write(path, {"x": ["N", "T", BINS]}, {"embedding": ["N", BINS]}, {"framework": "3d-speaker"})


@pytest.fixture(scope="session")
def tiny(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tiny")
    return {"encoder": write_spectrum_encoder(folder / "encoder.onnx"), "vad": write_detector(folder / "vad.onnx")}


@pytest.fixture(scope="session")
def real(test_models):
    files = {"encoder": "campplus.onnx", "vad": "silero_vad.onnx", "segmenter": "segmentation.onnx"}
    return {option: test_models / name for option, name in files.items()}


@pytest.fixture(scope="session")
def talk(tmp_path_factory):
    """Turns of 4 s by the `voices` 1, 4, 1, 7, 4, 7, with a second of silence after each. The last is a stranger."""
    rng, path = np.random.default_rng(1), tmp_path_factory.mktemp("talk") / "talk.wav"
    turns = [np.pad(PEOPLE[who].speak(4, rng)[: 4 * RATE], (0, RATE)) for who in (0, 3, 0, 6, 3, 6)]
    soundfile.write(path, np.concatenate(turns) + rng.normal(0, 1e-3, 30 * RATE), RATE)
    return path
