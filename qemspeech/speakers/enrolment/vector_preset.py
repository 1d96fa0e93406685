"""The preset that any Extractor makes: enrolment, scoring and the label checks come with it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from qemspeech.audio.features.clips import Clip, FrontEnd
from qemspeech.errors import ModelError
from qemspeech.mixture.options import FitOptions
from qemspeech.speakers.enrolment import stored_speech, voiceprints
from qemspeech.speakers.scoring.extractor import Extractor
from qemspeech.speakers.scoring.scorer import VectorScorer
from qemspeech.speakers.store.model import Draft, Fit, Preset, Scorer, Speaker, SpeakerModel, Speech
from qemspeech.speakers.store.settings import Settings
from qemspeech.support.arrays import Array
from qemspeech.support.parallel import Mapper
from qemspeech.support.text import nfc


@dataclass
class VectorPreset(Preset):
    """`extractor` makes an untrained one. `fit_options` are the defaults for any mixture that it fits."""

    extractor: Callable[[Settings], Extractor]
    fit_options: FitOptions = field(default_factory=FitOptions)
    makes_vectors = True

    def front_end(self, settings: Settings) -> FrontEnd:
        return self.extractor(settings).front_end

    def learn(self, settings: Settings, speech: Speech, run: Mapper) -> tuple[list[Speaker], list[Fit]]:
        extractor = self.extractor(settings)
        limit = extractor.parameters.stored_rows
        return [stored_speech.speaker_of(extractor, name, clips, limit) for name, clips in speech.items()], []

    def make_unnamed(self, settings: Settings, clips: Sequence[tuple[str, Clip]]) -> Speaker:
        """A background voice, which keeps neither its own name nor its clips'."""
        extractor, name = self.extractor(settings), f"voice {min(clip.fingerprint for _, clip in clips)[:12]}"
        unlabelled = [("", clip) for _, clip in clips]
        return stored_speech.speaker_of(extractor, name, unlabelled, extractor.parameters.stored_rows_of_unnamed)

    def merge(self, settings: Settings, first: Speaker, second: Speaker) -> Speaker:
        return stored_speech.merge(self.extractor(settings), first, second)

    def only(self, settings: Settings, speaker: Speaker, indices: Sequence[int]) -> Speaker:
        if any(not clip.frames for index, clip in enumerate(speaker.clips) if index not in indices):
            raise ModelError(
                f"The model doesn't record which of {speaker.name}'s speech came from which clip, as an earlier "
                "release enrolled them. Enrol their right recordings again with --replace."
            )
        rest = stored_speech.only(self.extractor(settings), speaker, indices)
        if not rest.segments:
            raise ModelError(f"The model keeps no speech of {speaker.name}'s other clips. Enrol them with --replace.")
        return rest

    def assemble(self, draft: Draft, run: Mapper) -> SpeakerModel:
        people: dict[str, Speaker] = {}
        for speaker in draft.speakers:
            name = nfc(speaker.name)
            people[name] = self.merge(draft.settings, people[name], speaker) if name in people else speaker
        # Someone who is enrolled from a background voice's own recording is no longer unnamed.
        named = {clip.fingerprint for speaker in people.values() for clip in speaker.clips}
        background = [voice for voice in draft.background if named.isdisjoint(c.fingerprint for c in voice.clips)]
        draft = replace(draft, speakers=list(people.values()), background=background)
        return voiceprints.build(self.extractor(draft.settings), draft, run)

    def store(self, scorer: VectorScorer) -> tuple[list[Array], Any]:
        return scorer.store()

    def restore(self, draft: Draft, arrays: list[Array], facts: Any) -> Scorer:
        return VectorScorer.restore(self.extractor(draft.settings), draft, arrays, facts)
