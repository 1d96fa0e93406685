"""Adding people to a small robust model without fitting it again, and the threshold of a lone speaker."""

import shutil
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

import qemspeech
from qemspeech.speakers.presets.robust.nap import BandModel
from qemspeech.speakers.presets.robust.parameters import NAP, SCORING
from qemspeech.speakers.scoring.calibration import impostor_threshold

pytestmark = pytest.mark.filterwarnings("ignore::qemspeech.errors.QemSpeechWarning")


def ubms(model):
    return b"".join(fit.mixture.components["means"].tobytes() for fit in model.fits)


def test_the_ubms_serve_a_quarter_more_voices_and_are_then_refitted(robust_model, voices, tmp_path):
    path, before = shutil.copy(robust_model, tmp_path), ubms(qemspeech.load_model(robust_model))
    clips = sorted((voices / "strangers/synthetic07").iterdir())
    assert ubms(qemspeech.enroll("synthetic07", clips[:2], model=path).model) == before
    tried = [clips[2], *sorted(voices.glob("test/*/05.wav"))]
    assert [each.speaker for each in qemspeech.identify(tried, model=path)] == [each.parent.name for each in tried]
    assert ubms(qemspeech.enroll("synthetic08", voices / "strangers/synthetic08", model=path).model) != before


def test_replaced_speech_leaves_no_trace_in_the_ubms(robust_model, voices, tmp_path):
    path = shutil.copy(robust_model, tmp_path)
    model = qemspeech.enroll("synthetic01", voices / "test/synthetic01", model=path, replace=True).model
    assert ubms(model) != ubms(qemspeech.load_model(robust_model))


def test_nap_in_two_steps_is_close_to_an_exact_one_on_everything():
    rng, size = np.random.default_rng(0), 300
    scales = np.tile(np.r_[np.geomspace(3, 0.3, 20), np.full(size - 20, 0.02)], (1200, 1))
    scales[1000:, -1] = 2  # a way of varying that only the last voice has
    deviations, means = rng.normal(0, scales).astype(np.float16), rng.normal(size=(6, size)).astype(np.float32)
    first = BandModel([SimpleNamespace(size=size)]).fit(means[:5], deviations[:1000], 0, rng, map)
    both = first.fit(means[5:], deviations[1000:], 5, rng, map)

    _, values, axes = np.linalg.svd(deviations.astype(float), full_matrices=False)
    slack = NAP.unshrunk * np.square(values).sum()
    exact = axes.T * (1 - np.sqrt(slack / (slack + np.square(values)))) @ axes
    errors = [np.abs(each.nuisance.T.astype(float) @ each.nuisance - exact).max() for each in (first, both)]
    assert errors[0] > 0.5 and errors[1] < 0.05
    np.testing.assert_allclose(both.centre, means.mean(axis=0), atol=1e-6)


def test_the_threshold_follows_a_speaker_whose_impostors_spread_more_than_the_backgrounds():
    scores, tuned = np.random.default_rng(0).normal(size=(3000, 100)), SCORING.calibration
    pooled = replace(tuned, own_spread_power=0)
    scores[:, 0] *= 1.5
    assert np.mean(scores[:, 0] > impostor_threshold(scores, 1, pooled)) > 0.05
    assert np.mean(scores[:, 0] > impostor_threshold(scores, 1, tuned)) < 0.035
    assert impostor_threshold(scores, 100, tuned) == impostor_threshold(scores, 100, pooled)
    scores[:, 0] /= 3
    assert impostor_threshold(scores, 1, tuned) == impostor_threshold(scores, 1, pooled)


def test_only_a_lone_speakers_threshold_must_clear_their_look_alikes(background_model, voices, tmp_path, retune):
    retune(settled_voices=8, calibration={"above_look_alikes": 50})
    path = shutil.copy(background_model, tmp_path)
    assert qemspeech.enroll("ann", voices / "train/synthetic01", model=path).model.threshold > 45
    assert qemspeech.enroll("bob", voices / "train/synthetic02", model=path).model.threshold < 10
