import shutil

import numpy as np
import pytest

import qemspeech
from qemspeech.corpus.synthetic import write_corpus
from qemspeech.errors import ModelError, ParameterError, QemSpeechWarning
from qemspeech.speakers.enrolment.building import assemble
from qemspeech.speakers.presets.robust.parameters import VTLP
from qemspeech.speakers.presets.robust.vtlp import copies_for
from qemspeech.speakers.store.model import Draft
from qemspeech.speakers.store.model_file import load_for_change

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::qemspeech.errors.QemSpeechWarning")]


def mixtures(path):
    with np.load(path) as members:
        return members["means"].tobytes()


@pytest.fixture
def model(background_model, tmp_path):
    return shutil.copy(background_model, tmp_path / "m.npz")


def test_unnamed_voices_are_never_an_answer_and_keep_no_names(crowd, voices, model, run):
    assert b"synthetic0" not in model.read_bytes()
    with pytest.raises(ModelError, match="no one is enrolled"):
        qemspeech.identify(voices / "test", model=model)
    assert "Too few speakers" not in run("enroll", "zoe", voices / "train/synthetic01", "--model", model).stderr
    assert {each.speaker for each in qemspeech.identify(voices / "test/synthetic01", model=model)} == {"zoe"}
    others = qemspeech.identify(crowd / "test", model=model)
    assert {each.best for each in others} == {"zoe"} and np.mean([each.speaker is None for each in others]) > 0.85
    assert "Unnamed background voices: 8" in run("speakers", "--model", model).stdout


def test_a_large_background_is_kept_until_a_refit_is_asked_for(voices, model, retune):
    retune(settled_voices=8)
    before, clip = mixtures(model), voices / "test/synthetic02/05.wav"
    vector = qemspeech.embed(clip, model=model).embeddings
    for name in "synthetic01", "synthetic02":
        qemspeech.enroll(name, voices / "train" / name, model=model)
    qemspeech.rename_speaker("synthetic02", "ann", model=model)
    assert mixtures(model) == before and qemspeech.identify(clip, model=model)[0].speaker == "ann"
    np.testing.assert_array_equal(qemspeech.embed(clip, model=model).embeddings, vector)

    qemspeech.add_background(model=model, refit=True)
    assert mixtures(model) != before
    with pytest.warns(QemSpeechWarning, match="was fitted to the removed speech"):
        qemspeech.remove_speaker("ann", model=model)
    assert qemspeech.identify(voices / "test/synthetic01/05.wav", model=model)[0].speaker == "synthetic01"


def test_a_kept_voiceprint_follows_an_edit_in_place(voices, model, retune):
    retune(settled_voices=8)
    for name in "synthetic01", "synthetic02":
        qemspeech.enroll(name, voices / "train" / name, model=model)
    draft = Draft.of(load_for_change(model))
    first, second = (speaker.segments for speaker in draft.speakers)
    first[:], second[:] = list(second), list(first)
    swapped = assemble(draft, map)
    assert qemspeech.identify(voices / "test/synthetic01/05.wav", model=swapped)[0].best == "synthetic02"


def test_training_keeps_the_background_or_a_copy_of_it(voices, model, tmp_path):
    assert len(qemspeech.train(voices, model=model, preset="robust", components=8).model.background) == 8
    assert not list(tmp_path.glob("*backup*"))
    assert not qemspeech.train(voices, model=model, classical=True).model.background
    assert len(qemspeech.load_model(tmp_path / "m.backup1.npz").background) == 8
    with pytest.raises(ParameterError, match="paper-preset model has no background"):
        qemspeech.add_background(voices, model=model)


def test_voices_are_added_once_and_can_be_cleared(crowd, voices, tmp_path):
    path = tmp_path / "m.npz"
    qemspeech.train(voices, model=path, preset="robust", components=8)
    with pytest.warns(QemSpeechWarning, match="the model has them already: synthetic01"):
        assert len(qemspeech.add_background([voices, voices], model=path).model.background) == 2
    assert not qemspeech.add_background(model=path, clear=True).model.background


@pytest.mark.parametrize(("high", "low"), [(8, 2), (2, 8), (9, 5), (0, 20), (12, 12)])
def test_copies_even_out_high_and_low_voices(high, low, monkeypatch):
    monkeypatch.setattr("qemspeech.speakers.presets.robust.vtlp.VTLP", VTLP)  # as before any shrinking
    pitches = np.log([210] * high + [110] * low)
    copies = [pitches[at] + 4 * np.log(warp) for at, warp in copies_for(pitches)]
    everyone = np.concatenate([pitches, copies])
    assert len(everyone) >= 20 and np.mean(everyone > np.log(160)) == pytest.approx(0.5, abs=0.06)


def test_removing_someone_who_is_also_an_unnamed_voice_says_so(crowd, model, tmp_path):
    write_corpus(tmp_path / "more", speakers=1, test_clips=4, seconds=2.5, variety=4, seed=1)  # the crowd's first voice
    qemspeech.enroll("zoe", sorted(tmp_path.glob("more/test/*/*.wav"))[1:], model=model)
    with pytest.warns(QemSpeechWarning, match="An unnamed background voice sounds like zoe"):
        assert len(qemspeech.remove_speaker("zoe", model=model).background) == 8
