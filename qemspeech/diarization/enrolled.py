"""Giving the speakers of a diarized recording their enrolled names."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from qemspeech.audio.decoding.recording import Recording
from qemspeech.audio.features.clips import load_clip
from qemspeech.audio.frames import HOP
from qemspeech.diarization.parameters import Tuning
from qemspeech.diarization.resegmentation import SpeakerSpan
from qemspeech.errors import AudioError
from qemspeech.speakers.store.model import SpeakerModel
from qemspeech.support.arrays import Array
from qemspeech.support.notes import held_back
from qemspeech.transcript.parts import Speaker

MOST_FRAMES, BORDER = 3000, 20  # of a speaker in all, and left out at each end of a span


def name_speakers(
    recording: Recording,
    found: Sequence[SpeakerSpan],
    model: SpeakerModel,
    threshold: float,
    fewest: int,
    tuned: Tuning,
) -> dict[int, Speaker]:
    """The name of each speaker that the model accepts. One that it nearly accepts has that label, but isn't `named`.

    Two clusters may be one person. But one that scores far below the other is a stranger who resembles them, and so is
    one whose name would leave fewer than `fewest` people.
    """
    found = [span for span in found if not span.second]
    speakers = sorted({span.speaker for span in found})
    scores = {
        speaker: _score_speech(recording, [each for each in found if each.speaker == speaker], model)
        for speaker in speakers
    }
    names, best, people = dict[int, Speaker](), dict[str, float](), len(speakers)
    for speaker in sorted(speakers, key=lambda each: -scores[each].max()):
        score, name = float(scores[speaker].max()), model.names[model.index_of(model.names[scores[speaker].argmax()])]
        if model.nearly_accepts(score, threshold) and name not in best:
            names[speaker] = Speaker(name)
        if not model.accepts(score, threshold):
            continue
        if name not in best:
            names[speaker], best[name] = Speaker(name, named=True), score
        elif people > fewest and score >= tuned.second_share * best[name]:
            names[speaker], people = Speaker(name, named=True), people - 1
    return names


def _score_speech(recording: Recording, own: Sequence[SpeakerSpan], model: SpeakerModel) -> Array:
    """The model's scores for the surest of a speaker's speech, away from its borders."""
    spans, room = [], MOST_FRAMES
    for start, end, *_ in sorted(own, key=lambda span: -span.cosine):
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
