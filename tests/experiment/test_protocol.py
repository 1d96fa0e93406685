import numpy as np
import pytest

from qemspeech.experiment.protocol import Protocol
from qemspeech.speakers.presets.paper.likelihood import LikelihoodScorer
from qemspeech.speakers.presets.paper.training import fit_each
from qemspeech.speakers.store.settings import Settings

BASE = Settings.make(components=4, n_init=2, max_iter=3)


@pytest.fixture
def protocol(voices):
    return Protocol.load(voices, BASE, 1)


def test_runs_in_one_stream_get_the_fits_that_each_gets_alone(protocol):
    changes = [{}, {"sigma_floor": 0.5}, {"estimate": "map"}, {"noise": "l2"}, {"seed": 1}, {"seed": 1, "init": "cem"}]
    changes += [{"components": 3}, {"components": 3, "covariance": "tied"}, {}, {"noise": "subsample"}]
    plan = [(BASE.with_options(**change), protocol.speech) for change in changes]
    for together, run in zip(fit_each(plan, map), plan, strict=True):
        (alone,) = fit_each([run], map)
        assert [fit.name for fit in together] == list(protocol.speech)
        for first, second in zip(together, alone, strict=True):
            np.testing.assert_array_equal(first.history, second.history)


@pytest.mark.parametrize("frames", [20, 300, 333])
def test_a_clips_pieces_score_as_they_do_apart(protocol, frames):
    (fits,) = fit_each([(BASE, protocol.speech)], map)
    scorer, features = LikelihoodScorer(BASE, fits), protocol.matrix(fits[0].name)[:frames]
    pieces = [features[at : at + 50] for at in range(0, frames, 50)]
    apart = [len(piece) * scorer.log_likelihoods(piece) for piece in pieces]
    np.testing.assert_allclose(scorer.totals_by_piece(features, 50), apart, rtol=1e-5)
