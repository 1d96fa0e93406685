"""The turns that `diarize` gives: from segments of frames to labelled times on the file's own clock."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import count, pairwise

import numpy as np

from qemspeech.audio.decoding.recording import Recording
from qemspeech.audio.frames import FRAMES_PER_SECOND
from qemspeech.diarization.parameters import TUNED, Parameters
from qemspeech.diarization.resegmentation import Segment
from qemspeech.diarization.turns import Turn, joined, on_the_files_clock


@dataclass(frozen=True)
class SpeakerTurn:
    """`label` is the enrolled name in `speaker`, or if that is None, speaker-1, speaker-2 and so on.

    `start` and `end` are in seconds. `score` is the cosine between the turn and its voice in this recording.
    """

    file: str
    start: float
    end: float
    label: str
    speaker: str | None
    score: float
    channel: int | None = None


def labelled(
    recording: Recording,
    found: Sequence[Segment],
    names: Mapping[int, str],
    labels: Iterator[str],
    tuned: Parameters = TUNED,
) -> list[SpeakerTurn]:
    """Voices that aren't in `names` take the next of `labels`, in order of first speech."""
    given, pieces = dict(names), []
    for start, end, voice, fit in found:
        if voice not in given:
            given[voice] = next(labels)
        clock = on_the_files_clock(np.arange(start, end), recording.gaps)
        borders = [0, *(np.flatnonzero(np.diff(clock) > 1) + 1), len(clock)]
        spans = ((int(clock[first]), int(clock[last - 1]) + 1) for first, last in pairwise(borders))
        pieces += [Turn("", a / FRAMES_PER_SECOND, b / FRAMES_PER_SECOND, given[voice], fit) for a, b in spans]
    limits = recording.original_time(0.0), recording.original_time(recording.seconds)
    return [
        SpeakerTurn(
            recording.name,
            round(turn.start, 2),
            round(turn.end, 2),
            str(turn.speaker),
            turn.speaker if turn.speaker in names.values() else None,
            round(turn.score, 4),
        )
        for turn in joined(pieces, *limits, tuned.longest_pause, tuned.margin)
    ]


def stranger_labels(enrolled: Sequence[str] = ()) -> Iterator[str]:
    """speaker-1, speaker-2 and so on, but for any that is someone's name."""
    return (label for number in count(1) if (label := f"speaker-{number}") not in enrolled)
