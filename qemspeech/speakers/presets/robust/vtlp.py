"""Vocal tract length perturbation (VTLP): copies of voices with scaled frequencies stand in for unheard people.

Without them, a model of eight women and two men would take most other men for one of the two.
"""

import math
from collections.abc import Sequence

from qemspeech.speakers.presets.robust.parameters import VTLP
from qemspeech.support.arrays import spread_out


def copies_for(pitches: Sequence[float]) -> list[tuple[int, float]]:
    """The original's index and the warp of each copy: enough to even out high and low voices, and to make a crowd."""
    count, voices = len(pitches), range(len(pitches))
    if count <= len(VTLP.warps_of_few):
        sizes = VTLP.warps_of_few[count - 1]
        return [(at, math.exp(sign * size)) for size in sizes for sign in (1, -1) for at in voices]
    high = [pitch > math.log(VTLP.high_hertz) for pitch in pitches]
    majority = [at for at in voices if high[at] == (2 * sum(high) > count)]
    excess = min(2 * len(majority) - count, VTLP.most_copies)
    first = [majority[at] for at in spread_out(len(majority), excess)]
    order = first + [at for at in voices if at not in first]
    copies = [(at, math.exp(-size if high[at] else size)) for size in (VTLP.across, -VTLP.beyond) for at in order]
    return copies[: max(excess, VTLP.fewest_voices - count)]
