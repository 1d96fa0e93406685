import os
import shutil
import subprocess
import sys
from pathlib import Path
from unittest.mock import Mock

import pytest

import qemspeech
from qemspeech.speakers.enrolment import training
from qemspeech.support.files import locked
from tests.systems import link, posix_only, windows_only

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::qemspeech.errors.QemSpeechWarning")]
RELEASED = Path(__file__).parent.parent / "released" / "format1" / "paper.npz"  # of ann and bob
QUICK = ["--components", 4, "--n-init", 1, "--max-iter", 3, "--jobs", 1]
NO_FILES_HERE = ["pipe", "loop", "x" * 300] if os.name == "posix" else ["NUL", "new\\", "a?b", "my:model"]


@pytest.fixture
def model(tmp_path):
    return Path(shutil.copyfile(RELEASED, tmp_path / "m.npz"))


def test_the_last_speaker_goes_with_the_file_behind_a_link(model, run, tmp_path):
    link(tmp_path / "link.npz", model)
    run("remove", "ann", "--model", "link.npz")
    assert qemspeech.load_model(model).names == ["bob"]
    assert run("remove", "bob", "--model", "link.npz").exit_code == 0 and not model.exists()


def test_the_copy_that_a_kill_leaves_is_cleared(model, run, tmp_path):
    script = (
        "import os, sys, qemspeech\n"
        "os.fsync = lambda _: os.kill(os.getpid(), 9)\n"
        "qemspeech.remove_speaker('ann', model=sys.argv[1])"
    )
    subprocess.run([sys.executable, "-c", script, model])
    (copy,) = tmp_path.glob(".*.tmp")
    assert qemspeech.load_model(copy).names == ["bob"]
    run("remove", "bob", "--model", model)
    assert not copy.exists()


@pytest.mark.parametrize("model_exists", [True, False])
def test_only_this_models_scratch_files_are_cleared(model, model_exists, run, tmp_path):
    ours = [".m.npz.0123456789ab.tmp", ".m.backup12.npz.0123456789ab.tmp"]
    others = {".other.npz.0123456789ab.tmp", ".m.npz.mine.tmp", ".m.npz.old.0123456789ab.tmp"}
    for name in *ours, *others:
        shutil.copy(model, tmp_path / name)
    if not model_exists:
        model.unlink()
    run("remove", "ann", "--model", model)
    assert {path.name for path in tmp_path.glob(".*.tmp")} == others


def test_a_save_under_way_for_a_model_with_a_like_name_is_left_alone(model, run, tmp_path):
    stem = "x" * 45
    ours, scratch = model.rename(tmp_path / f"{stem}-a.npz"), tmp_path / f".{stem[:40]}.0123456789ab.tmp"
    scratch.touch()
    with locked(tmp_path / f"{stem}-b.npz"):
        assert run("remove", "ann", "--model", ours).exit_code == 0 and scratch.exists()
    assert run("remove", "bob", "--model", ours).exit_code == 0 and not scratch.exists()


def test_remove_names_exactly_what_still_holds_the_person(model, paper_model, run, tmp_path):
    shutil.copy(model, tmp_path / "m.backup1.npz")
    shutil.copy(paper_model, tmp_path / "m.backup2.npz")
    (tmp_path / "m.backup3.npz").write_text("notes")
    (tmp_path / "m.backup4.npz").write_bytes(model.read_bytes()[:-100])
    os.link(model, tmp_path / "twin.npz")
    said = run("remove", "ann", "--model", model).stderr
    assert "m.backup1.npz still holds ann" in said and "m.backup4.npz can't be read" in said and "hard links" in said
    assert "backup2" not in said and "backup3" not in said and "cache" not in said
    assert "hard links" not in run("remove", "bob", "--model", model).stderr


