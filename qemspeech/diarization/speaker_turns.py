"""The turns that `diarize` gives: from segments of frames to labelled times on the file's own clock."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from qemspeech.audio.decoding.recording import Recording
from qemspeech.audio.frames import FRAMES_PER_SECOND
from qemspeech.diarization.parameters import TUNED, Parameters
from qemspeech.diarization.resegmentation import Segment
from qemspeech.diarization.turns import joined, on_the_files_clock
from qemspeech.support.arrays import Array, unit
from qemspeech.transcript.document import Transcript
from qemspeech.transcript.parts import RecordingFile, Speaker, Turn


def labelled(
    recording: Recording,
    found: Sequence[Segment],
    voices: Array,
    names: Mapping[int, str],
    labels: Iterator[str],
    tuned: Parameters = TUNED,
) -> Transcript:
    """Voices that aren't in `names` take the next of `labels`, in order of first speech."""
    given, pieces, totals = dict(names), [], dict[str, Array]()
    for start, end, voice, fit in found:
        if voice not in given:
            given[voice] = next(labels)
        totals[given[voice]] = totals.get(given[voice], 0) + (end - start) * voices[voice]
        clock = on_the_files_clock(np.arange(start, end), recording.gaps)
        borders = [0, *(np.flatnonzero(np.diff(clock) > 1) + 1), len(clock)]
        spans = ((int(clock[first]), int(clock[last - 1]) + 1) for first, last in pairwise(borders))
        pieces += [Turn(a / FRAMES_PER_SECOND, b / FRAMES_PER_SECOND, given[voice], fit) for a, b in spans]
    limits = recording.original_time(0.0), recording.original_time(recording.seconds)
    turns = [
        replace(turn, start=round(turn.start, 2), end=round(turn.end, 2), score=round(turn.score or 0, 4))
        for turn in joined(pieces, *limits, tuned.longest_pause, tuned.margin)
    ]
    speakers = [Speaker(label, label in names.values(), tuple(unit(sum_).round(5))) for label, sum_ in totals.items()]
    return Transcript(tuple(turns), (), tuple(speakers), RecordingFile(recording.name, seconds=round(limits[1], 3)))
