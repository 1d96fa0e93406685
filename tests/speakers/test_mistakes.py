import json
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest
import soundfile

import qemspeech
from qemspeech.errors import ModelError, QemSpeechWarning
from qemspeech.speakers.presets.robust.format1 import trace_sources
from qemspeech.speakers.store.model_file import load_for_change

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::qemspeech.errors.QemSpeechWarning")]
RELEASED = Path(__file__).parent.parent / "released" / "format1"


def answers(voices, model):
    return [(each.speaker, each.score) for each in qemspeech.identify(voices / "test", model=model)]


@pytest.fixture
def model(robust_model, tmp_path):
    return shutil.copy(robust_model, tmp_path / "m.npz")


@pytest.mark.parametrize("clip", ["train/synthetic02/00.wav", "test/synthetic02/07.wav"])
def test_a_clip_under_the_wrong_name_is_named_set_aside_and_can_be_removed(voices, robust_model, model, run, clip):
    stray = shutil.copy(voices / clip, "stray.wav")
    result = run("enroll", "synthetic04", stray, "--model", model)
    assert "stray.wav is enrolled as synthetic04, but sounds like synthetic02" in result.stderr
    assert result.stderr.count("Warning") == 1 and answers(voices, model) == answers(voices, robust_model)
    clips = list(map(json.loads, run("speakers", "synthetic04", "--json", "--model", model).stdout.splitlines()))
    assert [each["clip"] for each in clips if each["set_aside"]] == ["stray.wav"] and len(clips) == 6
    assert run("remove", "synthetic04", "--clip", "stray.wav", "--model", model).exit_code == 0
    mended, before = (load_for_change(path).speakers[3] for path in (model, robust_model))
    assert (mended.clips, mended.frames) == (before.clips, before.frames)
    np.testing.assert_array_equal(np.vstack(mended.segments), np.vstack(before.segments))


def test_training_names_a_misplaced_clip_and_a_strangers(own_voices, tmp_path):
    shutil.copy(own_voices / "test/synthetic02/07.wav", own_voices / "train/synthetic04/stray.wav")
    shutil.copy(own_voices / "strangers/synthetic08/07.wav", own_voices / "train/synthetic01/odd.wav")
    with pytest.warns(QemSpeechWarning) as caught:
        qemspeech.train(own_voices, model=tmp_path / "m.npz", preset="robust")
    said = [str(each.message) for each in caught]
    assert any("stray.wav is enrolled as synthetic04, but sounds like synthetic02" in each for each in said)
    assert any(each.startswith("train/synthetic01/odd.wav") for each in said) and len(said) == 2


@pytest.mark.parametrize("part", ["train", "test"])
def test_one_voice_under_two_names_spares_the_others_and_can_be_merged(voices, robust_model, model, run, part):
    result = run("enroll", "twin", voices / part / "synthetic02", "--model", model)
    assert (
        "sounds like synthetic02" in result.stderr
        and f"`qemspeech rename twin synthetic02 --model {model}`" in result.stderr
    )
    before, after = ([name for name, _ in answers(voices, path)] for path in (robust_model, model))
    assert [name.replace("twin", "synthetic02") if name else None for name in after] == before
    assert "sounds like" not in run("rename", "twin", "synthetic02", "--model", model).stderr
    merged = qemspeech.load_model(model)
    assert len(merged.names) == 6 and len(merged.clips_of("synthetic02")) == {"train": 5, "test": 8}[part]


def test_a_paper_model_is_renamed_but_refuses_what_needs_the_audio(voices, paper_model, tmp_path):
    path = shutil.copy(paper_model, tmp_path)
    for change in (
        lambda: qemspeech.rename_speaker("synthetic01", "synthetic02", model=path),
        lambda: qemspeech.remove_speaker("synthetic01", clip="00.wav", model=path),
    ):
        with pytest.raises(ModelError, match=r"paper-preset.*--replace"):
            change()
    assert Path(path).read_bytes() == paper_model.read_bytes()
    qemspeech.rename_speaker("synthetic01", "zoe", model=path)
    old, new = (qemspeech.identify(voices / "test/synthetic01/05.wav", model=each)[0] for each in (paper_model, path))
    assert new.best == "zoe" and new.score == pytest.approx(old.score, rel=1e-4)


