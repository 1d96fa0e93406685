"""The robust preset, as the rest of the package sees it."""

from typing import Any

from qemspeech.mixture.options import NO_NOISE, FitOptions
from qemspeech.speakers.enrolment.vector_preset import VectorPreset
from qemspeech.speakers.presets.robust import format1
from qemspeech.speakers.presets.robust.extractor import SupervectorExtractor
from qemspeech.speakers.store.model import Draft, Scorer, Speaker
from qemspeech.support.arrays import Array


class RobustPreset(VectorPreset):
    def restore(self, draft: Draft, arrays: list[Array], facts: Any) -> Scorer:
        return format1.Format1Scorer.restore(draft, arrays) if facts is None else super().restore(draft, arrays, facts)

    def from_format_1(self, speaker: Speaker) -> Speaker:
        return format1.trace_sources(speaker)


PRESET = RobustPreset(
    SupervectorExtractor,
    FitOptions(components=128, init="k-means++", n_init=1, tol=2e-2, sigma_floor=0.02, kappa_max=None, **NO_NOISE),
)
