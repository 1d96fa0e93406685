import json
import shutil
import subprocess

import pytest

import qemspeech
from qemspeech.errors import CorpusError, ModelError, QemSpeechWarning

pytestmark = pytest.mark.filterwarnings("ignore::qemspeech.errors.QemSpeechWarning")


def answers(voices, model):
    return [each.candidates for each in qemspeech.identify(voices / "test", model=model)]


def test_it_works_from_the_first_speaker_and_says_what_it_lacks(voices, run):
    result = run("enroll", "Zoë", voices / "train/synthetic01/00.wav")
    assert result.exit_code == 0 and "Too few speakers" in result.stderr and "Too few seconds" in result.stderr
    run("enroll", "Zoë", voices / "train/synthetic01")
    assert json.loads(run("speakers", "--json").stdout)["clips"] == 5
    assert qemspeech.load_model().settings.preset == "robust"
    assert run("verify", "Zoë", voices / "test/synthetic01/05.wav").exit_code == 0
    assert run("verify", "Zoë", voices / "test/synthetic02/05.wav").exit_code == 3
    run("enroll", "Zoë", voices / "train/synthetic01/01.wav", "--replace")
    assert json.loads(run("speakers", "--json").stdout)["clips"] == 1
    assert "deleted" in run("remove", "Zoë").stdout and run("speakers").exit_code == 1


@pytest.mark.parametrize("preset", ["paper", "robust"])
@pytest.mark.slow
def test_enrolling_and_removing_equal_training_and_need_no_other_audio(own_voices, voices, tmp_path, preset, request):
    path, everyone = tmp_path / "m.npz", request.getfixturevalue(f"{preset}_model")
    shutil.rmtree(own_voices / "train/synthetic03")
    without = qemspeech.train(own_voices, model=path, preset=preset).model
    shutil.rmtree(own_voices)
    qemspeech.enroll("synthetic03", voices / "train/synthetic03", model=path)
    if preset == "robust":
        qemspeech.add_background(model=path, refit=True)
    assert answers(voices, path) == answers(voices, everyone)
    assert qemspeech.load_model(path).threshold == qemspeech.load_model(everyone).threshold
    qemspeech.remove_speaker("synthetic03", model=path)
    assert answers(voices, path) == answers(voices, without)


@pytest.mark.slow
def test_enrolments_at_once_lose_no_one(voices, tmp_path, command):
    names = ["synthetic01", "synthetic02", "synthetic03"]
    clips = {name: voices / "train" / name / "00.wav" for name in names}
    processes = [subprocess.Popen(command("enroll", name, clips[name]), cwd=tmp_path) for name in names]
    assert [process.wait() for process in processes] == [0, 0, 0]
    assert qemspeech.load_model(tmp_path / "results/model.npz").names == names


def test_failures_leave_the_model_as_it_was(robust_model, tmp_path):
    path = shutil.copy(robust_model, tmp_path)
    (tmp_path / "empty.wav").touch()
    for name in "zoe", "synthetic01":
        with pytest.raises(CorpusError, match=rf"(?s){name}.*empty\.wav"):
            qemspeech.enroll(name, tmp_path / "empty.wav", model=path, replace=True)
    with pytest.raises(ModelError, match="Did you mean 'synthetic0"):
        qemspeech.remove_speaker("synthetic1", model=path)
    assert (tmp_path / "robust.npz").read_bytes() == robust_model.read_bytes()


def test_enrolling_never_writes_over_a_file_that_is_no_model(voices, tmp_path):
    (tmp_path / "notes").write_text("mine")
    with pytest.raises(ModelError, match="not a qemspeech model"):
        qemspeech.enroll("zoe", voices / "train/synthetic01", model=tmp_path / "notes")
    assert (tmp_path / "notes").read_text() == "mine"


def test_training_keeps_a_copy_of_enrolled_speakers(voices, tmp_path):
    qemspeech.enroll("zoe", voices / "train/synthetic01", model=tmp_path / "m.npz")
    with pytest.warns(QemSpeechWarning, match=r"m\.backup1\.npz"):
        qemspeech.train(voices, model=tmp_path / "m.npz", classical=True)
    qemspeech.train(voices, model=tmp_path / "m.npz", classical=True)
    assert [qemspeech.load_model(path).names for path in tmp_path.glob("*backup*")] == [["zoe"]]
