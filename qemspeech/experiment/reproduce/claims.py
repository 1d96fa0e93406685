"""The paper's claims, each judged from a run's record against a stated tolerance."""

from collections.abc import Iterator

import numpy as np

from qemspeech.experiment.reference import ACCURACY, FRAMES, KAPPA_CAP, LARGEST_KAPPA, OF_SIGMA, TABLE_1
from qemspeech.experiment.reproduce.record import Record
from qemspeech.experiment.reproduce.rival import WANTED_SHARE
from qemspeech.experiment.resampling import Measured, ratio_of_sums
from qemspeech.experiment.variants import Variant
from qemspeech.experiment.verdicts import (
    BY_CONSTRUCTION,
    INCONCLUSIVE,
    NOT_TESTED,
    Claim,
    lies_between,
    whether,
    with_interval,
)
from qemspeech.speakers.evaluation.quantities import LABELS
from qemspeech.support.tables import percent

RELATIVE_TOLERANCE = 0.10
PRINTED_DIGIT = 0.005
NEARLY_ALL = 0.9
ABOUT = 1.5  # the factor that "about" and "similar" are given
ONE_ORDER = 10
HARMLESS_POINTS = 1

SAMPLED = "With sampled ℓ2 tomography"
PIECES = " (half-second pieces)"
# Each claim, and the two methods that it compares.
GAINS = (
    ("QEM is more accurate than classical EM", "qem", "classical"),
    ("The thresholds improve accuracy", "thresholds", "classical"),
    ("The noise improves accuracy, beyond the thresholds", "qem", "thresholds"),
    (f"{SAMPLED}, QEM is more accurate than classical EM", "qem_l2", "classical"),
)


def judge(record: Record) -> list[Claim]:
    parts = _accuracies, _gains, _table_of_data, _table_of_covariances, _convergence, _bounds, _data, _cost
    return [claim for part in parts for claim in part(record)]


def has_papers_accuracy(variant: Variant, printed: float) -> bool:
    return variant.interval[0] <= printed <= variant.interval[1]


def entries_of_sigma(record: Record, estimate: str) -> list[tuple[str, float, float]]:
    """Table 1's entries on Σ as (label, ours, the paper's), but for the largest κ*, which the threshold sets."""
    ours = record.judged_table.column(estimate)
    return [
        (f"{kind} {LABELS[name].partition(',')[0]}", getattr(ours[name], kind), printed)
        for name in OF_SIGMA
        for kind, printed in zip(("mean", "max"), TABLE_1[estimate][name], strict=True)
        if (name, kind) != ("kappa_sigma", "max")
    ]


def near(found: float, printed: float) -> bool:
    return abs(found - printed) <= RELATIVE_TOLERANCE * printed


def _accuracies(record: Record) -> Iterator[Claim]:
    for text, name, printed in (
        ("QEM labels {:.1%} of the test clips correctly", "qem", ACCURACY["qem"]),
        ("Classical EM labels {:.1%} correctly", "classical", ACCURACY["classical"]),
        (SAMPLED + ", QEM labels {:.1%} correctly", "qem_l2", ACCURACY["qem"]),
    ):
        ours = record.variants[name]
        yield Claim(
            text.format(printed),
            f"{ours.accuracy:.2%} ({' to '.join(map(percent, ours.interval))})",
            "the paper's figure lies inside our 95% interval",
            whether(has_papers_accuracy(ours, printed)),
        )


def _gains(record: Record) -> Iterator[Claim]:
    def at_least(text: str, points: Measured, least: int) -> Claim:
        tolerance = f"the 95% interval over speakers and seeds lies above {least}"
        return Claim(text, f"{with_interval(points, '+.2f')} points", tolerance, lies_between(points, least))

    for text, method, against in GAINS:
        gain = record.difference(method, against)
        yield at_least(text, gain.clips, 0)
        yield at_least(text + PIECES, gain.pieces, 0)
    # Whole clips are too few to show that a loss is under a point.
    text = f"{SAMPLED}, the errors cost under a point against the thresholds alone{PIECES}"
    yield at_least(text, record.difference("qem_l2", "thresholds").pieces, -HARMLESS_POINTS)


def _on_speakers(record: Record) -> str:
    return f"on {record.judged_table.speakers} speakers"


