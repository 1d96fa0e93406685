"""The speech that a model stores of each voice, so that it can be changed without the audio."""

from collections.abc import Sequence
from dataclasses import replace

from qemspeech.audio.features.clips import Clip
from qemspeech.speakers.scoring.extractor import Extractor
from qemspeech.speakers.store.model import UNTRACED, Speaker, mostly_narrowband, records_of
from qemspeech.support.arrays import Array, spread_out


def speaker_of(extractor: Extractor, name: str, clips: Sequence[tuple[str, Clip]], limit: int) -> Speaker:
    """A speaker who keeps up to about `limit` rows, spread over these labelled clips."""
    pieces = [(piece, index) for index, (_, clip) in enumerate(clips) for piece in extractor.segments(clip.features)]
    (segments, sources), records = _thin(pieces, limit), records_of(clips)
    return Speaker(
        name=name,
        clips=records,
        frames=sum(record.frames for record in records),
        narrowband=mostly_narrowband(records),
        measures=extractor.measures(segments),
        segments=segments,
        sources=sources,
    )


def merge(extractor: Extractor, first: Speaker, second: Speaker) -> Speaker:
    """`first` with the clips of `second` that it lacks."""
    known = {clip.fingerprint for clip in first.clips}
    fresh = [at for at, clip in enumerate(second.clips) if clip.fingerprint not in known]
    if not fresh:
        return replace(first, enrolled=first.enrolled or second.enrolled)
    second = only(extractor, second, fresh)
    moved = [source if source == UNTRACED else source + len(first.clips) for source in second.sources]
    pieces = list(zip(first.segments + second.segments, first.sources + moved, strict=True))
    segments, sources = _thin(pieces, extractor.parameters.stored_rows)
    return Speaker(
        name=first.name,
        clips=first.clips + second.clips,
        frames=first.frames + second.frames,
        narrowband=mostly_narrowband([first, second]),
        measures=extractor.measures(segments),
        segments=segments,
        sources=sources,
        enrolled=first.enrolled or second.enrolled,
    )


def only(extractor: Extractor, speaker: Speaker, indices: Sequence[int]) -> Speaker:
    """`speaker` with the clips at these indices alone."""
    if len(indices) == len(speaker.clips):
        return speaker
    new_index = {UNTRACED: UNTRACED} | {old: new for new, old in enumerate(indices)}
    kept = [at for at, source in enumerate(speaker.sources) if source in new_index]
    segments, clips = [speaker.segments[at] for at in kept], [speaker.clips[at] for at in indices]
    return replace(
        speaker,
        clips=clips,
        frames=speaker.frames - sum(clip.frames for clip in speaker.clips) + sum(clip.frames for clip in clips),
        narrowband=mostly_narrowband(clips) if all(clip.frames for clip in clips) else speaker.narrowband,
        measures=extractor.measures(segments) if segments else speaker.measures,
        segments=segments,
        sources=[new_index[speaker.sources[at]] for at in kept],
    )


def _thin(pieces: Sequence[tuple[Array, int]], limit: int) -> tuple[list[Array], list[int]]:
    total = sum(len(piece) for piece, _ in pieces)
    kept = [pieces[at] for at in spread_out(len(pieces), max(1, len(pieces) * limit // total))]
    # A copy lets go of the long recording that a piece is a view of.
    return [piece.copy() if total > limit else piece for piece, _ in kept], [source for _, source in kept]
