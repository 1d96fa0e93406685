"""The tuned numbers of live decisions."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Live:
    """In seconds. `window` to `caution` were tuned with both presets, on talk0 to talk2 of `conversations`."""

    step: float = 0.5  # between decisions
    window: float = 1.0  # the newest sound, which alone says who may be speaking
    longest: float = 2.0  # that the window grows to while the same voice goes on
    same_voice: float = 0.5  # the share of the threshold that the newest sound must reach for that
    caution: float = 1.25  # times the threshold, which a name needs until the window is at its longest
    memory: float = 3.0  # from which the level of the pauses, the bandwidth and clipping are judged
    least_speech: float = 0.09  # in a step, or no one is speaking
    speech_probability: float = 0.3  # from which the pretrained detector's answer counts as speech
    patience: int = 6  # steps in a row that must show a fault of the sound before a warning
    muted: float = 10.0  # of digital silence from the start, before a warning


LIVE = Live()
