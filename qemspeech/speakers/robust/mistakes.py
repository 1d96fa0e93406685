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
from qemspeech.speakers.names import listed
from qemspeech.speakers.robust.background import unit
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
    wide = voiceprints[WIDE][:count].astype(np.float32)
    alike = wide @ wide.T
    if narrowband.any():
        narrow = voiceprints[TELEPHONE][:count].astype(np.float32)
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
    place, speaker = entry
    parts: dict[int, list[Array]] = {}
    for segment, source in zip(speaker.segments, speaker.sources, strict=True):
        if source != UNTRACED and not speaker.clips[source].set_aside:
            parts.setdefault(source, []).append(segment)
    band = TELEPHONE if speaker.narrowband else WIDE
    clips = {
        at: np.vstack(own)[:MOST_FRAMES]
        for at, own in parts.items()
        if sum(map(len, own)) >= SENTENCE_FRAMES and (band == TELEPHONE or not speaker.clips[at].narrowband)
    }
    if len(clips) < 2:
        return []
    gallery = scorer.galleries[band]
    vectors = np.array([listen(gallery.band, features).vector for features in clips.values()])
    likeness = np.vecdot(vectors, unit(vectors.sum(axis=0) - vectors))
    unlike = min(UNLIKE, UNLIKE_SHARE * np.median(likeness)) if len(clips) > 2 else UNLIKE_OF_TWO
    doubts, others = [], scorer.same_as[: len(scorer.narrowband)] != scorer.same_as[place]
    for at, vector, own in zip(clips, vectors, likeness.tolist(), strict=True):
        if own >= MISPLACED:
            continue
        # The voiceprint that holds this clip would hide the speaker that it really is.
        cosines, cohort = gallery.cosines(vector), scorer.cohort & (np.arange(len(scorer.cohort)) != place)
        scores = scaled(*standing(cosines, cohort), gallery.usual)[: len(others)]
        best = int(np.where(others, scores, -np.inf).argmax())
        if others[best] and scores[best] >= MISPLACED_SCORE and cosines[best] > 2 * own:
            doubts.append(Doubt(place, at, best, own))
        elif own < max(unlike, UNLIKE_OF_TWO / 2):
            doubts.append(Doubt(place, at, None, own))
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
    found += [_about_clip(speakers, doubt) for doubt in sorted(doubts, key=lambda doubt: doubt.like is None)]
    if len(found) > MOST_REPORTED:
        more = len(found) - MOST_REPORTED
        found[MOST_REPORTED:] = [f"{more} more clips or speakers are in doubt. Mend these, and they will be named."]
    return [printable(message) for message in found]


def _about_clip(speakers: Sequence[Speaker], doubt: Doubt) -> str:
    name, label = speakers[doubt.speaker].name, speakers[doubt.speaker].labels[doubt.clip]
    remedy = f"`{shlex.join(['qemspeech', 'remove', name, '--clip', label])}`"
    if doubt.like is None:
        return f"{label} doesn't sound like the other clips of {name}. If it is someone else, take it out: {remedy}."
    return (
        f"{label} is enrolled as {name}, but sounds like {speakers[doubt.like].name}. "
        f"It is set aside, and isn't part of the voiceprint. To take it out: {remedy}."
    )


def _about_twins(first: Speaker, later: Speaker) -> str:
    merge = shlex.join(["qemspeech", "rename", later.name, first.name])
    return (
        f"{later.name} ({listed(later.labels, 3)}) sounds like {first.name} ({listed(first.labels, 3)}), and either "
        f"may be given for the other. If they are one person, merge them: `{merge}`."
    )
