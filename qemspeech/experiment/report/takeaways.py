"""The four things that a reader should take from a reproduction, worded to follow its record."""

from typing import NamedTuple

from qemspeech.experiment.reference import ACCURACY, TABLE_1
from qemspeech.experiment.reproduce.claims import HARMLESS_POINTS, entries_of_sigma, has_papers_accuracy, near
from qemspeech.experiment.reproduce.record import Record
from qemspeech.experiment.verdicts import INCONCLUSIVE, NOT_REPRODUCED, REPRODUCED, lies_between, with_interval
from qemspeech.support.tables import number_text


class Takeaway(NamedTuple):
    headline: str
    evidence: str


def takeaways(record: Record) -> list[Takeaway]:
    return [_papers_test(record), _harder_test(record), _cost(record), _table(record)]


def _papers_test(record: Record) -> Takeaway:
    qem, classical, gain = record.variants["qem"], record.variants["classical"], record.difference("qem", "classical")
    agree = all(has_papers_accuracy(record.variants[name], printed) for name, printed in ACCURACY.items())
    ranking = {
        REPRODUCED: "QEM beats classical EM on its test",
        NOT_REPRODUCED: "QEM loses to classical EM on its test",
        INCONCLUSIVE: "Its test can't tell QEM from classical EM",
    }[lies_between(gain.clips, 0)]
    return Takeaway(
        f"The paper's accuracies are {'' if agree else 'not both '}within our intervals. {ranking}.",
        f"QEM labels {qem.accuracy:.1%} of the clips correctly and classical EM {classical.accuracy:.1%}, where the "
        f"paper has {ACCURACY['qem']:.1%} and {ACCURACY['classical']:.1%}. "
        f"The difference is {with_interval(gain.clips)} points.",
    )


def _harder_test(record: Record) -> Takeaway:
    stand_in, sampled = (record.difference(name, "thresholds").pieces for name in ("qem", "qem_l2"))
    noise = {REPRODUCED: "helps", NOT_REPRODUCED: "hurts", INCONCLUSIVE: "has no clear effect"}
    algorithm = {REPRODUCED: "costs under a point", NOT_REPRODUCED: "hurts", INCONCLUSIVE: "has no clear effect"}
    return Takeaway(
        f"On a harder test, the paper's stand-in noise {noise[lies_between(stand_in, 0)]}, and its algorithm's own "
        f"error {algorithm[lies_between(sampled, -HARMLESS_POINTS)]}.",
        f"On half-second pieces of the clips, against the thresholds alone, the stand-in changes accuracy by "
        f"{with_interval(stand_in)} points and sampled ℓ2 tomography by {with_interval(sampled)}. The thresholds "
        f"change classical EM's by {with_interval(record.difference('thresholds', 'classical').pieces)}.",
    )


def _cost(record: Record) -> Takeaway:
    rival, costs, (least, most) = record.rival, record.resources, record.crossovers.span
    met = costs.qram.crossover_n
    depth, gates = (number_text(met[each]["plain"], ".1e", "no crossover") for each in ("depth", "gates"))
    formulas = (
        f"QEM's formulas meet EM on all rows at {least:.1e} to {most:.1e} frames a speaker, by how the paper is read, "
        f"and at {record.crossovers.consistent_units:.1e} with our measurements in consistent units. That is before "
        f"constants and QRAM, and a speaker here has {costs.n:,.0f}. Our measurements as they are give "
        f"{costs.crossover_n:.1e} with free QRAM, {depth} with QRAM priced by depth, and {gates} "
        "with it priced by gates."
    )
    if not rival.meets_bounds or rival.cost >= costs.total:
        return Takeaway("We claim no quantum speed-up.", formulas)
    return Takeaway(
        "A classical step on a random sample of rows keeps QEM's error bounds, and costs less.",
        f"{rival.rows:,} rows are enough, however many there are to draw from. That is {rival.cost:.1e} operations an "
        f"iteration, against {costs.total:.1e} by QEM's formula. {formulas} We claim no quantum speed-up.",
    )


def _table(record: Record) -> Takeaway:
    table, fitted = record.judged_table, record.variants["classical_map"]
    of_data = [
        near(found, printed)
        for name in ("kappa_v", "mu_v")
        for found, printed in zip((table.ML[name].mean, table.ML[name].max), TABLE_1["ML"][name], strict=True)
    ]
    of_sigma = [
        near(found, printed) for estimate in TABLE_1 for _, found, printed in entries_of_sigma(record, estimate)
    ]
    extent = "in full" if all(of_data + of_sigma) else "only in part" if any(of_data + of_sigma) else "nowhere"
    return Takeaway(
        f"The paper's Table 1 is reproduced {extent}.",
        f"On {table.speakers} speakers, {sum(of_data)} of {len(of_data)} entries on the data agree within 10%, and "
        f"{sum(of_sigma)} of {len(of_sigma)} on the covariances. Under the paper's MAP prior a mixture keeps "
        f"{fitted.components_kept:.1f} of its {fitted.settings['components']} components.",
    )
