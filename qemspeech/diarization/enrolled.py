"""Giving the voices of a diarized recording their enrolled names."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from qemspeech.audio.decoding.recording import Recording
from qemspeech.audio.features.clips import load_clip
from qemspeech.audio.frames import HOP
from qemspeech.diarization.parameters import TUNED, Parameters
from qemspeech.diarization.resegmentation import Segment
from qemspeech.errors import AudioError
from qemspeech.speakers.store.model import SpeakerModel
from qemspeech.support.arrays import Array
from qemspeech.support.notes import held_back

MOST_FRAMES, BORDER = 3000, 20  # of a voice in all, and left out at each end of a segment


def names_of(
    recording: Recording,
    found: Sequence[Segment],
    model: SpeakerModel,
    threshold: float,
    fewest: int,
    tuned: Parameters = TUNED,
) -> dict[int, str]:
    """The name of each voice that the model accepts.

    Two voices may be one person. But one that scores far below the other is a stranger who resembles them, and so is
    one whose name would leave fewer than `fewest` people.
    """
    voices = sorted({segment.voice for segment in found})
    scores = {voice: _scores(recording, [each for each in found if each.voice == voice], model) for voice in voices}
    names, best, people = dict[int, str](), dict[str, float](), len(voices)
    for voice in sorted(voices, key=lambda each: -scores[each].max()):
        score, name = float(scores[voice].max()), model.names[model.index_of(model.names[scores[voice].argmax()])]
        if not model.accepts(score, threshold):
            continue
        if name not in best:
            names[voice], best[name] = name, score
        elif people > fewest and score >= tuned.second_share * best[name]:
            names[voice], people = name, people - 1
    return names


def _scores(recording: Recording, own: Sequence[Segment], model: SpeakerModel) -> Array:
    """The model's scores for the surest of a voice's speech, away from its borders."""
    spans, room = [], MOST_FRAMES
    for start, end, _, _ in sorted(own, key=lambda segment: -segment.fit):
        border = min(BORDER, (end - start) // 8)
        if length := min(end - start - 2 * border, room):
            spans.append((start + border, start + border + length))
            room -= length
    samples = np.concatenate([recording.samples[start * HOP : end * HOP] for start, end in sorted(spans)])
    try:
        with held_back():  # what is wrong with the recording has been said
            clip = load_clip(replace(recording, samples=samples, gaps=()), model.front_end)
    except AudioError:  # too little to judge
        return np.full(len(model.names), -np.inf)
    return model.scorer.score(clip).scores