def _table_of_data(record: Record) -> Iterator[Claim]:
    ours, whose, relative = record.judged_table.ML, _on_speakers(record), f"within {RELATIVE_TOLERANCE:.0%}"
    for name in "kappa_v", "mu_v":
        (mean, largest), found, label = TABLE_1["ML"][name], ours[name], LABELS[name]
        matches = whether(abs(found.max - largest) <= PRINTED_DIGIT)
        yield Claim(f"The largest {label} is {largest}", f"{found.max:.4f}, {whose}", "to the printed digit", matches)
        yield Claim(
            f"The mean {label} is {mean}", f"{found.mean:.2f}, {whose}", relative, whether(near(found.mean, mean))
        )
    mean, largest = TABLE_1["ML"]["eta"]
    yield Claim(
        f"η is {mean} on average and at most {largest}",
        f"mean {ours['eta'].mean:.1f}, max {ours['eta'].max:.1f}, {whose}",
        f"mean {relative}, max not above",
        whether(near(ours["eta"].mean, mean) and ours["eta"].max <= largest),
    )


def _table_of_covariances(record: Record) -> Iterator[Claim]:
    fitted = record.variants["classical_map"]
    remarks = {
        "ML": "",
        "MAP": f". Fitted without noise, MAP keeps {fitted.components_kept:.1f} of "
        f"{fitted.settings['components']} components; the others have emptied",
    }
    for estimate, remark in remarks.items():
        entries = entries_of_sigma(record, estimate)
        off = [f"{label} {found:.2f} (paper {value})" for label, found, value in entries if not near(found, value)]
        agreeing = f"{len(entries) - len(off)} of {len(entries)} entries agree, {_on_speakers(record)}"
        yield Claim(
            f"Table 1's values of Σ under {estimate}",
            agreeing + (f"; not {', '.join(off)}" if off else "") + remark,
            f"each within {RELATIVE_TOLERANCE:.0%}",
            whether(not off),
        )
    yield Claim(
        f"κ*(Σ) is at most {KAPPA_CAP}",
        f"{record.judged_table.ML['kappa_sigma'].max:.1f} under ML, {_on_speakers(record)}",
        "the threshold caps it",
        BY_CONSTRUCTION,
    )


def _convergence(record: Record) -> Iterator[Claim]:
    qem, sampled, classical, thresholds = (
        record.variants[name] for name in ("qem", "qem_l2", "classical", "thresholds")
    )
    yield Claim(
        "Every run converges within 70 iterations",
        f"{qem.starts_converged:.1%} of QEM's starts, {classical.starts_converged:.1%} of classical EM's",
        "all of them",
        whether(qem.starts_converged == classical.starts_converged == 1),
    )
    yield Claim(
        f"{SAMPLED}, every run converges within 70 iterations",
        f"{sampled.starts_converged:.1%} of starts, with the likelihood estimated too",
        "all of them",
        whether(sampled.starts_converged == 1),
    )
    for opening, ours in ("", qem), (f"{SAMPLED}, ", sampled):
        ratio = ratio_of_sums(ours.iterations_by_fit, classical.iterations_by_fit)
        yield Claim(
            f"{opening}QEM takes about as many iterations as classical EM",
            f"{ours.iterations:.1f} against {classical.iterations:.1f}, a ratio of {with_interval(ratio, '.2f')}; "
            f"the thresholds alone take {thresholds.iterations:.1f}",
            f"the ratio's 95% interval lies between 1/{ABOUT} and {ABOUT}",
            lies_between(ratio, 1 / ABOUT, ABOUT),
        )
    models = record.mean_probability.items()
    yield Claim(
        "Algorithm 1 can stop on the mean probability E[p]",
        "; ".join(
            f"{record.variants[name].label}: E[p] is itself under the tolerance for {each.under_tolerance} of "
            f"{each.speakers} speakers, and some p(v) is above 1 for {each.density_above_one}"
            for name, each in models
        ),
        "for no speaker is E[p] under the tolerance, or a p(v) above 1",
        whether(not any(each.under_tolerance or each.density_above_one for _, each in models)),
    )


def _bounds(record: Record) -> Iterator[Claim]:
    def largest(variant: Variant, kind: str) -> str:
        parts = variant.errors.items()
        return ", ".join(f"{name} {getattr(each, kind):.3f} (bound {each.bound:.3f})" for name, each in parts)

    qem, sampled = record.variants["qem"], record.variants["qem_l2"]
    ending = "stays within the three bounds of the approximate GMM"
    yield Claim(f"One step {ending}", largest(qem, "step_max"), "the noise is cut off at the bounds", BY_CONSTRUCTION)
    for opening, ours, kind, share, what in (
        ("A whole run", qem, "drift_max", qem.runs_within_bounds, "runs"),
        (f"{SAMPLED}, one step", sampled, "step_max", sampled.steps_within_bounds, "steps"),
        (f"{SAMPLED}, a whole run", sampled, "drift_max", sampled.runs_within_bounds, "runs"),
    ):
        found = f"{share:.1%} of {what} do; at worst, {largest(ours, kind)}"
        yield Claim(f"{opening} {ending}", found, "no excess", whether(share == 1))


