"""What a trained model holds."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, Protocol

from qemspeech.arrays import Array
from qemspeech.audio.clips import Clip
from qemspeech.audio.frames import FRAMES_PER_SECOND
from qemspeech.errors import ModelError
from qemspeech.mixture.state import Mixture
from qemspeech.quantum.measures import MatrixMeasures
from qemspeech.speakers.names import canonical
from qemspeech.speakers.settings import Settings
from qemspeech.speakers.soundness import SWAMPING_FLOOR, tells_apart

ENOUGH_SPEAKERS = 5
ENOUGH_SECONDS = 8


class ClipRecord(NamedTuple):
    label: str
    sha256: str
    fingerprint: str


class DataMeasures(NamedTuple):
    """Of a training matrix V."""

    kappa_v: float
    mu_v: float
    mu_v_prime: float
    eta: float

    @classmethod
    def of(cls, matrix: Array) -> DataMeasures:
        measures = MatrixMeasures(matrix)
        return cls(measures.kappa, measures.mu, measures.mu_of_outer_products, measures.eta)


@dataclass(frozen=True, kw_only=True)
class Speaker:
    """`segments` are the features that the model keeps, so that it can be rebuilt without the audio."""

    name: str
    clips: list[ClipRecord]
    frames: int
    narrowband: bool
    measures: DataMeasures
    segments: list[Array]
    enrolled: bool = False  # by `enroll`, so `train` couldn't bring them back

    @property
    def seconds(self) -> float:
        return self.frames / FRAMES_PER_SECOND


@dataclass(frozen=True, kw_only=True)
class Fit:
    """One fitted mixture: a speaker's in the paper preset, a background model in the robust one.

    Row t of `history` holds the mean log-likelihood after t steps, and that step's three errors.
    """

    name: str
    mixture: Mixture
    frames: int
    measures: DataMeasures
    converged: bool
    starts_converged: int
    history: Array
    drift: list[float]
    counted: dict[str, Any] = field(default_factory=dict)  # what sampled steps cost, as plain JSON values


class Scorer(Protocol):
    def scores(self, clip: Clip) -> Array:
        """One score for each speaker, comparable across clips."""

    def arrays(self) -> list[Array]:
        """What the model file must hold, beyond the fits, to make this scorer again."""


@dataclass(frozen=True, kw_only=True)
class SpeakerModel:
    """A best score under `threshold` means an unknown voice. Without one, strangers can't be judged."""

    settings: Settings
    speakers: Sequence[Speaker]
    fits: Sequence[Fit]
    scorer: Scorer
    threshold: float | None

    @property
    def names(self) -> list[str]:
        return [speaker.name for speaker in self.speakers]

    @cached_property
    def people(self) -> dict[str, list[int]]:
        """Each canonical name's places in `speakers`. A stored model may spell one person's name in two ways.

        Stored spellings are left as they are, because they seed the speaker's fits.
        """
        places: dict[str, list[int]] = {}
        for at, speaker in enumerate(self.speakers):
            places.setdefault(canonical(speaker.name), []).append(at)
        return places

    def indices_of(self, name: str) -> list[int]:
        """The places in `speakers` of every spelling of `name`. A ModelError if there are none."""
        if canonical(name) not in self.people:
            from difflib import get_close_matches

            close = get_close_matches(canonical(name), self.people, 1)
            hint = f"Did you mean {close[0]!r}?" if close else "`qemspeech speakers` lists those who are."
            raise ModelError(f"{name!r} is not enrolled in this model. {hint}")
        return self.people[canonical(name)]

    def index_of(self, name: str) -> int:
        return self.indices_of(name)[0]

    def accepts(self, score: float, threshold: float | None) -> bool:
        """Whether a speaker with this score may be named."""
        return self.defect is None and (threshold is None or score >= threshold)

    @cached_property
    def defect(self) -> str | None:
        """Why no answer of this model can be trusted, or None for a model that works."""
        segments = {at: self.speakers[at].segments[0] for at, *_ in self.people.values()}
        if (floor := self.settings.fit.sigma_floor) >= SWAMPING_FLOOR:
            cause = f"its variance floor, {floor:g}, swamps the speech. Train it again with a lower --sigma-floor."
        elif not tells_apart(self.scorer.scores, segments):
            cause = (
                "they fail even on the enrolled speech. Check that each name has a different voice, or train it "
                "again with less noise (--delta-mu), a lower --sigma-floor or more --components."
            )
        else:
            return None
        return f"This model accepts and names no one, because its scores can't tell speakers apart: {cause}"

    def too_few_speakers(self) -> str | None:
        if len(self.speakers) >= ENOUGH_SPEAKERS:
            return None
        return (
            f"Too few speakers to judge strangers well: {len(self.speakers)} enrolled. "
            f"Enrol at least {ENOUGH_SPEAKERS}; any other voices will do."
        )
