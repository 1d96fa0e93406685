"""The neural preset's front end. Its features are already vectors: a row for each piece of speech.

A row holds the piece's vector, then perhaps its vector through each telephone codec, then FACTS numbers: its
modulation, its frames, the confidence that it is speech, and its median log pitch. They are float16, which is how a
model keeps them.
"""

import hashlib
import json
from functools import partial
from typing import NamedTuple

import numpy as np

from qemspeech.audio.features.clips import FrontEnd
from qemspeech.audio.features.non_speech import speech_confidence
from qemspeech.audio.features.pitch import median_pitch
from qemspeech.audio.features.spectrum import SMOOTHING
from qemspeech.audio.features.speech import energies_of, located_speech
from qemspeech.audio.frames import FRAME, HOP, cut
from qemspeech.pretrained.encoder import Encoder
from qemspeech.speakers.presets.neural.parameters import PIECES
from qemspeech.support.arrays import Array, spread_out
from qemspeech.support.progress import progress

CODECS, FACTS = 2, 4
MODULATION_LAG = 4  # frames
MANY_PIECES = 40  # enough to show progress, in a log too


class EncodedPieces(NamedTuple):
    """The columns of the features. `vectors` are (pieces, 1 or 1 + CODECS, dimension)."""

    vectors: Array
    modulation: Array
    frames: Array
    confidence: Array
    pitch: Array

    @classmethod
    def of(cls, features: Array, dimension: int) -> "EncodedPieces":
        values = in_todays_layout(features, dimension).astype(np.float32)
        return cls(values[:, :-FACTS].reshape(len(values), -1, dimension), *values[:, -FACTS:].T)

    def pack(self) -> Array:
        return np.column_stack([self.vectors.reshape(len(self.vectors), -1), *self[1:]]).astype(np.float16)

    @property
    def weights(self) -> Array:
        return self.frames * np.maximum(self.confidence, PIECES.least_weight)


def in_todays_layout(features: Array, dimension: int) -> Array:
    """Format 4 stored no modulation, so that is 0, for unknown."""
    return np.insert(features, 1 - FACTS, 0, axis=1) if (features.shape[1] - FACTS) % dimension else features


def modulation_of(speech: Array) -> float:
    """The mean change of the log spectrum in 40 ms, in some of the robust front end's rows."""
    spectra = np.log(energies_of(speech) @ SMOOTHING)
    changes = np.abs(spectra[MODULATION_LAG:] - spectra[:-MODULATION_LAG])
    return float(changes.mean()) if changes.size else 0.0


def frames_in(features: Array) -> int:
    return int(features[:, 1 - FACTS].sum(dtype=float))


def front_end_of(encoder: Encoder, telephone: bool) -> FrontEnd:
    """With `telephone`, each piece also goes through the codecs, which takes three times as long."""
    recipe = hashlib.sha256(json.dumps([encoder.file.sha256, encoder.identity["recipe"], FACTS]).encode()).hexdigest()
    features = partial(_features, encoder, telephone)
    name = f"neural-{recipe[:16]}-telephone" if telephone else f"neural-{recipe[:16]}"
    return FrontEnd(name, partial(features, False), partial(features, True), frames_in)


def audible(samples: Array) -> Array:
    """The samples, raised if they are very quiet."""
    return samples * np.float32(max(1, PIECES.least_level / max(samples.std(), 1e-9)))


def confidence_of(speech: Array) -> float:
    """That some of the robust front end's rows are speech."""
    return min(1.0, PIECES.confidence_gain * max(speech_confidence(energies_of(each)) for each in cut(speech, 250)))


def _features(encoder: Encoder, telephone: bool, narrowband: bool, samples: Array) -> Array:
    speech, positions = located_speech(samples)
    size = len(speech) if len(speech) <= PIECES.whole else PIECES.piece
    every = list(zip(cut(speech, size), cut(positions, size), strict=True))
    pieces, rows = [every[index] for index in spread_out(len(every), PIECES.most_pieces)], []
    copies = 1 + CODECS if telephone else 1
    share = len(speech) / sum(len(own) for own, _ in pieces)  # each stands for those that were passed over too
    for own, frames in pieces if len(pieces) < MANY_PIECES else progress(pieces, len(pieces), "Encoding", always=True):
        sounds = [audible(_sound_of(samples, frames))]
        if telephone and not narrowband:
            from qemspeech.audio.features.telephone import through_codecs

            sounds += through_codecs(sounds[0])
        vectors = encoder.embed(np.array([encoder.features(each) for each in sounds]))
        vectors = np.resize(vectors, (copies, encoder.dimension))  # 8 kHz audio has been through a codec
        rows.append((vectors, modulation_of(own), share * len(own), confidence_of(own), median_pitch([own])))
    return EncodedPieces(*map(np.array, zip(*rows, strict=True))).pack()


def _sound_of(samples: Array, frames: Array) -> Array:
    """These frames of the recording, with long pauses cut short."""
    runs = np.split(frames, np.flatnonzero(np.diff(frames) > 2 * PIECES.hangover + FRAME // HOP) + 1)
    spans = ((max(run[0] - PIECES.hangover, 0) * HOP, (run[-1] + PIECES.hangover) * HOP + FRAME) for run in runs)
    return np.concatenate([samples[start:end] for start, end in spans])
