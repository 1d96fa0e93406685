"""The least that makes a preset. A voice is the shape of its long-term spectrum."""

from dataclasses import dataclass

import numpy as np

from qemspeech.audio.features.clips import FrontEnd
from qemspeech.audio.features.spectrum import band_energies
from qemspeech.audio.frames import cut
from qemspeech.speakers.enrolment.vector_preset import VectorPreset
from qemspeech.speakers.scoring.extractor import WIDE, Embedding, Extractor, Trained
from qemspeech.speakers.scoring.normalisation import SpreadNormalisation
from qemspeech.speakers.scoring.parameters import Calibration, LabelChecks, ScoringParameters
from qemspeech.support.arrays import unit


def loud_spectra(samples):
    logs = np.log(band_energies(samples) + 1e-12)
    level = logs.mean(axis=1, keepdims=True)
    return (logs - level)[level[:, 0] > np.quantile(level, 0.2)]


@dataclass(frozen=True)
class ToyExtractor(Extractor):
    centre: np.ndarray | None = None
    whitening: np.ndarray | None = None

    front_end = FrontEnd("toy", loud_spectra)
    parameters = ScoringParameters(
        normalisation=SpreadNormalisation(least_spread=0.3, clip_share=0, trusted_voices=10**6),
        usual_baseline=0.3,
        calibration=Calibration(set_thresholds=dict.fromkeys([1, 2, 3, 4], 1.5), set_pair_threshold=1.5),
        label_checks=LabelChecks(same_voice=2.8, least_cosine=0.7, belongs=0.4, unlike=0.3, resembles=1.5),
    )

    def embed(self, speech, band):
        means = np.array([piece.mean(axis=0, dtype=np.float32) for piece in cut(speech, 250)])
        pieces = (means - self.centre) @ self.whitening
        return Embedding(unit(pieces.mean(axis=0)), unit(pieces))

    def train(self, voices, run):
        segments = [segment.astype(np.float32) for voice in voices for segment in voice.segments]
        variances, axes = np.linalg.eigh(np.cov(np.vstack([each - each.mean(axis=0) for each in segments]).T))
        return Trained(ToyExtractor(self.settings, np.vstack(segments).mean(axis=0), axes / np.sqrt(variances + 0.01)))

    def store(self):
        return {WIDE: [self.centre, self.whitening]}, {}

    def array_count(self, band):
        return 2

    def restore(self, fits, arrays, facts):
        return ToyExtractor(self.settings, *arrays[WIDE])


PRESET = VectorPreset(ToyExtractor)
