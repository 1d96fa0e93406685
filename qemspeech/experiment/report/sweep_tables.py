"""The tables of a sweep's summary, and its verdict."""

from qemspeech.experiment.report.result_tables import interval_text
from qemspeech.experiment.sweep.summary import Setting, Sweep
from qemspeech.support.tables import Table, number_text, percent

COST_KEY = (
    "The formula is the paper's for one iteration, without constants or logarithms. Counted are the oracle calls of "
    "training one speaker; truncated noise has none. Both leave out QRAM, and neither is a timing."
)


def breaks_table(sweep: Sweep) -> Table:
    rows = [
        [
            each.name,
            "rows" if each.axis == "rows" else "δμ",
            *(number_text(value, "g") for value in (each.holds_to, each.breaks_at, each.halves_at)),
        ]
        for each in sweep.breaks
    ]
    return Table(["setting", "varying", "holds to", "breaks at", "halves at"], rows)


def sweep_table(sweep: Sweep) -> Table:
    rows = [
        [
            each.name,
            _level(each),
            str(each.seeds),
            percent(each.validation_accuracy),
            percent(each.test_accuracy),
            interval_text(each.test_interval),
            f"{each.means_step_max:.3g}",
            number_text(each.cost, ".1e"),
            number_text(each.counted_queries, ".1e"),
        ]
        for each in sweep.settings
    ]
    header = ["setting", "at", "seeds", "validation", "test", "95% interval", "mean off by", "formula", "counted"]
    return Table(header, rows)


def sweep_verdict(sweep: Sweep) -> str:
    limit = (
        f"within {100 * sweep.max_loss:.2f} points of classical EM's validation accuracy "
        f"({percent(sweep.classical.validation_accuracy)})"
    )
    if (chosen := sweep.chosen) is None:
        return f"No setting with a finite cost stays {limit}."
    if sweep.chosen_by == "cost":
        price = f"a formula cost of {chosen.cost:.1e} an iteration, since no setting here has counts"
    else:
        price = f"{chosen.counted_queries:.1e} counted oracle calls to train a speaker"
    return (
        f"The cheapest setting {limit} is {_level(chosen)} with {chosen.name}: "
        f"{percent(chosen.validation_accuracy)} on validation, at {price}. "
        f"Trained again on all the training clips, it labels {percent(chosen.retrained.test_accuracy)} of the test "
        f"clips correctly (95% interval {interval_text(chosen.retrained.test_interval)})."
    )


def _level(setting: Setting) -> str:
    return f"{setting.rows:,} rows" if setting.rows else f"δμ {setting.delta_mu:g}"
