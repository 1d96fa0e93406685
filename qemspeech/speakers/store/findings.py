"""What the label checks can find. Each finding is data; the caller's wording turns its remedy into advice."""

from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

from qemspeech.speakers.store.names import listed
from qemspeech.support.advice import remedy
from qemspeech.support.console import printable
from qemspeech.support.files import PathLike

MOST_REPORTED = 20


class OddClips(NamedTuple):
    """Clips unlike the rest of their speaker. They are `set_aside` if they surely sound `like` another."""

    speaker: str
    labels: list[str]
    like: str | None
    set_aside: bool

    def describe(self, model: PathLike | None) -> str:
        removal, clips = remedy("remove", self.speaker, clip=self.labels, model=model), listed(self.labels)
        is_, does_not, sounds = ("is", "doesn't", "sounds") if len(self.labels) == 1 else ("are", "don't", "sound")
        if self.set_aside:
            return (
                f"{clips} {is_} enrolled as {self.speaker}, but {sounds} like {self.like}. That speech is set aside, "
                f"and isn't part of the voiceprint. To take it out: {removal}."
            )
        hint = f", and {sounds} a little like {self.like}" if self.like else ""
        return (
            f"{clips} {does_not} sound like the other clips of {self.speaker}{hint}. That may be another day or "
            f"microphone. If it is someone else: {removal}."
        )


class SameVoice(NamedTuple):
    """Two names that sound alike. If that is `sure`, neither counts as a stranger to the other."""

    first: str
    first_labels: list[str]
    later: str
    later_labels: list[str]
    sure: bool

    def describe(self, model: PathLike | None) -> str:
        degree, outcome = ("", ", and either may be given for the other") if self.sure else (" a little", "")
        first, later = (
            f"{self.first} ({listed(self.first_labels, 3)})",
            f"{self.later} ({listed(self.later_labels, 3)})",
        )
        merge = remedy("rename", self.later, self.first, model=model)
        return f"{later} sounds{degree} like {first}{outcome}. If they are one person, merge them: {merge}."


class SharedClips(NamedTuple):
    """The very same recordings under two names."""

    first: str
    later: str
    labels: list[str]

    def describe(self, model: PathLike | None) -> str:
        return (
            f"{self.first} and {self.later} were both given {listed(self.labels, 3)}, which raises the threshold for "
            "everyone. Remove one of them, or enrol the right recordings again."
        )


Finding: TypeAlias = OddClips | SameVoice | SharedClips


def describe(findings: Sequence[Finding], model: PathLike | None) -> list[str]:
    messages = [printable(finding.describe(model)) for finding in findings[:MOST_REPORTED]]
    if (more := len(findings) - MOST_REPORTED) > 0:
        messages.append(f"{more} more clips or speakers are in doubt. Mend these, and they will be named.")
    return messages
