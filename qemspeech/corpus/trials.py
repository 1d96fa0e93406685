"""Trial lists: pairs of recordings, each marked as one person or two, or all unmarked."""

import re
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from qemspeech.corpus.layouts import kaldi
from qemspeech.corpus.locate import Locator
from qemspeech.corpus.walk import file_called
from qemspeech.errors import CorpusError
from qemspeech.support.file_kinds import AUDIO_SUFFIXES
from qemspeech.support.files import PathLike
from qemspeech.support.notes import warn
from qemspeech.support.text import Line, nfc, read_entries, unquoted

_DIGITS = {"1": True, "0": False, "1.0": True, "0.0": False}
_WORDS = {
    **dict.fromkeys(["target", "tgt", "true", "same", "yes"], True),
    **dict.fromkeys(["nontarget", "non-target", "imp", "impostor", "imposter", "false", "different", "no"], False),
}
_SEPARATORS = ("\t", ";", ",")
_FORMS = "Write `1 a.wav b.wav` or `a b target`, with 0 or nontarget for two people, or `a.wav b.wav` alone."


class Trial(NamedTuple):
    first: Path
    second: Path
    same: bool | None  # None in every trial of a list with no labels


def read_trials(path: PathLike, audio_dir: PathLike | None = None) -> list[Trial]:
    """The trials of a VoxCeleb or Kaldi list, in its order. Paths start from `audio_dir`, or else from the list."""
    file = Path(path)
    lines = [line for line in read_entries(file) if line.text.strip("".join(_SEPARATORS))]
    if audio_dir is not None and not Path(audio_dir).is_dir():
        raise CorpusError(f"{audio_dir}: no such folder. Check --audio-dir.")
    recordings = _Recordings(*([] if audio_dir is None else [Path(audio_dir)]), file.parent)
    trials: list[Trial] = []
    headings: list[Line] = []
    places = _label_places(lines)
    for line in lines:
        parsed = _parse_labelled(line.text, places)
        if not parsed and (trials or recordings.are_mentioned(line)):  # two words alone may be a heading
            parsed = _parse_unlabelled(line)
        if not parsed:
            headings.append(line)
            continue
        first, second, same = parsed
        if trials and (same is None) != (trials[0].same is None):
            problem = "has no label, but line {} has one" if same is None else "has a label, but line {} has none"
            raise line.error(
                f"{line.text[:100]!r} {problem.format(lines[len(headings)].number)}. Label every trial, or none."
            )
        trials.append(Trial(recordings.named(first, line), recordings.named(second, line), same))
    if not trials:
        raise CorpusError(
            f"{headings[0] if headings else file}: not a list of trials, or none of its recordings is in "
            f"{Path(audio_dir or file.parent).absolute()}. {_FORMS} Give their folder with --audio-dir."
        )
    for line in headings:
        warn(f"{line}: {line.text[:100]!r} is not a trial, so it is taken for a heading.")
    return trials


def _label_places(lines: list[Line]) -> tuple[int, int]:
    """Where to look first for a 0 or a 1. Ids may be such numbers too, so the whole list decides."""
    triples = [fields for line in lines for fields in _splittings(line.text) if len(fields) == 3]
    first, last = (sum(fields[at] in _DIGITS for fields in triples) for at in (0, 2))
    return (2, 0) if last > first else (0, 2)


def _parse_labelled(text: str, places: tuple[int, int]) -> tuple[str, str, bool | None] | None:
    for fields in _splittings(text):
        if len(fields) == 3:
            # Words before digits, since `1 2 target` has ids that are numbers.
            for answers, at in (_WORDS, 2), (_WORDS, 0), (_DIGITS, places[0]), (_DIGITS, places[1]):
                if (same := answers.get(fields[at].lower())) is not None:
                    first, second = fields[:at] + fields[at + 1 :]
                    return first, second, same
    return None


def _parse_unlabelled(line: Line) -> tuple[str, str, None]:
    for fields in _splittings(line.text):
        if len(fields) == 2:
            return fields[0], fields[1], None
        if len(fields) > 2:
            break
    raise line.error(f"{line.text[:100]!r} is not a trial. {_FORMS}")


def _splittings(text: str) -> Iterator[list[str]]:
    """The fields under each separator in turn. Any but the space lets a name hold spaces."""
    for separator in _SEPARATORS:
        if separator in text:
            yield [field for field in map(unquoted, text.split(separator)) if field]
    yield list(map(unquoted, re.findall(r'"[^"]*"|\S+', text)))


class _Recordings:
    """Turns a trial's names into files: through a wav.scp in one of `folders`, or as paths from the first."""

    def __init__(self, *folders: Path) -> None:
        self._folders, self._locator = folders, Locator(folders[0])
        self._known: dict[str, Path] = {}
        self._scp = next(filter(None, (file_called(folder, kaldi.RECORDINGS) for folder in folders[::-1])), None)
        self._entries = kaldi.read_table(self._scp) if self._scp else {}
        segments = self._scp and file_called(self._scp.parent, kaldi.SEGMENTS)
        self._segments = kaldi.read_table(segments) if segments else {}

    def named(self, name: str, line: Line) -> Path:
        if name not in self._known:
            self._known[name] = self._find(name, line)
        return self._known[name]

    def are_mentioned(self, line: Line) -> bool:
        """Whether a line names a recording, which tells a faulty trial from a heading."""
        return any(
            word in self._entries or Path(word).suffix.lower() in AUDIO_SUFFIXES or self._locator.find(word, line)
            for word in re.findall(r'[^\s,;"]+', line.text)
        )

    def _find(self, name: str, line: Line) -> Path:
        key = nfc(name)
        if key in self._segments:
            raise line.error(f"{name!r} is a part of a recording, and trials compare whole files. Cut it into a file.")
        if key in self._entries:
            return kaldi.recording_of(self._entries[key], self._scp_locator)
        if path := self._locator.find(name, line):
            return path
        listed = f", and no such id in {self._scp}" if self._scp else ""
        raise line.error(
            f"no file {name!r} in {self._folders[0].absolute()}{listed}. "
            "Correct the line, or give the recordings' folder with --audio-dir."
        )

    @cached_property
    def _scp_locator(self) -> Locator:
        assert self._scp
        return Locator(self._folders[0], *kaldi.starting_points(self._scp.parent))
