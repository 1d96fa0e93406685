"""RTTM, the format in which scoring tools read turns."""

import re
from itertools import chain, count
from pathlib import PurePath

from qemspeech.diarization.turns import Labelled
from qemspeech.support.console import printable


def rttm_id(file: str, taken: dict[str, str]) -> str:
    """The file's name without folder or extension; or its whole path, numbered if need be, if `taken` has that."""
    stem, path = (re.sub(r"\s", "_", printable(text)) for text in (PurePath(file).stem, file))
    choices = chain([stem, path], (f"{path}-{number}" for number in count(2)))
    return next(each for each in choices if taken.setdefault(each, file) == file)


def rttm(turn: Labelled, recording: str) -> str:
    """The turn as a line of RTTM, whose fields can't hold spaces."""
    file, speaker = (re.sub(r"\s", "_", text) for text in (recording, turn.label))
    times = f"{turn.start:.2f} {turn.end - turn.start:.2f}"
    return f"SPEAKER {file} {turn.channel or 1} {times} <NA> <NA> {speaker} <NA> <NA>"