def test_an_unknown_clip_is_refused_with_the_labels(model, robust_model):
    with pytest.raises(ModelError, match=r"no clip called 'x\.wav'.*train/synthetic01/00\.wav"):
        qemspeech.remove_speaker("synthetic01", clip="x.wav", model=model)
    assert Path(model).read_bytes() == robust_model.read_bytes()


def test_the_speech_of_a_format_1_model_is_traced_to_its_clips():
    for speaker in load_for_change(RELEASED / "robust.npz").speakers:
        assert sorted(set(speaker.sources)) == list(range(len(speaker.clips)))
        assert sum(clip.frames for clip in speaker.clips) == speaker.frames
        thinned = type(speaker)(**vars(speaker) | {"segments": speaker.segments[1:]})
        assert set(trace_sources(thinned).sources) == {-1}


def test_a_conversation_is_noticed_when_identified_and_when_enrolled(voices, model, run):
    clips = [path for name in ("synthetic01", "synthetic02") for path in sorted((voices / "test" / name).iterdir())]
    for name, paths in ("both.wav", clips), ("one.wav", clips[:3] + sorted((voices / "train/synthetic01").iterdir())):
        soundfile.write(name, np.concatenate([soundfile.read(path)[0] for path in paths]), 16000)
    assert "both.wav: it seems to hold more than one person" in run("identify", "both.wav", "--model", model).stderr
    assert not run("identify", "one.wav", "--model", model).stderr
    assert "both.wav: it seems to hold more" in run("enroll", "pair", "both.wav", "--model", model).stderr


def test_several_clips_of_someone_else_do_not_vouch_for_each_other(voices, robust_model, model, run):
    result = run("enroll", "synthetic04", voices / "test/synthetic02", "--model", model)
    assert "05.wav, 06.wav, 07.wav are enrolled as synthetic04, but sound like synthetic02" in result.stderr
    assert "rename" not in result.stderr and answers(voices, model) == answers(voices, robust_model)
    words = shlex.split(result.stderr.split("`")[1])[1:]
    assert run(*words).exit_code == 0 and len(qemspeech.load_model(model).clips_of("synthetic04")) == 5


def test_a_paper_model_warns_of_one_recording_under_two_names(voices, paper_model, run):
    shutil.copy(paper_model, "m.npz")
    result = run("enroll", "twin", voices / "train/synthetic02", "--model", "m.npz")
    assert "synthetic02 and twin were both given 00.wav" in result.stderr


def test_a_clip_that_is_only_a_little_like_another_speaker_is_named_but_still_used(voices, model, run, retune):
    retune(label_checks={"same_voice": 1e3})
    result = run("enroll", "synthetic04", voices / "test/synthetic02/07.wav", "--model", model)
    assert "07.wav doesn't sound like the other clips of synthetic04, and sounds a little like synthetic02" in (
        result.stderr
    )
    assert not any(clip.set_aside for clip in load_for_change(model).speakers[3].clips)


def test_two_names_that_are_only_a_little_alike_are_mentioned_but_stay_two_people(voices, model, run, retune):
    retune(label_checks={"same_voice": 1003.6, "less_to_mention": 1000})
    result = run("enroll", "twin", voices / "test/synthetic02", "--model", model)
    assert (
        result.stderr.count("sounds a little like") == 1
        and f"`qemspeech rename twin synthetic02 --model {model}`" in result.stderr
    )
    assert qemspeech.load_model(model).scorer.cohort.same_as[:7].tolist() == list(range(7))
