"""Calibration on target trials, with made-up vectors whose cosines are known."""

import numpy as np
import pytest

from qemspeech.audio.features.clips import Clip
from qemspeech.speakers.enrolment.building import build
from qemspeech.speakers.presets.neural.front_end import CODECS, EncodedPieces
from qemspeech.speakers.store.model import Draft, new_settings
from qemspeech.support.arrays import unit

AXES = np.eye(192)
PEOPLE, STEADY, VARIED, ONE_CLIP = 15, 0, 1, 2


def clip(person, cosine, axis, frames=300, hertz=120, modulation=2.0):
    """Its vector has this cosine with the person's own axis, and the rest of it lies along another."""
    vector = unit(cosine * AXES[person] + np.sqrt(1 - cosine**2) * AXES[axis])
    facts = (np.array([each]) for each in (modulation, frames, 1, np.log(hertz)))
    features = EncodedPieces(np.tile(vector, (1, 1 + CODECS, 1)), *facts).pack()
    return Clip(features, False, fingerprint=f"{person} {axis}", frames=frames)


@pytest.fixture(scope="module")
def model(tiny_encoder):
    def clips(person):
        cosine, count = 0.75 if person == VARIED else 0.94, 1 if person == ONE_CLIP else 5
        return [(str(at), clip(person, cosine, PEOPLE + 5 * person + at)) for at in range(count)]

    speech = {f"p{person:02}": clips(person) for person in range(PEOPLE)}
    return build(Draft(settings=new_settings("neural", tiny_encoder)), speech, map)


def is_named(model, person, cosine, **qualities):
    scores = model.scorer.score(clip(person, cosine, -1, **qualities)).scores
    assert scores.argmax() == person
    return model.accepts(scores.max(), model.threshold)


def test_a_steady_speakers_look_alike_is_refused_and_they_are_not(model):
    assert [is_named(model, STEADY, cosine) for cosine in (0.33, 0.4, 0.47)] == [False, False, True]


@pytest.mark.parametrize("person", [VARIED, ONE_CLIP])
def test_less_is_asked_of_someone_whose_speech_varies_or_gives_no_trials(model, person):
    assert [is_named(model, person, cosine) for cosine in (0.25, 0.4)] == [False, True]


@pytest.mark.parametrize("quality", [{"frames": 120}, {"hertz": 180}, {"modulation": 1.1}], ids=str)
def test_less_is_asked_of_a_short_excited_or_blurred_clip(model, quality):
    assert [is_named(model, STEADY, cosine, **quality) for cosine in (0.2, 0.4)] == [False, True]


@pytest.mark.parametrize("quality", [{"frames": 800}, {"hertz": 80}, {"modulation": 3}, {"modulation": 0}], ids=str)
def test_no_other_difference_lets_the_look_alike_in(model, quality):
    assert not is_named(model, STEADY, 0.4, **quality)
