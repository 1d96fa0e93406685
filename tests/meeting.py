"""A synthetic meeting whose turns are known."""

from functools import cache

import numpy as np
import soundfile

from qemspeech.corpus.synthetic import Voice
from qemspeech.transcript.document import Transcript
from qemspeech.transcript.parts import Turn

RATE = 16_000
TURNS = [(0.5, 5.5, "A"), (6.0, 11.0, "B"), (11.5, 16.5, "A"), (17.0, 22.0, "B")]


@cache
def said(label, seconds, seed=0):
    voice = Voice.draw(np.random.default_rng({"A": 1, "B": 3}[label]), 4)
    return voice.speak(seconds, np.random.default_rng(seed))[: round(seconds * RATE)]


def meeting():
    samples = np.random.default_rng(0).normal(0, 1e-4, 23 * RATE)
    for seed, (start, end, label) in enumerate(TURNS):
        samples[round(start * RATE) : round(end * RATE)] += said(label, end - start, seed)
    return samples


def write_meeting(path):
    soundfile.write(path, meeting(), RATE)
    return path


def write_rttm(path, turns=TURNS, recording="meeting", channel=1):
    """Adds to the file."""
    with path.open("a", encoding="utf-8") as file:
        for start, end, label in turns:
            print(f"SPEAKER {recording} {channel} {start} {end - start:.3f} <NA> <NA> {label} <NA> <NA>", file=file)
    return path


def as_transcript(spans, segments=()):
    return Transcript([Turn(start, end, label, 1.0, *channel) for start, end, label, *channel in spans], segments)
