"""The tables of a reproduction's record and of a sweep's summary."""

from typing import Any

from qemspeech.experiment.reference import ACCURACY, TABLE_1
from qemspeech.speakers.evaluation.quantities import LABELS
from qemspeech.tables import Table, percent

SYNTHETIC_NOTICE = "These voices are synthetic: the figures show that the pipeline runs, and say nothing of the paper."


def data_notice(data: dict[str, Any]) -> str:
    """What was measured on."""
    size = f"{len(data['speakers'])} speakers, {data['training_clips']} training and {data['test_clips']} test clips"
    if data["synthetic"]:
        return f"{SYNTHETIC_NOTICE} There are {size}."
    if not data["paper_protocol"]:
        return f"This is not the paper's data, so its figures are only a loose reference. There are {size}."
    changed = len(data["hash_mismatches"])
    return f"VoxForge, on the paper's protocol: {size}." + (
        f" {changed} clips differ from their pinned hashes." if changed else ""
    )


def accuracy_table(record: dict[str, Any]) -> Table:
    total = record["data"]["test_clips"]
    header = [
        "method",
        f"ours, mean of {record['seeds']} seeds",
        "95% interval",
        f"correct of {total}",
        "starts converged",
        "paper",
    ]
    rows = [
        [
            each["label"],
            f"{each['accuracy']:.2%}",
            _interval(each["interval"]),
            f"{min(each['correct'])} to {max(each['correct'])}",
            f"{each['starts_converged']:.0%}",
            percent(ACCURACY.get(name)),
        ]
        for name, each in record["variants"].items()
    ]
    return Table(header, rows)


def table_1(record: dict[str, Any]) -> Table:
    """Each cell is mean / max."""
    groups = list(record["table_1"].values())
    header = ["mean / max"]
    for estimate in TABLE_1:
        header += [f"{estimate}, paper", *(f"{estimate}, our {group['speakers']}" for group in groups)]
    rows = []
    for name, label in LABELS.items():
        row = [label]
        for estimate, printed in TABLE_1.items():
            row.append(" / ".join(f"{value:g}" for value in printed[name]) if name in printed else "–")
            row += [" / ".join(f"{value:.2f}" for value in group[estimate][name].values()) for group in groups]
        rows.append(row)
    return Table(header, rows)


def table_1_rows(record: dict[str, Any]) -> list[dict[str, Any]]:
    """The same in tidy form."""
    return [
        {"quantity": name, "estimate": estimate, "speakers": group["speakers"], **ours}
        | dict(zip(("paper_mean", "paper_max"), printed.get(name, (None, None)), strict=True))
        for group in record["table_1"].values()
        for estimate, printed in TABLE_1.items()
        for name, ours in group[estimate].items()
    ]


def accuracy_rows(record: dict[str, Any]) -> list[dict[str, Any]]:
    return [
        {
            "method": each["label"],
            "seeds": record["seeds"],
            "accuracy": each["accuracy"],
            **dict(zip(("low", "high"), each["interval"], strict=True)),
            "fewest_correct": min(each["correct"]),
            "most_correct": max(each["correct"]),
            "total": record["data"]["test_clips"],
            "starts_converged": each["starts_converged"],
            "paper": ACCURACY.get(name),
        }
        for name, each in record["variants"].items()
    ]


def claims_table(record: dict[str, Any]) -> Table:
    rows = [[each["claim"], each["verdict"], each["ours"], each["tolerance"]] for each in record["claims"]]
    return Table(["the paper's claim", "verdict", "ours", "tolerance"], rows)


def _interval(interval: list[float]) -> str:
    return " to ".join(map(percent, interval))


def setting_name(setting: dict[str, Any]) -> str:
    """All that a sweep varies, but for δμ."""
    cap = "none" if setting["kappa_max"] is None else f"{setting['kappa_max']:g}"
    return f"{setting['noise']}, δθ {setting['delta_theta']:g}, floor {setting['sigma_floor']:g}, κ cap {cap}"


def breaks_table(sweep: dict[str, Any]) -> Table:
    def shown(value: float | None) -> str:
        return "–" if value is None else f"{value:g}"

    rows = [
        [setting_name(each), shown(each["holds_to"]), shown(each["breaks_at"]), shown(each["halves_at"])]
        for each in sweep["breaks"]
    ]
    return Table(["setting", "holds to δμ", "breaks at δμ", "halves at δμ"], rows)


def sweep_table(sweep: dict[str, Any]) -> Table:
    header = ["setting", "δμ", "validation", "test", "95% interval", "largest step error in a mean", "cost"]
    rows = [
        [
            setting_name(each),
            f"{each['delta_mu']:g}",
            percent(each["validation_accuracy"]),
            percent(each["test_accuracy"]),
            _interval(each["test_interval"]),
            f"{each['means_step_max']:.3f}",
            "–" if each["cost"] is None else f"{each['cost']:.1e}",
        ]
        for each in sweep["settings"]
    ]
    return Table(header, rows)


def sweep_verdict(sweep: dict[str, Any]) -> str:
    reference = sweep["classical"]
    limit = (
        f"within {100 * sweep['max_loss']:.2f} points of classical EM's validation accuracy "
        f"({percent(reference['validation_accuracy'])})"
    )
    chosen = sweep["chosen"]
    if chosen is None:
        return f"No setting with a finite cost stays {limit}."
    final = chosen["retrained"]
    return (
        f"The cheapest setting {limit} is δμ {chosen['delta_mu']:g} with {setting_name(chosen)}: "
        f"{percent(chosen['validation_accuracy'])} on validation, at a formula cost of {chosen['cost']:.1e}. "
        f"Trained again on all the training clips, it labels {percent(final['test_accuracy'])} of the test clips "
        f"correctly (95% interval {_interval(final['test_interval'])})."
    )
