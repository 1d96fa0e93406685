"""On read speech: one person alone, mistakes in enrolling, and pairs of recordings."""

import itertools
import os
import shutil
import tempfile
from collections.abc import Iterable
from pathlib import Path

import numpy as np

import qemspeech
from benchmarks.conditions import Surroundings, read
from qemspeech.speakers.store.model import SpeakerModel
from qemspeech.support.tables import Table, percent


def clips(*folders: Path) -> list[Path]:
    return [path for folder in folders for path in sorted(folder.glob("*/*.flac"))]


def readers(libri: Path) -> list[str]:
    return sorted(path.name for path in (libri / "train").iterdir())


def model_of(libri: Path, names: Iterable[str], scratch: Path, seed: int = 0, preset: str = "robust") -> Path:
    """A new model of these readers."""
    folder = Path(tempfile.mkdtemp(dir=scratch))
    (folder / "train").mkdir()
    for name in names:
        (folder / "train" / name).symlink_to(libri / "train" / name)
    qemspeech.train(folder, model=folder / "model.npz", preset=preset, seed=seed)
    return folder / "model.npz"


def outcomes(model: SpeakerModel | Path, paths: list[Path], recordings: list | None = None) -> np.ndarray:
    """For each clip: whether its best name is right, whether it is named right, and whether it is named at all."""
    answers = zip(qemspeech.identify(recordings or paths, model=model), paths, strict=True)
    return np.array([(a.best == p.parent.name, a.speaker == p.parent.name, a.speaker is not None) for a, p in answers])


def in_conditions(
    models: list[SpeakerModel], paths: list[Path], surroundings: Surroundings, condition: str
) -> np.ndarray:
    """`outcomes` for each model, under draws of its own."""
    clean, results = [read(path) for path in paths], []
    for seed, model in enumerate(models):
        rng = np.random.default_rng(seed)
        results.append(outcomes(model, paths, [surroundings.apply(condition, each, rng) for each in clean]))
    return np.array(results)


def background_of(corpora: Path, scratch: Path) -> Path:
    if not (path := scratch / "crowd.npz").exists():
        qemspeech.add_background(corpora / "libri-crowd", model=path)
    return path


def alone(corpora: Path, scratch: Path, seeds: int) -> Table:
    libri, rows = corpora / "libri-chapters", []
    paths = clips(libri / "test", libri / "strangers")
    for label, background in ("none", None), ("libri-crowd", background_of(corpora, scratch)):
        owners, strangers = [], []
        for name in readers(libri):
            model = scratch / "alone.npz"
            shutil.copy(background, model) if background else model.unlink(missing_ok=True)
            qemspeech.enroll(name, libri / "train" / name, model=model)
            named, own = outcomes(model, paths)[:, 2], np.array([path.parent.name == name for path in paths])
            owners.append(named[own].mean())
            strangers.append(named[~own].mean())
        rows.append([label, *map(percent, (np.mean(owners), np.mean(strangers), np.max(strangers)))])
    return Table(["background", "owners accepted", "strangers accepted", "for the worst owner"], rows)


def mistakes(corpora: Path, scratch: Path, seeds: int, preset: str = "robust") -> Table:
    """Each of six readers in turn is the one that the slip concerns."""
    libri = corpora / "libri-chapters"
    six = readers(libri)[:6]
    right = model_of(libri, six, scratch, preset=preset)
    paths = [path for path in clips(libri / "test") if path.parent.name in six]
    before, people, rows = outcomes(right, paths)[:, 1], np.array([path.parent.name for path in paths]), []
    for (slip, count), (novelty, part) in itertools.product(
        {"a clip under another's name": 1, "a second name": 5}.items(), {"the same": "train", "new": "test"}.items()
    ):
        warned, kept = 0, []
        for name, wrong in zip(six, six[1:] + six[:1], strict=True):
            model, given = shutil.copy(right, scratch / "slip.npz"), sorted((libri / part / name).iterdir())[:count]
            doubts = qemspeech.enroll(wrong if count == 1 else "twin", given, model=model).model.label_warnings
            warned += any(given[0].name in doubt and f"like {name}" in doubt for doubt in doubts)
            kept.append(outcomes(model, paths)[people != name, 1].sum() / before[people != name].sum())
        rows.append([slip, novelty, f"{warned} of {len(six)}", percent(min(kept))])
    return Table(["slip", "recordings", "warned, with the right name", "others' named clips kept, at worst"], rows)


def pairs(corpora: Path, scratch: Path, seeds: int) -> Table:
    """Every enrolment clip against every test clip."""
    libri, trials = corpora / "libri-chapters", scratch / "trials.txt"
    every = itertools.product(clips(libri / "train"), clips(libri / "test"))
    lines = (f"{int(a.parent.name == b.parent.name)} {a.relative_to(libri)} {b.relative_to(libri)}\n" for a, b in every)
    trials.write_text("".join(lines))
    encoder, rows = os.environ.get("QEMSPEECH_ENCODER", "campplus"), []
    for name, options in ("robust", {"model": background_of(corpora, scratch)}), ("neural", {"encoder": encoder}):
        found = qemspeech.compare(trials=trials, audio_dir=libri, results_dir=None, **options)
        rates = [percent(found[name]) for name in ("eer", "false_acceptances", "false_rejections")]
        rows.append([name, f"{found['trials']:,}", f"{found['min_dcf']:.2f}", *rates])
    header = ["preset", "trials", "minDCF", "equal error rate", "two people taken for one", "one taken for two"]
    return Table(header, rows)