def _data(record: Record) -> Iterator[Claim]:
    tolerance, classical = f"for {NEARLY_ALL:.0%} of them", record.variants["classical"]
    frames = np.array([row["frames"] for row in record.matrices])
    yield Claim(
        f"Speakers have {FRAMES[0]} to {FRAMES[1]} training vectors",
        f"{frames.min()} to {frames.max()}, mean {frames.mean():.0f}",
        tolerance,
        whether(float(np.mean((frames >= FRAMES[0]) & (frames <= FRAMES[1]))) >= NEARLY_ALL),
    )
    curves = [curve.kappa for curve in record.kappa_growth.values()]
    steady = float(np.mean([kappa[-1] <= (1 + RELATIVE_TOLERANCE) * kappa[len(kappa) // 2] for kappa in curves]))
    yield Claim(
        "A speaker's κ(V) doesn't grow as vectors are added",
        f"for {steady:.0%} of speakers",
        f"the second half adds under {RELATIVE_TOLERANCE:.0%}, {tolerance}",
        whether(steady >= NEARLY_ALL),
    )
    worst, largest = np.array(classical.worst_kappa_sigma), float(np.median(classical.largest_kappa_sigma))
    badly = float(np.mean(worst > KAPPA_CAP))
    yield Claim(
        "Without thresholds, almost all mixtures have a badly conditioned Σ",
        f"{badly:.0%} of mixtures; the median worst κ is {np.median(worst):.0f}",
        f"κ above {KAPPA_CAP}, {tolerance}",
        whether(badly >= NEARLY_ALL),
    )
    yield Claim(
        f"Without thresholds, κ(Σ) is up to about {LARGEST_KAPPA}",
        f"up to {largest:,.0f} in the median seed; {np.mean(worst > LARGEST_KAPPA):.0%} of mixtures exceed "
        f"{LARGEST_KAPPA}",
        f"the largest, within a factor of {ABOUT}",
        whether(1 / ABOUT <= largest / LARGEST_KAPPA <= ABOUT),
    )
    sampled, emptied = (record.variants[name].weight_ratio.value for name in ("qem_l2", "classical_map"))
    yield Claim(
        "A mixture's weights are of one order",
        f"under classical EM, largest over smallest has a median of {with_interval(classical.weight_ratio, '.1f')} "
        f"and a mean of {classical.weight_ratio_mean:.1f}; the median is {sampled:.1f} with sampled ℓ2, and "
        f"{emptied:.2g} under MAP",
        f"the 95% interval of classical EM's median lies under {ONE_ORDER}",
        lies_between(classical.weight_ratio, 0, ONE_ORDER),
    )


def _cost(record: Record) -> Iterator[Claim]:
    costs, rival, (least, most) = record.resources, record.rival, record.crossovers.span
    found = f"{costs.t_sigma / costs.total:.1%} of the formula's sum"
    if costs.counted:
        found += f", and {costs.counted.parts['covariances'].queries / costs.counted.queries:.0%} of the oracle calls "
        found += "counted for our diagonal models"
    yield Claim("T_Σ dominates the running time", found, "at these δ and d the formulas imply it", BY_CONSTRUCTION)
    yield Claim(
        "No dequantised EM can compete with QEM",
        f"steps on {rival.rows:,} uniformly drawn rows keep QEM's three bounds {rival.ladder[-1].within_bounds:.1%} of "
        f"the time, and label {record.variants['subsample'].accuracy:.2%} of the clips correctly. An iteration costs "
        f"{rival.cost:.1e} at any n, against {costs.total:.1e} by QEM's formula",
        f"no subsample keeps the bounds in {WANTED_SHARE:.0%} of steps at a lower cost",
        whether(rival.cost >= costs.total) if rival.meets_bounds else INCONCLUSIVE,
    )
    yield Claim(
        "Very large data sets might be fitted faster on a quantum computer",
        f"the formulas meet EM on all rows at n = {least:.1e} to {most:.1e}, by the choices made, and at "
        f"{record.crossovers.consistent_units:.1e} with our measurements in consistent units; here "
        f"n = {costs.n:.0f}",
        "a simulation can't test it",
        NOT_TESTED,
    )
