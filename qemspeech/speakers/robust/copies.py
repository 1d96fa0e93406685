"""Copies of voices with a longer or shorter vocal tract, which stand in for the people that a model hasn't heard.

Without them, a model of eight women and two men would take most other men for one of the two.
"""

import math
from collections.abc import Sequence

import numpy as np

from qemspeech.speakers.calibration import spread_out
from qemspeech.speakers.robust.learning import Voice
from qemspeech.speakers.robust.speechlike import ripple

# Logs of the scale of frequencies. Very few voices are each copied at several, both up and down.
SCALES_OF_FEW = {1: (0.08, 0.14, 0.2, 0.27), 2: (0.08, 0.14, 0.2, 0.27), 3: (0.1, 0.22), 4: (0.1, 0.22)}
ACROSS, BEYOND = 0.16, 0.1  # from a typical man to a typical woman, and further out
FEWEST_VOICES, MOST_COPIES = 20, 24
HIGH_RIPPLE = 0.85  # harmonics more than about 160 Hz apart show in the low bands


def copies_for(voices: Sequence[Voice]) -> list[tuple[int, float]]:
    """The place and the warp of each copy: enough to even out high and low voices, and to make FEWEST_VOICES."""
    places = range(len(voices))
    if sizes := SCALES_OF_FEW.get(len(voices)):
        return [(at, math.exp(sign * size)) for size in sizes for sign in (1, -1) for at in places]
    high = [_is_high(voice) for voice in voices]
    majority = [at for at in places if high[at] == (2 * sum(high) > len(voices))]
    excess = min(2 * len(majority) - len(voices), MOST_COPIES)
    first = [majority[at] for at in spread_out(len(majority), excess)]
    order = first + [at for at in places if at not in first]
    copies = [(at, math.exp(-size if high[at] else size)) for size in (ACROSS, -BEYOND) for at in order]
    return copies[: max(excess, FEWEST_VOICES - len(voices))]


def _is_high(voice: Voice) -> bool:
    sample = [voice.segments[at] for at in spread_out(len(voice.segments), 12)]
    low = np.vstack(sample)[:, 2:22].astype(np.float32)
    loudness = np.exp(low).sum(axis=1)
    return bool(np.median(np.sqrt(np.square(ripple(low[loudness >= np.median(loudness)])).mean(axis=1))) > HIGH_RIPPLE)
