"""The robust preset's Extractor: GMM-UBM supervectors, with augmentation and NAP."""

from __future__ import annotations

from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from qemspeech.audio.features.clips import FRONT_ENDS
from qemspeech.audio.features.non_speech import speech_confidence
from qemspeech.audio.features.pitch import median_pitch
from qemspeech.audio.features.speech import energies_of, located_speech
from qemspeech.audio.frames import cut
from qemspeech.speakers.presets.robust.blocks import embed_blocks
from qemspeech.speakers.presets.robust.feature_sets import FEATURE_SETS, FORMAT_2_FEATURE_SETS
from qemspeech.speakers.presets.robust.nap import BandModel
from qemspeech.speakers.presets.robust.parameters import PIECES, SCORING, UBM
from qemspeech.speakers.presets.robust.qualities import pitch_penalty, score_scale
from qemspeech.speakers.presets.robust.training import Bands, Trainer, Warped
from qemspeech.speakers.presets.robust.ubm import Ubm
from qemspeech.speakers.presets.robust.vtlp import copies_for
from qemspeech.speakers.scoring import extractor as base
from qemspeech.speakers.scoring.blocks import Blocks
from qemspeech.speakers.scoring.extractor import TELEPHONE, WIDE, Qualities, StoredVoice, Voiceprint
from qemspeech.speakers.store.model import DataMeasures, Fit
from qemspeech.support.arrays import Array, spread_out
from qemspeech.support.parallel import Mapper, in_batches

EXPORTED_WEIGHTS = {WIDE: 3, TELEPHONE: 1}


