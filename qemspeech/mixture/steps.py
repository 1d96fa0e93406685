"""The exact E and M steps."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np

from qemspeech.errors import ParameterError
from qemspeech.mixture.families.family import Family, Kernel
from qemspeech.mixture.options import FitOptions
from qemspeech.mixture.rows import Block, Rows, dense
from qemspeech.mixture.state import EMPTY_SHARE, Mixture, Statistics, Sums
from qemspeech.mixture.trimming import TrimmedRows
from qemspeech.support.arrays import Array
from qemspeech.support.stopping import stop_if_asked

# Responsibilities stop at e to this power: smaller ones turn into denormals, which stall the products.
LEAST_EXPONENT = {np.dtype(np.float32): -50.0, np.dtype(np.float64): -300.0}
FAR = 1e100  # an entry whose square is still far from overflowing
MAX_VARIANCE_FLOOR = 1e150

LogJoints: TypeAlias = Callable[[Kernel, Block], Array]  # stands in for `Kernel.log_joints`


@dataclass(frozen=True)
class Problem:
    """What is being fitted. `concentration` (k,) is the weights' Dirichlet prior, if there is one."""

    rows: Rows
    family: Family
    options: FitOptions
    concentration: Array | None = None

    def __post_init__(self) -> None:
        for name in "sigma_floor", "reg_covar":
            if (value := getattr(self.options, name)) > MAX_VARIANCE_FLOOR:
                raise ParameterError(f"{name}={value:g} is too large to compute with. Lower it to the data's scale.")

    def with_options(self, **changes: Any) -> Problem:
        """The same problem under other settings."""
        options = replace(self.options, **changes)
        family: Any = self.family
        return replace(self, options=options, family=replace(family, options=options))

    def kept(self, rows: Rows, mixture: Mixture) -> Rows:
        """Those of `rows` that a step from `mixture` uses: all but the share `trim` of lowest likelihood."""
        return _trim(rows, self.family, mixture, self.options.trim) if self.options.trim else rows

    @property
    def kept_weight(self) -> float:
        return self.rows.weight * (1 - self.options.trim)


def exponentiate_in_place(logits: Array) -> tuple[Array, Array]:
    """Turn log-joints (k, n) into unscaled responsibilities. Return their totals and the log-likelihoods, (n,)."""
    stop_if_asked()
    peak = logits.max(axis=0)
    logits -= peak
    # NumPy's maximum is twice as fast against a row as against a scalar.
    np.maximum(logits, np.full_like(peak, LEAST_EXPONENT[logits.dtype]), out=logits)
    np.exp(logits, out=logits)
    total = logits.sum(axis=0)
    return total, np.log(total) + peak


def softmax_in_place(logits: Array) -> Array:
    """Turn log-joints (k, n) into responsibilities, and return each row's log-likelihood (n,)."""
    total, log_likelihoods = exponentiate_in_place(logits)
    logits *= 1 / total
    return log_likelihoods


def e_step(rows: Rows, family: Family, mixture: Mixture, log_joints: LogJoints | None = None) -> Statistics:
    """The statistics of all rows."""
    kernel = family.kernel(mixture, rows.dtype)

    def of_block(block: Block) -> Statistics:
        shares, shared = _log_joints(kernel, block, log_joints)
        total = shared + _weighted_total(block, softmax_in_place(shares))
        # A user's weights may be of any size, so they are float64, and so is this product.
        return Statistics(kernel.sums(block, shares if block.weights is None else shares * block.weights), total)

    return rows.total(of_block)


def log_likelihood(rows: Rows, family: Family, mixture: Mixture, log_joints: LogJoints | None = None) -> float:
    """The total that `e_step` finds, for half the work."""
    kernel = family.kernel(mixture, rows.dtype)

    def of_block(block: Block) -> float:
        logits, shared = _log_joints(kernel, block, log_joints)
        return shared + _weighted_total(block, exponentiate_in_place(logits)[1])

    return rows.total(of_block)


