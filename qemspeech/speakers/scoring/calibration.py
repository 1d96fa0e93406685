"""Calibration: impostor trials from the stored speech set the thresholds, and target trials may refine them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Protocol, cast, runtime_checkable

import numpy as np

from qemspeech.speakers.scoring.extractor import WIDE, Qualities, StoredVoice
from qemspeech.speakers.scoring.float16 import shared_products
from qemspeech.speakers.scoring.normalisation import CohortStatistics
from qemspeech.speakers.scoring.parameters import Calibration, TargetCalibration
from qemspeech.speakers.scoring.scorer import Gallery, VectorScorer
from qemspeech.speakers.scoring.targets import MakesTargetTrials, Targets, speaker_thresholds
from qemspeech.support.arrays import Array
from qemspeech.support.parallel import Mapper

TRIALS_AT_A_TIME = 512  # bounds the memory in a model of thousands


@runtime_checkable
class MakesLookAlikes(Protocol):
    """An extractor that can make up strangers who share a speaker's microphone and manner."""

    def look_alikes(self, voice: StoredVoice, band: str) -> tuple[Array, Array]:
        """A voiceprint from some of the voice's speech, and the vectors of look-alikes who say the rest."""


def calibrate(scorer: VectorScorer, voices: Sequence[StoredVoice], run: Mapper) -> tuple[VectorScorer, float]:
    """The scorer with its baselines, gains and pair threshold, and the threshold for naming."""
    scorer, threshold = _calibrate_on_impostors(scorer, voices, run)
    if (tuned := scorer.extractor.parameters.targets) and scorer.cohort.speaker_count:
        return _calibrate_on_targets(scorer, voices[scorer.cohort.speakers], threshold, tuned)
    return scorer, threshold


def _calibrate_on_targets(
    scorer: VectorScorer, speakers: Sequence[StoredVoice], threshold: float, tuned: TargetCalibration
) -> tuple[VectorScorer, float]:
    """The model's one threshold becomes the speakers' median, and each one's scores are scaled to it."""
    extractor, cohort, thresholds = cast(MakesTargetTrials, scorer.extractor), scorer.cohort, {}
    for band, gallery in scorer.galleries.items():
        trials, own_cosines = extractor.target_trials(speakers, band)
        scores = np.zeros(len(own_cosines))
        for first in range(0, len(scores), TRIALS_AT_A_TIME):
            some = slice(first, first + TRIALS_AT_A_TIME)
            cosines = scorer.cosines(band, trials.vectors[some])
            own = np.arange(len(cosines)), trials.owners[some]
            cosines[own] = own_cosines[some]  # the stored voiceprint has heard these very pieces
            scores[some] = scorer.normalise(band, cosines, same_as=cohort.same_as[cohort.speakers])[own]
        scores *= gallery.gain / np.ravel(trials.qualities.scale)
        thresholds[band] = speaker_thresholds(threshold, trials.owners, scores, scorer.pitches[cohort.speakers], tuned)
    median = float(np.median(thresholds[WIDE]))
    gains = {band: median / each for band, each in thresholds.items()}
    return replace(scorer, targets=Targets(gains, np.array([*map(extractor.modulation, speakers)]))), median


