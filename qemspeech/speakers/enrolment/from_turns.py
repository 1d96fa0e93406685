"""One person's clips from a recording of several, by the turns in an RTTM file or any other transcript."""

import math
import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np

from qemspeech.audio.decoding.assembly import MOST_HOURS, allowing_hours
from qemspeech.audio.decoding.decode import MIN_SECONDS, RATE, Recording, Source, decode, name_of, opened
from qemspeech.audio.features.clips import Clip, FrontEnd, Span, load_clip
from qemspeech.corpus.loading import blamed_on, only_recording
from qemspeech.errors import AudioError, CorpusError, ParameterError
from qemspeech.speakers.store.names import listed
from qemspeech.support.arrays import spread_out
from qemspeech.support.file_kinds import is_recording
from qemspeech.support.files import PathLike
from qemspeech.support.notes import report
from qemspeech.transcript.document import Transcript
from qemspeech.transcript.formats.rttm import as_field, ids_of
from qemspeech.transcript.parts import Turn
from qemspeech.transcript.reading import NAMELESS, read_transcripts


@dataclass(frozen=True)
class Cutting:
    """How turns become clips, in seconds. None is tuned: the border is the usual collar of diarization scoring."""

    border: float = 0.25  # left out at each end of a turn, and round other people's turns
    pause: float = 0.3  # a shorter one between a person's turns is no border
    shortest_piece: float = 0.2
    shortest_clip: float = 4.0  # pieces are joined up to this, so that the label checks can judge each clip
    longest_piece: float = 20.0
    most_clips: int = 30  # a count; more would only slow the enrolment
    least_speech: float = 1.0
    overshoot: float = 1.0  # by which turns may pass the recording's end


CUTTING = Cutting()


@dataclass(frozen=True)
class LabelledTurns:
    """The turns of one recording, and whose are wanted. `doubt` says why they may be another recording's."""

    source: Source
    file: Path
    turns: Sequence[Turn]
    label: str
    doubt: str | None = None

    @classmethod
    def of(cls, paths: Source | Iterable[Source], turns: PathLike | None, label: str | None) -> "LabelledTurns | None":
        """None without `turns`. It reads no sound, so mistakes in the arguments come out at once."""
        if turns is None:
            if label is not None:
                raise ParameterError("--label picks a voice in an RTTM file. Give that file with --turns.")
            return None
        source = only_recording(paths, "--turns", "since a label may mean someone else in each")
        file = Path(turns)
        own, doubt = _of_recording(read_transcripts(file), source, file)
        if not own:
            raise CorpusError(f"{file}: no turns in it. Give a file that says who spoke when, such as RTTM.")
        labels = list(dict.fromkeys(each.label for each in own))
        if label is None:
            raise ParameterError(f"--turns needs --label, to say whose turns to take. {file} has: {listed(labels)}.")
        label = str(label)
        found = [label] if label in labels else [each for each in labels if _spelling(each) == _spelling(label)]
        if len(found) != 1:
            raise CorpusError(
                f"{file}: no turn of {name_of(source)} has the label {label!r}. Give --label one of: {listed(labels)}."
            )
        return cls(source, file, own, found[0], doubt)

    def clips(self, front_end: FrontEnd, channel: int | None) -> tuple[dict[str, tuple[str, Clip]], list[str]]:
        """The labelled clips by fingerprint, and the errors."""
        name, clips, errors = name_of(self.source), {}, []
        with blamed_on(name):
            recording, own, others = self._heard(channel)
            for spans in self._groups(recording, own, others):
                label = f"{Path(name).name}@{spans[0][0]:.1f}-{spans[-1][1]:.1f}"
                samples = np.concatenate([recording.between(*span).samples for span in spans])
                try:
                    clip = load_clip(Recording(samples, recording.narrowband, name=label), front_end)
                    clips[clip.fingerprint] = label, clip
                except AudioError as error:
                    errors.append(str(error))
        return clips, errors

    def _heard(self, channel: int | None) -> tuple[Recording, list[Span], list[Span]]:
        """The channel that the person is on, their turns, and the others that are heard on it."""
        own = sorted({each.channel or 1 for each in self.turns if each.label == self.label})
        several = len({each.channel or 1 for each in self.turns}) > 1
        if several and channel not in own and (channel or len(own) > 1):
            choice = f"channel {' and '.join(map(str, own))}. Give --channel {' or '.join(map(str, own))}"
            raise CorpusError(f"{self.file}: the turns of {self.label} are on {choice}.")
        # Tools write channel 1 for a mix too.
        chosen = channel or (own[0] if several or own[0] > 1 else None)
        with allowing_hours(MOST_HOURS), opened(self.source) as held:
            recording = decode(held, chosen, MIN_SECONDS, or_mono=channel is None or several)
        report(name_of(self.source), recording.notes)
        theirs, others = list[Span](), list[Span]()
        for turn in self.turns:
            is_here = not several or (turn.channel or 1) == chosen
            if is_here and turn.label == self.label:
                theirs.append((turn.start, turn.end))
            elif is_here or recording.channels == 1:  # a mono recording is a mix, in which every channel is heard
                others.append((turn.start, turn.end))
        return recording, theirs, others

    def _groups(self, recording: Recording, own: list[Span], others: list[Span]) -> list[list[Span]]:
        name, length = name_of(self.source), recording.original_time(recording.seconds)
        if (last := max(end for _, end in own + others)) > length + CUTTING.overshoot:
            cause = f"its turns run to {last:.1f} s, but {name} ends at {length:.1f} s"
            if self.doubt:
                raise CorpusError(f"{self.file}: {self.doubt}, and {cause}. Give this recording's own turns.")
            report(str(self.file), [f"{cause}. Check that they are this recording's."])
        elif self.doubt:
            report(str(self.file), [f"{self.doubt}. They are used, so check that it is the same recording."])
        own = [(start, min(end, length)) for start, end in own]
        spans = clean_spans(own, others)
        if (left := sum(len(recording.between(*span).samples) for span in spans) / RATE) < CUTTING.least_speech:
            raise CorpusError(
                f"{self.file}: the turns of {self.label} last {_seconds(_merged(own, 0)):.1f} s in {name}, but only "
                f"{left:.1f} s is left without their borders ({CUTTING.border} s each) and the overlap with others. "
                f"At least {CUTTING.least_speech:g} s is needed: use a recording in which they say more."
            )
        groups = grouped(spans)
        return [groups[at] for at in spread_out(len(groups), CUTTING.most_clips)]


