import numpy as np
import pytest
from scipy.special import softmax
from scipy.stats import norm

import qemspeech
from qemspeech.audio.features.speech import energies_of
from qemspeech.speakers.presets.robust.parameters import ADJUSTMENT, UBM
from qemspeech.speakers.presets.robust.qualities import score_scale
from qemspeech.speakers.store.model_file import load_for_change


@pytest.fixture(scope="module")
def energies(robust_model):
    return energies_of(load_for_change(robust_model).speakers[0].segments[0])


def test_a_supervector_is_the_map_shift_of_means_and_spreads(robust_model, energies):
    for ubm in (
        ubm for each in qemspeech.load_model(robust_model).scorer.extractor.models.values() for ubm in each.ubms
    ):
        mixture = ubm.fit.mixture
        means, spreads = mixture.components["means"], np.sqrt(mixture.components["covariances"])
        x = ((ubm.feature_set.features(energies) - ubm.scaling[0]) / ubm.scaling[1])[:, None].astype(float)
        responsibilities = softmax(np.log(mixture.weights) + norm.logpdf(x, means, spreads).sum(axis=2), axis=1)[
            ..., None
        ]
        z, counts = (x - means) / spreads, responsibilities.sum(axis=0) + UBM.relevance
        variances = ((responsibilities * z**2).sum(axis=0) + UBM.relevance) / counts
        shifts = np.hstack([(responsibilities * z).sum(axis=0) / counts, np.sqrt(2) * (np.sqrt(variances) - 1)])
        shifts /= np.sqrt(np.linalg.norm(shifts, axis=1, keepdims=True) + 1e-12)
        found = ubm.supervectors(ubm.statistics(energies))[0]
        np.testing.assert_allclose(found, shifts.ravel() / np.linalg.norm(shifts), atol=2e-4)


def test_statistics_in_blocks_add_up_to_the_whole(robust_model, energies):
    ubm = qemspeech.load_model(robust_model).scorer.extractor.models["wide"].ubms[0]
    whole = ubm.statistics(energies)[0]
    np.testing.assert_allclose(ubm.statistics(energies, blocks=5).sum(axis=0), whole, atol=1e-3)
    assert whole[-1].sum() == pytest.approx(len(energies))


def test_a_longer_recording_must_score_higher_but_only_up_to_a_point(energies):
    divisors = [
        score_scale(energies, frames)
        for frames in (120, 350, 1000, ADJUSTMENT.longest_frames, 1000 * ADJUSTMENT.longest_frames)
    ]
    assert divisors == sorted(divisors)
    assert divisors[3] > 1.15 * divisors[1] and divisors[4] < 1.01 * divisors[3]
