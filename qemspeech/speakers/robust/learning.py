"""Fitting the background, and making voiceprints on it, from voices heard in simulated surroundings."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np

from qemspeech.arrays import Array
from qemspeech.parallel import Mapper
from qemspeech.progress import progress
from qemspeech.speakers.calibration import spread_out
from qemspeech.speakers.fitting import FitTask, run_fit, seed_for
from qemspeech.speakers.robust.background import Band, Lens
from qemspeech.speakers.robust.kept import PIECE_FRAMES, SENTENCE_FRAMES, cut, energies_of
from qemspeech.speakers.robust.surroundings import CONDITIONS, ENROLLED_CONDITIONS, Surroundings
from qemspeech.speakers.robust.views import VIEWS, View
from qemspeech.speakers.settings import Settings

T = TypeVar("T")

BACKGROUND_FRAMES = 30_000
FRAMES_PER_COMPONENT, AMPLE_FRAMES_PER_COMPONENT = 30, 240
DEVIATIONS = 1500  # pieces from which a band learns how one voice varies
TALKERS = 48
MOST_TASKS = 64  # each carries the background to its worker
MANY_VOICES = 100  # enough to show progress in a log too


class Voice(NamedTuple):
    """Kept speech under a name that seeds its surroundings. A `warp` makes it a longer or shorter vocal tract's."""

    name: str
    segments: Sequence[Array]
    warp: float = 1.0

    def pieces(self) -> list[list[Array]]:
        """The energies of each segment's pieces. Single words make one group between them."""
        words = [segment for segment in self.segments if len(segment) < SENTENCE_FRAMES]
        sentences = [segment for segment in self.segments if len(segment) >= SENTENCE_FRAMES]
        groups = [np.array_split(segment, max(2, round(len(segment) / PIECE_FRAMES))) for segment in sentences]
        return [[energies_of(piece) for piece in group] for group in (*groups, words) if group]


@dataclass(frozen=True)
class Stage:
    """What the simulation of any voice needs: the seed, and some of everyone's speech for babble."""

    settings: Settings
    talkers: Sequence[tuple[str, Array]]

    @classmethod
    def of(cls, settings: Settings, voices: Sequence[Voice]) -> Stage:
        everything = [(voice.name, segment) for voice in voices for segment in voice.segments]
        chosen = (everything[at] for at in spread_out(len(everything), TALKERS))
        return cls(settings, [(name, energies_of(segment)) for name, segment in chosen])

    def around(self, voice: Voice, purpose: str) -> tuple[Surroundings, np.random.Generator]:
        rng = np.random.default_rng(seed_for(self.settings, f"{purpose} {voice.warp:.3f} {voice.name}"))
        others = [talker for name, talker in self.talkers if name != voice.name]
        return Surroundings(rng, others or [talker for _, talker in self.talkers]), rng


def fit_background(stage: Stage, voices: Sequence[Voice], run: Mapper) -> tuple[list[Band], list[Array]]:
    """The bands fitted to these voices, and for each band the voices' voiceprints."""
    heard = [[_sample(stage, voice, band, len(voices)) for voice in voices] for band in range(len(VIEWS))]
    tasks = [(view, stage.settings, heard[band]) for band, views in enumerate(VIEWS) for view in views]
    lenses = iter(list(progress(run(_fit_lens, tasks), len(tasks), "Fitting")))
    bands = [Band([next(lenses) for _ in views]) for views in VIEWS]
    listen = partial(_listen, stage, bands, math.ceil(DEVIATIONS / len(voices)))
    results, rng = list(over_voices(listen, voices, run, "Listening")), np.random.default_rng(stage.settings.seed)
    voiceprints = []
    for at, band in enumerate(bands):
        pooled, means, deviations = zip(*(each[at] for each in results), strict=True)
        bands[at] = band.fitted(np.array(means), np.vstack(deviations), rng, run)
        voiceprints.append(bands[at].vectors(np.array(pooled)).astype(np.float16))
    return bands, voiceprints


def make_voiceprints(stage: Stage, bands: Sequence[Band], voices: Sequence[Voice], run: Mapper) -> list[list[Array]]:
    """Each voice's voiceprint in each band."""
    return list(over_voices(partial(_voiceprint, stage, bands), voices, run, "Enrolling"))