def _calibrate_on_impostors(
    scorer: VectorScorer, voices: Sequence[StoredVoice], run: Mapper
) -> tuple[VectorScorer, float]:
    extractor, cohort, normalisation = scorer.extractor, scorer.cohort, scorer.normalisation
    tuned, people = extractor.parameters.calibration, np.flatnonzero(cohort.members[cohort.voices])
    if len(people) in tuned.set_thresholds:
        return scorer, tuned.set_thresholds[len(people)]
    # Unnamed voices and speakers alike, in an order that a short run samples evenly.
    owners = np.resize(np.random.default_rng(extractor.settings.seed).permutation(people), tuned.rounds)
    margin = min(tuned.least_margin + tuned.margin_a_voice / len(people), tuned.most_margin)
    galleries, thresholds, pair_thresholds = {}, {}, {}
    for band, trials in extractor.impostor_trials(voices, owners, run).items():
        voiceprints, impostors = scorer.galleries[band].voiceprints, cohort.people != trials.owners[:, None]
        cosines, members = shared_products(trials.vectors, voiceprints, run), impostors & cohort.members
        baselines = normalisation.fit_baselines(
            scorer.galleries[band].baselines, cosines, members, impostors, len(people)
        )
        scores = normalisation.scores(cosines, members, baselines)[:, cohort.voices]
        scores = extractor.adjust(scores, trials.qualities, scorer.pitches)
        scores[~impostors[:, cohort.voices]] = -np.inf
        thresholds[band] = min(margin * impostor_threshold(scores, cohort.speaker_count, tuned), tuned.most_threshold)

        across = normalisation.statistics(cosines, members, baselines)
        down = CohortStatistics(*(each[:, None] for each in across))
        pairs = normalisation.pair_score(trials.vectors @ trials.vectors.T, across, down)
        pairs = extractor.adjust_pair(pairs, trials.qualities, Qualities(*map(np.transpose, trials.qualities)))
        of_two_people = pairs[trials.owners != trials.owners[:, None]]
        exceeded = _exceeded_by(tuned.pass_as_the_same, of_two_people)
        pair_thresholds[band] = max(tuned.pair_margin * exceeded, tuned.least_pair_threshold)
        gains = thresholds[WIDE] / thresholds[band], pair_thresholds[WIDE] / pair_thresholds[band]
        galleries[band] = Gallery(voiceprints, baselines, *gains)
    scorer = replace(scorer, galleries=galleries, pair_threshold=pair_thresholds[WIDE])
    return scorer, max(thresholds[WIDE], _look_alike_bound(scorer, voices))


def _look_alike_bound(scorer: VectorScorer, voices: Sequence[StoredVoice]) -> float:
    """A background of other kinds of people or microphones can't show how high a lone speaker's own kind score."""
    extractor, cohort = scorer.extractor, scorer.cohort
    if not isinstance(extractor, MakesLookAlikes) or set(cohort.same_as[cohort.speakers].tolist()) != {0}:
        return -np.inf
    band = extractor.band_for(bool(scorer.narrowband[0]))
    voiceprint, vectors = extractor.look_alikes(voices[0], band)
    cosines = scorer.cosines(band, vectors)
    cosines[:, 0] = vectors @ voiceprint  # the stored one has heard their very words
    score = scorer.galleries[band].gain * scorer.normalise(band, cosines)[:, 0].mean()
    return float(score) + extractor.parameters.calibration.above_look_alikes


def impostor_threshold(scores: Array, speakers: int, tuned: Calibration) -> float:
    """From impostors' `scores` (trials, voices), which are −∞ for a trial's own voice."""
    pooled = _exceeded_by(tuned.pass_as_one_speaker, scores[np.isfinite(scores)])
    own, usual = _upper_spread(scores[:, :speakers]), _upper_spread(scores)
    bounds = [pooled * (own / usual) ** tuned.own_spread_power if own > usual else pooled]
    best = scores[:, :speakers].max(axis=1, initial=-np.inf)
    if speakers > 1 and (best := best[np.isfinite(best)]).size:
        bounds.append(_exceeded_by(tuned.strangers_named, best))
    return max(tuned.least_threshold, min(max(bounds), float(np.median(scores.max(axis=1))) + tuned.most_above_median))


def _upper_spread(scores: Array) -> float:
    """The root mean square of how far the impostors' scores lie above 0."""
    return float(np.sqrt(np.square(np.maximum(scores, 0)).sum() / max(1, np.isfinite(scores).sum())))


def _exceeded_by(share: float, scores: Array) -> float:
    """The score that this share exceeds, averaged over nearby shares to steady it."""
    return max(1e-3, float(np.quantile(scores, 1 - share * np.linspace(0.5, 1.6, 12)).mean()))
