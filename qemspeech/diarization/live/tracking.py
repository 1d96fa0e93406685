"""From steps of sound to decisions, by scoring a sliding window that grows while one voice goes on."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from qemspeech.audio.decoding.assembly import falls_off_at_4k, is_silent
from qemspeech.audio.decoding.channels import Mixer
from qemspeech.audio.decoding.clipping import is_clipped
from qemspeech.audio.decoding.decode import CLIPPED
from qemspeech.audio.decoding.recording import RATE, Recording
from qemspeech.audio.features.clips import load_clip
from qemspeech.audio.live.steps import Step
from qemspeech.diarization.live.activity import Activity
from qemspeech.diarization.live.parameters import LIVE
from qemspeech.errors import AudioError
from qemspeech.speakers.store.model import SpeakerModel
from qemspeech.support.arrays import Array

MUTED = "it has been completely silent so far. Check that it isn't muted, and that this program may use it."
OTHER_BAND = (
    "its bandwidth is not that of the speaker's enrolment (8 kHz against 16 kHz), so the answers are less certain. "
    "Use the same sample rate for both."
)


@dataclass(frozen=True)
class Decision:
    """Who is speaking after `time` seconds of audio. `speaker` is None for an unknown voice, and without `speech`.

    `score` is the best speaker's, and 0 without speech.
    """

    time: float
    speaker: str | None = None
    score: float = 0.0
    speech: bool = False


class Tracker:
    """Keeps only the last few seconds. A short window follows a change at once, and a long one names more surely."""

    def __init__(self, model: SpeakerModel, threshold: float, activity: Activity, warn: Callable[[str], None]) -> None:
        self._model, self._threshold, self._activity, self._warn = model, threshold, activity, warn
        self._front_end = model.front_end
        self._channels = np.zeros((0, 1), np.float32)
        self._voice: int | None = None  # the speaker that the last window was like
        self._heard = 0  # samples for which that has been so, up to the longest window
        self._faults: Counter[str] = Counter()
        self._muted = True

    def decide(self, step: Step) -> Decision:
        recent, time, new = self._recent(step), round(step.time, 3), len(step.samples)
        self._muted = self._muted and is_silent(recent)
        if self._muted and time >= LIVE.muted:
            self._warn(MUTED)
        before, self._voice = self._voice if step.follows else None, None
        if is_silent(recent[-new:]):
            return Decision(time)
        window = recent[-round(LIVE.window * RATE) :]
        narrowband = step.narrow_rate or (len(window) >= RATE // 10 and falls_off_at_4k(recent))
        least_speech = LIVE.least_speech * new / (LIVE.step * RATE)  # the last step may be a short one
        if self._activity(recent, new, narrowband) < least_speech:
            return Decision(time)
        if (scores := self._scores(window, narrowband)) is None:
            return Decision(time)
        self._note(CLIPPED, is_clipped(recent))
        best = int(scores.argmax())
        if scores[best] >= min(self._threshold, LIVE.same_voice * self._threshold):
            self._voice = best
            self._heard = min(self._heard + new, round(LIVE.longest * RATE)) if best == before else len(window)
            if best == before and (longer := self._scores(recent[-self._heard :], narrowband)) is not None:
                scores = longer
        score = float(scores.max())
        caution = 1 if self._heard >= LIVE.longest * RATE else LIVE.caution
        if scores.argmax() != best or not self._model.accepts(score, max(self._threshold, caution * self._threshold)):
            return Decision(time, None, score, True)
        speaker = self._model.speakers[best]
        self._note(OTHER_BAND, narrowband != speaker.narrowband)
        return Decision(time, speaker.name, score, True)

    def _recent(self, step: Step) -> Array:
        """The channels are mixed anew each time, so that one window has one balance of them."""
        joined = np.concatenate([self._channels, step.samples]) if step.follows else step.samples
        self._channels = joined[-round(LIVE.memory * RATE) :]
        return Mixer().mix(self._channels, RATE)

    def _scores(self, samples: Array, narrowband: bool) -> Array | None:
        """Each speaker's, or None if this isn't speech."""
        try:
            clip = load_clip(Recording(samples, narrowband), self._front_end)
        except AudioError:  # too short, or a steady sound
            return None
        scored = self._model.scorer.score(clip)
        return scored.scores if self._model.holds_speech(scored) else None

    def _note(self, fault: str, shows: bool) -> None:
        self._faults[fault] = self._faults[fault] + 1 if shows else 0
        if self._faults[fault] >= LIVE.patience:
            self._warn(fault)
