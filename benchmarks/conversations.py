"""Timelines on spliced conversations, scored by pyannote.metrics."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from pyannote.core import Annotation, Segment, Timeline
from pyannote.database.util import load_rttm
from pyannote.metrics.identification import IdentificationErrorRate

import qemspeech
from benchmarks.conditions import RATE, Surroundings, mixed, read
from benchmarks.recognition import model_of, readers
from qemspeech.support.tables import Table, percent

TALKS, TURNS = 8, 20


def share_right(model: Path, talks: Sequence[tuple[object, Annotation]]) -> tuple[float, float]:
    """Of all speaking time: the share with the right label, and the time wrongly taken for speech."""
    scorer, loaded = IdentificationErrorRate(), qemspeech.load_model(model)
    for recording, truth in talks:
        found = Annotation()
        for turn in qemspeech.timeline(recording, model=loaded):
            found[Segment(turn.start, turn.end)] = turn.speaker or "unknown"
        scorer(truth, found, uem=Timeline([Segment(0, 1e5)]))
    return scorer["correct"] / scorer["total"], scorer["false alarm"] / scorer["total"]


def given_talks(corpora: Path) -> list[tuple[Path, Annotation]]:
    paths = sorted((corpora / "conversations").glob("*.flac"))
    return [(path, load_rttm(path.with_suffix(".rttm"))[path.stem]) for path in paths]


def spliced(
    voices: dict[str, Path], seconds: tuple[float, float], rng: np.random.Generator, music: np.ndarray | None = None
) -> tuple[np.ndarray, Annotation]:
    """People in turn at one loudness, each from the clips in their folder. `music` plays alone after every fifth."""
    pieces, truth, name = [], Annotation(), None
    for turn in range(TURNS):
        name = rng.choice([each for each in voices if each != name])
        clip = read(rng.choice(sorted(voices[name].iterdir())))[int(0.4 * RATE) :]
        piece, start = clip[: int(rng.uniform(*seconds) * RATE)], sum(map(len, pieces)) / RATE
        truth[Segment(start, start + len(piece) / RATE)] = str(name)
        pieces.append(0.05 * piece / clip.std())
        if music is not None and turn % 5 == 4:
            tune = music[rng.integers(len(music) - 6 * RATE) :][: 6 * RATE]
            pieces.append(0.05 * tune / tune.std())
    return np.concatenate(pieces), truth


def conversations(corpora: Path, scratch: Path, seeds: int, preset: str = "robust") -> Table:
    libri, around, rng = corpora / "libri-chapters", Surroundings.of(corpora / "surroundings"), np.random.default_rng(0)
    everyone, strangers = (
        model_of(libri, readers(libri), scratch, preset=preset),
        sorted((libri / "strangers").iterdir()),
    )
    results = {"the five conversations": [share_right(everyone, given_talks(corpora))]}
    for _ in range(TALKS):
        names = rng.choice(readers(libri), 3, replace=False).tolist()
        three = {name: libri / "test" / name for name in names} | {"unknown": rng.choice(strangers)}
        two, pair = {name: three[name] for name in names[:2]}, model_of(libri, names[:2], scratch, preset=preset)
        for case, model, voices, seconds, in_a_room, music in (
            ("turns of 1 to 2.5 s", everyone, three, (1, 2.5), False, None),
            ("turns of 2 to 4 s, one microphone in a room", everyone, three, (2, 4), True, None),
            ("two people, who alone are enrolled, in a room", pair, two, (2, 4), True, None),
            ("the same with a stranger", pair, two | {"unknown": three["unknown"]}, (2, 4), True, None),
            ("with music between turns", everyone, three, (2, 4), False, around.music[rng.integers(len(around.music))]),
        ):
            samples, truth = spliced(voices, seconds, rng, music)
            if in_a_room:
                samples = mixed(around.apply("room", samples, rng)[0], rng.normal(size=len(samples)), rng, snr_db=30)
            results.setdefault(case, []).append(share_right(model, [((samples, RATE), truth)]))
    rows = [[case, *map(percent, np.mean(shares, axis=0))] for case, shares in results.items()]
    return Table(["conversation", "speaking time labelled right", "other time given a turn"], rows)