def clean_spans(own: Sequence[Span], others: Sequence[Span]) -> list[Span]:
    """The parts of `own` that are a border away from their ends and from all of `others`, in order."""
    border, taken, at, spans = CUTTING.border, _merged(others, 0), 0, []
    for start, end in _merged(own, CUTTING.pause):
        while at < len(taken) and taken[at][1] <= start:
            at += 1
        for other in range(at, len(taken)):
            if taken[other][0] >= end:
                break
            spans.append((start + border, taken[other][0] - border))
            start = taken[other][1]
        spans.append((start + border, end - border))
    return [span for span in spans if span[1] - span[0] >= CUTTING.shortest_piece]


def grouped(spans: Sequence[Span]) -> list[list[Span]]:
    """The spans of each clip: short ones are joined to the next, and long ones are cut."""
    groups: list[list[Span]] = []
    for start, end in spans:
        for piece in pairwise(np.linspace(start, end, math.ceil((end - start) / CUTTING.longest_piece) + 1).tolist()):
            if not groups or _seconds(groups[-1]) >= CUTTING.shortest_clip:
                groups.append([])
            groups[-1].append(piece)
    if len(groups) > 1 and _seconds(groups[-1]) < CUTTING.shortest_clip:
        groups[-2:] = [groups[-2] + groups[-1]]
    return groups


def _of_recording(transcripts: list[Transcript], source: Source, file: Path) -> tuple[Sequence[Turn], str | None]:
    """The recording's turns. A file of one recording serves under any id, since recordings get renamed."""
    name, turns = name_of(source), {each.recording.path: each.turns for each in transcripts}
    found = ids_of(name, ids := list(turns))
    if len(found) == 1:
        return turns[found[0]], None
    if len(ids) > 1:
        cause = "several recordings that could be" if found else "no turns of"
        raise CorpusError(
            f"{file}: it has {cause} {name}. Its recordings are: {listed(found or ids)}. "
            "Give the recording as a file with one of those names, or keep only its lines."
        )
    if ids[0] in NAMELESS or not isinstance(source, str | os.PathLike):
        return turns[ids[0]], None
    doubt = f"its turns are of the recording {ids[0]!r}, not {Path(name).stem!r}"
    for other in (each for folder in (Path(name).parent, file.parent) for each in sorted(folder.glob("*"))):
        if ids_of(str(other), ids) and other.is_file() and is_recording(other):
            raise CorpusError(f"{file}: {doubt}. Give {other} as the recording, or the turns of {name}.")
    return turns[ids[0]], doubt


def _spelling(label: str) -> str:
    """RTTM has underscores for a name's spaces, and one more at its end if that is someone else's label."""
    return as_field(label).rstrip("_")


def _merged(spans: Sequence[Span], pause: float) -> list[Span]:
    merged: list[Span] = []
    for start, end in sorted(span for span in spans if span[1] > span[0]):
        if merged and start - merged[-1][1] <= pause:
            merged[-1] = merged[-1][0], max(end, merged[-1][1])
        else:
            merged.append((start, end))
    return merged


def _seconds(spans: Sequence[Span]) -> float:
    return sum(end - start for start, end in spans)
