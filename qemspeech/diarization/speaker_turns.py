"""The turns that `diarize` gives: from spans of frames to labelled times on the file's own clock."""

from bisect import bisect_left
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from qemspeech.audio.decoding.recording import Recording
from qemspeech.audio.frames import FRAMES_PER_SECOND
from qemspeech.diarization.confidence import score_turns
from qemspeech.diarization.speakers import Found
from qemspeech.diarization.turns import join_turns, on_the_files_clock
from qemspeech.support.arrays import Array, unit
from qemspeech.transcript.document import Transcript
from qemspeech.transcript.parts import RecordingFile, Speaker, Turn


def label_turns(
    recording: Recording,
    found: Found,
    known: Mapping[int, Speaker],
    labels: Iterator[str],
    *,
    exclusive: bool = False,
) -> Transcript:
    """Speakers that aren't `known` by a name take the next of `labels`, in order of first speech."""
    given, totals, tuned = dict[int, Speaker](), dict[str, Array](), found.tuned
    main, second = list[Turn](), list[Turn]()
    for span in sorted(found.spans, key=lambda each: (each.start, each.second)):
        if span.speaker not in given:
            given[span.speaker] = _choose_speaker(known.get(span.speaker), labels)
        label = given[span.speaker].label
        totals[label] = totals.get(label, 0) + (span.end - span.start) * found.centroids[span.speaker]
        clock = on_the_files_clock(np.arange(span.start, span.end), recording.gaps)
        borders = [0, *(np.flatnonzero(np.diff(clock) > 1) + 1), len(clock)]
        pieces = (np.array([clock[a], clock[b - 1] + 1]) / FRAMES_PER_SECOND for a, b in pairwise(borders))
        (second if span.second else main).extend(Turn(start, end, label) for start, end in pieces)
    limits = recording.original_time(0.0), recording.original_time(recording.seconds)
    turns = main = _round(join_turns(main, *limits, tuned.longest_pause, tuned.margin))
    if second and not exclusive:
        everyone = sorted(main + second, key=lambda turn: turn.start)
        turns = list(_mark_overlap(_round(join_turns(everyone, *limits, tuned.longest_pause, 0)), main))
    times = on_the_files_clock(found.windows.spans, recording.gaps) / FRAMES_PER_SECOND
    speakers = {each.label: replace(each, vector=tuple(unit(totals[each.label]).round(5))) for each in given.values()}
    file = RecordingFile(recording.name, seconds=round(limits[1], 3), narrowband=bool(recording.narrowband))
    return Transcript(tuple(score_turns(turns, times, found.windows.vectors)), (), tuple(speakers.values()), file)


def _choose_speaker(known: Speaker | None, labels: Iterator[str]) -> Speaker:
    if known is None:
        return Speaker(next(labels))
    return known if known.named else Speaker(next(labels), perhaps=known.label)


def _round(turns: Sequence[Turn]) -> list[Turn]:
    return [replace(turn, start=round(turn.start, 2), end=round(turn.end, 2)) for turn in turns]


def _mark_overlap(turns: Sequence[Turn], main: Sequence[Turn]) -> Iterator[Turn]:
    """Each turn, with the times at which it isn't one of the `main` turns, which don't overlap."""
    starts = [turn.start for turn in main]
    for turn in turns:
        inside = main[bisect_left(starts, turn.start) : bisect_left(starts, turn.end)]
        edges = [
            turn.start,
            *(at for each in inside if each.label == turn.label for at in (each.start, each.end)),
            turn.end,
        ]
        yield replace(turn, behind=tuple((a, b) for a, b in zip(edges[::2], edges[1::2], strict=True) if a < b))
