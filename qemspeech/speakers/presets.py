"""What training, the model file and recognition need to know of a preset."""

from collections.abc import Sequence
from typing import Any, Protocol

from qemspeech.arrays import Array
from qemspeech.audio.clips import Clip
from qemspeech.parallel import Mapper
from qemspeech.speakers.model import Draft, Fit, Scorer, Speaker, SpeakerModel, Speech
from qemspeech.speakers.settings import Settings


class Preset(Protocol):
    keeps_speech: bool  # enough of it to change a speaker's clips without their audio

    def least_frames(self, settings: Settings) -> int:
        """How much speech a speaker needs for these settings."""

    def learn(self, settings: Settings, speech: Speech, run: Mapper) -> tuple[list[Speaker], list[Fit]]:
        """The speakers, and any fits that are theirs alone."""

    def merged(self, first: Speaker, second: Speaker) -> Speaker:
        """`first` with the clips of `second` too."""

    def only(self, speaker: Speaker, places: Sequence[int]) -> Speaker:
        """`speaker` with the clips at these places alone."""

    def unnamed(self, clips: Sequence[tuple[str, Clip]]) -> Speaker:
        """A background voice."""

    def assemble(self, draft: Draft, run: Mapper) -> SpeakerModel:
        """The calibrated model."""

    def restore(
        self, settings: Settings, speakers: Sequence[Speaker], fits: Sequence[Fit], arrays: list[Array], facts: Any
    ) -> Scorer:
        """The scorer whose `stored()` gave `arrays` and `facts`. Format 1 has None for `facts`."""

    def from_format_1(self, speaker: Speaker) -> Speaker:
        """The speaker as today's format keeps them."""


def preset_of(settings: Settings) -> Preset:
    """Only the preset in use is imported, which a quick command would notice."""
    if settings.preset == "robust":
        from qemspeech.speakers.robust.preset import RobustPreset

        return RobustPreset()
    from qemspeech.speakers.paper.preset import PaperPreset

    return PaperPreset()
