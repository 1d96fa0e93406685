"""Slips in enrolling: a clip under the wrong name, a clip unlike the rest, and one voice under two names."""

from __future__ import annotations

import math
import shlex
from collections.abc import Container, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from qemspeech.arrays import Array
from qemspeech.console import printable
from qemspeech.parallel import Mapper
from qemspeech.speakers.model import UNTRACED, Speaker
from qemspeech.speakers.names import MAX_LISTED, listed
from qemspeech.speakers.robust.background import unit
from qemspeech.speakers.robust.company import two_groups
from qemspeech.speakers.robust.halves import widened
from qemspeech.speakers.robust.kept import SENTENCE_FRAMES
from qemspeech.speakers.robust.learning import over_voices
from qemspeech.speakers.robust.views import TELEPHONE, WIDE
from qemspeech.speakers.robust.voiceprints import VoiceprintScorer, listen, scaled, standing

# Cosines. Two voiceprints above the first are one voice; it rises with the voices, as look-alikes become likelier.
SAME_VOICE, MORE_A_DOUBLING, MORE_IF_NARROW = 0.15, 0.023, 0.06
# Between a clip and its speaker's other clips: at most this, and this share of what those others reach.
UNLIKE, UNLIKE_SHARE, UNLIKE_OF_TWO = 0.08, 0.35, 0.04
MISPLACED, MISPLACED_SCORE = 0.14, 3.0
MOST_FRAMES = 1500  # of a clip that is judged
MOST_REPORTED = 20


class Doubt(NamedTuple):
    """A clip unlike the rest of its speaker, by their places, and the speaker that it sounds `like` instead."""

    speaker: int
    clip: int
    like: int | None
    likeness: float  # to the rest


def same_voices(voiceprints: Sequence[Array], narrowband: Array) -> Array:
    """For each voice, its own place, or that of an earlier voice that sounds the same."""
    count = len(narrowband)
    wide = widened(voiceprints[WIDE][:count])
    alike = wide @ wide.T
    if narrowband.any():
        narrow = widened(voiceprints[TELEPHONE][:count])
        alike = np.where(narrowband | narrowband[:, None], narrow @ narrow.T - MORE_IF_NARROW, alike)
    same_as, enough = np.arange(count), SAME_VOICE + MORE_A_DOUBLING * math.log2(max(count, 8))
    for later in np.flatnonzero(np.tril(alike > enough, -1).any(axis=1)):
        earlier = np.where(same_as[:later] == np.arange(later), alike[later, :later], 0)
        if earlier.max() > enough:
            same_as[later] = earlier.argmax()
    return same_as


def doubtful_clips(scorer: VoiceprintScorer, speakers: Mapping[int, Speaker], run: Mapper) -> list[Doubt]:
    """The doubts about the clips of these `speakers`, who are given by their places."""
    results = over_voices(partial(_judge, scorer), list(speakers.items()), run, "Checking")
    # A clip under two names sounds like the other one both ways. It belongs where it fits better.
    worst: dict[str, Doubt] = {}
    for doubt in sorted((doubt for doubts in results for doubt in doubts), key=lambda doubt: doubt.likeness):
        worst.setdefault(speakers[doubt.speaker].clips[doubt.clip].fingerprint, doubt)
    return sorted(worst.values(), key=lambda doubt: doubt[:2])


def _judge(scorer: VoiceprintScorer, entry: tuple[int, Speaker]) -> list[Doubt]:
    """Each clip is judged in the widest band that it shares with its speaker."""
    place, speaker = entry
    parts: dict[int, list[Array]] = {}
    for segment, source in zip(speaker.segments, speaker.sources, strict=True):
        if source == UNTRACED or not speaker.clips[source].set_aside:
            parts.setdefault(source, []).append(segment)
    clips = {at: np.vstack(own)[:MOST_FRAMES] for at, own in parts.items() if sum(map(len, own)) >= SENTENCE_FRAMES}
    narrow = {at for at in clips if speaker.narrowband or (at != UNTRACED and speaker.clips[at].narrowband)}
    doubts = _judge_in(scorer, WIDE, place, {at: each for at, each in clips.items() if at not in narrow})
    if narrow:
        doubts += [doubt for doubt in _judge_in(scorer, TELEPHONE, place, clips) if doubt.clip in narrow]
    return [doubt for doubt in doubts if doubt.clip != UNTRACED]


