import base64
import copy
import json
import re
import shutil
from xml.etree import ElementTree

import pytest

import qemspeech
from qemspeech.experiment.claims import judge

HOSTILE = "=<script>alert(1)<&$\\x_{"


@pytest.fixture(scope="module")
def reproduced(voices, tmp_path_factory):
    root = tmp_path_factory.mktemp("reproduced")
    shutil.copytree(voices, root / "voices")
    for part in "train", "test":
        (root / "voices" / part / "synthetic01").rename(root / "voices" / part / HOSTILE)
    return root, qemspeech.reproduce(root / "voices", results_dir=root / "out", seeds=2, jobs=2)


def test_its_runs_are_those_of_train_and_evaluate(reproduced):
    root, record = reproduced
    for name, options in ("classical", {"classical": True}), ("qem_map", {"estimate": "map"}):
        model = qemspeech.train(root / "voices", model=root / "m.npz", seed=1, **options).model
        summary = qemspeech.evaluate(root / "voices", model=model, results_dir=None)
        assert record["variants"][name]["correct"][1] == summary["correct"]
        assert record["variants"][name]["settings"].items() <= summary["settings"].items()


def test_it_writes_every_table_and_a_full_record(reproduced):
    root, record = reproduced
    written = {path.name for path in (root / "out").iterdir()}
    assert {f"{table}.{kind}" for table in ("accuracy", "table1") for kind in ("md", "csv", "tex")} <= written
    assert {"kappa_growth.png", "claims.md", "report.html"} <= written
    assert json.loads((root / "out" / "record.json").read_text()) == record
    assert len(record["data"]["sha256"]["train"]) == 30 and "numpy" in record["versions"]
    assert str(root) not in json.dumps(record)


def test_the_report_is_self_contained_and_names_stay_text(reproduced):
    root, _ = reproduced
    page = (root / "out" / "report.html").read_text()
    assert "<script" not in page and "href=" not in page and "synthetic" in page
    images = [base64.b64decode(data) for data in re.findall(r'src="data:image/svg\+xml;base64,([^"]+)"', page)]
    assert len(images) == page.count("src=") == 4
    assert any(HOSTILE[:20] in "".join(ElementTree.fromstring(image).itertext()) for image in images)
    assert "\n'=<script>" in (root / "out" / "matrices.csv").read_text()


def test_verdicts_follow_the_run(reproduced):
    record = copy.deepcopy(reproduced[1])

    def verdict(start):
        return next(each.verdict for each in judge(record) if each.claim.startswith(start))

    for accuracy, correct, kappa, expected in (
        (0.99, [18, 18], 40.382, "reproduced"),
        (0.97, [18, 10], 40.39, "not reproduced"),
    ):
        record["variants"]["qem"] |= {"accuracy": accuracy, "correct": correct}
        record["variants"]["classical"]["correct"] = [12, 12]
        record["table_1"]["all"]["ML"]["kappa_v"]["max"] = kappa
        assert {verdict("QEM labels"), verdict("QEM is more"), verdict("The largest κ(V)")} == {expected}


def test_the_demo_says_it_is_synthetic_and_spares_real_results(run, tmp_path):
    (tmp_path / "results").mkdir()
    (tmp_path / "results" / "report.html").write_text("real")
    result = run("demo", "--results-dir", "results")
    assert result.exit_code == 0 and "synthetic" in result.stdout
    assert (tmp_path / "results" / "report.html").read_text() == "real"
    assert {path.name for path in (tmp_path / "results").iterdir()} == {"report.html", "demo"}
    record = json.loads((tmp_path / "results" / "demo" / "record.json").read_text())
    assert 0.5 < record["variants"]["qem"]["accuracy"] < 1
