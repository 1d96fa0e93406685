"""A new extractor needs one line in the registry, and no other change."""

import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import qemspeech
from qemspeech.errors import ModelError
from qemspeech.speakers.presets import REGISTRY, Registration
from qemspeech.speakers.store.findings import OddClips, SameVoice

pytestmark = pytest.mark.filterwarnings("ignore::qemspeech.errors.QemSpeechWarning")

TOY = Registration("tests.speakers.toy_extractor", format_version=99)
COMMAND_LINE = f"""
import sys
from qemspeech.speakers.presets import REGISTRY, Registration
REGISTRY["toy"] = {TOY!r}
from qemspeech.cli import cli
voices, folder = sys.argv[1:]
for words in ["train", "--data-dir", voices], ["enroll", "ann", voices + "/test/synthetic02"], ["background", voices]:
    cli([*words, "--preset", "toy", "--model", f"{{folder}}/{{words[0]}}.npz", "--jobs", "1"], standalone_mode=False)
"""


@pytest.fixture(scope="module")
def toy_model(voices, tmp_path_factory):
    path = tmp_path_factory.mktemp("toy") / "m.npz"
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(REGISTRY, "toy", TOY)
        for folder in sorted((voices / "train").iterdir())[1:]:  # a toy can't tell the first from the third
            model = qemspeech.enroll(folder.name, folder, model=path, preset="toy").model
        assert not model.findings
        yield path


def test_it_identifies_compares_and_embeds(voices, toy_model, run):
    clips = sorted(voices.glob("test/*/*.wav"))[3:]
    answers = qemspeech.identify(clips, model=toy_model)
    assert [each.best for each in answers] == [clip.parent.name for clip in clips]
    assert sum(each.speaker is not None for each in answers) >= 12
    assert [run("compare", clips[0], other, "--model", toy_model).exit_code for other in clips[2:4]] == [0, 3]
    vectors = qemspeech.embed(clips, model=toy_model).embeddings
    nearest = (vectors @ vectors.T - 2 * np.eye(len(clips))).argmax(axis=1)
    assert vectors.shape == (15, 80) and np.mean(nearest // 3 == np.arange(15) // 3) > 0.9


def test_it_gets_the_label_checks(voices, toy_model, tmp_path):
    def found(name, path):
        return qemspeech.enroll(name, voices / path, model=shutil.copy(toy_model, tmp_path)).model.findings

    assert found("synthetic04", "test/synthetic02/07.wav") == [OddClips("synthetic04", ["07.wav"], "synthetic02", True)]
    (twins,) = found("twin", "test/synthetic02")
    assert isinstance(twins, SameVoice) and (twins.first, twins.later) == ("synthetic02", "twin")


def test_it_reaches_the_command_line(voices, toy_model, tmp_path):
    subprocess.run([sys.executable, "-c", COMMAND_LINE, voices, tmp_path], check=True, cwd=Path(__file__).parents[2])
    models = [qemspeech.load_model(tmp_path / f"{name}.npz") for name in ("train", "enroll", "background")]
    assert [(each.settings.preset, len(each.names)) for each in models] == [("toy", 6), ("toy", 1), ("toy", 0)]


def test_it_says_that_it_makes_no_timelines(voices, toy_model, run):
    result = run("identify", voices / "test/synthetic02/05.wav", "--timeline", "--model", toy_model)
    assert result.exit_code == 1 and "The toy preset makes no timelines" in result.stderr


def test_a_release_without_it_asks_for_an_upgrade(toy_model, monkeypatch):
    assert np.load(toy_model)["format_version"] == 99
    monkeypatch.delitem(REGISTRY, "toy")
    with pytest.raises(ModelError, match=r"format version, 99, is newer.*Upgrade"):
        qemspeech.load_model(toy_model)
    monkeypatch.setitem(REGISTRY, "another", TOY)
    with pytest.raises(ModelError, match=r"its preset, 'toy', is not one that this qemspeech knows\. Upgrade"):
        qemspeech.load_model(toy_model)


def test_its_own_fault_is_not_blamed_on_the_file(toy_model, monkeypatch):
    monkeypatch.setitem(REGISTRY, "toy", TOY._replace(module="tests.speakers.absent"))
    with pytest.raises(ModuleNotFoundError):
        qemspeech.load_model(toy_model)
