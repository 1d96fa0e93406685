"""What an Extractor must add for timelines: a vector for each short block of speech."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol, TypeAlias, runtime_checkable

from qemspeech.support.arrays import Array
from qemspeech.support.parallel import Mapper

RowRange: TypeAlias = tuple[int, int]  # the first row of a speech region, and the one after its last


class Blocks(NamedTuple):
    """The rows at which blocks meet, the vector of a window round each block, and how surely each is speech.

    `speech` gives the features of some regions, as the front end would for them alone.
    """

    edges: Array
    vectors: Array
    speech_confidence: Array
    speech: Callable[[Sequence[RowRange]], Array]


@runtime_checkable
class MakesTimelines(Protocol):
    def locate_speech(self, samples: Array, run: Mapper) -> tuple[Array, Array]:
        """A row for each frame of speech, and the number of each frame in the recording."""

    def embed_blocks(self, rows: Array, band: str) -> Blocks: ...
