"""The robust and the neural preset side by side, on every kind of speech, each at its model's one stored threshold."""

import csv
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch

import numpy as np
import soundfile

import qemspeech
from benchmarks.conditions import CONDITIONS, Surroundings, read
from benchmarks.protocols import lay_out_other_day
from benchmarks.recognition import clips, model_of, readers
from qemspeech.corpus.folders import open_corpus
from qemspeech.speakers.presets.neural.extractor import EncoderExtractor
from qemspeech.speakers.presets.neural.parameters import SCORING
from qemspeech.speakers.store.model import SpeakerModel
from qemspeech.support.tables import Table, percent

PRESETS = ("robust", "neural")
RESAMPLES, GROUPS = 2000, 8
TUNED_ON = ("readers, clean", "readers, room", "readers, phone", "readers, short", "emotions", "children")


class Answers(NamedTuple):
    """For each clip."""

    speaker: np.ndarray
    enrolled: np.ndarray
    right: np.ndarray
    named: np.ndarray


def answers(model: SpeakerModel | Path, folder: Path, scratch: Path) -> Answers:
    """Through `evaluate`, which caches each clip's features."""
    qemspeech.evaluate(folder, model=model, results_dir=scratch / "answers")
    rows = list(csv.DictReader((scratch / "answers/predictions.csv").read_text().splitlines()))
    flags = (np.array([row[name] == "True" for row in rows]) for name in ("enrolled", "correct", "accepted"))
    return Answers(np.array([row["speaker"] for row in rows]), *flags)


@cache
def changed(corpora: Path, scratch: Path, condition: str, seed: int) -> Path:
    """A folder of the libri-chapters test clips and of 38 strangers, under a condition."""
    folder, around = Path(tempfile.mkdtemp(dir=scratch)), Surroundings.of(corpora / "surroundings")
    rng = np.random.default_rng(seed)
    for path in clips(
        *(corpora / each for each in ("libri-chapters/test", "libri-chapters/strangers", "libri-crowd/strangers"))
    ):
        copy = folder.joinpath(*path.parts[-3:]).with_suffix(".wav")
        copy.parent.mkdir(parents=True, exist_ok=True)
        soundfile.write(copy, *around.apply(condition, read(path), rng), "DOUBLE")
        copy.write_bytes(_without_time_stamp(copy.read_bytes()))
    return folder


def _without_time_stamp(wave: bytes) -> bytes:
    """libsndfile dates a float file, which would keep equal sound from sharing an entry of the cache."""
    at = wave.index(b"PEAK") + 12
    return wave[:at] + bytes(4) + wave[at + 4 :]


@cache
def trained(folder: Path, scratch: Path, preset: str, seed: int) -> SpeakerModel:
    return qemspeech.train(folder, model=Path(tempfile.mkdtemp(dir=scratch)) / "m", preset=preset, seed=seed).model


def _sets(corpora: Path, scratch: Path, seed: int) -> Iterator[tuple[str, Path, Path]]:
    """Each set's name, and the folders to enrol from and to test on."""
    for condition in CONDITIONS:
        yield f"readers, {condition}", corpora / "libri-chapters", changed(corpora, scratch, condition, seed)
    for name in "emotions", "children", "digits":
        yield name, corpora / name, corpora / name
    if not (scratch / "other-day").exists():
        lay_out_other_day(corpora / "voxforge", scratch / "other-day")
    yield "other-day", scratch / "data", scratch / "other-day"


def _by_speaker(runs: list[Answers], named: bool) -> np.ndarray:
    """(hits or clips, speakers, seeds)"""
    people = np.unique(runs[0].speaker[runs[0].enrolled])
    hits = [[(run.right & (run.named | (not named)))[run.speaker == name].sum() for run in runs] for name in people]
    return np.array([hits, [[(run.speaker == name).sum() for run in runs] for name in people]])


def _gain(first: np.ndarray, second: np.ndarray) -> str:
    """In points, with a 95% interval from resampling the speakers and the seeds."""
    rng, gains = np.random.default_rng(0), second[0] - first[0]
    draws = (np.ix_(*(rng.integers(size, size=size) for size in gains.shape)) for _ in range(RESAMPLES))
    low, high = np.quantile([100 * gains[draw].sum() / first[1][draw].sum() for draw in draws], [0.025, 0.975])
    return f"{100 * gains.sum() / first[1].sum():+.1f} ({low:+.0f} to {high:+.0f})"


def naming(corpora: Path, scratch: Path, seeds: int) -> Table:
    results: dict[str, dict[str, list[Answers]]] = {}
    for seed in range(seeds):
        for name, training, testing in _sets(corpora, scratch, seed):
            for preset in PRESETS:
                found = answers(trained(training, scratch, preset, seed), testing, scratch)
                results.setdefault(name, {}).setdefault(preset, []).append(found)
    rows, strangers = [], []
    for name, runs in results.items():
        cells = [[_by_speaker(runs[preset], named) for named in (False, True)] for preset in PRESETS]
        rows.append([name, *(" / ".join(f"{100 * t[0].sum() / t[1].sum():.1f}" for t in cell) for cell in cells)])
        rows[-1].append(_gain(cells[0][1], cells[1][1]))
        passed = [np.concatenate([run.named[~run.enrolled] for run in runs[preset]]) for preset in PRESETS]
        rows[-1] += [f"{100 * each.mean():.1f}" if each.size else "–" for each in passed]
        strangers += [[each.mean() for each in passed]] if passed[0].size else []
    rows.append(["mean of the sets", "", "", "", *(f"{100 * each:.1f}" for each in np.mean(strangers, axis=0))])
    for sounds in "sounds", "noises":
        rows.append([f"{sounds}, with no speech", "", "", ""])
        for preset in PRESETS:
            models = (trained(corpora / each, scratch, preset, 0) for each in ("libri-chapters", "children"))
            found = [answer for model in models for answer in qemspeech.identify(corpora / sounds, model=model)]
            rows[-1].append(f"{100 * np.mean([answer.speaker is not None for answer in found]):.1f}")
    return Table(["percent", *PRESETS, "gain in named right", *(f"strangers named, {each}" for each in PRESETS)], rows)


