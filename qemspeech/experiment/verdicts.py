"""The verdicts that a claim can get, and the rules that give them."""

import math
from dataclasses import dataclass

from qemspeech.experiment.resampling import Measured

REPRODUCED, NOT_REPRODUCED, INCONCLUSIVE = "reproduced", "not reproduced", "inconclusive"
BY_CONSTRUCTION, NOT_TESTED = "by construction", "not tested"
MEANINGS = {
    REPRODUCED: "it holds, within the stated tolerance",
    NOT_REPRODUCED: "it fails",
    INCONCLUSIVE: "our interval allows either answer",
    BY_CONSTRUCTION: "it can't fail, so it is no evidence",
    NOT_TESTED: "a simulation can't tell",
}


@dataclass(frozen=True)
class Claim:
    claim: str
    ours: str
    tolerance: str
    verdict: str


def whether(holds: bool) -> str:
    return REPRODUCED if holds else NOT_REPRODUCED


def lies_between(measured: Measured, least: float, most: float = math.inf) -> str:
    """Reproduced if the whole interval does, not reproduced if none of it does, and otherwise inconclusive."""
    if measured.interval is None:
        return INCONCLUSIVE
    low, high = measured.interval
    if least < low and high < most:
        return REPRODUCED
    return NOT_REPRODUCED if high < least or low > most else INCONCLUSIVE


def with_interval(measured: Measured, form: str = "+.1f") -> str:
    """Such as "+1.4 (+0.2 to +3.1)"."""
    ends = " to ".join(format(end, form) for end in measured.interval) if measured.interval else "too few to resample"
    return f"{measured.value:{form}} ({ends})"
