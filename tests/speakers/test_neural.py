"""The neural preset with a tiny encoder. tests/test_real_neural.py has the real one."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.signal import fftconvolve

import qemspeech
from qemspeech.audio.features.speech import speech_features
from qemspeech.audio.features.telephone import through_codecs
from qemspeech.errors import CorpusError, ModelError, ParameterError
from qemspeech.pretrained.encoder import Encoder
from qemspeech.speakers.enrolment.building import require_frames
from qemspeech.speakers.presets.neural.front_end import modulation_of
from qemspeech.speakers.scoring.adaptive_normalisation import AdaptiveNormalisation
from qemspeech.speakers.store.model_file import load_for_change
from qemspeech.speakers.store.settings import Settings
from tests.recordings import NARROWBAND
from tests.sounds import tune
from tests.tiny_models import write_encoder

pytestmark = pytest.mark.filterwarnings("ignore::qemspeech.errors.QemSpeechWarning")
RELEASED = Path(__file__).parent.parent / "released"


@pytest.fixture(scope="module")
def neural_model(voices, tiny_encoder, tmp_path_factory):
    path = tmp_path_factory.mktemp("neural") / "neural.npz"
    qemspeech.train(voices, model=path, preset="neural", encoder=tiny_encoder)
    return path


@pytest.fixture
def model(neural_model, tmp_path):
    return shutil.copy(neural_model, tmp_path / "m.npz")


@pytest.fixture
def clip(voices):
    return voices / "test/synthetic02/05.wav"


def test_it_names_verifies_and_evaluates(voices, neural_model, clip, run):
    result = run("evaluate", "--data-dir", voices, "--model", neural_model)
    summary = json.loads(Path("results/evaluation.json").read_text())
    assert summary["accuracy"] > 0.85 and summary["parameters"] == {} and "Table 1" in result.stdout
    assert qemspeech.identify(clip, model=neural_model)[0].speaker == "synthetic02"
    assert [run("verify", f"synthetic0{at}", clip, "--model", neural_model).exit_code for at in (2, 5)] == [0, 3]
    assert qemspeech.identify((tune(4), 16000), model=neural_model, threshold=-9)[0].speaker is None
    assert "no iteration to price" in run("resources", "--model", neural_model).stderr


def test_enrolling_equals_training_whatever_the_jobs(voices, neural_model, tiny_encoder, run):
    for at, folder in enumerate(sorted((voices / "train").iterdir())):
        result = run("enroll", folder.name, folder, *["--encoder", tiny_encoder] * (at == 0), "--jobs", 1 + at % 2)
        assert result.exit_code == 0 and "Too few speakers" not in result.stderr
    assert qemspeech.identify(voices / "test") == qemspeech.identify(voices / "test", model=neural_model)


def test_the_file_is_format_5_with_the_encoder_and_vectors_alone(neural_model, tiny_encoder, robust_model):
    assert [int(np.load(path)["format_version"]) for path in (neural_model, robust_model)] == [5, 3]
    model = load_for_change(neural_model)
    assert model.settings.encoder == Encoder.find(tiny_encoder).identity
    assert [segment.shape for segment in model.speakers[0].segments] == [(1, 3 * 192 + 4)] * 5


def test_a_trimmed_model_is_format_4_since_earlier_releases_lack_the_setting(voices, tmp_path):
    qemspeech.train(voices, model=tmp_path / "m.npz", trim=0.1, components=2, n_init=1, max_iter=2)
    assert np.load(tmp_path / "m.npz")["format_version"] == 4


@pytest.mark.parametrize("version", [4, 5])
def test_a_released_model_scores_the_same_until_it_is_changed(version, voices, tmp_path):
    folder, encoder = RELEASED / f"format{version}", RELEASED / "format4/encoder.onnx"
    path, expected = shutil.copy(folder / "neural.npz", tmp_path), json.loads((folder / "scores.json").read_text())
    (answer,) = qemspeech.identify(RELEASED / "format1/clip.flac", model=path, encoder=encoder)
    assert dict(answer.candidates) == pytest.approx(expected["neural"], abs=2e-3)
    assert answer.threshold == json.loads(np.load(path)["header"].item())["threshold"]
    for name, number in ("new", 6), ("bob", 2):  # bob then has speech from both releases
        changed = qemspeech.enroll(name, voices / f"train/synthetic0{number}", model=path, encoder=encoder).model
    assert changed.names == ["ann", "bob", "new"] and len(changed.background) == 2
    assert np.load(path)["format_version"] == 5 and changed.scorer.targets
    assert qemspeech.identify(voices / "test/synthetic06/05.wav", model=path, encoder=encoder)[0].best == "new"


def test_a_moved_encoder_is_asked_for_and_another_is_refused(voices, tiny_encoder, clip, run, monkeypatch):
    shutil.copy(tiny_encoder, "a.onnx")
    for name in "synthetic02", "synthetic05":
        run("enroll", name, voices / "train" / name, "--preset", "neural", "--encoder", "a.onnx")
    Path("a.onnx").rename("b.onnx")
    said = run("identify", clip, clip).stderr
    assert said.count("Error") == 1 and "--encoder FILE" in said and "damaged" not in said
    assert run("rename", "synthetic05", "bob").exit_code == 0 and "bob" in run("speakers").stdout
    write_encoder(Path("other.onnx"), seed=1)
    for words in (
        ["identify", clip], ["identify", clip, "--timeline"], ["verify", "synthetic02", clip], ["speakers"],
        ["compare", clip, clip], ["embed", clip, "--output", "e.npz"], ["evaluate", "--data-dir", voices],
        ["background", voices / "strangers"], ["enroll", "bob", voices / "test/synthetic05"], ["rename", "bob", "al"],
        ["remove", "al"],
    ):  # fmt: skip
        assert "isn't the model's speaker encoder" in run(*words, "--encoder", "other.onnx").stderr, words
        assert run(*words, "--encoder", "b.onnx").exit_code == 0, words
    monkeypatch.setenv("QEMSPEECH_ENCODER", "b.onnx")
    assert qemspeech.identify(clip)[0].speaker == "synthetic02"


def test_a_missing_extra_names_its_command(neural_model, clip):
    script = "import sys; sys.modules['onnxruntime'] = None; from qemspeech.cli import main; main()"
    said = subprocess.run(
        [sys.executable, "-c", script, "identify", clip, "--model", neural_model], capture_output=True
    )
    assert said.returncode == 1 and b"[neural]" in said.stderr and b"damaged" not in said.stderr


def test_flags_of_another_preset_are_refused(voices, tiny_encoder, robust_model, clip, tmp_path):
    for name, value in ("delta_mu", 0.1), ("delta_mu", 0.5), ("classical", True):
        with pytest.raises(ParameterError, match=f"{name} has no meaning"):
            qemspeech.train(voices, model=tmp_path / "m", preset="neural", encoder=tiny_encoder, **{name: value})
    with pytest.raises(ModelError, match="leave out --model"):
        qemspeech.compare(clip, clip, model=tmp_path / "m", encoder=tiny_encoder)
    with pytest.raises(ParameterError, match="--encoder is for --preset neural"):
        qemspeech.train(voices, model=tmp_path / "m", encoder=tiny_encoder)
    with pytest.raises(ParameterError, match="a robust model has no encoder"):
        qemspeech.identify(clip, model=robust_model, encoder=tiny_encoder)
    with pytest.raises(ModelError, match="no such model"):
        qemspeech.compare(clip, clip, model=tmp_path / "absent.npz", encoder=tiny_encoder)


def test_a_background_is_carried_over_only_within_one_preset_and_encoder(voices, crowd, tiny_encoder, tmp_path):
    path, options = tmp_path / "m.npz", {"preset": "neural", "encoder": tiny_encoder}
    qemspeech.add_background(crowd, model=path, **options)
    assert len(qemspeech.train(voices, model=path, **options).model.background) == 8
    other = write_encoder(tmp_path / "other.onnx", seed=1)
    assert not qemspeech.train(voices, model=path, preset="neural", encoder=other).model.background
    assert len(qemspeech.load_model(tmp_path / "m.backup1.npz").background) == 8


def test_compare_and_embed_need_no_model(voices, tiny_encoder, clip, run, tmp_path):
    others = voices / "test/synthetic02/06.wav", voices / "test/synthetic05/05.wav"
    results = [run("compare", clip, other, "--encoder", tiny_encoder) for other in others]
    assert [(each.exit_code, each.stderr) for each in results] == [(0, ""), (3, "")] and not list(tmp_path.iterdir())
    (vector,) = qemspeech.embed(clip, encoder=tiny_encoder).embeddings
    encoder = Encoder.find(tiny_encoder)
    assert (
        vector.shape == (192,) and vector @ encoder.embed(encoder.features(soundfile.read(clip, dtype="f4")[0])) > 0.9
    )


def test_trials_across_bandwidths_equal_single_comparisons(voices, tiny_encoder, clip, run):
    NARROWBAND["8000 Hz.wav"](Path("call.wav"), soundfile.read(voices / "test/synthetic02/06.wav")[0])
    pairs = [(str(clip), "call.wav"), (str(clip), str(voices / "test/synthetic02/07.wav"))]
    Path("list.txt").write_text("".join(f"{first} {second}\n" for first, second in pairs))
    scores = [row["score"] for row in qemspeech.compare(trials="list.txt", encoder=tiny_encoder)["scores"]]
    assert scores == pytest.approx([qemspeech.compare(*pair, encoder=tiny_encoder).score for pair in pairs])


def test_the_label_checks_and_their_remedies_work(voices, model, run):
    said = run("enroll", "synthetic05", voices / "test/synthetic02/05.wav", "--model", model).stderr
    assert "05.wav is enrolled as synthetic05, but sounds like synthetic02" in said
    assert run("remove", "synthetic05", "--clip", "05.wav", "--model", model).exit_code == 0
    assert "sounds like synthetic02" in run("enroll", "twin", voices / "test/synthetic02", "--model", model).stderr
    assert len(qemspeech.rename_speaker("twin", "synthetic02", model=model).clips_of("synthetic02")) == 8


def test_a_timeline_follows_the_speakers(voices, neural_model):
    parts = [sorted((voices / "train" / name).iterdir())[:3] for name in ("synthetic02", "synthetic05")]
    first, second = (np.concatenate([soundfile.read(path)[0] for path in paths]) for paths in parts)
    turns = qemspeech.timeline((np.concatenate([first, second]), 16000), model=neural_model)
    assert [turn.speaker for turn in turns] == ["synthetic02", "synthetic05"]
    assert turns[1].start == pytest.approx(len(first) / 16000, abs=0.7)


def test_too_little_speech_is_refused_before_any_encoding(own_voices, tiny_encoder, clip, tmp_path, monkeypatch):
    for number in range(7):
        (own_voices / f"train/p{number}").mkdir()
        soundfile.write(own_voices / f"train/p{number}/a.wav", soundfile.read(clip)[0][8000:20_000], 16000)
    monkeypatch.setattr(Encoder, "embed", lambda *_: pytest.fail("it encoded speech"))
    with pytest.raises(CorpusError, match=r"for p0 \(0\.\d s\), .*p4 \(0\.\d s\) and 2 more\. .* at least 1\.0 s"):
        qemspeech.train(own_voices, model=tmp_path / "m", preset="neural", encoder=tiny_encoder, jobs=1)


def test_nearly_a_second_is_not_shown_as_one():
    with pytest.raises(CorpusError, match=r"ann \(0\.9 s\)"):
        require_frames(Settings.make("neural", components=1), {"ann": 99, "bob": 100}, [])


def test_reverberation_and_noise_lower_the_modulation(clip):
    clean, rng = soundfile.read(clip, dtype="f4")[0], np.random.default_rng(0)
    room = fftconvolve(clean, rng.normal(size=8000) * np.geomspace(1, 1e-3, 8000))
    sounds = clean, clean / 50, room, clean + rng.normal(0, clean.std() / 3, len(clean))
    usual, quiet, *spoilt = (modulation_of(speech_features(each.astype(np.float32))) for each in sounds)
    assert quiet == pytest.approx(usual, rel=0.02) and max(spoilt) < 0.9 * usual


def test_the_codecs_keep_only_a_telephones_band():
    hiss = np.random.default_rng(0).normal(size=32_001).astype(np.float32)
    plain, poor = (np.abs(np.fft.rfft(each[:32_000])) ** 2 for each in through_codecs(hiss))  # bins of 0.5 Hz
    assert max(plain[8400:].mean() / plain[:7000].mean(), poor[8400:].mean() / poor[:7000].mean()) < 1e-4
    assert poor[:300].mean() < 0.2 * poor[1000:6000].mean() and plain[:300].mean() > 0.7 * plain[1000:6000].mean()


@given(st.integers(1, 7).flatmap(lambda n: st.tuples(arrays(float, n, elements=st.floats(-0.5, 0.8)), arrays(bool, n))))
def test_adaptive_normalisation_equals_its_formula(case):
    (cosines, members), tuned, expected = case, AdaptiveNormalisation(), []
    for index, cosine in enumerate(cosines):
        others = sorted(np.delete(cosines, index)[np.delete(members, index)], reverse=True)
        mean = (sum(others) + tuned.prior_voices * 0.2) / (len(others) + tuned.prior_voices)
        nearest = np.mean([*others, *[mean + tuned.nearest_above_mean] * 3][:3])
        blend = tuned.nearest_share * nearest + (1 - tuned.nearest_share) * mean
        expected.append((cosine - blend) / (1 - blend))
    np.testing.assert_allclose(tuned.scores(cosines, members, np.full(len(cosines), 0.2)), expected, atol=1e-9)
