import json
import shutil

import numpy as np
import pytest
import soundfile

import qemspeech
from benchmarks.conditions import read
from qemspeech.errors import ModelError
from qemspeech.pretrained.detector import Detector
from tests.recordings import saved
from tests.tiny_models import write_detector


@pytest.fixture(scope="module")
def neural(voices, tiny_encoder, tmp_path_factory):
    """A model whose encoder is no longer where it was."""
    folder = tmp_path_factory.mktemp("neural")
    encoder = shutil.copyfile(tiny_encoder, folder / "gone.onnx")
    qemspeech.train(voices, model=folder / "model.npz", preset="neural", encoder=encoder, jobs=1)
    encoder.unlink()
    return folder / "model.npz"


def test_a_neural_model_listens_with_its_encoder_and_a_detector(run, neural, tiny_encoder, speech, tmp_path):
    faint = speech(4, 2) / 100  # which the tiny detector takes for silence, unless its level is set
    wave = saved(np.concatenate([speech(3), speech(4), np.zeros(48000), faint]), subtype="FLOAT")
    flags = "--model", neural, "--encoder", tiny_encoder, "--vad", write_detector(tmp_path / "vad.onnx"), "--json"
    result = run("listen", "-", *flags, input=wave)
    names = [json.loads(line)["speaker"] for line in result.stdout.splitlines()]
    assert (names[7], names[15], names[-1], result.stderr) == ("synthetic03", "synthetic04", "synthetic04", "")
    assert set(names[17:22]) == {None}


def test_the_detector_that_was_given_decides_what_is_speech(neural, tiny_encoder, speech, tmp_path, monkeypatch):
    monkeypatch.setattr(Detector, "afresh", lambda self, pieces, rate=0: np.zeros((1, pieces.shape[1] // 512)))
    vad = write_detector(tmp_path / "vad.onnx")
    heard = qemspeech.listen((speech(3), 16000), model=neural, encoder=tiny_encoder, vad=vad)
    assert {each.speech for each in heard} == {False}


def test_only_the_default_detector_may_be_missing(neural, tiny_encoder, model, speech, monkeypatch):
    with pytest.raises(ModelError, match="--encoder"):
        qemspeech.listen(b"", model=neural)
    with pytest.warns(match="silero couldn't be downloaded.*loudness"):
        decisions = qemspeech.listen((speech(3), 16000), model=neural, encoder=tiny_encoder)
    assert list(decisions)[-1].speaker == "synthetic03"
    monkeypatch.setenv("QEMSPEECH_VAD", "absent.onnx")
    with pytest.raises(ModelError, match="no such speech detector"):
        qemspeech.listen(b"", model=neural, encoder=tiny_encoder)
    assert list(qemspeech.listen((speech(3), 16000), model=model))[-1].speaker == "synthetic03"


def test_real_readers_are_named_and_a_stranger_is_not(corpora, test_models, tmp_path):
    path = tmp_path / "model.npz"
    for name in "5142", "6930":
        clips = corpora / "libri-chapters" / "train" / name
        qemspeech.enroll(name, clips, model=path, preset="neural", encoder=test_models / "campplus.onnx", jobs=1)
    talk, _ = soundfile.read(corpora / "conversations" / "talk0.flac", 16 * 16000)
    music = np.resize(read(min((corpora / "surroundings/music").iterdir())), 20 * 16000)
    for before, level in (music[:0], talk.std()), (music, 10 ** (-46 / 20)), (music[:0], 10 ** (-77 / 20)):
        sound = np.concatenate([before, talk * level / talk.std()]), 16000
        heard = qemspeech.listen(sound, model=path, vad=test_models / "silero_vad.onnx")
        names = {each.time - len(before) / 16000: each.speaker for each in heard}
        assert [names[time] for time in (3, 6, 10, 14, 15)] == ["5142", "6930", "5142", None, None]
