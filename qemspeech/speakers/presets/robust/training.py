"""Training the UBMs and NAP on augmented speech, and making voiceprints and impostor trials with them."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np

from qemspeech.audio.features.pitch import median_pitch
from qemspeech.audio.features.speech import energies_of
from qemspeech.audio.frames import cut
from qemspeech.speakers.fitting import FitTask, run_fit, seed_for
from qemspeech.speakers.presets.robust.augmentation import CONDITIONS, ENROLLED_CONDITIONS, Augmenter, Condition
from qemspeech.speakers.presets.robust.feature_sets import FEATURE_SETS, FeatureSet
from qemspeech.speakers.presets.robust.nap import BandModel
from qemspeech.speakers.presets.robust.parameters import AUGMENTATION, NAP, PIECES, UBM, VTLP
from qemspeech.speakers.presets.robust.qualities import score_scale
from qemspeech.speakers.presets.robust.ubm import Ubm
from qemspeech.speakers.scoring.extractor import TELEPHONE, WIDE, Qualities, StoredVoice, Trials
from qemspeech.speakers.store.settings import Settings
from qemspeech.support.arrays import Array, spread_out
from qemspeech.support.parallel import Mapper, in_batches
from qemspeech.support.progress import progress

Bands: TypeAlias = Mapping[str, BandModel]

# The condition and the frames of each kind of impostor trial.
TRIALS: dict[str, Sequence[tuple[Condition, int]]] = {
    WIDE: (((), 350), (("room",), 350), (("music",), 350), (("babble",), 350), ((), 130)),
    TELEPHONE: ((("telephone",), 350),) * 3,
}
ROUNDS_A_TASK = 10


class Warped(NamedTuple):
    """A voice, or with another `warp` than 1 its VTLP copy."""

    name: str
    segments: Sequence[Array]
    warp: float = 1.0

    def pieces(self) -> list[list[Array]]:
        """The energies of each segment's pieces. Single words make one group between them."""
        words = [segment for segment in self.segments if len(segment) < PIECES.sentence]
        sentences = [segment for segment in self.segments if len(segment) >= PIECES.sentence]
        groups = [np.array_split(segment, max(2, round(len(segment) / PIECES.piece))) for segment in sentences]
        return [[energies_of(piece) for piece in group] for group in (*groups, words) if group]