def _groups(corpora: Path, scratch: Path) -> Iterator[tuple[str, list[Path], Path]]:
    """Folders that each enrol 15 of a larger set of people, and the folder that tests them all."""
    rng = np.random.default_rng(0)
    for name, source in ("VoxForge, 15 of 38", scratch / "data"), ("crowd, 15 of 123", corpora / "libri-crowd"):
        items, folders = open_corpus(source).train, [Path(tempfile.mkdtemp(dir=scratch)) for _ in range(GROUPS)]
        for folder in folders:
            chosen = rng.choice(sorted({item.speaker for item in items}), 15, replace=False)
            for at, item in enumerate(item for item in items if item.speaker in chosen):
                (own := folder / "train" / item.speaker).mkdir(parents=True, exist_ok=True)
                (own / f"{at}{item.path.suffix}").symlink_to(item.path)
        yield name, folders, source


def _paired(before: list[Answers], after: list[Answers], enrolled: bool) -> np.ndarray:
    """Percent named, rightly if `enrolled`: (before or after, as measured and then in each resampling of speakers)."""
    old, new = (Answers(*map(np.concatenate, zip(*runs, strict=True))) for runs in (before, after))
    chosen = old.enrolled == enrolled
    people = np.unique(old.speaker[chosen], return_inverse=True)[1]
    if not people.size:
        return np.full((2, 1 + RESAMPLES), np.nan)
    hits = np.array([np.bincount(people, (run.named & (run.right | ~run.enrolled))[chosen]) for run in (old, new)])
    count = hits.shape[1]
    draws = np.vstack([np.ones(count), np.random.default_rng(0).multinomial(count, [1 / count] * count, RESAMPLES)])
    return 100 * hits @ draws.T / (draws @ np.bincount(people))


def _change(shares: np.ndarray) -> str:
    low, high = np.quantile(shares[1, 1:] - shares[0, 1:], [0.025, 0.975])
    return "–" if np.isnan(low) else f"{shares[0, 0]:.1f} to {shares[1, 0]:.1f} ({low:+.1f} to {high:+.1f})"


def calibration(corpora: Path, scratch: Path, seeds: int) -> Table:
    """The neural preset calibrated on impostor trials alone, and on target trials too."""
    cases: dict[str, list[tuple[Path, Path, int]]] = {}
    for seed in range(seeds):
        for name, training, testing in _sets(corpora, scratch, seed):
            cases.setdefault(name, []).append((training, testing, seed))
    of_naming = list(cases)
    cases |= {name: [(each, testing, 0) for each in folders] for name, folders, testing in _groups(corpora, scratch)}
    shares = {}
    for name, runs in cases.items():
        after = [answers(trained(train, scratch, "neural", seed), test, scratch) for train, test, seed in runs]
        with patch.object(EncoderExtractor, "parameters", replace(SCORING, targets=None)):
            models = (trained.__wrapped__(train, scratch, "neural", seed) for train, _, seed in runs)
            before = [answers(model, test, scratch) for model, (_, test, _) in zip(models, runs, strict=True)]
        shares[name] = np.array([_paired(before, after, enrolled) for enrolled in (True, False)])
    held_out = [name for name in cases if name not in TUNED_ON]
    for title, names in ("tuned on", TUNED_ON), ("held out", held_out), ("the sets of `naming`", of_naming):
        shares[f"mean, {title}"] = np.nanmean([shares[name] for name in names], axis=0)
    rows = [[name, *map(_change, each)] for name, each in shares.items()]
    return Table(["percent", "named right", "strangers named"], rows)


def neural_few(corpora: Path, scratch: Path, seeds: int) -> Table:
    """Each person alone, and draws of three, with no background. Everyone else is a stranger."""
    rows, rng = [], np.random.default_rng(0)
    for name, training, testing in _sets(corpora, scratch, 0):
        if name not in ("readers, clean", "readers, phone", "emotions", "children"):
            continue
        people = readers(training)
        for groups in [[each] for each in people], [rng.choice(people, 3, replace=False) for _ in range(GROUPS)]:
            runs = [answers(model_of(training, group, scratch, preset="neural"), testing, scratch) for group in groups]
            owners = np.mean([(run.right & run.named)[run.enrolled].mean() for run in runs])
            passed = [run.named[~run.enrolled].mean() for run in runs]
            rows.append([name, str(len(groups[0])), *map(percent, (owners, np.mean(passed), max(passed)))])
    return Table(["neural preset", "enrolled", "named right", "strangers named", "in the worst model"], rows)
