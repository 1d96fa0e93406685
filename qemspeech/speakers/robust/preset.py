"""The robust preset, as the rest of the package sees it."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from qemspeech.arrays import Array
from qemspeech.audio.clips import Clip
from qemspeech.errors import ModelError
from qemspeech.parallel import Mapper
from qemspeech.speakers.model import Draft, Fit, Scorer, Speaker, SpeakerModel, Speech
from qemspeech.speakers.names import canonical
from qemspeech.speakers.robust import kept
from qemspeech.speakers.robust.voiceprints import VoiceprintScorer
from qemspeech.speakers.settings import Settings


class RobustPreset:
    keeps_speech = True

    def least_frames(self, settings: Settings) -> int:
        return 0

    def learn(self, settings: Settings, speech: Speech, run: Mapper) -> tuple[list[Speaker], list[Fit]]:
        return [kept.speaker_of(name, clips) for name, clips in speech.items()], []

    def merged(self, first: Speaker, second: Speaker) -> Speaker:
        return kept.merged(first, second)

    def only(self, speaker: Speaker, places: Sequence[int]) -> Speaker:
        if any(not clip.frames for at, clip in enumerate(speaker.clips) if at not in places):
            raise ModelError(
                f"The model doesn't record which of {speaker.name}'s speech came from which clip, as an earlier "
                "release enrolled them. Enrol their right recordings again with --replace."
            )
        rest = kept.only(speaker, places)
        if not rest.segments:
            raise ModelError(f"The model keeps no speech of {speaker.name}'s other clips. Enrol them with --replace.")
        return rest

    def unnamed(self, clips: Sequence[tuple[str, Clip]]) -> Speaker:
        name = f"voice {min(clip.fingerprint for _, clip in clips)[:12]}"
        return kept.speaker_of(name, [("", clip) for _, clip in clips], kept.KEPT_OF_UNNAMED)

    def assemble(self, draft: Draft, run: Mapper) -> SpeakerModel:
        from qemspeech.speakers.robust import building  # scoring needs none of the fitting code

        people: dict[str, Speaker] = {}
        for speaker in draft.speakers:
            name = canonical(speaker.name)
            people[name] = kept.merged(people[name], speaker) if name in people else speaker
        # Someone who is enrolled from a background voice's own recording is no longer unnamed.
        named = {clip.fingerprint for speaker in people.values() for clip in speaker.clips}
        background = [voice for voice in draft.background if named.isdisjoint(c.fingerprint for c in voice.clips)]
        return building.build(replace(draft, speakers=list(people.values()), background=background), run)

    def restore(
        self, settings: Settings, speakers: Sequence[Speaker], fits: Sequence[Fit], arrays: list[Array], facts: Any
    ) -> Scorer:
        if facts is None:
            from qemspeech.speakers.robust.format1 import Format1Scorer

            return Format1Scorer.from_arrays(settings, speakers, fits, arrays)
        return VoiceprintScorer.restored(settings, speakers, fits, arrays, facts)

    def from_format_1(self, speaker: Speaker) -> Speaker:
        return kept.from_format_1(speaker)
