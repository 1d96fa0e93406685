"""One person enrolled over a background of readers, on voices that the threshold wasn't tuned on."""

import shutil
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

import qemspeech
from benchmarks.naming import answers
from benchmarks.protocols import lay_out_other_day
from qemspeech.corpus.folders import Item, open_corpus
from qemspeech.support.tables import Table, percent

MOST_OWNERS, RESAMPLES = 8, 2000


def _people(items: Iterable[Item]) -> list[str]:
    return sorted({item.speaker for item in items})


def _folder(scratch: Path, part: str, items: Iterable[Item]) -> Path:
    root = Path(tempfile.mkdtemp(dir=scratch))
    for at, item in enumerate(items):
        (root / part / item.speaker).mkdir(parents=True, exist_ok=True)
        (root / part / item.speaker / f"{at:04}{item.path.suffix}").symlink_to(item.path)
    return root


def _second_half(names: list[str]) -> list[str]:
    return names[len(names) // 2 :]


def _sets(corpora: Path, scratch: Path, readers: list[str]) -> Iterator[tuple[str, list[Item], list[Item]]]:
    """Each set's name, and its clips to enrol from and to try. The people who are left out were tuned on."""
    if not (scratch / "other-day").exists():
        lay_out_other_day(corpora / "voxforge", scratch / "other-day")
    for name, folders in {
        "readers": [corpora / "libri-crowd"],
        "VoxForge": [scratch / "data", scratch / "other-day"],
        "actors": [corpora / "emotions"],
        "children": [corpora / "children"],
    }.items():
        opened = [open_corpus(folder) for folder in folders]
        train = opened[0].train
        tried = [item for corpus in opened for item in corpus.items if item not in corpus.train]
        known = _people(train)
        strangers = [each for each in _people(tried) if each not in known]
        halves = _second_half(known) + _second_half(strangers)
        kept = {"readers": readers, "VoxForge": known[1::2]}.get(name, halves)
        yield name, [item for item in train if item.speaker in kept], [item for item in tried if item.speaker in kept]


def _with_interval(shares: list[float]) -> str:
    """The mean, with a 95% interval from resampling the owners."""
    means = np.random.default_rng(0).choice(shares, (RESAMPLES, len(shares))).mean(axis=1)
    return "{} ({:.0f} to {:.0f})".format(percent(np.mean(shares)), *100 * np.quantile(means, [0.025, 0.975]))


def owners(corpora: Path, scratch: Path, seeds: int) -> Table:
    """Each owner is enrolled alone, and the others of their set are the strangers."""
    crowd, background, rows = open_corpus(corpora / "libri-crowd"), scratch / "owners-background.npz", []
    readers = _people(crowd.train)[1::3]
    others = _folder(scratch, "train", (item for item in crowd.items if item.speaker not in readers))
    qemspeech.add_background(others, model=background, clear=True)
    for name, train, tried in _sets(corpora, scratch, readers):
        testing, accepted, passed = _folder(scratch, "test", tried), [], []
        for owner in _people(train)[:MOST_OWNERS]:
            path = shutil.copy(background, scratch / "owner.npz")
            model = qemspeech.enroll(owner, [item.path for item in train if item.speaker == owner], model=path).model
            found = answers(model, testing, scratch)
            accepted.append(found.named[found.enrolled].mean())
            passed.append(found.named[~found.enrolled].mean())
        rows.append([name, str(len(passed)), *map(_with_interval, (accepted, passed)), percent(max(passed))])
    return Table(["voices", "owners", "owners accepted", "strangers accepted", "for the worst owner"], rows)