@dataclass(frozen=True)
class SupervectorExtractor(base.Extractor):
    models: Bands = field(default_factory=dict)
    ubm_voices: int = 0  # that the UBMs were fitted to

    front_end = FRONT_ENDS["robust"]
    parameters = SCORING
    bands = WIDE, TELEPHONE

    def embed(self, speech: Array, band: str) -> base.Embedding:
        """Pieces that aren't speech hardly count."""
        model, pieces = self.models[band], cut(speech, PIECES.piece)
        sampled = set(spread_out(len(pieces), PIECES.most_compared))
        total, weights, scales, kept = np.zeros(model.size, np.float32), [], [], []
        for index, piece in enumerate(pieces):
            energies = energies_of(piece)
            supervector = model.supervector(energies)
            weights.append(max(speech_confidence(energies), PIECES.least_weight))
            scales.append(score_scale(energies, len(speech)))
            total += weights[-1] * supervector
            if index in sampled and weights[-1] == 1:
                kept.append(supervector)
        # The mean over the speech itself, so that a stretch of music doesn't count against the talk beside it.
        confidence, scale = np.average([weights, scales], axis=1, weights=weights).tolist()
        enough = len(kept) >= 2 * self.parameters.several_speakers.fewest_pieces
        compared = model.vectors(np.array(kept)) if enough else np.zeros(0)
        qualities = Qualities(scale, median_pitch([speech]))
        return base.Embedding(model.vectors(total / sum(weights)), compared, qualities, confidence)

    def segments(self, features: Array) -> list[Array]:
        return cut(features, PIECES.segment)

    def measures(self, segments: Sequence[Array]) -> DataMeasures:
        return DataMeasures.of(np.vstack([FEATURE_SETS[WIDE][0].features(energies_of(each)) for each in segments]))

    def train(self, voices: Sequence[StoredVoice], run: Mapper) -> base.Trained:
        return replace(self, ubm_voices=min(len(voices), UBM.most_voices))._train(voices, None, run)

    def has_room_for(self, voices: int) -> bool:
        most = min((1 + UBM.most_growth) * self.ubm_voices, self.parameters.settled_voices - 1)
        return self.is_current and self.ubm_voices >= UBM.fewest_to_keep and voices <= most

    def extend(self, voices: Sequence[StoredVoice], new: Container[int], run: Mapper) -> base.Trained:
        """The UBMs stay, and with them what NAP has learnt of the other voices, which is most of the work."""
        return self._train(voices, new, run)

    def _train(self, voices: Sequence[StoredVoice], new: Container[int] | None, run: Mapper) -> base.Trained:
        pitches = {index: median_pitch(voices[index].segments) for index in spread_out(len(voices), UBM.most_voices)}
        plan = copies_for(list(pitches.values())) if len(voices) < self.parameters.settled_voices else []
        warps = [*((index, 1.0) for index in pitches), *plan]
        warped, trainer = [Warped(*voices[index], warp) for index, warp in warps], Trainer.among(self.settings, voices)
        if new is None:
            models, vectors = trainer.train(warped, run)
        else:
            models, vectors = trainer.learn(self.models, warped, [index in new for index, _ in warps], run)
        prints = {index: Voiceprint(own, pitches[index]) for index, own in zip(pitches, vectors, strict=False)}
        copies = [(index, Voiceprint(own)) for (index, _), own in zip(plan, vectors[len(pitches) :], strict=True)]
        return base.Trained(replace(self, models=models), prints, copies)

    def enrol(self, voices: Sequence[StoredVoice], chosen: Sequence[int], run: Mapper) -> list[Voiceprint]:
        own = [Warped(*voices[index]) for index in chosen]
        vectors = in_batches(partial(Trainer.among(self.settings, voices).vectors, self.models), own, run, "Enrolling")
        return [Voiceprint(each, median_pitch(voice.segments)) for each, voice in zip(vectors, own, strict=True)]

    def impostor_trials(self, voices: Sequence[StoredVoice], owners: Array, run: Mapper) -> dict[str, base.Trials]:
        return Trainer.among(self.settings, voices).impostor_trials(self.models, voices, owners, run)

    def look_alikes(self, voice: StoredVoice, band: str) -> tuple[Array, Array]:
        return Trainer(self.settings, []).look_alikes(self.models[band], band, Warped(*voice))

    def adjust(self, scores: Array, qualities: Qualities, pitches: Array) -> Array:
        return scores / qualities.scale - pitch_penalty(qualities.pitch, pitches)

    def adjust_pair(self, score: Array, first: Qualities, second: Qualities) -> Array:
        return score - pitch_penalty(first.pitch, second.pitch)

    def export(self, speech: Array, vectors: Mapping[str, Array]) -> Array:
        """The bands side by side, with zeros for one that the recording lacks."""
        parts = [EXPORTED_WEIGHTS[band] * vectors.get(band, np.zeros(each.size)) for band, each in self.models.items()]
        vector = np.concatenate(parts, dtype=np.float32)
        return vector / np.linalg.norm(vector)

    def locate_speech(self, samples: Array, run: Mapper) -> tuple[Array, Array]:
        return located_speech(samples, run)

    def embed_blocks(self, rows: Array, band: str) -> Blocks:
        return embed_blocks(self.models[band], rows)

    @property
    def fits(self) -> list[Fit]:
        return [ubm.fit for model in self.models.values() for ubm in model.ubms]

    @property
    def is_current(self) -> bool:
        return self.models[WIDE].ubms[0].feature_set.spreads

    def store(self) -> tuple[dict[str, list[Any]], dict[str, Any]]:
        arrays = {band: [*(ubm.scaling for ubm in m.ubms), m.centre, m.nuisance] for band, m in self.models.items()}
        return arrays, {"spreads": self.is_current, "ubm_voices": self.ubm_voices}

    def array_count(self, band: str) -> int:
        return len(FEATURE_SETS[band]) + 2

    def restore(self, fits: Sequence[Fit], arrays: Mapping[str, Sequence[Array]], facts: Any) -> SupervectorExtractor:
        models, named = {}, {fit.name: fit for fit in fits}
        for band, sets in (FEATURE_SETS if facts.get("spreads") else FORMAT_2_FEATURE_SETS).items():
            *scalings, centre, nuisance = arrays[band]
            ubms = [Ubm(each, self.settings, named[each.name], own) for each, own in zip(sets, scalings, strict=True)]
            models[band] = BandModel(ubms, centre, nuisance)
        return replace(self, models=models, ubm_voices=facts.get("ubm_voices", len(facts["shaped_by"])))
