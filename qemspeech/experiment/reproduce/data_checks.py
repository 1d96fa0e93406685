"""What the paper expects of the data: a steady κ(V), and a mean probability that EM can stop on."""

from dataclasses import dataclass

import numpy as np

from qemspeech.experiment.protocol import Protocol
from qemspeech.experiment.variants import Runs
from qemspeech.mixture.steps import posteriors
from qemspeech.quantum.measures import kappa
from qemspeech.speakers.fitting import problem_of

GROWTH_POINTS, GROWTH_START = 20, 200


@dataclass(frozen=True)
class Growth:
    n: list[int]
    kappa: list[float]


@dataclass(frozen=True)
class MeanProbability:
    """How Algorithm 1's E[p] behaves at fitted models.

    Under the tolerance, no change in it can reach the tolerance. Where some p(v) is above 1, √p is no amplitude.
    """

    speakers: int
    median: float
    under_tolerance: int
    density_above_one: int


def kappa_growth(protocol: Protocol) -> dict[str, Growth]:
    """κ of the first n vectors of all of a speaker's clips, as in the paper's figure."""
    growth = {}
    for name in protocol.speech:
        tested = [clip.features for speaker, clip in protocol.test if speaker == name]
        matrix = np.vstack([protocol.matrix(name), *tested])
        sizes = np.linspace(min(GROWTH_START, len(matrix)), len(matrix), GROWTH_POINTS).astype(int).tolist()
        growth[name] = Growth(sizes, [round(kappa(matrix[:size]), 2) for size in sizes])
    return growth


def mean_probability(runs: Runs, protocol: Protocol) -> MeanProbability:
    """Of the first seed's models, on their training frames."""
    densities = []
    for fit in runs.fits[0]:
        problem = problem_of(protocol.matrix(fit.name), runs.settings)
        densities.append(
            np.exp(posteriors(problem.rows, problem.family, fit.mixture, lambda _, logs: logs), dtype=float)
        )
    means = np.array([each.mean() for each in densities])
    return MeanProbability(
        speakers=len(means),
        median=float(np.median(means)),
        under_tolerance=int((means < runs.settings.fit.tol).sum()),
        density_above_one=sum(bool(each.max() > 1) for each in densities),
    )
