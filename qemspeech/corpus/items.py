"""What every layout is read into: clips with their speakers, split into training and test."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

TRAINING_CLIPS = 5  # the paper's
SYNTHETIC_MARKER = "SYNTHETIC.txt"


class Item(NamedTuple):
    """`label` names it in results: "submission/clip" for VoxForge, a Kaldi segment's id, or its path and span."""

    speaker: str
    path: Path
    label: str
    span: tuple[float, float] | None = None  # start and end in seconds, when the clip is a part of the file


@dataclass(frozen=True)
class Corpus:
    root: Path  # the data folder, or the list
    train: list[Item]
    test: list[Item]
    strangers: list[Item] = field(default_factory=list)
    cache: Path | None = None  # only a folder that `download` made is ours to write in
    from_voxforge: bool = False  # where empty clips are a known defect, not the user's mistake
    spare: list[Item] = field(default_factory=list)  # neither trained on nor tested, like a list's `dev` rows

    @property
    def items(self) -> list[Item]:
        """Every clip, whatever its split."""
        return self.train + self.test + self.strangers + self.spare

    @property
    def synthetic(self) -> bool:
        return ((self.root.parent if self.root.is_file() else self.root) / SYNTHETIC_MARKER).exists()


def in_order(items: Iterable[Item]) -> list[Item]:
    """Sorted as speakers' folders are read, so that the order of a list's rows changes nothing."""
    return sorted(items, key=lambda item: (item.speaker, item.path.parts, item.span or ()))


def split_by_count(items: Iterable[Item]) -> tuple[list[Item], list[Item]]:
    """Training and test clips. A speaker's first five train; with five or fewer, the last one tests."""
    by_speaker: dict[str, list[Item]] = {}
    for item in items:
        by_speaker.setdefault(item.speaker, []).append(item)
    train, test = [], []
    for own in by_speaker.values():
        count = max(1, min(TRAINING_CLIPS, len(own) - 1))
        train += own[:count]
        test += own[count:]
    return train, test
