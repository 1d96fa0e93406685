"""The paper's claims, each judged from a run's record against a stated tolerance."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from qemspeech.experiment.reference import ACCURACY, FRAMES, TABLE_1
from qemspeech.speakers.evaluation.quantities import LABELS

Record = dict[str, Any]

ACCURACY_TOLERANCE = 0.005
RELATIVE_TOLERANCE = 0.10
PRINTED_DIGIT = 0.005
NEARLY_ALL = 0.9
OF_SIGMA = ("sigma_norm", "abs_log_det", "kappa_sigma", "mu_sigma_frobenius")


class Claim(NamedTuple):
    claim: str
    ours: str
    tolerance: str
    verdict: str


def judge(record: Record) -> list[Claim]:
    return [*_accuracy(record), *_table(record), *_convergence(record), *_data(record), *_cost(record)]


def _claim(text: str, ours: str, tolerance: str, holds: bool | np.bool_ | None) -> Claim:
    return Claim(text, ours, tolerance, "not tested" if holds is None else "reproduced" if holds else "not reproduced")


def _accuracy(record: Record) -> Iterator[Claim]:
    qem, classical = (record["variants"][name]["accuracy"] for name in ("qem", "classical"))
    points = f"{100 * ACCURACY_TOLERANCE:g} points"
    yield _claim(
        f"QEM labels {ACCURACY['qem']:.1%} of the test clips correctly",
        f"{qem:.2%}",
        f"at most {points} lower",
        qem >= ACCURACY["qem"] - ACCURACY_TOLERANCE,
    )
    yield _claim(
        f"Classical EM labels {ACCURACY['classical']:.1%} correctly",
        f"{classical:.2%}",
        f"within {points}",
        abs(classical - ACCURACY["classical"]) <= ACCURACY_TOLERANCE,
    )
    yield _gain(record, "QEM is more accurate than classical EM", "qem", "classical")
    yield _gain(record, "The thresholds improve accuracy", "thresholds", "classical")
    yield _gain(record, "The noise improves accuracy, beyond the thresholds", "qem", "thresholds")


def _gain(record: Record, text: str, better: str, worse: str) -> Claim:
    from scipy.special import stdtrit

    first, second = (np.array(record["variants"][name]["correct"]) for name in (better, worse))
    gains = 100 * (first - second) / record["data"]["test_clips"]
    tolerance = "95% interval over paired seeds lies above 0"
    if len(gains) < 2:
        return _claim(text, f"{gains[0]:+.2f} points, one seed", tolerance, None)
    margin = stdtrit(len(gains) - 1, 0.975) * gains.std(ddof=1) / np.sqrt(len(gains))
    return _claim(text, f"{gains.mean():+.2f} ± {margin:.2f} points", tolerance, gains.mean() > margin)


def _table(record: Record) -> Iterator[Claim]:
    columns = record["table_1"].get("known", record["table_1"]["all"])
    ours, relative = columns["ML"], f"within {RELATIVE_TOLERANCE:.0%}"
    for name in "kappa_v", "mu_v":
        mean, largest = TABLE_1["ML"][name]
        found = ours[name]
        matches = abs(found["max"] - largest) <= PRINTED_DIGIT
        yield _claim(f"The largest {LABELS[name]} is {largest}", f"{found['max']:.4f}", "to the printed digit", matches)
        yield _claim(f"The mean {LABELS[name]} is {mean}", f"{found['mean']:.2f}", relative, _near(found["mean"], mean))
    for estimate, printed in TABLE_1.items():
        entries = [
            (f"{kind} {LABELS[name].partition(',')[0]}", columns[estimate][name][kind], value)
            for name in OF_SIGMA
            for kind, value in zip(("mean", "max"), printed[name], strict=True)
        ]
        off = [f"{label} {found:.2f} (paper {value})" for label, found, value in entries if not _near(found, value)]
        found_text = f"{len(entries) - len(off)} of {len(entries)} entries agree" + (
            f"; not {', '.join(off)}" if off else ""
        )
        yield _claim(f"Table 1's values of Σ under {estimate}", found_text, f"each {relative}", not off)
    mean, largest = TABLE_1["ML"]["eta"]
    yield _claim(
        f"η is {mean} on average and at most {largest}",
        f"mean {ours['eta']['mean']:.1f}, max {ours['eta']['max']:.1f}",
        f"mean {relative}, max not above",
        _near(ours["eta"]["mean"], mean) and ours["eta"]["max"] <= largest,
    )


def _near(found: float, printed: float) -> bool:
    return abs(found - printed) <= RELATIVE_TOLERANCE * printed


def _convergence(record: Record) -> Iterator[Claim]:
    qem, classical = record["variants"]["qem"], record["variants"]["classical"]
    yield _claim(
        "Every run converges within 70 iterations",
        f"{qem['starts_converged']:.0%} of QEM's starts, {classical['starts_converged']:.0%} of classical EM's",
        "all of them",
        qem["starts_converged"] == classical["starts_converged"] == 1,
    )
    yield _claim(
        "QEM takes about as many iterations as classical EM",
        f"{qem['iterations']:.1f} against {classical['iterations']:.1f}",
        "within a factor of 1.5",
        1 / 1.5 <= qem["iterations"] / max(classical["iterations"], 1e-9) <= 1.5,
    )
    errors = qem["errors"]
    for text, kind in ("One step stays", "step_max"), ("A whole run stays", "drift_max"):
        yield _claim(
            f"{text} within the three bounds of the approximate GMM",
            ", ".join(f"{name} {each[kind]:.3f} (bound {each['bound']:.3f})" for name, each in errors.items()),
            "no excess",
            all(each[kind] <= each["bound"] for each in errors.values()),
        )


def _data(record: Record) -> Iterator[Claim]:
    tolerance = f"for {NEARLY_ALL:.0%} of them"
    frames = np.array([row["frames"] for row in record["matrices"]])
    yield _claim(
        f"Speakers have {FRAMES[0]} to {FRAMES[1]} training vectors",
        f"{frames.min()} to {frames.max()}, mean {frames.mean():.0f}",
        tolerance,
        np.mean((frames >= FRAMES[0]) & (frames <= FRAMES[1])) >= NEARLY_ALL,
    )
    curves = [curve["kappa"] for curve in record["kappa_growth"].values()]
    steady = np.mean([kappa[-1] <= (1 + RELATIVE_TOLERANCE) * kappa[len(kappa) // 2] for kappa in curves])
    yield _claim(
        "A speaker's κ(V) doesn't grow as vectors are added",
        f"for {steady:.0%} of speakers",
        f"the second half adds under {RELATIVE_TOLERANCE:.0%}, {tolerance}",
        steady >= NEARLY_ALL,
    )
    worst = np.array(record["variants"]["classical"]["worst_kappa_sigma"])
    badly = np.mean(worst > TABLE_1["ML"]["kappa_sigma"][1])
    yield _claim(
        "Without thresholds, almost all mixtures have a badly conditioned Σ (up to about 2500)",
        f"{badly:.0%} of mixtures; the median worst κ is {np.median(worst):.0f}",
        f"κ above 50, {tolerance}",
        badly >= NEARLY_ALL,
    )


def _cost(record: Record) -> Iterator[Claim]:
    costs = record["resources"]
    share = costs["t_sigma"] / costs["total"]
    yield _claim("T_Σ dominates the running time", f"{share:.1%} of the formula's sum", "over half", share > 0.5)
    yield _claim(
        "Very large data sets might be fitted faster on a quantum computer",
        f"the formulas cross at n = {costs['crossover_n']:.1e}; here n = {costs['n']:.0f}",
        "a simulation can't test it",
        None,
    )
