"""The robust preset's views: several sets of cepstra from the one stored spectrum, whose errors differ."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from qemspeech.arrays import Array
from qemspeech.audio import frames
from qemspeech.audio.speech import BAND_HERTZ, BANDS, warped_axis

AXIS_POINTS, MAX_DELTAS = 160, 20
LINEAR, MEL = 1e5, 700  # knees of the frequency axis
PITCH_EXPONENT = 1.5  # across people, pitch varies more than formants do


@dataclass(frozen=True)
class View:
    name: str
    low: float
    high: float
    knee: float
    coefficients: int
    pitch: bool = True
    unit_variance: bool = True

    @property
    def narrowband(self) -> bool:
        return self.high <= 4000

    def features(self, segment: Array, warp: float = 1.0) -> Array:
        """Cepstra without the channel's mean, deltas and pitch. `warp` scales the voice's frequencies."""
        segment = segment.astype(np.float32)
        cepstra = segment[:, :BANDS] @ _basis(self, warp)
        static = (
            frames.standardised(cepstra[:, 1:]) if self.unit_variance else cepstra[:, 1:] - cepstra[:, 1:].mean(axis=0)
        )
        columns = [static, frames.deltas(cepstra[:, : min(MAX_DELTAS, self.coefficients)])]
        if self.pitch:
            columns.append(segment[:, BANDS:] + np.array([PITCH_EXPONENT * np.log(warp), 0], np.float32))
        return np.hstack(columns)


# Model files depend on these: a change needs a new format version.
VIEWS = (
    View("wide", 0, 8000, 3000, 24),
    View("wide-linear", 0, 8000, LINEAR, 30, pitch=False),
    View("wide-mel", 0, 8000, MEL, 20),
    View("narrow", 100, 3700, 3000, 16, unit_variance=False),
    View("narrow-linear", 100, 3700, LINEAR, 20),
)


@cache
def _basis(view: View, warp: float) -> Array:
    """Reading the bands off along the view's axis, then the DCT, as one matrix."""
    axis = warped_axis(view.low, view.high, AXIS_POINTS, view.knee) / warp
    interpolation = np.array([np.interp(axis, BAND_HERTZ, band) for band in np.eye(BANDS)])
    return (interpolation @ frames.cosine_basis(AXIS_POINTS, view.coefficients + 1)).astype(np.float32)
