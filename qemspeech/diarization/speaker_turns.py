"""The turns that `diarize` gives: from spans of frames to label_turns times on the file's own clock."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from qemspeech.audio.decoding.recording import Recording
from qemspeech.audio.frames import FRAMES_PER_SECOND
from qemspeech.diarization.parameters import Tuning
from qemspeech.diarization.resegmentation import SpeakerSpan
from qemspeech.diarization.turns import join_turns, on_the_files_clock
from qemspeech.support.arrays import Array, unit
from qemspeech.transcript.document import Transcript
from qemspeech.transcript.parts import RecordingFile, Speaker, Turn


def label_turns(
    recording: Recording,
    found: Sequence[SpeakerSpan],
    centroids: Array,
    names: Mapping[int, str],
    labels: Iterator[str],
    tuned: Tuning,
) -> Transcript:
    """Speakers that aren't in `names` take the next of `labels`, in order of first speech."""
    given, pieces, totals = dict(names), [], dict[str, Array]()
    for start, end, speaker, cosine in found:
        if speaker not in given:
            given[speaker] = next(labels)
        totals[given[speaker]] = totals.get(given[speaker], 0) + (end - start) * centroids[speaker]
        clock = on_the_files_clock(np.arange(start, end), recording.gaps)
        borders = [0, *(np.flatnonzero(np.diff(clock) > 1) + 1), len(clock)]
        spans = ((int(clock[first]), int(clock[last - 1]) + 1) for first, last in pairwise(borders))
        pieces += [Turn(a / FRAMES_PER_SECOND, b / FRAMES_PER_SECOND, given[speaker], cosine) for a, b in spans]
    limits = recording.original_time(0.0), recording.original_time(recording.seconds)
    turns = [
        replace(turn, start=round(turn.start, 2), end=round(turn.end, 2), score=round(turn.score or 0, 4))
        for turn in join_turns(pieces, *limits, tuned.longest_pause, tuned.margin)
    ]
    speakers = [Speaker(label, label in names.values(), tuple(unit(sum_).round(5))) for label, sum_ in totals.items()]
    file = RecordingFile(recording.name, seconds=round(limits[1], 3), narrowband=bool(recording.narrowband))
    return Transcript(tuple(turns), (), tuple(speakers), file)
