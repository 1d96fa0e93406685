"""Recordings with a known answer to "who spoke when": the given ones, and talks built from single voices."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from pyannote.core import Annotation, Segment
from pyannote.database.util import load_rttm
from scipy.signal import resample_poly

from benchmarks.conditions import RATE, Surroundings, by_telephone, mixed, read
from benchmarks.protocols import OTHER_DAY
from qemspeech.audio.decoding.decode import read_recording
from qemspeech.corpus.archive import unpack
from qemspeech.corpus.voxforge import user_of

TURNS_EACH, FEWEST_TURNS, TURN_SECONDS = 4, 10, (1, 5)
LONGEST_PAUSE, LEVEL_SPREAD_DB, SNR_DB = 0.5, 4, 25
ROUNDS = (5, 10, 15, 20, 8, 12, 17, 20)  # people


class Talk(NamedTuple):
    """`person` is the one who makes a hard case hard."""

    samples: np.ndarray
    rate: int
    truth: Annotation
    person: str | None = None


def given(folder: Path) -> dict[str, Talk]:
    """The recordings that have an RTTM file beside them."""
    paths = [path for path in sorted(folder.iterdir()) if path.suffix not in (".rttm", ".txt")]
    truths = [load_rttm(path.with_suffix(".rttm"))[path.stem] for path in paths]
    return {
        path.stem: Talk(read_recording(path).samples, RATE, truth) for path, truth in zip(paths, truths, strict=True)
    }


def speech_of(clips: Sequence[Path]) -> np.ndarray:
    """The clips end to end, each at one loudness and without the silence at its ends."""
    pieces = []
    for clip in map(read, clips):
        levels = clip[: len(clip) // 320 * 320].reshape(-1, 320).std(axis=1)
        loud = np.flatnonzero(levels > 0.15 * np.quantile(levels, 0.9))
        piece = clip[320 * max(loud[0] - 3, 0) : 320 * (loud[-1] + 4)]
        pieces.append(0.05 * (piece - piece.mean()) / piece.std())
    return np.concatenate(pieces)


class Builder:
    """Talks in a room. Those for tuning and those held out share no reader, no room and no seed."""

    def __init__(self, corpora: Path, scratch: Path, *, held_out: bool, in_rooms: bool = True) -> None:
        libri = corpora / "libri-chapters"
        folders = [*sorted((libri / "test").iterdir()), *sorted((libri / "strangers").iterdir())]
        self.readers = folders[held_out::2]
        self.rooms = Surroundings.of(corpora / "surroundings").rooms[held_out::2] if in_rooms else [np.ones(1)]
        self.crowd = sorted((corpora / "libri-crowd" / "train").iterdir())[held_out::2]
        self.returning = sorted({user_of(name) for name in OTHER_DAY})[held_out::2]
        self.mirror, self.scratch, self.seed = corpora / "voxforge", scratch, int(held_out)

    def talk(self, people: int, number: int) -> Talk:
        rng = np.random.default_rng([self.seed, people, number])
        return self._recorded(self._turns(people, rng), rng)

    def by_telephone(self, number: int) -> Talk:
        """Two or three people."""
        talk = self.talk(2 + number % 2, 1000 + number)
        return talk._replace(samples=by_telephone(talk.samples), rate=RATE // 2)

    def two_sentences(self, number: int) -> Talk:
        """Three people talk, and a fourth has two turns of 2 to 3 s."""
        rng = np.random.default_rng([self.seed, 100, number])
        guest = self.readers[number % len(self.readers)]
        turns = self._turns(3, rng, without=guest)
        for piece in _cut(speech_of(sorted(guest.iterdir())[:4]), rng.uniform(2, 3, 2)):
            turns.insert(rng.integers(len(turns) + 1), (guest.name, piece))
        return self._recorded(turns, rng)._replace(person=guest.name)

    def different_days(self, number: int) -> Talk:
        """Two readers, and a VoxForge speaker with three turns from each of two or three days."""
        rng = np.random.default_rng([self.seed, 200, number])
        person, turns = self.returning[number % len(self.returning)], self._turns(2, rng)
        for archive in sorted(self.mirror.glob(f"{person}-*.tgz")):
            folder = self.scratch / "days" / archive.stem
            if not folder.exists():
                unpack(archive, folder, archive.stem)
            clips = sorted(path for path in folder.rglob("*") if path.suffix in (".wav", ".flac"))
            for piece in _cut(speech_of(rng.permutation(clips)), rng.uniform(2, 5, 3)):
                turns.insert(rng.integers(len(turns) + 1), (person, piece))
        return self._recorded(turns, rng)._replace(person=person)

    def introductions(self, number: int) -> Talk:
        """5 to 20 other readers, who each say 5 s, with no room."""
        rng, truth = np.random.default_rng([self.seed, number]), Annotation()
        folders = rng.choice(self.crowd, ROUNDS[number % len(ROUNDS)], replace=False)
        for at, folder in enumerate(folders):
            truth[Segment(5 * at, 5 * at + 5)] = folder.name
        return Talk(np.concatenate([read(min(folder.iterdir()))[: 5 * RATE] for folder in folders]), RATE, truth)

    def two_bands(self, number: int) -> Talk:
        """Three people, of whom the first is on the telephone for the second half, and the second throughout."""
        rng, turns = np.random.default_rng([self.seed, 300, number]), []
        names = sorted(dict(spoken := self._turns(3, rng)))
        for name, piece in spoken:
            said = sum(other == name for other, _ in turns)
            if name == names[1] or (name == names[0] and said >= TURNS_EACH // 2):
                piece = resample_poly(by_telephone(piece), 2, 1)
            turns.append((name, piece))
        samples, truth = _end_to_end(turns, rng)
        return Talk(samples, RATE, truth, names[0])

    def _turns(
        self, people: int, rng: np.random.Generator, without: Path | None = None
    ) -> list[tuple[str, np.ndarray]]:
        count, turns = max(TURNS_EACH, -(-FEWEST_TURNS // people)), []
        for folder in rng.choice([each for each in self.readers if each != without], people, replace=False):
            clips = sorted(folder.iterdir())
            speech = speech_of(np.roll(clips, rng.integers(len(clips))))
            speech *= 10 ** (rng.uniform(-LEVEL_SPREAD_DB, LEVEL_SPREAD_DB) / 20)
            turns += [(folder.name, piece) for piece in _cut(speech, rng.uniform(*TURN_SECONDS, count))]
        return [turns[at] for at in rng.permutation(len(turns))]

    def _recorded(self, turns: list[tuple[str, np.ndarray]], rng: np.random.Generator) -> Talk:
        samples, truth = _end_to_end(turns, rng)
        samples = Surroundings(self.rooms, [], []).apply("room", samples, rng)[0]
        samples = mixed(samples, rng.normal(size=len(samples)), rng, snr_db=SNR_DB)
        return Talk(0.05 * samples / samples.std(), RATE, truth)


def _end_to_end(turns: list[tuple[str, np.ndarray]], rng: np.random.Generator) -> tuple[np.ndarray, Annotation]:
    """Half of the turns follow the last with no pause."""
    pieces, truth, start = [], Annotation(), 0
    for name, piece in turns:
        truth[Segment(start / RATE, (start + len(piece)) / RATE)] = name
        pieces += [piece, np.zeros(int(max(0, rng.uniform(-LONGEST_PAUSE, LONGEST_PAUSE)) * RATE))]
        start += len(piece) + len(pieces[-1])
    return np.concatenate(pieces), truth


def _cut(speech: np.ndarray, seconds: np.ndarray) -> Iterator[np.ndarray]:
    """Pieces of these lengths, one after another, as far as the speech lasts."""
    return (piece for piece in np.split(speech, (np.cumsum(seconds) * RATE).astype(int))[:-1] if len(piece) >= RATE)
