"""A decoded recording, and its timing."""

from dataclasses import dataclass, replace
from typing import NamedTuple

from qemspeech.support.arrays import Array

RATE = 16_000


class Gap(NamedTuple):
    """`seconds` of the original are missing at the time `at` of the decoded samples."""

    at: float
    seconds: float


@dataclass(frozen=True)
class Recording:
    """Float32 samples at 16 kHz. `narrowband` is telephone-like audio, with nothing much above 4 kHz.

    Like FFmpeg's output, the samples close up wherever a player's clock runs without sound; `gaps` says where, in
    order, and one at 0 is a late start. `channels` is how many the source has, and `notes` are the warnings about
    it, without its name.
    """

    samples: Array
    narrowband: bool
    channels: int = 1
    gaps: tuple[Gap, ...] = ()
    notes: tuple[str, ...] = ()
    name: str = "<recording>"

    @property
    def seconds(self) -> float:
        return len(self.samples) / RATE

    def original_time(self, seconds: float) -> float:
        """The time in the original of a time in the samples: the start of a gap there, but at 0 the first sound."""
        return seconds + sum(gap.seconds for gap in self.gaps if gap.at < seconds or gap.at == 0)

    def between(self, start: float, end: float) -> "Recording":
        """The part between two times of the original. Its own times count from `start`."""
        first, last = (round(min(self._sample_time(time), self.seconds) * RATE) for time in (start, end))
        gaps, missing = [], 0.0
        for at, seconds in self.gaps:
            missing += seconds
            after_start, sample = min(seconds, at + missing - start), round(at * RATE)
            if after_start > 0 and sample < last:
                gaps.append(Gap(at - first / RATE if sample > first else 0.0, after_start))
        return replace(self, samples=self.samples[first:last], gaps=tuple(gaps))

    def _sample_time(self, seconds: float) -> float:
        for gap in self.gaps:
            seconds -= min(max(seconds - gap.at, 0), gap.seconds)
        return seconds
