import csv
import json
import shutil
import subprocess
import sys

import numpy as np
import pytest
import soundfile
from scipy import special, stats
from sklearn.metrics import roc_curve

import qemspeech
from qemspeech import QEMGaussianMixture
from qemspeech.audio.features.clips import load_clip
from qemspeech.errors import CorpusError
from qemspeech.speakers.evaluation import metrics
from qemspeech.speakers.evaluation.quantities import measure
from qemspeech.support.choices import COVARIANCES, STARTS
from tests.helpers import matrices
from tests.recordings import sndfile

QUICK = {"components": 4, "n_init": 1, "max_iter": 5}


def as_estimator(model, fit):
    estimator = QEMGaussianMixture(covariance_type=model.settings.covariance)
    estimator.means_, estimator.covariances_ = fit.mixture.components.values()
    return estimator


@pytest.mark.parametrize("preset", ["paper", "robust"])
@pytest.mark.slow
def test_a_seed_gives_the_same_model_whatever_the_jobs(voices, tmp_path, run, preset):
    def means(*words):
        assert run("train", "--data-dir", voices, "--preset", preset, "--components", 8, *words).exit_code == 0
        with np.load(tmp_path / "results" / "model.npz") as members:
            return members["means"].tobytes()

    assert means("--jobs", 1) == means("--jobs", 3) != means("--jobs", 3, "--seed", 1)


@pytest.mark.parametrize("kind", COVARIANCES)
def test_scores_and_measures_equal_a_slow_reference(voices, tmp_path, kind, monkeypatch):
    monkeypatch.setattr("qemspeech.speakers.presets.paper.likelihood.STACK_ROWS", 16)
    qemspeech.train(voices, model=tmp_path / "m.npz", covariance=kind, **QUICK)
    model, clip = qemspeech.load_model(tmp_path / "m.npz"), load_clip(voices / "test/synthetic02/05.wav", "paper")
    expected, sigmas = [], []
    for fit in model.fits:
        estimator = as_estimator(model, fit)
        sigmas += list(matrices(estimator))
        logs = [
            stats.multivariate_normal(*pair).logpdf(clip.features)
            for pair in zip(estimator.means_, matrices(estimator), strict=True)
        ]
        expected.append(special.logsumexp(logs, axis=0, b=fit.mixture.weights[:, None]).mean())
    np.testing.assert_allclose(model.scorer.log_likelihoods(clip.features), expected, atol=1e-4)
    assert model.scorer.scores(clip).argmax() == np.argmax(expected)
    measured = measure(model.settings, model.fits)
    assert measured["kappa_sigma"]["max"] == pytest.approx(np.linalg.cond(sigmas).max())
    assert measured["sigma_norm"]["mean"] == pytest.approx(np.linalg.norm(sigmas, 2, axis=(1, 2)).mean())
    assert measured["abs_log_det"]["mean"] == pytest.approx(np.abs(np.linalg.slogdet(sigmas)[1]).mean())


@pytest.mark.parametrize(
    "options",
    [
        *({"init": init} for init in STARTS),
        *({"covariance": kind, "estimate": "map", "noise": "l2", "beta": 2.0} for kind in COVARIANCES),
        {"noise": "linf"},
        {"features": "librosa"},
        {"preset": "robust", "delta_mu": 0.2, "covariance": "full"},
    ],
    ids=str,
)
@pytest.mark.slow
def test_train_reaches_every_option_and_the_file_stores_it(voices, run, options):
    flags = [word for name, value in (QUICK | options).items() for word in ("--" + name.replace("_", "-"), value)]
    assert "fits converged" in run("train", "--data-dir", voices, *flags).stdout
    summary = json.loads(run("evaluate", "--data-dir", voices, "--json").stdout)
    assert options.items() <= summary["settings"].items() and summary["accuracy"] > 0.5


