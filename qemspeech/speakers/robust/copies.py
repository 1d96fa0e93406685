"""Copies of voices with a longer or shorter vocal tract, which stand in for the people that a model hasn't heard.

Without them, a model of eight women and two men would take most other men for one of the two.
"""

import math
from collections.abc import Sequence

from qemspeech.speakers.calibration import spread_out

# Logs of the scale of frequencies. Very few voices are each copied at several, both up and down.
SCALES_OF_FEW = {1: (0.08, 0.14, 0.2, 0.27), 2: (0.08, 0.14, 0.2, 0.27), 3: (0.1, 0.22), 4: (0.1, 0.22)}
ACROSS, BEYOND = 0.16, 0.1  # from a typical man to a typical woman, and further out
FEWEST_VOICES, MOST_COPIES = 20, 24
HIGH = math.log(160)  # hertz


def copies_for(registers: Sequence[float]) -> list[tuple[int, float]]:
    """The place and the warp of each copy: enough to even out high and low voices, and to make FEWEST_VOICES."""
    places = range(len(registers))
    if sizes := SCALES_OF_FEW.get(len(registers)):
        return [(at, math.exp(sign * size)) for size in sizes for sign in (1, -1) for at in places]
    high = [register > HIGH for register in registers]
    majority = [at for at in places if high[at] == (2 * sum(high) > len(registers))]
    excess = min(2 * len(majority) - len(registers), MOST_COPIES)
    first = [majority[at] for at in spread_out(len(majority), excess)]
    order = first + [at for at in places if at not in first]
    copies = [(at, math.exp(-size if high[at] else size)) for size in (ACROSS, -BEYOND) for at in order]
    return copies[: max(excess, FEWEST_VOICES - len(registers))]
