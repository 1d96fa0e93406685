"""All that a reproduction finds. The field names are the keys of record.json."""

from dataclasses import dataclass
from typing import Any

from qemspeech.experiment.plain import from_plain, to_plain
from qemspeech.experiment.protocol import HashedData
from qemspeech.experiment.reproduce.crossover import Crossovers
from qemspeech.experiment.reproduce.data_checks import Growth, MeanProbability
from qemspeech.experiment.reproduce.digits import Digits
from qemspeech.experiment.reproduce.rival import Rival
from qemspeech.experiment.reproduce.table_one import Reading, TableOne
from qemspeech.experiment.variants import Difference, Variant
from qemspeech.experiment.verdicts import Claim
from qemspeech.quantum.runtime import CostInputs
from qemspeech.speakers.resources import Costs, price_qram


@dataclass(frozen=True, kw_only=True)
class Record:
    claims: list[Claim]
    seeds: int
    versions: dict[str, str]
    variants: dict[str, Variant]
    differences: list[Difference]
    table_1: dict[str, TableOne]
    discarding_readings: list[Reading]
    searched_readings: list[Reading]  # empty but on the paper's protocol
    matrices: list[dict[str, Any]]  # the rows of matrices.csv
    resources: Costs  # the formulas on QEM's models, and the counts of sampled ℓ2
    crossovers: Crossovers
    rival: Rival
    mean_probability: dict[str, MeanProbability]
    digits: Digits | None  # the demo leaves them out
    confusions: list[tuple[str, str, int]]
    kappa_growth: dict[str, Growth]
    data: HashedData

    @classmethod
    def from_stored(cls, plain: dict[str, Any]) -> "Record":
        """The content of a record.json. QRAM is priced afresh from its measurements, since older ones lack it."""
        costs, qem = plain["resources"], plain["variants"]["qem"]
        inputs = from_plain(CostInputs, costs["inputs"])
        qram = price_qram(inputs, costs["n"], qem["iterations"], qem["settings"]["n_init"], plain["rival"]["rows"])
        return from_plain(cls, plain | {"resources": costs | {"qram": to_plain(qram)}})

    def difference(self, method: str, against: str) -> Difference:
        return next(each for each in self.differences if (each.method, each.against) == (method, against))

    @property
    def judged_table(self) -> TableOne:
        """Table 1 on the speakers whom the paper is known to have used, where there are such."""
        return self.table_1.get("known", self.table_1["all"])
