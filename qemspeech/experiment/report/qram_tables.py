"""The price of QRAM as tables, with the sentences that explain them."""

from dataclasses import replace

from qemspeech.quantum.qram import QramCost, at_crossover, classical_iteration, qram_cost, quantum_iteration
from qemspeech.support.tables import Section, Table

ASSUMPTION_LABELS = {"free": "free QRAM", "depth": "priced by depth", "gates": "priced by gates"}
QRAM_CAVEAT = (
    "Each operation of the paper's formula is taken as one query of one word, and a T gate or a layer of them as "
    "one classical operation. Error correction is left out. The router's error is our estimate, without constants. "
    "A crossover is a property of these formulas, and no evidence of a speed-up."
)


def qram_section(cost: QramCost) -> Section:
    return [_price_table(cost), _crossover_table(cost), _verdict(cost), QRAM_CAVEAT]


def rival_labels(cost: QramCost) -> dict[str, str]:
    return {
        "plain": "plain EM, k·n·d²",
        "diagonal": "diagonal EM, k·n·d",
        "subsampled": f"subsampled EM, {cost.inputs.rows:,} rows",
    }


def crossover_text(n: float | None) -> str:
    return "never" if n is None else f"{n:.1e}"


def readings_table(cost: QramCost, queries: dict[str, float]) -> Table:
    """The crossovers under other counts of an iteration's queries."""
    rows = []
    for label, count in queries.items():
        found = qram_cost(replace(cost.inputs, queries=count)).crossover_n
        crossovers = [*(found[each]["plain"] for each in ASSUMPTION_LABELS), found["free"]["subsampled"]]
        rows.append([label, f"{count:.1e}", *map(crossover_text, crossovers)])
    header = ["n where QEM meets plain EM, by", "queries an iteration", *ASSUMPTION_LABELS.values()]
    return Table([*header, "free, against subsampled EM"], rows)


def _price_table(cost: QramCost) -> Table:
    columns = {f"here, n = {cost.inputs.n:,.0f}": cost}
    if met := at_crossover(cost, "depth", "plain"):
        columns["at the crossover by depth"] = met
    succeeds = f"for {1 - cost.inputs.failure:.0%} of fits to have no fault"
    lines = {
        "load": ("words written to load the data once", ".1e"),
        "load_by_insertion": ("operations to insert them one by one", ".1e"),
        "address_bits": ("address bits", "d"),
        "gates_per_query": ("T gates a query", ".1e"),
        "depth_per_query": ("T-depth a query", "d"),
        "logical_qubits": ("logical qubits", ".1e"),
        "router_error": (f"a router's error, {succeeds}", ".1e"),
        "gate_error": ("a T gate's error, if any fault spoils a query", ".1e"),
    }
    rows = [
        [label, *(format(getattr(each, name), style) for each in columns.values())]
        for name, (label, style) in lines.items()
    ]
    return Table([f"bucket-brigade QRAM, {cost.inputs.word_bits}-bit words", *columns], rows)


def _crossover_table(cost: QramCost) -> Table:
    here = [f"{quantum_iteration(cost.inputs, each):.1e}" for each in ASSUMPTION_LABELS]
    rows = [
        [f"n where it meets {label}", *(crossover_text(cost.crossover_n[each][rival]) for each in ASSUMPTION_LABELS)]
        for rival, label in rival_labels(cost).items()
    ]
    return Table(["QEM with ℓ2 tomography", *ASSUMPTION_LABELS.values()], [["one iteration here", *here], *rows])


def _verdict(cost: QramCost) -> str:
    inputs, found = cost.inputs, cost.crossover_n
    sentences = [
        f"A fit is {inputs.iterations:.0f} iterations over all its starts, of {inputs.queries:.1e} queries each."
    ]
    if found["depth"]["plain"] is not None:
        sentences.append("Pricing by depth lets all those qubits work at once, against one classical processor.")
    if found["gates"]["plain"] is None:
        share = cost.gates_per_query / classical_iteration(inputs, "plain")
        sentences.append(
            "Priced by gates there is no crossover at any n, since a query grows with n as EM does: here a single "
            f"query costs {share:.2g} times a whole iteration of plain EM."
        )
    if all(each["subsampled"] is None for each in found.values()):
        sentences.append("There is none with subsampled EM, even if QRAM is free, since its cost doesn't grow with n.")
    return " ".join(sentences)
