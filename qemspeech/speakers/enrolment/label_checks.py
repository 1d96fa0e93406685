"""Label checks: a clip under the wrong name, a clip unlike the rest, and one voice under two names."""

import math
from collections.abc import Container, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from qemspeech.speakers.scoring.extractor import WIDE, Extractor
from qemspeech.speakers.scoring.float16 import gram
from qemspeech.speakers.scoring.parameters import LabelChecks
from qemspeech.speakers.scoring.scorer import Gallery, VectorScorer
from qemspeech.speakers.scoring.several_speakers import two_groups
from qemspeech.speakers.store.findings import Finding, OddClips, SameVoice
from qemspeech.speakers.store.model import UNTRACED, Speaker
from qemspeech.support.arrays import Array, unit
from qemspeech.support.parallel import Mapper, in_batches


class Suspect(NamedTuple):
    """A clip unlike the rest of its speaker, and the speaker that it sounds `like` instead, all by their indices.

    It is `misplaced` if that is sure enough to set it aside.
    """

    speaker: int
    clip: int
    likeness: float  # to the rest
    like: int | None = None
    misplaced: bool = False


def findings(
    scorer: VectorScorer, speakers: Sequence[Speaker], suspects: Sequence[Suspect], changed: Container[int], run: Mapper
) -> list[Finding]:
    """One for each `changed` speaker with a twin or a look-alike, and one for each speaker's suspects of a kind."""
    same_as, tuned = scorer.cohort.same_as, scorer.extractor.parameters.label_checks
    pairs = [(first, later) for later, first in enumerate(same_as[: len(speakers)].tolist()) if first != later]
    if 1 < len(speakers) <= tuned.most_for_look_alikes:
        alike = _alike(scorer.extractor, scorer.galleries, scorer.narrowband, run)
        close = np.triu(alike > _sure_score(scorer.cohort.voice_count, tuned) - tuned.less_to_mention, 1)
        pairs += [(first, later) for first, later in np.argwhere(close).tolist() if same_as[first] != same_as[later]]
    found: list[Finding] = [
        SameVoice(speakers[a].name, speakers[a].labels, speakers[b].name, speakers[b].labels, bool(same_as[b] == a))
        for a, b in pairs
        if a in changed or b in changed
    ]
    kinds: dict[tuple[int, int | None, bool], list[str]] = {}
    for each in sorted(suspects, key=lambda each: not each.misplaced):
        kinds.setdefault((each.speaker, each.like, each.misplaced), []).append(speakers[each.speaker].labels[each.clip])
    for (index, like, misplaced), labels in kinds.items():
        found.append(OddClips(speakers[index].name, labels, None if like is None else speakers[like].name, misplaced))
    return found


def same_voices(extractor: Extractor, galleries: Mapping[str, Gallery], narrowband: Array, run: Mapper) -> Array:
    """For each voice, its own index, or that of an earlier voice that sounds the same."""
    alike = _alike(extractor, galleries, narrowband, run)
    same_as, enough = np.arange(len(alike)), _sure_score(len(alike), extractor.parameters.label_checks)
    for later in np.flatnonzero(np.tril(alike > enough, -1).any(axis=1)):
        earlier = np.where(same_as[:later] == np.arange(later), alike[later, :later], 0)
        if earlier.max() > enough:
            same_as[later] = earlier.argmax()
    return same_as


def suspect_clips(scorer: VectorScorer, speakers: Mapping[int, Speaker], run: Mapper) -> list[Suspect]:
    """Among the clips of these `speakers`, who are given by their indices."""
    results = in_batches(partial(_judge, scorer), list(speakers.items()), run, "Checking")
    # A clip under two names sounds like the other one both ways. It belongs where it fits better.
    worst: dict[str, Suspect] = {}
    for each in sorted((each for suspects in results for each in suspects), key=lambda each: each.likeness):
        worst.setdefault(speakers[each.speaker].clips[each.clip].fingerprint, each)
    return sorted(worst.values(), key=lambda each: each[:2])


def _sure_score(voices: int, tuned: LabelChecks) -> float:
    return tuned.same_voice + tuned.more_a_doubling * math.log2(max(voices / 8, 1))


