"""VBx without its HMM, as a family for the EM loop: one Gaussian a speaker, with a prior on its mean.

The M step finds each mean's posterior, and the E step charges for its uncertainty. So a speaker with few windows
explains them badly unless they are unlike the rest, and the weights of spare speakers fall to zero.

Equations are numbered as in Landini, Profant, Diez and Burget, "Bayesian HMM clustering of x-vector sequences (VBx)
in speaker diarization" (2022). Here Φ is a multiple of the identity, so `prior_count` stands for Fb / (Fa Φ).
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from qemspeech.diarization.parameters import Tuning
from qemspeech.mixture.bounded import jitter
from qemspeech.mixture.em import run_em
from qemspeech.mixture.families.family import Family, Kernel, largest_norm
from qemspeech.mixture.options import NO_THRESHOLDS, FitOptions
from qemspeech.mixture.rows import Block, Rows
from qemspeech.mixture.state import EMPTY_SHARE, Components, Mixture
from qemspeech.mixture.steps import Problem, m_step, posteriors
from qemspeech.support.arrays import Array

MOST_STEPS, TOLERANCE = 20, 1e-3


@dataclass(frozen=True)
class _Totals:
    counts: Array
    totals: Array

    def __add__(self, other: _Totals) -> _Totals:
        return _Totals(self.counts + other.counts, self.totals + other.totals)

    def refilled(self, empty: Array) -> _Totals:
        return _Totals(np.where(empty, EMPTY_SHARE * self.counts.sum(), self.counts), self.totals)


@dataclass(frozen=True)
class Speakers(Family):
    """Each speaker has a mean, and the `uncertainty` of that mean as a share of its prior variance.

    Rows have a mean square of 1 in each column, like the paper's data, so that δμ means what it does there.
    """

    tuned: Tuning
    options: FitOptions

    @property
    def names(self) -> set[str]:
        return {"means", "uncertainty"}

    def kernel(self, mixture: Mixture, dtype: Any) -> Kernel:
        return _Kernel(self, mixture)

    def sums(self, block: Block, responsibilities: Array) -> _Totals:
        return _Totals(responsibilities.sum(axis=1), responsibilities @ block.x)

    def maximise(self, sums: _Totals) -> Components:
        """The means are α of (16), in the space of the rows, and the uncertainties are L⁻¹ of (17)."""
        evidence = sums.counts + self.tuned.prior_count
        return {"means": sums.totals / evidence[:, None], "uncertainty": self.tuned.prior_count / evidence}

    def log_prior(self, components: Components) -> float:
        """Minus the posteriors' divergence from the prior, which makes the objective the variational bound (25)."""
        means, share, between = components["means"], components["uncertainty"], 1 - self.tuned.within_variance
        divergence = np.square(means).mean(axis=1) + between * (share - 1 - np.log(share))
        return -0.5 * self.tuned.fa * self.tuned.prior_count * float(divergence.sum())

    def perturb(self, components: Components, rng: np.random.Generator) -> Components:
        return components | {"means": jitter(components["means"], self.options.delta_mu, rng)}

    def constrain(self, components: Components) -> Components:
        return components

    def distances(self, first: Components, second: Components) -> tuple[float, float]:
        return largest_norm(first["means"] - second["means"]), 0.0

    def centred_on(self, points: Array, pooled: Any) -> Components:
        return self.maximise(_Totals(np.ones(len(points)), points))

    def sample(self, components: Components, labels: Array, rng: np.random.Generator) -> Array:
        return rng.normal(components["means"][labels], math.sqrt(self.tuned.within_variance))

    def variances(self, components: Components) -> None:
        return None


@dataclass(frozen=True)
class _Kernel(Kernel):
    family: Speakers
    mixture: Mixture

    def log_joints(self, block: Block) -> Array:
        """The expected log-likelihoods of (23), scaled by Fa, with the speakers' weights for the HMM."""
        tuned, means = self.family.tuned, self.mixture.components["means"]
        own = np.square(means).mean(axis=1) + (1 - tuned.within_variance) * self.mixture.components["uncertainty"]
        log_likelihoods = means @ block.x.T / means.shape[1] - 0.5 * (own[:, None] + 1)
        return tuned.fa * log_likelihoods + self.mixture.log_weights[:, None]

    def sums(self, block: Block, responsibilities: Array) -> _Totals:
        return self.family.sums(block, responsibilities)


def sum_by_label(vectors: Array, weights: Array, labels: Array) -> Array:
    """The weighted sum of each label's vectors."""
    sums = np.zeros((labels.max() + 1, vectors.shape[1]))
    np.add.at(sums, labels, vectors * weights[:, None])
    return sums


def fit(vectors: Array, weights: Array, labels: Array, delta_mu: float, tuned: Tuning) -> tuple[Array, Array]:
    """EM from the clusters that `labels` give, or QEM if `delta_mu` is above 0: each row's speaker, and the means."""
    options = FitOptions(
        components=int(labels.max()) + 1,
        delta_mu=delta_mu,
        delta_theta=FitOptions().delta_theta if delta_mu else 0.0,
        tol=TOLERANCE,
        max_iter=MOST_STEPS,
        **NO_THRESHOLDS,
    )
    scale = math.sqrt(vectors.shape[1])
    problem = Problem(Rows(scale * vectors, weights), Speakers(tuned, options), options)
    start = m_step(problem, _Totals(np.bincount(labels, weights), scale * sum_by_label(vectors, weights, labels)))
    mixture = run_em(problem, start, np.random.default_rng(0)).mixture
    found = posteriors(
        problem.rows, problem.family, mixture, lambda responsibilities, _: responsibilities.argmax(axis=1)
    )
    return found, mixture.components["means"] / scale