def outliers(problem: Problem, mixture: Mixture) -> Array:
    """Which of the problem's rows (n,) `mixture` trims."""
    rows, trim = problem.rows, problem.options.trim
    return _trim(rows, problem.family, mixture, trim).left_out() if trim else np.zeros(rows.n, bool)


def _trim(rows: Rows, family: Family, mixture: Mixture, share: float) -> TrimmedRows:
    """`rows` without the `share` that is least likely under `mixture`."""
    kernel = family.kernel(mixture, rows.dtype)
    return TrimmedRows(rows, lambda block: exponentiate_in_place(kernel.log_joints(block))[1], share)


def _log_joints(kernel: Kernel, block: Block, log_joints: LogJoints | None) -> tuple[Array, float]:
    """Log-joints (k, n), and the total of any term that all components share and that they leave out."""
    return kernel.relative_log_joints(block) if log_joints is None else (log_joints(kernel, block), 0.0)


def _weighted_total(block: Block, values: Array) -> float:
    return float((values if block.weights is None else values * block.weights).sum(dtype=float))


def posteriors(rows: Rows, family: Family, mixture: Mixture, keep: Callable[[Array, Array], Array]) -> Array:
    """`keep(responsibilities (n, k), log-likelihoods (n,))` of each block, joined.

    They are float64 if a row's log-likelihood is beyond float32, and −inf if it is beyond float64 too.
    """

    def of_block(block: Block) -> Array:
        with np.errstate(all="ignore"):
            shares, log_likelihoods = _posterior(kernel, block.x)
            if not np.isfinite(log_likelihoods).all():
                shares, log_likelihoods = _far_posterior(family.kernel(mixture, np.float64), block.x)
        return keep(shares.T, log_likelihoods)

    with np.errstate(over="ignore"):
        kernel = family.kernel(mixture, rows.dtype)
    return rows.collect(of_block)


def _posterior(kernel: Kernel, x: Any) -> tuple[Array, Array]:
    shares = kernel.log_joints(Block(x, None, 0))
    return shares, softmax_in_place(shares)


def _far_posterior(kernel: Kernel, x: Any) -> tuple[Array, Array]:
    shares, log_likelihoods = _posterior(kernel, x)
    lost = ~np.isfinite(log_likelihoods)
    if lost.any():
        # So far out, only a row's direction decides its component.
        far = dense(x[lost]).astype(float)
        shares[:, lost] = _posterior(kernel, far * np.minimum(1, FAR / np.abs(far).max(axis=1, keepdims=True)))[0]
        log_likelihoods[lost] = -np.inf
    return shares, log_likelihoods


def without_empties(sums: Sums) -> Sums:
    """Give a component that has lost all its rows a trace of the whole data, so that it stays finite."""
    counts = sums.counts
    least = EMPTY_SHARE * counts.sum()
    return sums if counts.min() >= least else sums.refilled(counts < least)


def m_step(problem: Problem, sums: Sums) -> Mixture:
    sums = without_empties(sums)
    counts = sums.counts
    if not problem.family.learns_weights:
        counts = np.ones(len(counts))
    elif problem.concentration is not None:
        counts = counts + (problem.concentration - 1)
    return Mixture(counts / counts.sum(), problem.family.maximise(sums))


def exact_step(problem: Problem, rows: Rows, mixture: Mixture) -> Mixture:
    """The model after an E and an M step on `rows`, before the thresholds."""
    return m_step(problem, e_step(problem.kept(rows, mixture), problem.family, mixture).sums)


def constrain(family: Family, mixture: Mixture) -> Mixture:
    """The mixture after the thresholds."""
    return Mixture(mixture.weights, family.constrain(mixture.components))


def log_prior(problem: Problem, mixture: Mixture) -> float:
    total = problem.family.log_prior(mixture.components)
    if problem.concentration is not None:
        total += float((problem.concentration - 1) @ mixture.log_weights)
    return total
