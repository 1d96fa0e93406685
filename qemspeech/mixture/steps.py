"""The exact E and M steps."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from qemspeech.arrays import Array
from qemspeech.mixture.families.family import Family
from qemspeech.mixture.options import FitOptions
from qemspeech.mixture.rows import Block, Rows
from qemspeech.mixture.state import Mixture, Statistics

# Responsibilities stop at e to this power: smaller ones turn into denormals, which stall the products.
LEAST_EXPONENT = {np.dtype(np.float32): -50.0, np.dtype(np.float64): -300.0}
EMPTY_SHARE = 1e-15

Distortion: TypeAlias = Callable[[Block, Array], Array]


@dataclass(frozen=True)
class Problem:
    """What is being fitted. `concentration` (k,) is the weights' Dirichlet prior, if there is one."""

    rows: Rows
    family: Family
    options: FitOptions
    concentration: Array | None = None


def exponentiate_in_place(logits: Array) -> tuple[Array, Array]:
    """Turn log-joints (k, n) into unscaled responsibilities. Return their totals and the log-likelihoods, (n,)."""
    peak = logits.max(axis=0)
    logits -= peak
    # NumPy's maximum is twice as fast against a row as against a scalar.
    np.maximum(logits, np.full_like(peak, LEAST_EXPONENT[logits.dtype]), out=logits)
    np.exp(logits, out=logits)
    total = logits.sum(axis=0)
    return total, peak + np.log(total)


def softmax_in_place(logits: Array) -> Array:
    """Turn log-joints (k, n) into responsibilities, and return each row's log-likelihood (n,)."""
    total, log_likelihoods = exponentiate_in_place(logits)
    logits *= 1 / total
    return log_likelihoods


def e_step(rows: Rows, family: Family, mixture: Mixture, distort: Distortion | None = None) -> Statistics:
    """The statistics of all rows. `distort` may change a block's log-joints first."""
    density = family.density(mixture, rows.dtype)

    def of_block(block: Block) -> Statistics:
        encoded = block.encoded(family.encode, density.dtype)
        shares = density(encoded) if distort is None else distort(block, density(encoded))
        log_likelihoods = softmax_in_place(shares)
        if block.weights is not None:
            # Weights may be of any size, so they multiply in float64.
            shares, log_likelihoods = shares * block.weights, log_likelihoods * block.weights
        sums = family.accumulate(encoded, shares)
        return Statistics(sums.astype(float, order="C"), float(log_likelihoods.sum(dtype=float)))

    return rows.total(of_block)


def posteriors(rows: Rows, family: Family, mixture: Mixture, keep: Callable[[Array, Array], Array]) -> Array:
    """`keep(responsibilities (n, k), log-likelihoods (n,))` of each block, joined."""
    density = family.density(mixture, rows.dtype)

    def of_block(block: Block) -> Array:
        shares = density(family.encode(block.x, density.dtype))
        log_likelihoods = softmax_in_place(shares)
        return keep(shares.T, log_likelihoods)

    return rows.collect(of_block)


def without_empties(sums: Array) -> Array:
    """Give a component that has lost all its rows a trace of the whole data, so that it stays finite."""
    counts = sums[:, -1]
    least = EMPTY_SHARE * counts.sum()
    if counts.min() >= least:
        return sums
    return np.where((counts < least)[:, None], EMPTY_SHARE * sums.sum(axis=0), sums)


def m_step(problem: Problem, sums: Array) -> Mixture:
    sums = without_empties(sums)
    counts = sums[:, -1]
    if not problem.family.learns_weights:
        counts = np.ones(len(counts))
    elif problem.concentration is not None:
        counts = counts + (problem.concentration - 1)
    return Mixture(counts / counts.sum(), problem.family.maximise(sums))


def log_prior(problem: Problem, mixture: Mixture) -> float:
    total = problem.family.log_prior(mixture.components)
    if problem.concentration is not None:
        total += float((problem.concentration - 1) @ mixture.log_weights)
    return total
