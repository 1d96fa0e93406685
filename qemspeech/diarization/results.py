"""What `diarize` and `timeline` find in a recording."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from qemspeech.errors import QemSpeechError
from qemspeech.support.notes import warn
from qemspeech.transcript.document import Transcript
from qemspeech.transcript.parts import Turn


@dataclass(frozen=True, kw_only=True)
class RecordingTurn(Turn):
    """A turn apart from its transcript. `speaker` is the label if that is someone's name, and otherwise None.

    `perhaps` is someone whom they may be, for a person to check.
    """

    file: str
    speaker: str | None
    perhaps: str | None = None


class Diarization(NamedTuple):
    """The transcript of one recording or channel. It is empty if there is an error."""

    file: str
    channel: int | None
    transcript: Transcript
    error: QemSpeechError | None = None

    @property
    def turns(self) -> list[RecordingTurn]:
        names = {speaker.label: speaker.label for speaker in self.transcript.speakers if speaker.named}
        guesses = {speaker.label: speaker.perhaps for speaker in self.transcript.speakers}
        return [
            RecordingTurn(**vars(turn), file=self.file, speaker=names.get(turn.label), perhaps=guesses[turn.label])
            for turn in self.transcript.turns
        ]


def flatten(results: Iterable[Diarization]) -> Iterator[RecordingTurn]:
    """Every turn. A recording's error is raised, and a channel's is a warning."""
    for result in results:
        if result.error and result.channel is None:
            raise result.error
        if result.error:
            warn(str(result.error))
        yield from result.turns
