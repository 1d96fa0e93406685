"""The neural preset, as the rest of the package sees it."""

from dataclasses import replace
from functools import partial

import numpy as np

from qemspeech.pretrained.encoder import Encoder
from qemspeech.speakers.enrolment.vector_preset import VectorPreset
from qemspeech.speakers.presets.neural.extractor import EncoderExtractor
from qemspeech.speakers.presets.neural.front_end import in_todays_layout
from qemspeech.speakers.presets.neural.parameters import PAIR_THRESHOLD
from qemspeech.speakers.scoring.cohort import Cohort
from qemspeech.speakers.scoring.scorer import Gallery, VectorScorer
from qemspeech.speakers.store.model import Draft, SpeakerModel
from qemspeech.speakers.store.settings import Settings
from qemspeech.support.files import PathLike
from qemspeech.support.parallel import Mapper


class NeuralPreset(VectorPreset):
    pretrained = True

    def complete_settings(self, settings: Settings, encoder: PathLike | None) -> Settings:
        found = Encoder.find(encoder)
        return replace(settings, encoder=found.identity, encoder_source=found.file.source)

    def with_encoder(self, model: SpeakerModel, encoder: PathLike) -> SpeakerModel:
        assert isinstance(model.scorer, VectorScorer) and model.settings.encoder
        settings = replace(model.settings, encoder_source=Encoder.matching(model.settings.encoder, encoder).file.source)
        scorer = replace(model.scorer, extractor=replace(model.scorer.extractor, settings=settings))
        return replace(model, settings=settings, scorer=scorer)

    def assemble(self, draft: Draft, run: Mapper) -> SpeakerModel:
        assert draft.settings.encoder
        convert = partial(in_todays_layout, dimension=draft.settings.encoder["dimension"])
        speakers, background = (
            [replace(voice, segments=[*map(convert, voice.segments)]) for voice in voices]
            for voices in (draft.speakers, draft.background)
        )
        return super().assemble(replace(draft, speakers=speakers, background=background), run)

    def without_voices(self, settings: Settings) -> SpeakerModel:
        """Its one voiceprint is zero and no member of the cohort. It is there to carry the priors."""
        assert settings.encoder
        extractor, nobody = self.extractor(settings), np.zeros((1, settings.encoder["dimension"]), np.float16)
        pitches, narrowband = np.zeros(1), np.ones(1, bool)
        galleries = {band: Gallery(nobody, extractor.baselines(band, pitches, narrowband)) for band in extractor.bands}
        scorer = VectorScorer(
            extractor, galleries, Cohort(0, np.array([-1]), []), narrowband[:0], pitches, [], PAIR_THRESHOLD
        )
        return SpeakerModel(settings=settings, speakers=[], fits=[], scorer=scorer, threshold=None)


PRESET = NeuralPreset(EncoderExtractor)
