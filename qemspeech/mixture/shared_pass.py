"""The E steps of several runs on the same rows, as one.

For a small diagonal mixture, much of an E step goes on bringing the rows to the matrix products and on short NumPy
calls. Both cost about the same for one mixture as for a few of them joined into one.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from qemspeech.mixture.families.gaussian import Gaussian
from qemspeech.mixture.families.kernels import GaussianKernel
from qemspeech.mixture.families.moments import Moments
from qemspeech.mixture.rows import Block
from qemspeech.mixture.state import Mixture, Statistics
from qemspeech.mixture.steps import Problem, softmax_in_place
from qemspeech.support.arrays import Array

MOST_COMPONENTS = 64  # of all the runs together; more only crowd the processor's cache


def runs_at_once(problem: Problem) -> int:
    """Noisy runs go one by one, since each draws from where the last one left the stream."""
    family, options, rows = problem.family, problem.options, problem.rows
    diagonal = isinstance(family, Gaussian) and not family.covariance.is_matrix
    plain = not (options.noisy or options.trim) and rows.weights is None
    return max(1, MOST_COMPONENTS // options.components) if diagonal and plain else 1


def shared_e_step(problem: Problem, mixtures: Sequence[Mixture]) -> Sequence[Statistics | None]:
    """What `e_step` finds for each of up to `runs_at_once` mixtures, or None for each if they should go alone."""
    rows, k = problem.rows, problem.options.components
    kernel = problem.family.kernel(_joined(mixtures), rows.dtype) if len(mixtures) > 1 else None
    # The care that one mixture may need, such as float64, mustn't change the results of the others.
    if not (isinstance(kernel, GaussianKernel) and kernel.is_exact_in(rows.dtype)):
        return [None] * len(mixtures)

    def of_block(block: Block) -> _Totals:
        shares = kernel.log_joints(block)
        log_likelihoods = softmax_in_place(shares.reshape(len(mixtures), k, -1).swapaxes(0, 1))
        return _Totals(kernel.sums(block, shares), log_likelihoods.sum(axis=1, dtype=float))

    moments, totals = rows.total(of_block)
    return [Statistics(moments.part(slice(at * k, at * k + k)), total) for at, total in enumerate(totals.tolist())]


class _Totals(NamedTuple):
    moments: Moments
    log_likelihoods: Array

    def __add__(self, other: Any) -> _Totals:
        return _Totals(self.moments + other.moments, self.log_likelihoods + other.log_likelihoods)


def _joined(mixtures: Sequence[Mixture]) -> Mixture:
    """All their components in a row, each with the weight that it has in its own mixture."""
    names = mixtures[0].components
    components = {name: np.concatenate([each.components[name] for each in mixtures]) for name in names}
    return Mixture(np.concatenate([each.weights for each in mixtures]), components)
