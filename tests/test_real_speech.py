"""The targets on real speech. These skip unless QEMSPEECH_CORPORA is set."""

import csv

import numpy as np
import pytest
import soundfile

import qemspeech
from benchmarks.protocols import lay_out_other_day
from qemspeech.corpus.folders import open_corpus
from tests.recordings import LOSSLESS, LOSSY, NARROWBAND, NOISY, PADDED

pytestmark = pytest.mark.filterwarnings("ignore::qemspeech.errors.QemSpeechWarning")


@pytest.fixture(scope="module")
def data(corpora, tmp_path_factory):
    folder = tmp_path_factory.mktemp("data")
    assert qemspeech.download(folder, mirror=corpora / "voxforge").hash_mismatches == []
    return folder


@pytest.fixture(scope="module")
def models(data, tmp_path_factory):
    folder = tmp_path_factory.mktemp("models")
    return {preset: qemspeech.train(data, model=folder / preset, preset=preset).model for preset in ("paper", "robust")}


def test_the_papers_two_maxima(data, models, tmp_path):
    assert qemspeech.evaluate(data, model=models["paper"], results_dir=tmp_path)["total"] == 249
    rows = {row["speaker"]: row for row in csv.DictReader((tmp_path / "speakers.csv").read_text().splitlines())}
    assert round(float(rows["asladic"]["kappa_v"]), 2) == 40.38
    assert round(float(rows["atamur"]["mu_v"]), 2) == 2.79


def test_qem_reaches_the_papers_accuracy_over_ten_seeds(data, tmp_path):
    models = (qemspeech.train(data, model=tmp_path / "m", seed=seed).model for seed in range(10))
    assert np.mean([qemspeech.evaluate(data, model=model, results_dir=None)["accuracy"] for model in models]) >= 0.987


def test_the_robust_preset_on_voxforge(corpora, data, models, tmp_path):
    assert qemspeech.evaluate(data, model=models["robust"], results_dir=None)["accuracy"] >= 0.99
    lay_out_other_day(corpora / "voxforge", tmp_path)
    other_day = qemspeech.evaluate(tmp_path, model=models["robust"], results_dir=None)
    assert other_day["total"] == 110 and other_day["accuracy"] >= 0.8


def test_the_robust_preset_on_librispeech(corpora, tmp_path):
    model = qemspeech.train(corpora / "libri-chapters", model=tmp_path / "m", preset="robust").model
    summary = qemspeech.evaluate(corpora / "libri-chapters", model=model, results_dir=None)
    assert summary["accuracy"] >= 0.93 and summary["eer"] <= 0.05
    assert summary["strangers_accepted"] <= 0.15 and summary["enrolled_rejected"] <= 0.25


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
