"""Giving a section's groups the scores of the enrolled speakers."""

from collections.abc import Iterator, Sequence

from qemspeech.audio.features.clips import Clip
from qemspeech.audio.frames import FRAMES_PER_SECOND
from qemspeech.diarization.grouping import Section
from qemspeech.speakers.scoring.blocks import MakesTimelines, RowRange
from qemspeech.speakers.scoring.scorer import VectorScorer
from qemspeech.support.arrays import Array


class Naming:
    """For a few minutes of speech: `rows` from the extractor, and the numbers of their frames."""

    def __init__(self, scorer: VectorScorer, rows: Array, positions: Array, narrowband: bool, threshold: float) -> None:
        self._scorer, self._narrowband, self._threshold = scorer, narrowband, threshold
        assert isinstance(scorer.extractor, MakesTimelines)
        blocks = scorer.extractor.embed_blocks(rows, scorer.extractor.band_for(narrowband))
        self._tuned, self._speech = scorer.extractor.parameters.grouping, blocks.speech
        self._section, self._known = Section(blocks, positions, self._tuned), dict[tuple[RowRange, ...], Array]()

    def score_pieces(self) -> Iterator[tuple[RowRange, Array]]:
        """Each piece with the scores of its group, or its own if it is plainly someone else."""
        for cluster, whole in self._section.clusters().items():
            for group in self._without_stranger(cluster, whole):
                together = self._scores(*self._section.pieces(group))
                for start, end in group:
                    pieces = self._section.pieces([(start, end)])
                    share = 1 if end - start >= self._tuned.long_frames else self._tuned.shortfall
                    apart = self._falls_short(pieces, together, share, self._tuned.sentence_frames)
                    scores = self._scores(*pieces) if apart else together
                    yield from ((piece, self._own_or(scores, piece)) for piece in pieces)

    def _without_stranger(self, cluster: int, group: list[RowRange]) -> list[list[RowRange]]:
        """The group, or its two parts if a stranger has slipped in and would take its name."""
        pieces, share = self._section.pieces(group), self._tuned.shortfall
        together = self._scores(*pieces)
        suspects = [each for each in pieces if self._falls_short([each], together, share, FRAMES_PER_SECOND)]
        if suspects and all(parts := self._section.split(cluster, suspects)):
            stranger, rest = map(self._section.pieces, parts)
            if self._falls_short(stranger, self._scores(*rest), share, self._tuned.sentence_frames):
                return parts
        return [group]

    def _falls_short(self, pieces: Sequence[RowRange], group: Array, share: float, least_frames: int) -> bool:
        if sum(end - start for start, end in pieces) < least_frames or group.max() < self._threshold:
            return False
        return bool(self._scores(*pieces)[group.argmax()] < min(self._threshold, share * group.max()))

    def _own_or(self, together: Array, piece: RowRange) -> Array:
        own = self._scores(piece) if piece[1] - piece[0] >= FRAMES_PER_SECOND else together
        return own if own.max() >= max(self._threshold, own[together.argmax()] + self._threshold / 2) else together

    def _scores(self, *pieces: RowRange) -> Array:
        if pieces not in self._known:
            self._known[pieces] = self._scorer.score(Clip(self._speech(pieces), self._narrowband)).scores
        return self._known[pieces]
