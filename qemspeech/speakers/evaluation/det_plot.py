"""The DET curve as SVG, written directly: importing matplotlib takes longer than all of `evaluate`."""

from pathlib import Path
from statistics import NormalDist

import numpy as np

from qemspeech.speakers.evaluation.metrics import equal_error_rate
from qemspeech.support.arrays import Array
from qemspeech.support.files import write_text

TICKS = (0.001, 0.005, 0.02, 0.05, 0.1, 0.2, 0.4, 0.6)
LEFT, TOP, SIDE = 70, 40, 400
_deviate = NormalDist().inv_cdf


def write_det_plot(path: Path, curve: tuple[Array, Array] | None) -> None:
    """With no curve, an earlier run's plot is deleted, so that it isn't taken for this one's."""
    if curve:
        write_text(path, det_svg(*curve, equal_error_rate(*curve)))
    else:
        path.unlink(missing_ok=True)


def det_svg(accepted: Array, rejected: Array, eer: float) -> str:
    """Both axes are normal deviates; rates beyond the ticks are drawn on the frame."""
    # Only the corners of the staircase matter.
    steps = np.flatnonzero(np.diff(rejected))
    corners = sorted({0, *steps, *(steps + 1), len(rejected) - 1})
    curve = " ".join(f"{_x(accepted[at]):.1f},{_y(rejected[at]):.1f}" for at in corners)
    middle, bottom = LEFT + SIDE // 2, TOP + SIDE
    grid = "".join(
        f'<path d="M{_x(tick):.1f} {TOP}v{SIDE}M{LEFT} {_y(tick):.1f}h{SIDE}" stroke="#ddd"/>'
        f'<text x="{_x(tick):.1f}" y="{bottom + 18}">{100 * tick:g}</text>'
        f'<text x="{LEFT - 8}" y="{_y(tick) + 4:.1f}" text-anchor="end">{100 * tick:g}</text>\n'
        for tick in TICKS
    )
    return (
        '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 500 500" font-family="sans-serif" '
        'font-size="13" text-anchor="middle">\n<rect width="500" height="500" fill="#fff"/>\n'
        f'{grid}<polyline points="{curve}" fill="none" stroke="#0072b2" stroke-width="2"/>\n'
        f'<circle cx="{_x(eer):.1f}" cy="{_y(eer):.1f}" r="4" fill="#d55e00"/>\n'
        f'<text x="{middle}" y="24" font-size="15">Detection errors: equal at {eer:.2%}</text>\n'
        f'<text x="{middle}" y="{bottom + 42}">false acceptances (%)</text>\n'
        f'<text transform="translate(22 {TOP + SIDE // 2}) rotate(-90)">false rejections (%)</text>\n</svg>\n'
    )


def _along(rate: float) -> float:
    low, high = _deviate(TICKS[0]), _deviate(TICKS[-1])
    return SIDE * (_deviate(min(max(rate, TICKS[0]), TICKS[-1])) - low) / (high - low)


def _x(rate: float) -> float:
    return LEFT + _along(rate)


def _y(rate: float) -> float:
    return TOP + SIDE - _along(rate)
