"""The targets on real speech. These skip unless QEMSPEECH_CORPORA is set."""

import csv
import itertools
from pathlib import Path

import numpy as np
import pytest
import soundfile

import qemspeech
from benchmarks import recognition
from benchmarks.conditions import Surroundings
from benchmarks.conversations import given_talks, share_right
from benchmarks.protocols import lay_out_other_day
from qemspeech.corpus.folders import open_corpus
from tests.recordings import LOSSLESS, LOSSY, NARROWBAND, NOISY, PADDED, encoded
from tests.sounds import LOUD_NOISES, after_noise

pytestmark = [
    pytest.mark.filterwarnings("ignore::qemspeech.errors.QemSpeechWarning"),
    pytest.mark.usefixtures("full_size"),
]


@pytest.fixture(scope="module")
def data(corpora, tmp_path_factory):
    folder = tmp_path_factory.mktemp("data")
    assert qemspeech.download(folder, mirror=corpora / "voxforge").hash_mismatches == []
    return folder


@pytest.fixture(scope="module")
def models(data, full_size, tmp_path_factory):
    folder = tmp_path_factory.mktemp("models")
    return {preset: qemspeech.train(data, model=folder / preset, preset=preset).model for preset in ("paper", "robust")}


@pytest.fixture(scope="module")
def readers_model(corpora, full_size, tmp_path_factory):
    path = tmp_path_factory.mktemp("models") / "readers.npz"
    assert not qemspeech.train(corpora / "libri-chapters", model=path, preset="robust").model.label_warnings
    return path


@pytest.fixture(scope="module")
def five_readers(corpora, full_size, tmp_path_factory):
    names = ["5142", "6930", "5105", "260", "1221"]
    return qemspeech.load_model(
        recognition.model_of(corpora / "libri-chapters", names, tmp_path_factory.mktemp("five"))
    )


def test_the_papers_two_maxima(data, models, tmp_path):
    assert qemspeech.evaluate(data, model=models["paper"], results_dir=tmp_path)["total"] == 249
    rows = {row["speaker"]: row for row in csv.DictReader((tmp_path / "speakers.csv").read_text().splitlines())}
    assert round(float(rows["asladic"]["kappa_v"]), 2) == 40.38
    assert round(float(rows["atamur"]["mu_v"]), 2) == 2.79


def test_the_robust_preset_on_voxforge(corpora, data, models, tmp_path):
    assert qemspeech.evaluate(data, model=models["robust"], results_dir=None)["accuracy"] >= 0.99
    lay_out_other_day(corpora / "voxforge", tmp_path)
    other_day = qemspeech.evaluate(tmp_path, model=models["robust"], results_dir=None)
    assert other_day["total"] == 110 and other_day["accuracy"] >= 0.8


def test_the_robust_preset_on_librispeech(corpora, readers_model):
    summary = qemspeech.evaluate(corpora / "libri-chapters", model=readers_model, results_dir=None)
    assert summary["accuracy"] >= 0.96 and summary["eer"] <= 0.05
    assert summary["strangers_accepted"] <= 0.15 and summary["enrolled_rejected"] <= 0.15


@pytest.mark.parametrize(
    ("condition", "right", "named"),
    [("room", 0.9, 0.65), ("music", 0.9, 0.7), ("babble", 0.85, 0.6), ("phone", 0.78, 0.45), ("short", 0.9, 0.7)],
)
def test_readers_are_known_in_other_surroundings(corpora, readers_model, condition, right, named):
    paths, around = recognition.clips(corpora / "libri-chapters/test")[::3], Surroundings.of(corpora / "surroundings")
    shares = recognition.in_conditions([qemspeech.load_model(readers_model)], paths, around, condition).mean(
        axis=(0, 1)
    )
    assert shares[0] >= right and shares[1] >= named


def test_sounds_get_no_name_and_awkward_files_the_right_one(corpora, readers_model):
    assert sum(each.speaker is not None for each in qemspeech.identify(corpora / "sounds", model=readers_model)) <= 1
    assert [each.best for each in qemspeech.identify(corpora / "awkward", model=readers_model)] == ["260"] * 15


@pytest.mark.parametrize("noise", LOUD_NOISES)
def test_a_noise_30_db_over_the_speech_leaves_the_name(corpora, five_readers, noise):
    folder = corpora / "libri-chapters/test"
    paths = [path for name in five_readers.names for path in sorted((folder / name).iterdir())[:4]]
    noisy = [(after_noise(soundfile.read(path)[0], noise, 30), 16000) for path in paths]
    assert recognition.outcomes(five_readers, paths, noisy)[:, 1].sum() >= 18


@pytest.mark.parametrize("form", [("flac", "flac"), ("ipod", "aac"), ("ogg", "libopus")], ids=str)
def test_a_stranger_does_not_take_the_name_of_a_like_voice(corpora, five_readers, form):
    talk = np.delete(soundfile.read(corpora / "conversations/talk0.flac")[0], np.s_[160_000:320_000])
    turns = qemspeech.timeline(encoded(talk, *form), model=five_readers)
    speakers = [[turn.speaker for turn in turns if turn.start <= time < turn.end] for time in (11, 15, 19, 25, 50)]
    assert speakers == [[None], ["5105"], [None], ["5105"], [None]]


def test_single_words_can_be_trained_on(corpora, tmp_path):
    result = qemspeech.train(corpora / "digits", model=tmp_path / "m", preset="robust", components=32)
    summary = qemspeech.evaluate(corpora / "digits", model=result.model, results_dir=None)
    assert not result.errors and summary["total"] == 300 and summary["accuracy"] >= 0.9


def test_conversations_are_labelled(corpora, readers_model):
    assert share_right(readers_model, given_talks(corpora))[0] >= 0.85


@pytest.mark.parametrize(
    ("preset", "forms"),
    [("robust", LOSSLESS | LOSSY | PADDED | NARROWBAND | NOISY), ("paper", LOSSLESS | PADDED)],
    ids=["robust", "paper"],
)
def test_every_form_of_a_clip_gives_the_same_speaker(data, models, tmp_path, preset, forms):
    for item in open_corpus(data).test[::50]:
        for name, write in forms.items():
            write(tmp_path / name, soundfile.read(item.path)[0])
        answers = qemspeech.identify(tmp_path, model=models[preset])
        assert len(answers) == len(forms)
        assert [each.file for each in answers if each.best != item.speaker] == []


def test_compare_tells_readers_who_are_not_in_the_model(corpora, readers_model):
    pairs = [sorted(folder.iterdir())[:2] for folder in sorted((corpora / "libri-chapters/strangers").iterdir())]
    model = qemspeech.load_model(readers_model)
    same = [qemspeech.compare(*pair, model=model).same for pair in pairs]
    different = [qemspeech.compare(a[0], b[1], model=model).same for a, b in itertools.permutations(pairs, 2)]
    assert sum(same) >= 5 and len(different) == 30 and sum(different) <= 4


def test_embeddings_put_strangers_nearest_themselves(corpora, readers_model):
    found = qemspeech.embed(corpora / "libri-chapters/strangers", model=readers_model)
    people, cosines = np.array([Path(file).parent.name for file in found.files]), found.embeddings @ found.embeddings.T
    assert len(people) == 60 and np.mean(people[(cosines - 2 * np.eye(60)).argmax(axis=1)] == people) >= 0.95
