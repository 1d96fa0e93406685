import json
import shutil
import subprocess

import numpy as np
import pytest
import soundfile

import qemspeech
from qemspeech.audio.decoding import decode
from qemspeech.audio.decoding.routing import read_file
from qemspeech.errors import QemSpeechWarning
from tests.recordings import LOSSY, NARROWBAND, PADDED


@pytest.fixture
def clip(voices):
    return voices / "test/synthetic02/05.wav"


@pytest.mark.parametrize("preset", ["paper", "robust"])
def test_identify_and_verify_agree_and_obey_the_threshold(clip, preset, request):
    model = qemspeech.load_model(request.getfixturevalue(f"{preset}_model"))
    (answer,) = qemspeech.identify(clip, model=model, threshold=0)
    assert answer.speaker == "synthetic02" and answer.candidates[0] == (answer.best, answer.score)
    (strict,) = qemspeech.identify(clip, model=model, threshold=answer.score + 0.01)
    assert strict.speaker is None and strict.best == "synthetic02"
    assert qemspeech.verify("synthetic02", clip, model=model, threshold=0).score == pytest.approx(answer.score)
    assert not qemspeech.verify("synthetic01", clip, model=model)


def test_a_batch_answers_the_good_files_and_exits_1(clip, robust_model, run, tmp_path):
    (tmp_path / "batch").mkdir()
    (tmp_path / "nothing").mkdir()
    shutil.copy(clip, tmp_path / "batch" / "b.wav")
    (tmp_path / "batch" / "a.wav").touch()
    (tmp_path / "batch" / "notes.txt").write_text("hello")
    result = run("identify", "batch", "absent.wav", "nothing", "--model", robust_model, "--json")
    empty, good, absent, nothing = map(json.loads, result.stdout.splitlines())
    assert result.exit_code == 1 and good["speaker"] == good["best"] == "synthetic02"
    for answer in empty, absent, nothing:
        assert answer.keys() == {"file", "error"} and answer["file"] in answer["error"]


@pytest.mark.parametrize("words", [["-"], []])
def test_a_pipe_is_read(clip, robust_model, command, words):
    result = subprocess.run(
        command("identify", *words, "--model", robust_model), input=clip.read_bytes(), capture_output=True
    )
    assert result.stdout.startswith(b"<stdin>: synthetic02")


@pytest.mark.filterwarnings("error:.*narrowband")
@pytest.mark.parametrize("form", ["digital silence.wav", "dc offset.wav", "very quiet.wav"])
@pytest.mark.parametrize("preset", ["paper", "robust"])
def test_silence_an_offset_or_a_low_level_change_nothing(clip, preset, form, request, tmp_path):
    (PADDED | LOSSY)[form](tmp_path / form, soundfile.read(clip)[0])
    clean, changed = qemspeech.identify([clip, tmp_path / form], model=request.getfixturevalue(f"{preset}_model"))
    assert changed.speaker == clean.speaker and changed.score == pytest.approx(clean.score, rel=0.1)


@pytest.mark.parametrize("preset", ["paper", "robust"])
def test_8_khz_warns_against_16_khz_and_works_on_its_own(own_voices, preset, request, tmp_path, recwarn):
    for path in own_voices.rglob("*.wav"):
        NARROWBAND["8000 Hz.wav"](path, soundfile.read(path)[0])
    qemspeech.train(own_voices, model=tmp_path / "m.npz", preset=preset)
    assert qemspeech.evaluate(own_voices, model=tmp_path / "m.npz", results_dir=None)["accuracy"] > 0.85
    assert not [each for each in recwarn if "kHz" in str(each.message)]
    with pytest.warns(QemSpeechWarning, match=r"05\.wav: this is 8 kHz"):
        qemspeech.identify(own_voices / "test/synthetic02/05.wav", model=request.getfixturevalue(f"{preset}_model"))


@pytest.mark.parametrize("preset", ["paper", "robust"])
def test_hiss_hum_and_a_click_get_no_name(preset, request, tmp_path):
    time = np.arange(48_000) / 16_000
    sounds = {
        "hiss": np.random.default_rng(0).normal(0, 1e-3, len(time)),
        "hum": np.sin(600 * time),
        "click": time == 1,
    }
    for name, sound in sounds.items():
        soundfile.write(tmp_path / f"{name}.wav", sound / 2, 16_000)
    answers = qemspeech.identify(tmp_path, model=request.getfixturevalue(f"{preset}_model"))
    assert [(each.best, "no speech" in each.error) for each in answers] == [(None, True)] * 3


def test_an_unforeseen_fault_in_one_file_names_it_and_spares_the_others(clip, robust_model, run, monkeypatch):
    def failing(file, suffix, *rest):
        return {}["boom"] if suffix == ".mp3" else read_file(file, suffix, *rest)

    monkeypatch.setattr(decode, "read_file", failing)
    soundfile.write("bad.mp3", *soundfile.read(clip), format="FLAC")
    result = run("identify", clip, "bad.mp3", clip, "--model", robust_model)
    assert result.exit_code == 1 and result.stdout.count(": synthetic02") == 2
    for said in result.stderr, run("verify", "synthetic02", "bad.mp3", "--model", robust_model).stderr:
        assert said.startswith("Error: bad.mp3: unexpected KeyError('boom')")


def test_a_near_miss_is_offered_as_perhaps_and_never_as_the_speaker(voices, robust_model, run):
    clip, name = voices / "test/synthetic02/05.wav", "synthetic02"
    score = qemspeech.identify(clip, model=robust_model)[0].score
    for times, shown, speaker, perhaps in (
        (1, name, name, None), (1.05, f"unknown, perhaps {name}", None, name), (2, "unknown", None, None)
    ):  # fmt: skip
        words = "identify", clip, "--model", robust_model, "--threshold", times * score
        answer = json.loads(run(*words, "--json").stdout)
        assert (answer["speaker"], answer["perhaps"]) == (speaker, perhaps) and f": {shown}  (" in run(*words).stdout