def _judge_in(scorer: VoiceprintScorer, band: int, place: int, clips: Mapping[int, Array]) -> list[Doubt]:
    if len(clips) < 2:
        return []
    gallery, places = scorer.galleries[band], list(clips)
    vectors = np.array([listen(gallery.band, features).vector for features in clips.values()])

    def sounds_like(vector: Array, likeness: float, candidates: Array) -> int | None:
        # The voiceprint that holds this speech would hide the speaker that it really is.
        cosines, cohort = gallery.cosines(vector), scorer.cohort & (np.arange(len(scorer.cohort)) != place)
        scores = np.where(candidates, scaled(*standing(cosines, cohort), gallery.usual)[: len(candidates)], -np.inf)
        best = int(scores.argmax())
        return best if scores[best] >= MISPLACED_SCORE and cosines[best] > max(2 * likeness, MISPLACED) else None

    speakers = np.arange(len(scorer.narrowband))
    if groups := two_groups(vectors):
        # Several clips of someone else vouch for each other, so they are judged together.
        means = [unit(vectors[group].sum(axis=0)) for group in groups]
        between = float(means[0] @ means[1])
        for group, mean in zip(groups, means, strict=True):
            if (like := sounds_like(mean, between, speakers != place)) is not None:
                return [Doubt(place, places[at], like, between) for at in group]
        return [Doubt(place, places[at], None, between) for at in groups[0]]

    likeness, doubts = np.vecdot(vectors, unit(vectors.sum(axis=0) - vectors)), []
    unlike = min(UNLIKE, UNLIKE_SHARE * np.median(likeness)) if len(clips) > 2 else UNLIKE_OF_TWO
    for at, vector, own in zip(places, vectors, likeness.tolist(), strict=True):
        if own < MISPLACED:
            like = sounds_like(vector, own, scorer.same_as[speakers] != scorer.same_as[place])
            if like is not None or own < max(unlike, UNLIKE_OF_TWO / 2):
                doubts.append(Doubt(place, at, like, own))
    return doubts


def messages(
    speakers: Sequence[Speaker], doubts: Sequence[Doubt], same_as: Array, changed: Container[int]
) -> list[str]:
    """A warning for each doubt, and for each `changed` speaker who has a twin, with the command that mends it."""
    found = [
        _about_twins(speakers[first], speakers[later])
        for later, first in enumerate(same_as[: len(speakers)].tolist())
        if first != later and (first in changed or later in changed)
    ]
    alike: dict[tuple[int, int | None], list[int]] = {}
    for doubt in sorted(doubts, key=lambda doubt: doubt.like is None):
        alike.setdefault((doubt.speaker, doubt.like), []).append(doubt.clip)
    for (at, like), clips in alike.items():
        found.append(_about_clips(speakers[at], clips, None if like is None else speakers[like]))
    if len(found) > MOST_REPORTED:
        more = len(found) - MOST_REPORTED
        found[MOST_REPORTED:] = [f"{more} more clips or speakers are in doubt. Mend these, and they will be named."]
    return [printable(message) for message in found]


def _about_clips(speaker: Speaker, places: Sequence[int], like: Speaker | None) -> str:
    every, one = speaker.labels, len(places) == 1
    labels = [every[at] for at in places]
    flags = [word for label in labels[:MAX_LISTED] for word in ("--clip", label)]
    remedy = f"`{shlex.join(['qemspeech', 'remove', speaker.name, *flags])}`"
    if like is None:
        unlike = "doesn't" if one else "don't"
        return (
            f"{listed(labels)} {unlike} sound like the other clips of {speaker.name}. That may be another day or "
            f"microphone. If it is someone else: {remedy}."
        )
    return (
        f"{listed(labels)} {'is' if one else 'are'} enrolled as {speaker.name}, but {'sounds' if one else 'sound'} "
        f"like {like.name}. That speech is set aside, and isn't part of the voiceprint. To take it out: {remedy}."
    )


def _about_twins(first: Speaker, later: Speaker) -> str:
    merge = shlex.join(["qemspeech", "rename", later.name, first.name])
    return (
        f"{later.name} ({listed(later.labels, 3)}) sounds like {first.name} ({listed(first.labels, 3)}), and either "
        f"may be given for the other. If they are one person, merge them: `{merge}`."
    )
