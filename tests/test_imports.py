"""Who may import whom, as in docs/internals/development.md. Imports inside functions and for typing count too."""

import ast
import graphlib
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parent.parent / "qemspeech"
# Within each folder, a part may import only those before it. The folder's other modules count as ".".
LAYERS = {
    "": [
        ".", "support", "quantum", "mixture", "audio", "pretrained", "corpus", "transcript", "speakers", "diarization",
        "editor", "workflows", "experiment", "cli",
    ],
    "audio": [".", "decoding", "features", "live"],
    "speakers": ["store", "counted", "fitting", "scoring", "enrolment", "evaluation", "."],
    "experiment": [".", "reproduce", "sweep", "poisoning", "report", "runs", "redraw"],
}  # fmt: skip
REGISTRY = "speakers.presets"


def imports_of(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom) and (node.module or "").startswith("qemspeech"):
            for name in (f"{node.module}.{alias.name}".removeprefix("qemspeech.") for alias in node.names):
                yield name if name in MODULES else name.rpartition(".")[0]
        elif isinstance(node, ast.Import):
            yield from (each.name.removeprefix("qemspeech.") for each in node.names if "qemspeech." in each.name)


MODULES = {
    ".".join(path.relative_to(PACKAGE).with_suffix("").parts).removesuffix(".__init__"): path
    for path in PACKAGE.rglob("*.py")
    if path.name != "__main__.py"
}
IMPORTS = [(module, imported) for module, path in MODULES.items() for imported in imports_of(path) if imported]


@pytest.mark.parametrize("folder", LAYERS)
def test_imports_run_one_way(folder):
    def rank(module):
        part = module.removeprefix(folder).lstrip(".").split(".")[0]
        return LAYERS[folder].index(part if part in LAYERS[folder] else ".")

    inside = [pair for pair in IMPORTS if all(m.startswith(folder) and not m.startswith(REGISTRY) for m in pair)]
    assert inside and [pair for pair in inside if rank(pair[0]) < rank(pair[1])] == []


def test_only_the_registry_reaches_a_preset_and_experiments_only_the_papers():
    def preset(module):
        return module.split(".")[2] if module.startswith(f"{REGISTRY}.") else None

    crossing = {(a.split(".")[0], preset(b)) for a, b in IMPORTS if preset(b) not in (None, preset(a))}
    assert crossing == {("experiment", "paper")}


def test_no_modules_import_each_other_in_a_circle():
    graph = {module: {b for a, b in IMPORTS if a == module} for module in MODULES}
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) >= len(graph)


@pytest.mark.parametrize(
    ("term", "module"),
    [
        ("UBM", "speakers.presets.robust.ubm"), ("supervector", "speakers.presets.robust.ubm"),
        ("NAP", "speakers.presets.robust.nap"), ("cohort", "speakers.scoring.cohort"), ("VAD", "audio.features.vad"),
        ("Augmentation", "speakers.presets.robust.augmentation"), ("VTLP", "speakers.presets.robust.vtlp"),
        ("impostor", "speakers.scoring.calibration"),
    ],
)  # fmt: skip
def test_the_fields_terms_lead_to_their_code(term, module):
    assert term in MODULES[module].read_text(encoding="utf-8").splitlines()[0]
