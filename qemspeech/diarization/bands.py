"""Finding one person who is heard both by microphone and by telephone, whom the encoder takes for two."""

import numpy as np

from qemspeech.audio.decoding.assembly import falls_off_at_4k
from qemspeech.audio.features.telephone import through_codecs
from qemspeech.audio.frames import HOP
from qemspeech.diarization.parameters import Tuning
from qemspeech.diarization.windows import Windows, embed_pieces
from qemspeech.pretrained.encoder import Encoder
from qemspeech.support.arrays import Array, unit

EXAMPLES = 8  # windows that stand for a cluster


def match_bands(
    samples: Array, windows: Windows, centroids: Array, encoder: Encoder, fewest: int, tuned: Tuning
) -> Array:
    """Each cluster's person: itself, or the wideband cluster that sounds like it through a simulated telephone line."""
    people = np.arange(len(centroids))
    if len(centroids) <= fewest:
        return people
    nearest, examples = (windows.vectors @ centroids.T).argmax(axis=1), {}
    for label in np.unique(nearest):
        spans = windows.spans[nearest == label]
        examples[label] = [samples[a * HOP : b * HOP] for a, b in spans[:: -(-len(spans) // EXAMPLES)]]
    narrow = [label for label, pieces in examples.items() if np.mean([falls_off_at_4k(each) for each in pieces]) > 0.5]
    wide = [label for label in examples if label not in narrow]
    if not narrow or not wide:
        return people

    def by_telephone(pieces: list[Array]) -> Array:
        return unit(np.sum([embed_pieces(through_codecs(each), encoder, tuned.level) for each in pieces], axis=0))

    cosines = (np.array([by_telephone(examples[label]) for label in wide]) @ centroids[narrow].T).max(axis=1)
    for _ in range(len(centroids) - fewest):
        row, column = np.unravel_index(cosines.argmax(), cosines.shape)
        if cosines[row, column] < tuned.same_speaker_across_bands:
            break
        people[narrow[column]] = wide[row]
        cosines[row] = cosines[:, column] = -1
    return people