def over_voices(task: Callable[..., T], voices: Sequence[object], run: Mapper, label: str) -> Iterator[T]:
    """`task` of each voice in order, with progress."""
    size = max(1, math.ceil(len(voices) / MOST_TASKS))
    batches = run(partial(_each, task), [voices[at : at + size] for at in range(0, len(voices), size)])
    results = (result for batch in batches for result in batch)
    return iter(progress(results, len(voices), label, always=len(voices) > MANY_VOICES))


def _each(task: Callable[..., T], batch: Sequence[object]) -> list[T]:
    return [task(item) for item in batch]


def _background_frames(settings: Settings) -> int:
    return min(BACKGROUND_FRAMES, AMPLE_FRAMES_PER_COMPONENT * settings.fit.components)


def _sample(stage: Stage, voice: Voice, band: int, voices: int) -> tuple[list[Array], float]:
    """The voice's share of the frames that a band is fitted to: the same for all, however much they spoke."""
    surroundings, rng = stage.around(voice, f"sample {band}")
    pieces = [piece for segment in voice.segments for piece in cut(segment, PIECE_FRAMES)]
    conditions, heard, frames = CONDITIONS[band], list[Array](), 0
    for at in rng.permutation(len(pieces) * len(conditions)):
        heard.append(surroundings.apply(conditions[at // len(pieces)], energies_of(pieces[at % len(pieces)])))
        frames += len(heard[-1])
        if frames * voices >= _background_frames(stage.settings):
            break
    return heard, voice.warp


def _fit_lens(task: tuple[View, Settings, list[tuple[list[Array], float]]]) -> Lens:
    view, settings, voices = task
    frames = np.vstack([view.features(piece, warp) for pieces, warp in voices for piece in pieces])
    frames = np.random.default_rng(seed_for(settings, view.name)).permutation(frames)[: _background_frames(settings)]
    scaling = np.array([frames.mean(axis=0), np.maximum(frames.std(axis=0), 1e-3)])
    components = max(1, min(settings.fit.components, len(frames) // FRAMES_PER_COMPONENT))
    fit = run_fit(FitTask(view.name, (frames - scaling[0]) / scaling[1], settings.with_options(components=components)))
    return Lens(view, settings, fit, scaling)


def _listen(stage: Stage, bands: Sequence[Band], deviations: int, voice: Voice) -> list[tuple[Array, Array, Array]]:
    """For each band: the voice's pooled supervector, and the mean and deviations of some pieces in all conditions.

    A piece deviates from its own segment, not from the voice. Otherwise a clip under the wrong name would teach the
    background to overlook the difference between two people.
    """
    surroundings, rng = stage.around(voice, "deviations")
    groups, results = voice.pieces(), []
    for band, conditions, pooled in zip(bands, CONDITIONS, _pooled(stage, bands, voice), strict=True):
        means, offsets = [], list[Array]()
        for at in rng.permutation(len(groups)):
            heard = [surroundings.apply(each, piece) for piece in groups[at] for each in conditions]
            rows = np.array([band.supervector(energies, voice.warp) for energies in heard])
            means.append(rows.mean(axis=0))
            offsets += list(rows - means[-1])
            if len(offsets) >= deviations:
                break
        chosen = [offsets[at] for at in rng.permutation(len(offsets))[:deviations]]
        results.append((pooled, np.mean(means, axis=0), np.array(chosen, np.float16)))
    return results


def _pooled(stage: Stage, bands: Sequence[Band], voice: Voice) -> list[Array]:
    surroundings, _ = stage.around(voice, "voiceprint")
    pieces = [piece for group in voice.pieces() for piece in group]
    return [
        band.pooled_supervector(
            [surroundings.apply(each, piece) for piece in pieces for each in conditions], voice.warp
        )
        for band, conditions in zip(bands, ENROLLED_CONDITIONS, strict=True)
    ]


def _voiceprint(stage: Stage, bands: Sequence[Band], voice: Voice) -> list[Array]:
    pairs = zip(bands, _pooled(stage, bands, voice), strict=True)
    return [band.vectors(pooled).astype(np.float16) for band, pooled in pairs]
