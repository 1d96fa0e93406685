"""Where the paper's formulas meet classical EM, under each choice that the paper leaves open."""

from dataclasses import dataclass, replace

import numpy as np

from qemspeech.experiment.protocol import Protocol
from qemspeech.experiment.reference import PAPER_INPUTS
from qemspeech.quantum.runtime import CostInputs, iteration_cost


@dataclass(frozen=True)
class Crossovers:
    """Each is a number of frames a speaker. The three after `measured` change one thing in it.

    The formulas take the data scaled so that its shortest row has norm 1, which is how η is measured.
    In those units δμ is smaller, by the factor `shortest_row`.
    """

    shortest_row: float
    paper: float
    measured: float
    consistent_units: float
    theorem: float
    diagonal: float
    all_three: float

    @property
    def span(self) -> tuple[float, float]:
        """The least and the greatest, one choice at a time."""
        choices = self.paper, self.measured, self.consistent_units, self.theorem, self.diagonal
        return min(choices), max(choices)


def crossovers(inputs: CostInputs, protocol: Protocol) -> Crossovers:
    norms = (np.linalg.norm(protocol.matrix(name), axis=1) for name in protocol.speech)
    shortest = float(np.mean([each[each > 0].min() for each in norms]))
    rescaled = replace(inputs, delta_mu=inputs.delta_mu / shortest)
    return Crossovers(
        shortest_row=shortest,
        paper=iteration_cost(PAPER_INPUTS).crossover_n,
        measured=iteration_cost(inputs).crossover_n,
        consistent_units=iteration_cost(rescaled).crossover_n,
        theorem=iteration_cost(inputs, theorem=True).crossover_n,
        diagonal=iteration_cost(inputs).crossover_n_diagonal,
        all_three=iteration_cost(rescaled, theorem=True).crossover_n_diagonal,
    )
