"""The classical rival: how many uniformly drawn rows make an EM step as precise as QEM's."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from qemspeech.mixture.em import run_em
from qemspeech.mixture.state import Mixture
from qemspeech.speakers.evaluation.quantities import share_within_bounds
from qemspeech.speakers.fitting import problem_of
from qemspeech.speakers.store.settings import Settings
from qemspeech.support.arrays import Array
from qemspeech.support.parallel import Mapper

LADDER = tuple(250 * 2**rung for rung in range(13))
TRIAL_STEPS = 25
WANTED_SHARE = 0.99  # QEM's own estimates may each fail once in a hundred


@dataclass(frozen=True)
class Rung:
    rows: int
    within_bounds: float  # the share of steps that kept all three


@dataclass(frozen=True)
class Rival:
    """`rows` is the first rung that `meets_bounds`, or else the last. The costs include the stopping test."""

    rows: int
    meets_bounds: bool
    steps_tried: int
    ladder: list[Rung]
    rows_read: int
    cost: int
    cost_diagonal: int


def find_rival(settings: Settings, fitted: Sequence[tuple[Array, Mixture]], run: Mapper) -> Rival:
    """Double the rows until steps from these models, each on its own data, keep the bounds of `settings`."""
    ladder = []
    for rows in LADDER:
        trial = settings.with_options(noise="subsample", rows=rows, tol=0, max_iter=TRIAL_STEPS)
        errors = np.vstack(list(run(partial(_step_errors, trial), list(enumerate(fitted)))))
        ladder.append(Rung(rows, share_within_bounds(settings, errors)))
        if met := ladder[-1].within_bounds >= WANTED_SHARE:
            break
    k, d = fitted[0][1].components["means"].shape
    read = 2 * rows  # one sample for the step, and one for the stopping test
    return Rival(rows, met, len(errors), ladder, read, k * read * d**2, k * read * d)


def _step_errors(settings: Settings, numbered: tuple[int, tuple[Array, Mixture]]) -> Array:
    number, (features, start) = numbered
    run = run_em(problem_of(features, settings), start, np.random.default_rng([settings.fit.rows, number]))
    return np.array([step.error for step in run.history[1:]])
