"""Calibration: stretches of the kept speech, in simulated surroundings, play strangers to everyone else."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from qemspeech.arrays import Array
from qemspeech.parallel import Mapper
from qemspeech.speakers.model import ENOUGH_SPEAKERS
from qemspeech.speakers.robust.background import Band
from qemspeech.speakers.robust.halves import shared_products
from qemspeech.speakers.robust.kept import energies_of
from qemspeech.speakers.robust.learning import Stage, Voice
from qemspeech.speakers.robust.register import penalty, register_of
from qemspeech.speakers.robust.views import TELEPHONE, WIDE
from qemspeech.speakers.robust.voiceprints import VoiceprintScorer, clarity, moments, pair_score, scaled, standing

# For each band, the condition and the frames of each kind of trial.
TRIALS = (
    (((), 350), (("room",), 350), (("music",), 350), (("babble",), 350), ((), 130)),
    ((("telephone",), 350),) * 3,
)
ROUNDS, ROUNDS_A_TASK = 60, 10
STRANGERS_NAMED = 0.05
PASS_AS_ONE_SPEAKER = 0.01
PASS_AS_THE_SAME = 0.02
# True strangers score higher than the voices that shaped the background, the more so when those are few.
LEAST_MARGIN, MARGIN_A_VOICE, MOST_MARGIN = 1.03, 1.4, 1.2
PAIR_MARGIN = 1.1
MOST_ABOVE_MEDIAN = 1.6  # a longer tail than this is a mistake in the names, not a property of strangers
USUAL_SPREAD, TRUSTED_VOICES = 0.024, 10
# By the number of voices, where they are too few to play strangers to each other.
SET_THRESHOLDS, SET_PAIR_THRESHOLD = {1: 2.5, 2: 2.8, 3: 2.8, 4: 2.8}, 2.5


def calibrated(
    scorer: VoiceprintScorer, stage: Stage, voices: Sequence[Voice], run: Mapper
) -> tuple[VoiceprintScorer, float]:
    """The scorer with its spreads and gains, and the threshold. `voices` are those of its unwarped voiceprints."""
    players = np.flatnonzero(scorer.cohort[: len(voices)])
    if len(players) < ENOUGH_SPEAKERS:
        return scorer, SET_THRESHOLDS[len(players)]
    # Unnamed voices and speakers alike, in an order that a short run samples evenly.
    owners = np.resize(np.random.default_rng(stage.settings.seed).permutation(players), ROUNDS)
    rounds = [(turn, voices[owner]) for turn, owner in enumerate(owners)]
    tasks = [rounds[at : at + ROUNDS_A_TASK] for at in range(0, ROUNDS, ROUNDS_A_TASK)]
    played = list(run(partial(_play, stage, [each.band for each in scorer.galleries]), tasks))

    person = scorer.same_as[[*range(len(voices)), *scorer.originals]]  # warped copies leave with their original
    margin = min(LEAST_MARGIN + MARGIN_A_VOICE / len(players), MOST_MARGIN)
    galleries, thresholds, pair_thresholds = [], [], []
    for band, gallery in enumerate(scorer.galleries):
        vectors, facts = (np.vstack([each[band][part] for each in played]) for part in (0, 1))
        clarities, registers = np.hsplit(facts, 2)
        playing = owners.repeat(len(TRIALS[band]))
        cosines, strange = shared_products(vectors, gallery.voiceprints, run), person != playing[:, None]
        above, spread = standing(cosines, strange & scorer.cohort)
        usual = _usual(above, strange, float(np.median(spread[strange])), len(players))
        scores = scaled(above, spread, usual)[:, : len(voices)] / clarities - penalty(
            registers, np.array(scorer.registers)
        )
        scores[~strange[:, : len(voices)]] = -np.inf
        thresholds.append(margin * _threshold(scores, len(scorer.narrowband)))
        means, spreads = moments(cosines, strange & scorer.cohort, usual)
        pairs = pair_score(vectors @ vectors.T, means + means[:, None], spreads + spreads[:, None]) - penalty(
            registers, registers.T
        )
        pair_thresholds.append(PAIR_MARGIN * _exceeded_by(PASS_AS_THE_SAME, pairs[playing != playing[:, None]]))
        galleries.append(replace(gallery, usual=usual))
    gains = {"gain": thresholds[WIDE] / thresholds[TELEPHONE]}
    gains["pair_gain"] = pair_thresholds[WIDE] / pair_thresholds[TELEPHONE]
    galleries[TELEPHONE] = replace(galleries[TELEPHONE], **gains)  # type: ignore[arg-type]
    return replace(scorer, galleries=galleries, pair_threshold=pair_thresholds[WIDE]), thresholds[WIDE]


def _play(stage: Stage, bands: Sequence[Band], rounds: Sequence[tuple[int, Voice]]) -> list[tuple[Array, Array]]:
    """For each band, a row for each trial of each round: its vector, and its clarity and register."""
    supervectors: list[list[Array]] = [[] for _ in bands]
    facts: list[list[tuple[float, float]]] = [[] for _ in bands]
    for turn, voice in rounds:
        surroundings, rng = stage.around(voice, f"trial {turn}")
        for at, trials in enumerate(TRIALS):
            for condition, frames in trials:
                segment = voice.segments[int(rng.integers(len(voice.segments)))]
                stretch = segment[rng.integers(max(1, len(segment) - frames)) :][:frames]
                heard = surroundings.apply(condition, energies_of(stretch))
                supervectors[at].append(bands[at].supervector(heard))
                facts[at].append((clarity(heard, len(heard)), register_of([stretch])))
    return [(band.vectors(np.array(supervectors[at])), np.array(facts[at])) for at, band in enumerate(bands)]


def _usual(above: Array, strange: Array, typical: float, voices: int) -> Array:
    """Each voiceprint's spread over strangers' trials, drawn towards the typical one when the strangers are few."""
    own = np.sqrt((np.square(above) * strange).sum(axis=0) / strange.sum(axis=0))
    trust = voices / (voices + TRUSTED_VOICES)
    return np.maximum(trust * own + (1 - trust) * typical, 1e-6).astype(np.float32)


def _threshold(scores: Array, speakers: int) -> float:
    """From strangers' `scores` (trials, voices), which are −∞ for a trial's own voice."""
    bounds = [1.0, _exceeded_by(PASS_AS_ONE_SPEAKER, scores[np.isfinite(scores)])]
    best = scores[:, :speakers].max(axis=1, initial=-np.inf)
    if speakers > 1 and (best := best[np.isfinite(best)]).size:
        bounds.append(_exceeded_by(STRANGERS_NAMED, best))
    return min(max(bounds), max(1.0, float(np.median(scores.max(axis=1))) + MOST_ABOVE_MEDIAN))


def _exceeded_by(share: float, scores: Array) -> float:
    """The score that this share exceeds, averaged over nearby shares to steady it."""
    return max(1e-3, float(np.quantile(scores, 1 - share * np.linspace(0.5, 1.6, 12)).mean()))
