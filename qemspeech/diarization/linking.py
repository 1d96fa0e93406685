"""Linking: giving a recording's speakers the labels that the same people have in other recordings."""

from dataclasses import dataclass, replace

import numpy as np

from qemspeech.support.arrays import Array
from qemspeech.transcript.attribution import free_labels
from qemspeech.transcript.document import Transcript
from qemspeech.transcript.edits import relabel
from qemspeech.transcript.parts import Speaker


@dataclass(frozen=True)
class Linking:
    """Cosines of CAM++, tuned on what benchmarks/linking.py doesn't hold out."""

    same: float = 0.55
    same_by_telephone: float = 0.8  # where everyone sounds more alike
    # Among people who are all alike, such as children, a match must also come this share of the way from the
    # likeness of the `cohort` next best people to 1.
    lead: float = 0.5
    cohort: int = 3
    perhaps: float = 0.15  # so far below its threshold, a match is offered for review
    ample_seconds: float = 60.0  # more from one recording says no more about a person on other days
    least_seconds: float = 2.5  # of speech, for a match to be more than a suggestion


LINKING = Linking()


class People:
    """The people of a collection, each with the mean of their vectors in its transcripts.

    A speaker's product with that mean is their mean cosine with the person's recordings. Unlike a cosine with it, that
    doesn't rise for strangers as the collection grows.
    """

    def __init__(self, tuned: Linking = LINKING) -> None:
        self._tuned, self._labels, self._spaces = tuned, set[str](), dict[object, _Space]()

    def add(self, transcript: Transcript) -> None:
        self._labels |= {speaker.label for speaker in transcript.speakers}
        for speaker, vector, seconds in _voices(transcript):
            space = self._spaces.setdefault(_space_of(transcript, vector), _Space(len(vector)))
            space.add(speaker, vector, min(seconds, self._tuned.ample_seconds), transcript.recording.narrowband)

    def link(self, transcript: Transcript) -> Transcript:
        """With the collection's labels for the people it knows, and new ones for the rest. Names stay as they are.

        Joining two people is worse than leaving one split, so a doubtful match is only noted, as `perhaps`.
        """
        sure, doubtful = self._match(transcript)
        names = {speaker.label for speaker in transcript.speakers if speaker.named}
        new = free_labels(self._labels | names)
        labels = {each.label: sure.get(each.label) or next(new) for each in transcript.speakers if not each.named}
        speakers = tuple(
            replace(each, perhaps=each.perhaps or doubtful.get(each.label)) for each in transcript.speakers
        )
        return relabel(replace(transcript, speakers=speakers), labels)

    def _match(self, transcript: Transcript) -> tuple[dict[str, str], dict[str, str]]:
        """The sure matches and the doubtful ones, from a speaker's label to a person's. No two get one person."""
        voices, tuned = _voices(transcript), self._tuned
        if not voices or not (space := self._spaces.get(_space_of(transcript, voices[0][1]))):
            return {}, {}
        vectors = np.array([vector for _, vector, _ in voices])
        cosines, among = vectors @ space.means.T, vectors @ vectors.T
        taken = {speaker.label for speaker in transcript.speakers if speaker.named}
        sure, doubtful = dict[str, str](), dict[str, str]()
        for at in np.argsort(-cosines.max(axis=1), kind="stable").tolist():
            (speaker, _, seconds), best = voices[at], int(cosines[at].argmax())
            by_telephone = transcript.recording.narrowband and space.by_telephone[best]
            threshold = tuned.same_by_telephone if by_telephone else tuned.same
            # The median passes over one other label that the same person may have.
            others = np.sort(np.concatenate([np.delete(cosines[at], best), np.delete(among[at], at)]))
            if len(others) >= tuned.cohort:
                likeness = np.median(others[-tuned.cohort :])
                threshold = max(threshold, likeness + tuned.lead * (1 - likeness))
            person, margin = space.labels[best], cosines[at, best] - threshold
            if margin < -tuned.perhaps or (speaker.named and speaker.label in self._labels):
                continue
            if margin >= 0 and seconds >= tuned.least_seconds and person not in taken and not speaker.named:
                sure[speaker.label] = person
                taken.add(person)
            else:
                doubtful[speaker.label] = person
        return sure, doubtful


def _voices(transcript: Transcript) -> list[tuple[Speaker, Array, float]]:
    """The speakers who have a vector and turns, with their talking times."""
    seconds = transcript.talking_times()
    heard = [each for each in transcript.speakers if each.vector and seconds.get(each.label)]
    voices = [(each, np.array(each.vector), seconds[each.label]) for each in heard]
    return [each for each in voices if len(each[1]) == len(voices[0][1])]


class _Space:
    """The vectors of one encoder, which compare with no other's."""

    def __init__(self, dimension: int) -> None:
        self.labels, self._rows = list[str](), dict[str, int]()
        self._means, self._weights, self._by_telephone = np.zeros((16, dimension)), np.zeros(16), np.zeros(16, bool)

    @property
    def means(self) -> Array:
        return self._means[: len(self.labels)]

    @property
    def by_telephone(self) -> Array:
        return self._by_telephone[: len(self.labels)]

    def add(self, speaker: Speaker, vector: Array, weight: float, narrowband: bool) -> None:
        row = self._rows.setdefault(speaker.label, len(self.labels))
        if row == len(self._weights):
            self._means, self._weights, self._by_telephone = (
                np.concatenate([each, np.zeros_like(each)]) for each in (self._means, self._weights, self._by_telephone)
            )
        if row == len(self.labels):
            self.labels.append(speaker.label)
        self._weights[row] += weight
        self._means[row] += (vector - self._means[row]) * weight / self._weights[row]
        self._by_telephone[row] |= narrowband


def _space_of(transcript: Transcript, vector: Array) -> object:
    return dict(transcript.settings).get("encoder"), len(vector)