def test_too_little_speech_names_the_speaker_and_keeps_the_old_model(own_voices, paper_model, tmp_path):
    (own_voices / "train" / "zoe").mkdir()
    samples = soundfile.read(own_voices / "test/synthetic01/05.wav")[0]
    sndfile()(own_voices / "train" / "zoe" / "a.wav", samples[:12_000])
    path = shutil.copy(paper_model, tmp_path)
    with pytest.raises(CorpusError, match="Too little speech for zoe"):
        qemspeech.train(own_voices, model=path)
    assert (tmp_path / "paper.npz").read_bytes() == paper_model.read_bytes()


def test_a_kill_while_writing_leaves_the_previous_model_whole(voices, paper_model, tmp_path):
    path = shutil.copy(paper_model, tmp_path)
    script = (
        "import os, sys, numpy, qemspeech\n"
        "numpy.savez = lambda stream, **_: (stream.write(b'PK half'), stream.flush(), os.kill(os.getpid(), 9))\n"
        "qemspeech.train(sys.argv[1], model=sys.argv[2], classical=True)"
    )
    assert subprocess.run([sys.executable, "-c", script, voices, path]).returncode == -9
    assert (tmp_path / "paper.npz").read_bytes() == paper_model.read_bytes()
    assert qemspeech.train(voices, model=path, **QUICK).model.settings.fit.components == 4


def test_a_bad_file_is_named_and_the_rest_are_used(own_voices, run):
    for part in "train", "test":
        (own_voices / part / "synthetic01" / "page.wav").write_text("<html></html>")
    for verb, output in ("train", "Trained 6 speakers"), ("evaluate", "of 18 clips"):
        result = run(verb, "--data-dir", own_voices)
        assert result.exit_code == 1 and output in result.stdout and "page.wav: this is a web page" in result.stderr


def test_a_training_clip_is_refused_as_a_test_clip_even_in_disguise(own_voices, paper_model):
    samples = soundfile.read(own_voices / "train/synthetic01/00.wav", dtype="int16")[0]
    soundfile.write(own_voices / "test/synthetic01/new.flac", samples, 16000)
    with pytest.raises(CorpusError, match=r"new\.flac: the model was trained on"):
        qemspeech.evaluate(own_voices, model=paper_model, results_dir=None)


def test_evaluation_agrees_with_identify_and_writes_its_files(voices, robust_model, tmp_path):
    summary = qemspeech.evaluate(voices, model=robust_model, results_dir=tmp_path)
    known, strange = (qemspeech.identify(voices / part, model=robust_model) for part in ("test", "strangers"))
    assert summary["correct"] == sum(f"/{each.best}/" in each.file for each in known)
    assert summary["enrolled_rejected"] == np.mean([each.speaker is None for each in known])
    assert summary["strangers_accepted"] == np.mean([each.speaker is not None for each in strange])
    assert json.loads((tmp_path / "evaluation.json").read_text()) == summary
    speakers = list(csv.DictReader((tmp_path / "speakers.csv").read_text().splitlines()))
    assert len(speakers) == 6 and {"speaker", "frames", "kappa_v", "mu_v", "eta"} <= speakers[0].keys()
    assert len((tmp_path / "predictions.csv").read_text().splitlines()) == 1 + 18 + 6
    assert "<polyline" in (tmp_path / "det.svg").read_text()


@pytest.mark.parametrize(("correct", "total"), [(246, 249), (0, 5), (5, 5)])
def test_the_interval_is_wilsons(correct, total):
    expected = stats.binomtest(correct, total).proportion_ci(method="wilson")
    np.testing.assert_allclose(metrics.wilson_interval(correct / total, total), expected, atol=1e-12)


@pytest.mark.parametrize("gap", [0, 2, 50])
def test_the_equal_error_rate_lies_on_the_roc_curve(gap):
    rng = np.random.default_rng(0)
    targets, impostors = rng.normal(gap, size=300).round(1), rng.normal(size=2000).round(1)
    accepted, hits, _ = roc_curve([1] * 300 + [0] * 2000, [*targets, *impostors])
    expected = np.interp(1, accepted + hits, accepted)
    assert metrics.equal_error_rate(*metrics.detection_errors(targets, impostors)) == pytest.approx(expected)