def _alike(extractor: Extractor, galleries: Mapping[str, Gallery], narrowband: Array, run: Mapper) -> Array:
    """How far each of the first voices stands out as each other one, in the widest band that the two share."""

    def in_band(band: str) -> Array:
        cosines = gram(galleries[band].voiceprints, run)[: len(narrowband)]
        scores = extractor.parameters.normalisation.mutual_scores(cosines, galleries[band].baselines)
        near = cosines[:, : len(narrowband)] > extractor.parameters.label_checks.least_cosine
        return np.where(near, (scores + scores.T) / 2, 0)

    alike, either = in_band(WIDE), narrowband | narrowband[:, None]
    return np.where(either, in_band(extractor.band_for(True)), alike) if either.any() else alike


def _judge(scorer: VectorScorer, entry: tuple[int, Speaker]) -> list[Suspect]:
    """Each clip is judged in the widest band that it shares with its speaker."""
    (index, speaker), tuned = entry, scorer.extractor.parameters.label_checks
    parts: dict[int, list[Array]] = {}
    for segment, source in zip(speaker.segments, speaker.sources, strict=True):
        if source == UNTRACED or not speaker.clips[source].set_aside:
            parts.setdefault(source, []).append(segment)
    joined = {at: np.vstack(own)[: tuned.most_rows] for at, own in parts.items()}
    clips = {at: speech for at, speech in joined.items() if scorer.extractor.frames(speech) >= tuned.least_frames}
    narrow = {at for at in clips if speaker.narrowband or (at != UNTRACED and speaker.clips[at].narrowband)}
    suspects = _judge_in(scorer, WIDE, index, {at: each for at, each in clips.items() if at not in narrow})
    if narrow:
        suspects += [s for s in _judge_in(scorer, scorer.extractor.band_for(True), index, clips) if s.clip in narrow]
    return [each for each in suspects if each.clip != UNTRACED]


def _judge_in(scorer: VectorScorer, band: str, index: int, clips: Mapping[int, Array]) -> list[Suspect]:
    if len(clips) < 2:
        return []
    extractor, cohort, numbers = scorer.extractor, scorer.cohort, list(clips)
    tuned, speakers = extractor.parameters.label_checks, np.arange(cohort.speaker_count)
    vectors = np.array([extractor.embed(speech, band).vector for speech in clips.values()])

    def sounds_like(vector: Array, likeness: float, candidates: Array) -> tuple[int | None, bool]:
        cosines = scorer.cosines(band, vector)
        # The voiceprint that holds this speech would hide the speaker that it really is.
        scores = scorer.normalise(band, cosines, among=np.arange(len(cosines)) != index)
        scores = np.where(candidates, scores[cohort.speakers], -np.inf)
        best = int(scores.argmax())
        if scores[best] < tuned.resembles or cosines[best] <= tuned.times_nearer * likeness:
            return None, False
        return best, bool(scores[best] >= _sure_score(cohort.voice_count, tuned) - tuned.less_for_a_clip)

    if groups := two_groups(vectors, extractor.parameters.several_speakers):
        # Several clips of someone else vouch for each other, so they are judged together.
        means = [unit(vectors[group].sum(axis=0)) for group in groups]
        between = float(means[0] @ means[1])
        verdicts = [sounds_like(mean, between, speakers != index) for mean in means]
        odd = next((side for side, (_, misplaced) in enumerate(verdicts) if misplaced), 0)
        return [Suspect(index, numbers[row], between, *verdicts[odd]) for row in groups[odd]]

    likeness, suspects = np.vecdot(vectors, unit(vectors.sum(axis=0) - vectors)), []
    unlike = min(tuned.unlike, tuned.unlike_share * np.median(likeness)) if len(clips) > 2 else tuned.unlike_of_two
    for number, vector, own in zip(numbers, vectors, likeness.tolist(), strict=True):
        if own < tuned.belongs:
            # A stray clip can itself make two people seem one, so for an odd clip the speaker's twin counts too.
            is_odd = own < max(unlike, tuned.unlike_of_two / 2)
            people = speakers if is_odd else cohort.same_as[speakers]
            like, misplaced = sounds_like(vector, own, people != people[index])
            if misplaced or is_odd:
                suspects.append(Suspect(index, number, own, like, misplaced))
    return suspects
