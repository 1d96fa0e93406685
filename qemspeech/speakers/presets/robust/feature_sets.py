"""The robust preset's feature sets: several sets of cepstra from the one stored spectrum, whose errors differ."""

from dataclasses import dataclass

import numpy as np

from qemspeech.audio import frames
from qemspeech.audio.features.spectrum import FLOOR, SMOOTHING, cepstral_basis
from qemspeech.speakers.scoring.extractor import TELEPHONE, WIDE
from qemspeech.support.arrays import Array

MEL, LINEAR = 700, 1e5  # knees of the frequency axis; the second is so high that the axis is straight
NOISE_QUANTILE, NOISE_LEFT = 0.2, 0.15
ROOT = 0.1


@dataclass(frozen=True)
class FeatureSet:
    """`mean_removed` is the share of the mean cepstrum that is put down to the microphone; the rest is the voice's."""

    name: str
    low: float
    high: float
    knee: float
    coefficients: int
    mean_removed: float
    deltas: int = 6
    scaled: bool = False  # each cepstrum to unit variance, which undoes the flattening that noise brings
    level: bool = False  # adds how loud each frame is
    denoised: bool = False  # takes each band's steady part away first
    rooted: bool = False  # compresses by a root, under which faint noise matters less than under a logarithm
    spreads: bool = True  # a voice moves the components' variances, and not only their means

    def _compress(self, energies: Array) -> Array:
        if self.denoised:
            steady = np.sort(energies, axis=0)[int(NOISE_QUANTILE * len(energies))]
            energies = np.maximum(energies - steady, NOISE_LEFT * energies)
        if self.rooted:
            return np.exp(ROOT * np.log(energies / (mean_frame(energies) @ SMOOTHING)))
        return np.log(energies + FLOOR)

    def features(self, energies: Array, warp: float = 1.0) -> Array:
        """A row for each frame of a few seconds of band energies. `warp` scales the voice's frequencies."""
        basis = cepstral_basis(self.low, self.high, self.knee, self.coefficients, warp)
        # They lie in memory a feature at a time, since NumPy is slow along rows as short as a frame's.
        cepstra = (basis.T @ self._compress(energies).T).T
        mean, count = mean_frame(cepstra), self.coefficients
        centred = cepstra - mean
        spread = np.sqrt(np.vecdot(centred.T, centred.T) / len(centred)) + 1e-3
        features = np.empty((len(cepstra), count + self.deltas + self.level), cepstra.dtype, order="F")
        np.subtract(cepstra[:, 1:], self.mean_removed * mean[1:], out=features[:, :count])
        if self.scaled:
            features[:, :count] /= spread[1:]
        features[:, count : count + self.deltas] = frames.deltas(cepstra[:, : self.deltas])
        if self.level:
            features[:, -1] = centred[:, 0] / spread[0]
        return features


def mean_frame(rows: Array) -> Array:
    """As a product, which on a few seconds of frames is several times as fast as NumPy's mean."""
    return np.full(len(rows), 1 / len(rows), rows.dtype) @ rows


# Model files depend on these: a change needs a new format version.
FEATURE_SETS = {
    WIDE: (
        FeatureSet("wide-linear", 0, 8000, LINEAR, 36, 0.5, deltas=2, level=True),
        FeatureSet("wide-mel", 0, 8000, MEL, 24, 0.5, deltas=4, level=True),
        FeatureSet("wide-rooted", 0, 8000, 3000, 28, 0.7, level=True, rooted=True),
        FeatureSet("wide-denoised", 0, 8000, LINEAR, 32, 0.9, deltas=1, scaled=True, denoised=True),
    ),
    TELEPHONE: (
        FeatureSet("telephone", 300, 3400, LINEAR, 18, 0.6, scaled=True),
        FeatureSet("telephone-level", 300, 3400, LINEAR, 26, 0.5, deltas=4, level=True),
    ),
}
FORMAT_2_FEATURE_SETS = {
    WIDE: (
        FeatureSet("wide", 0, 8000, 3000, 28, 0.9, scaled=True, spreads=False),
        FeatureSet("wide-linear", 0, 8000, LINEAR, 30, 0.6, level=True, spreads=False),
        FeatureSet("wide-rooted", 0, 8000, 3000, 28, 0.7, level=True, rooted=True, spreads=False),
        FeatureSet("wide-denoised", 0, 8000, LINEAR, 32, 0.9, deltas=1, scaled=True, denoised=True, spreads=False),
    ),
    TELEPHONE: (
        FeatureSet("telephone", 300, 3400, LINEAR, 18, 0.6, scaled=True, spreads=False),
        FeatureSet("telephone-level", 300, 3400, LINEAR, 20, 0.5, level=True, spreads=False),
    ),
}
