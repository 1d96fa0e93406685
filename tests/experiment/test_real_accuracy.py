"""What any correct build meets on the paper's data. The limits leave several times the spread between seeds."""

import numpy as np

import qemspeech
from qemspeech.experiment.protocol import Protocol, label_with_pieces
from qemspeech.speakers.presets.paper.training import fit_each
from qemspeech.speakers.store.settings import Settings


def test_the_papers_test_is_saturated_and_pieces_are_not(corpora, tmp_path):
    qemspeech.download(tmp_path, mirror=corpora / "voxforge")
    plan = [Settings.make(classical=True), Settings.make(), Settings.make(noise="l2", n_init=1)]
    protocol, on_pieces = Protocol.load(tmp_path, plan[0], 1), []
    truths = [speaker for speaker, _ in protocol.test]
    for settings, fits in zip(plan, fit_each([(each, protocol.speech) for each in plan], map), strict=True):
        labels = label_with_pieces(settings, fits, protocol.test)
        assert np.mean(np.array(labels.clips) == truths) >= 0.96
        on_pieces.append(
            np.mean([each == truth for truth, clip in zip(truths, labels.pieces, strict=True) for each in clip])
        )
    _, stand_in, sampled = on_pieces
    assert 0.8 < stand_in < sampled - 0.02 < 0.95
