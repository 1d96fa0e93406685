"""The cohort: the voices that a score is set against."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qemspeech.support.arrays import Array


@dataclass(frozen=True)
class Cohort:
    """Who each of a model's voiceprints is: first the `speakers`, then the `unnamed` voices, then made-up copies.

    `same_as` gives each one's own index, or that of an earlier one that is the same voice under another name.
    `originals` gives the voice that each copy was made from.
    """

    speaker_count: int
    same_as: Array
    originals: Sequence[int]

    @property
    def voice_count(self) -> int:
        return len(self.same_as) - len(self.originals)

    @property
    def speakers(self) -> slice:
        return slice(self.speaker_count)

    @property
    def unnamed(self) -> slice:
        return slice(self.speaker_count, self.voice_count)

    @property
    def voices(self) -> slice:
        return slice(self.voice_count)

    @cached_property
    def members(self) -> Array:
        """Which voiceprints count in normalising: each voice once."""
        return self.same_as == np.arange(len(self.same_as))

    @property
    def people(self) -> Array:
        """The index that stands for each voiceprint's person. A copy is its original's."""
        return self.same_as[[*range(self.voice_count), *self.originals]]

    def has_unnamed_twin(self, speaker: int) -> bool:
        return bool((self.same_as[self.unnamed] == self.same_as[speaker]).any())