@dataclass(frozen=True)
class Trainer:
    """What augmenting any voice needs: the seed, and some of everyone's speech for babble."""

    settings: Settings
    talkers: Sequence[tuple[str, Array]]

    @classmethod
    def among(cls, settings: Settings, voices: Sequence[StoredVoice]) -> Trainer:
        everything = [(voice.name, segment) for voice in voices for segment in voice.segments]
        chosen = (everything[index] for index in spread_out(len(everything), AUGMENTATION.talkers))
        return cls(settings, [(name, energies_of(segment)) for name, segment in chosen])

    def train(self, voices: Sequence[Warped], run: Mapper) -> tuple[Bands, list[dict[str, Array]]]:
        """The bands fitted to these voices, and each voice's vector in each."""
        heard = {band: [self._sample(voice, band, len(voices)) for voice in voices] for band in FEATURE_SETS}
        tasks = [(each, self.settings, heard[band]) for band, sets in FEATURE_SETS.items() for each in sets]
        ubms = {ubm.feature_set: ubm for ubm in progress(run(_fit_ubm, tasks), len(tasks), "Fitting")}
        bands = {band: BandModel([ubms[each] for each in sets]) for band, sets in FEATURE_SETS.items()}
        return self.learn(bands, voices, [True] * len(voices), run)

    def learn(
        self, earlier: Bands, voices: Sequence[Warped], new: Sequence[bool], run: Mapper
    ) -> tuple[Bands, list[dict[str, Array]]]:
        """The bands with the centre and the NAP directions moved by the `new` voices, and every voice's vector."""
        order = sorted(range(len(voices)), key=lambda at: not new[at])  # the long tasks first, to end together
        listen = partial(self._listen, earlier, math.ceil(NAP.deviations / len(voices)))
        heard = in_batches(listen, [(voices[at], new[at]) for at in order], run, "Listening")
        results, rng = dict(zip(order, heard, strict=True)), np.random.default_rng(self.settings.seed)
        bands, vectors, count = {}, {}, sum(new)
        for band, model in earlier.items():
            _, means, deviations = zip(*(results[at][band] for at in order[:count]), strict=True)
            bands[band] = model.fit(np.array(means), np.vstack(deviations), len(voices) - count, rng, run)
            pooled = np.array([results[at][band][0] for at in range(len(voices))])
            vectors[band] = bands[band].vectors(pooled).astype(np.float16)
        return bands, [{band: vectors[band][index] for band in bands} for index in range(len(voices))]

    def vectors(self, bands: Bands, voice: Warped) -> dict[str, Array]:
        return {band: bands[band].vectors(each).astype(np.float16) for band, each in self._pool(bands, voice).items()}

    def impostor_trials(
        self, bands: Bands, voices: Sequence[StoredVoice], owners: Array, run: Mapper
    ) -> dict[str, Trials]:
        rounds = [(turn, Warped(*voices[owner])) for turn, owner in enumerate(owners)]
        tasks = [rounds[first : first + ROUNDS_A_TASK] for first in range(0, len(rounds), ROUNDS_A_TASK)]
        results, trials = list(run(partial(self._trials, bands), tasks)), {}
        for band in bands:
            vectors, qualities = map(np.vstack, zip(*(each[band] for each in results), strict=True))
            trials[band] = Trials(owners.repeat(len(TRIALS[band])), vectors, Qualities(*np.hsplit(qualities, 2)))
        return trials

    def look_alikes(self, model: BandModel, band: str, voice: Warped) -> tuple[Array, Array]:
        """The voiceprint of the first half of the voice's speech, and the vectors of VTLP copies of the second."""
        augmenter, _ = self._augmenter(voice, "look-alikes")
        pieces = [augmenter.apply(ENROLLED_CONDITIONS[band][0], piece) for group in voice.pieces() for piece in group]
        half = len(pieces) // 2
        tried = pieces[half:][: VTLP.look_alike_pieces]
        copies = [model.supervector(piece, math.exp(warp)) for warp in VTLP.look_alikes for piece in tried]
        return model.vectors(model.pooled_supervector(pieces[: max(half, 1)], 1.0)), model.vectors(np.array(copies))

    def _augmenter(self, voice: Warped, purpose: str) -> tuple[Augmenter, np.random.Generator]:
        rng = np.random.default_rng(seed_for(self.settings, f"{purpose} {voice.warp:.3f} {voice.name}"))
        others = [talker for name, talker in self.talkers if name != voice.name]
        return Augmenter(rng, others or [talker for _, talker in self.talkers]), rng

    def _sample(self, voice: Warped, band: str, voices: int) -> tuple[list[Array], float]:
        """The voice's share of the frames that a band is fitted to: the same for all, however much they spoke."""
        augmenter, rng = self._augmenter(voice, f"sample {list(FEATURE_SETS).index(band)}")
        pieces = [piece for segment in voice.segments for piece in cut(segment, PIECES.piece)]
        conditions, heard, frames = CONDITIONS[band], list[Array](), 0
        for draw in rng.permutation(len(pieces) * len(conditions)):
            heard.append(augmenter.apply(conditions[draw // len(pieces)], energies_of(pieces[draw % len(pieces)])))
            frames += len(heard[-1])
            if frames * voices >= _training_frames(self.settings):
                break
        return heard, voice.warp

    def _listen(self, bands: Bands, deviations: int, task: tuple[Warped, bool]) -> dict[str, tuple[Array, ...]]:
        voice, new = task
        if new:
            return self._variation(bands, deviations, voice)
        return {band: (pooled,) for band, pooled in self._pool(bands, voice).items()}

    def _variation(self, bands: Bands, deviations: int, voice: Warped) -> dict[str, tuple[Array, ...]]:
        """For each band: the voice's pooled supervector, and the mean and deviations of some pieces in all conditions.

        A piece deviates from its own segment, not from the voice. Otherwise a clip under the wrong name would teach
        NAP to overlook the difference between two people.
        """
        augmenter, rng = self._augmenter(voice, "deviations")
        groups, results = voice.pieces(), dict[str, tuple[Array, ...]]()
        for band, pooled in self._pool(bands, voice).items():
            means, offsets = [], list[Array]()
            for index in rng.permutation(len(groups)):
                heard = [augmenter.apply(each, piece) for piece in groups[index] for each in CONDITIONS[band]]
                rows = np.array([bands[band].supervector(energies, voice.warp) for energies in heard])
                means.append(rows.mean(axis=0))
                offsets += list(rows - means[-1])
                if len(offsets) >= deviations:
                    break
            chosen = [offsets[index] for index in rng.permutation(len(offsets))[:deviations]]
            results[band] = pooled, np.mean(means, axis=0), np.array(chosen, np.float16)
        return results

    def _pool(self, bands: Bands, voice: Warped) -> dict[str, Array]:
        augmenter, _ = self._augmenter(voice, "voiceprint")
        pieces = [piece for group in voice.pieces() for piece in group]
        heard = {band: [augmenter.apply(c, p) for p in pieces for c in ENROLLED_CONDITIONS[band]] for band in bands}
        return {band: bands[band].pooled_supervector(heard[band], voice.warp) for band in bands}

    def _trials(self, bands: Bands, rounds: Sequence[tuple[int, Warped]]) -> dict[str, tuple[Array, Array]]:
        """For each band, a row for each trial of each round: its vector, and its qualities."""
        supervectors, qualities = ({band: list[object]() for band in bands} for _ in range(2))
        for turn, voice in rounds:
            augmenter, rng = self._augmenter(voice, f"trial {turn}")
            for band, (condition, frames) in ((name, trial) for name in bands for trial in TRIALS[name]):
                segment = voice.segments[int(rng.integers(len(voice.segments)))]
                stretch = segment[rng.integers(max(1, len(segment) - frames)) :][:frames]
                heard = augmenter.apply(condition, energies_of(stretch))
                supervectors[band].append(bands[band].supervector(heard))
                qualities[band].append((score_scale(heard, len(heard)), median_pitch([stretch])))
        return {band: (bands[band].vectors(np.array(supervectors[band])), np.array(qualities[band])) for band in bands}


def _training_frames(settings: Settings) -> int:
    return min(UBM.most_frames, UBM.ample_frames_per_component * settings.fit.components)


def _fit_ubm(task: tuple[FeatureSet, Settings, list[tuple[list[Array], float]]]) -> Ubm:
    feature_set, settings, voices = task
    rows = np.vstack([feature_set.features(piece, warp) for pieces, warp in voices for piece in pieces])
    rows = np.random.default_rng(seed_for(settings, feature_set.name)).permutation(rows)[: _training_frames(settings)]
    scaling = np.array([rows.mean(axis=0), np.maximum(rows.std(axis=0), 1e-3)])
    components = max(1, min(settings.fit.components, len(rows) // UBM.frames_per_component))
    fit = FitTask(feature_set.name, (rows - scaling[0]) / scaling[1], settings.with_options(components=components))
    return Ubm(feature_set, settings, run_fit(fit), scaling)
