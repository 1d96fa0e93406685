"""Fitting a mixture to each speaker."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from qemspeech.audio.features.clips import Clip
from qemspeech.speakers.fitting import FitTask, run_fit
from qemspeech.speakers.store.model import DataMeasures, Fit, Speech
from qemspeech.speakers.store.settings import Settings
from qemspeech.support.arrays import Array
from qemspeech.support.parallel import Mapper
from qemspeech.support.progress import progress


def stack(clips: Sequence[tuple[str, Clip]]) -> Array:
    """The matrix V."""
    return np.vstack([clip.features for _, clip in clips])


def fit_speakers(settings: Settings, speech: Speech, run: Mapper) -> list[Fit]:
    """A fit for each speaker, in their order. The longest are fitted first, so that the workers finish together."""
    voices = sorted(speech.items(), key=lambda voice: -sum(clip.frames for _, clip in voice[1]))
    fits = {fit.name: fit for fit in progress(run(partial(_fit, settings), voices), len(voices), "Fitting")}
    return [fits[name] for name in speech]


def fit_each(runs: Sequence[tuple[Settings, Speech]], run: Mapper) -> Iterator[list[Fit]]:
    """The paper preset's fits for many runs, as one stream of work that keeps every worker busy."""
    measures: dict[tuple[str, ...], DataMeasures] = {}

    def tasks() -> Iterator[FitTask]:
        for settings, speech in runs:
            for name, clips in speech.items():
                features, key = stack(clips), tuple(clip.sha256 for _, clip in clips)
                if key not in measures:
                    measures[key] = DataMeasures.of(features)
                yield FitTask(name, features, settings, measures[key])

    fits = run(run_fit, tasks())
    for _, speech in runs:
        yield [next(fits) for _ in speech]
    next(fits, None)  # lets the workers' generator finish


def _fit(settings: Settings, voice: tuple[str, Sequence[tuple[str, Clip]]]) -> Fit:
    """The worker stacks the clips, so that no process holds everyone's frames twice."""
    name, clips = voice
    return run_fit(FitTask(name, stack(clips), settings))