def test_forgotten_recordings_are_traced_by_sound(paper_model, voices, run, tmp_path):
    shutil.copy(paper_model, tmp_path / "m.backup1.npz")
    clips = sorted((voices / "train/synthetic01").iterdir())
    run("enroll", "zoe", *clips[:2], "--model", "m.npz")
    for words in ("enroll", "zoe", clips[0], "--replace"), ("remove", "zoe"):
        said = run(*words, "--model", "m.npz").stderr
        assert "m.backup1.npz still holds" in said and f"feature cache {os.environ['QEMSPEECH_CACHE']}" in said


@posix_only
def test_a_backup_is_as_private_as_its_model(voices, run, tmp_path):
    (tmp_path / "m.npz").write_text("mine")
    (tmp_path / "m.npz").chmod(0o600)
    run("train", "--data-dir", voices, "--model", "m.npz", *QUICK)
    assert [path.stat().st_mode & 0o777 for path in tmp_path.glob("m.*")] == [0o600, 0o600]


@pytest.mark.parametrize("path", ["/", ".", "", "new/", "file/below", *NO_FILES_HERE], ids=lambda path: path[:10])
@pytest.mark.parametrize("words", ["train", "enroll zoe a.wav", "remove zoe", "speakers"])
def test_a_path_that_is_no_file_is_refused_first(words, path, run, tmp_path):
    if path == "pipe":
        os.mkfifo(path)
    if path == "loop":
        Path(path).symlink_to(path)
    (tmp_path / "file").touch()
    before = {each: each.lstat().st_mode for each in tmp_path.iterdir()}
    result = run(*words.split(), "--model", path)
    assert result.exit_code == 1 and result.stderr.startswith(f"Error: {path}: ") and result.stderr.count("\n") == 1
    assert {each: each.lstat().st_mode for each in tmp_path.iterdir()} == before


@windows_only
def test_a_model_that_another_program_holds_open_is_kept_whole(model, run, monkeypatch):
    monkeypatch.setattr("qemspeech.support.files._IN_USE_PAUSES", [0])
    for name, names in ("ann", ["ann", "bob"]), ("bob", ["bob"]):
        with model.open():
            assert "any program that has it open" in run("remove", name, "--model", model).stderr
        assert qemspeech.load_model(model).names == names
        assert run("remove", name, "--model", model).exit_code == 0


@pytest.mark.parametrize(
    ("call", "refusal"),
    [("os.access", Mock(return_value=False)), ("pathlib.Path.touch", Mock(side_effect=PermissionError(13, "denied")))],
    ids=["file", "folder"],
)
def test_an_unwritable_model_is_refused_before_fitting(call, refusal, model, voices, run, monkeypatch):
    monkeypatch.setattr("qemspeech.speakers.enrolment.training.build", Mock(side_effect=AssertionError("fitted")))
    monkeypatch.setattr(call, refusal)
    for words in ("train", "--data-dir", voices), ("enroll", "zoe", voices / "train/synthetic01"):
        assert "m.npz: can't be written" in run(*words, "--model", model).stderr


def test_waiting_for_the_lock_is_announced(model, command):
    with locked(model):
        process = subprocess.Popen(command("remove", "ann", "--model", model), stderr=subprocess.PIPE, text=True)
        assert process.stderr.readline().startswith(f"Waiting for the lock on {model}")
        assert qemspeech.load_model(model).names == ["ann", "bob"]
    process.communicate()
    assert qemspeech.load_model(model).names == ["bob"]


def test_a_backup_that_holds_the_person_as_an_unnamed_voice_is_named(background_model, crowd, run, tmp_path):
    shutil.copy(background_model, tmp_path / "m.backup1.npz")
    run("enroll", "zoe", crowd / "train/synthetic01", "--model", "m.npz")
    assert "m.backup1.npz still holds zoe" in run("remove", "zoe", "--model", "m.npz").stderr


def test_training_reads_the_background_under_the_lock(background_model, voices, monkeypatch, tmp_path):
    path, changing = shutil.copy(background_model, tmp_path / "m.npz"), training.changing

    def cleared_meanwhile(model):
        Path(model).unlink()
        return changing(model)

    monkeypatch.setattr(training, "changing", cleared_meanwhile)
    assert not qemspeech.train(voices, model=path, preset="robust", components=4).model.background
