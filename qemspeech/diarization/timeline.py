"""Timelines: which enrolled speaker spoke when?"""

import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from qemspeech.audio.decoding.decode import Source, read_recording
from qemspeech.audio.decoding.sources import is_one_recording, named_errors
from qemspeech.audio.frames import cut
from qemspeech.diarization.crosstalk import CrosstalkError, each_channel_alone
from qemspeech.diarization.naming import Naming
from qemspeech.diarization.results import Diarization, RecordingTurn, flatten
from qemspeech.diarization.turns import LONGEST_PAUSE, MARGIN, between_pauses, join_turns, on_the_files_clock
from qemspeech.errors import AudioError, ModelError
from qemspeech.speakers.access import with_vectors
from qemspeech.speakers.recognition import Channel, each_chosen_channel, threshold_for
from qemspeech.speakers.scoring.blocks import MakesTimelines
from qemspeech.speakers.scoring.scorer import VectorScorer
from qemspeech.speakers.store.model import SpeakerModel
from qemspeech.speakers.store.model_file import DEFAULT_MODEL, as_model
from qemspeech.support.arrays import Array
from qemspeech.support.files import PathLike
from qemspeech.support.notes import report, warn
from qemspeech.support.parallel import workers
from qemspeech.support.progress import progress
from qemspeech.transcript.document import Transcript
from qemspeech.transcript.parts import Speaker, Turn

UNKNOWN = "unknown"  # nobody can be enrolled under this name
SECTION_FRAMES = 9000  # of speech, grouped at a time
MANY_SECTIONS = 4  # enough to show progress in a log too


def timeline(
    paths: Source | Iterable[Source],
    *,
    model: SpeakerModel | PathLike = DEFAULT_MODEL,
    threshold: float | None = None,
    jobs: int | None = None,
    channel: Channel = None,
    encoder: PathLike | None = None,
) -> list[RecordingTurn]:
    """Say who spoke when. Silence and music get no turn, and all strangers are one unknown voice.

    Parameters
    ----------
    paths : recording or iterable of recordings
        Each a file, a folder, a binary stream, bytes, or `(samples, rate)`.
    model : path or loaded model
        A robust or a neural one.
    threshold : float, optional
        In place of the model's. A higher one says "unknown" more often.
    jobs : int, optional
        How many workers; by default every core.
    channel : int or "each", optional
        One channel, counted from 1, or each on its own. By default all are mixed.
    encoder : name or path, optional
        Where a neural model's encoder is, if it has moved.

    Returns
    -------
    list of turns
        With `file`, `start`, `end`, `speaker` (None for an unknown voice), `score` and `channel`. A recording that
        can't be used raises AudioError; under "each", an unusable channel only warns.

    Examples
    --------
    >>> for turn in qemspeech.timeline("meeting.m4a", model="voices.npz"):  # doctest: +SKIP
    ...     print(turn.start, turn.end, turn.speaker)
    """
    return list(flatten(timelines(paths, as_model(model, encoder), threshold, jobs, channel)))


def timelines(
    paths: Source | Iterable[Source], model: SpeakerModel, threshold: float | None, jobs: int | None, channel: Channel
) -> Iterator[Diarization]:
    model, scorer = with_vectors(model, "--timeline", jobs)
    if not isinstance(scorer.extractor, MakesTimelines):
        raise ModelError(
            f"The {model.settings.preset} preset makes no timelines. Use a robust or a neural model, or `diarize`."
        )
    threshold = threshold_for(model, threshold)
    assert threshold is not None
    # The workers share the recordings, or else the sections of the only one.
    across, within = (1, jobs) if _is_single(paths) else (jobs, 1)
    turns_of = partial(_turns, model, scorer, threshold, within)
    for file, number, outcome in each_chosen_channel(paths, channel, turns_of, across, each_channel_alone):
        if isinstance(outcome, CrosstalkError):
            warn(str(outcome))
            yield Diarization(file, number, Transcript())
        elif isinstance(outcome, AudioError):
            yield Diarization(file, number, Transcript(), outcome)
        else:
            turns = tuple(replace(turn, channel=number) for turn in outcome)
            speakers = tuple(Speaker(label, label != UNKNOWN) for label in dict.fromkeys(turn.label for turn in turns))
            yield Diarization(file, number, Transcript(turns, speakers=speakers))


def _is_single(paths: Any) -> bool:
    if not is_one_recording(paths):
        return isinstance(paths, Sequence) and len(paths) == 1 and _is_single(paths[0])
    return not (isinstance(paths, str | os.PathLike) and os.path.isdir(paths))  # noqa: PTH112 (never raises)


def _turns(
    model: SpeakerModel, scorer: VectorScorer, threshold: float, jobs: int | None, source: Source, channel: int | None
) -> list[Turn]:
    assert isinstance(scorer.extractor, MakesTimelines)
    recording = read_recording(source, channel)
    with named_errors(recording.name), workers(jobs, pool="threads") as run:
        features, positions = scorer.extractor.locate_speech(recording.samples, run)
    first, last = recording.original_time(0.0), recording.original_time(recording.seconds)
    clock, narrowband, name = on_the_files_clock(positions, recording.gaps), recording.narrowband, recording.name
    del recording
    sections = list(zip(cut(features, SECTION_FRAMES), cut(clock, SECTION_FRAMES), strict=True))
    with workers(jobs) as run:
        found = run(partial(_section_turns, model, scorer, threshold, narrowband), sections)
        shown = progress(found, len(sections), "Listening", always=len(sections) > MANY_SECTIONS)
        turns = [turn for section in shown for turn in section]
    turns = join_turns(sorted(turns, key=lambda turn: turn.start), first, last, LONGEST_PAUSE, MARGIN)
    if not turns:
        report(name, ["no speech was found in it."])
    return [replace(turn, start=round(turn.start, 2), end=round(turn.end, 2)) for turn in turns]


def _section_turns(
    model: SpeakerModel, scorer: VectorScorer, threshold: float, narrowband: bool, section: tuple[Array, Array]
) -> list[Turn]:
    (rows, frames), turns = section, []
    for (start, end), own in Naming(scorer, rows, frames, narrowband, threshold).score_pieces():
        score = float(own.max())
        speaker = model.names[int(own.argmax())] if model.accepts(score, threshold) else UNKNOWN
        turns += [Turn(*span, speaker, score) for span in between_pauses(frames[start:end])]
    return turns
