"""Building the robust preset from the features that a model keeps of its speakers."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qemspeech.arrays import Array
from qemspeech.parallel import Mapper
from qemspeech.progress import progress
from qemspeech.speakers.calibration import normalised, spread_out, stranger_threshold
from qemspeech.speakers.fitting import FitTask, run_fit, seed_for
from qemspeech.speakers.model import ENOUGH_SPEAKERS, Speaker, SpeakerModel
from qemspeech.speakers.robust.surroundings import with_noise
from qemspeech.speakers.robust.views import VIEWS, View
from qemspeech.speakers.robust.voiceprints import NARROW, USUAL_SPREAD, Background, Gallery, VoiceprintScorer
from qemspeech.speakers.settings import Settings

KEPT_SEGMENTS = 24  # about two minutes of each speaker
BACKGROUND_FRAMES = 30_000
FRAMES_PER_COMPONENT = 30
MIN_VOICES, MAX_WARP_PAIRS, WARP_RANGE = 12, 4, (0.1, 0.25)
CALIBRATION_SEGMENTS = 400
# A few speakers make poor strangers for each other, so their own held-out scores bound the threshold too.
OWN_SCORE_SHARE, LEAST_THRESHOLD = 0.7, 2.3


class _ViewTask(NamedTuple):
    view: View
    settings: Settings
    segments: list[list[Array]]  # of each speaker
    noisy: list[list[Array]]


def kept_segments(segments: list[Array]) -> list[Array]:
    """At least two, so that one can be held out, and at most KEPT_SEGMENTS."""
    if len(segments) == 1:
        return np.array_split(segments[0], 2)
    return [segments[at].copy() for at in spread_out(len(segments), KEPT_SEGMENTS)]


def build_robust(settings: Settings, speakers: Sequence[Speaker], run: Mapper) -> SpeakerModel:
    segments = [speaker.segments for speaker in speakers]
    noisy = [_with_noise(settings, speaker) for speaker in speakers]
    tasks = [_ViewTask(view, settings, segments, noisy) for view in VIEWS]
    galleries, cosines = zip(*progress(run(_build_view, tasks), len(tasks), "Fitting"), strict=True)
    owners = [speaker for speaker, _ in _trials(segments)]
    wide = _threshold(np.mean(cosines, axis=0), owners, len(speakers))
    narrow = _threshold(np.array(cosines)[NARROW].mean(axis=0), owners, len(speakers))
    narrowband = np.array([speaker.narrowband for speaker in speakers])
    return SpeakerModel(
        settings=settings,
        speakers=speakers,
        fits=[gallery.background.fit for gallery in galleries],
        scorer=VoiceprintScorer(galleries, narrowband, float(np.float32(wide - narrow))),
        threshold=wide,
    )


def _warps(speakers: int) -> list[float]:
    """A few speakers are joined by copies with longer and shorter vocal tracts, to be compared with."""
    pairs = min(MAX_WARP_PAIRS, math.ceil(max(0, MIN_VOICES - speakers) / (2 * speakers)))
    return [1.0, *(math.exp(sign * size) for size in np.linspace(*WARP_RANGE, pairs) for sign in (1, -1))]


def _trials(segments: list[list[Array]]) -> list[tuple[int, int]]:
    """The (speaker, segment) pairs that calibration holds out."""
    pairs = [(speaker, at) for speaker, own in enumerate(segments) for at in range(len(own))]
    return [pairs[at] for at in spread_out(len(pairs), CALIBRATION_SEGMENTS)]


def _with_noise(settings: Settings, speaker: Speaker) -> list[Array]:
    rng = np.random.default_rng(seed_for(settings, speaker.name))
    return [with_noise(segment, rng) for segment in speaker.segments]


def _build_view(task: _ViewTask) -> tuple[Gallery, Array]:
    """The gallery, and the cosines (trials, voices) of segments held out from their own voiceprint."""
    warps, conditions = _warps(len(task.segments)), (task.segments, task.noisy)
    background = _fit_background(task, [(own, warp) for warp in warps for own in task.segments])
    means = np.array(
        [[background.mean_supervector(own, warp) for warp in warps for own in each] for each in conditions]
    )
    centres = means.mean(axis=1)
    gallery = Gallery(background, centres, means - centres[:, None])

    rows = []
    for speaker, at in _trials(task.segments):
        held_out = np.array([background.supervector(each[speaker][at]) for each in conditions])
        count = len(task.segments[speaker])
        rest = (count * means[:, speaker] - held_out) / (count - 1) - centres
        rows.append(gallery.cosines(held_out[0]))
        rows[-1][speaker] = Gallery(background, centres, rest[:, None]).cosines(held_out[0])[0]
    return gallery, np.array(rows)


def _fit_background(task: _ViewTask, voices: list[tuple[list[Array], float]]) -> Background:
    view, settings = task.view, task.settings
    rng = np.random.default_rng(seed_for(settings, view.name))
    share = -(-BACKGROUND_FRAMES // len(voices))  # the same for each, however much they spoke
    frames = np.vstack(
        [rng.permutation(np.vstack([view.features(each, warp) for each in own]))[:share] for own, warp in voices]
    )
    scaling = np.array([frames.mean(axis=0), np.maximum(frames.std(axis=0), 1e-3)])
    components = max(1, min(settings.fit.components, len(frames) // FRAMES_PER_COMPONENT))
    fit = run_fit(FitTask(view.name, (frames - scaling[0]) / scaling[1], settings.with_options(components=components)))
    return Background(view, settings, fit, scaling)


def _threshold(cosines: Array, owners: list[int], speakers: int) -> float:
    trials = list(zip(cosines, owners, strict=True))
    bounds = []
    if speakers < MIN_VOICES:
        own = np.median([normalised(row, speakers, USUAL_SPREAD)[owner] for row, owner in trials])
        bounds += [LEAST_THRESHOLD, OWN_SCORE_SHARE * float(own)]
    if speakers >= ENOUGH_SPEAKERS:
        voice_of = np.arange(cosines.shape[1]) % speakers  # a speaker's warped copies leave with them
        wrong = [normalised(row[voice_of != owner], speakers - 1, USUAL_SPREAD).max() for row, owner in trials]
        bounds.append(stranger_threshold(wrong))
    return max(bounds)
