import base64
import csv
import json
import re
import shutil
from dataclasses import replace
from functools import partial
from xml.etree import ElementTree

import numpy as np
import pytest
from click.testing import CliRunner
from scipy import special, stats

import qemspeech
from qemspeech.corpus.synthetic import write_corpus
from qemspeech.experiment.plain import from_plain, to_plain
from qemspeech.experiment.protocol import Protocol
from qemspeech.experiment.redraw import redraw
from qemspeech.experiment.report.takeaways import takeaways
from qemspeech.experiment.reproduce.claims import judge
from qemspeech.experiment.reproduce.record import Record
from qemspeech.experiment.resampling import Measured

pytestmark = pytest.mark.slow
HOSTILE = "=<script>alert(1)<&$\\x_{"
QUICK = {"components": 4, "n_init": 1, "max_iter": 4, "seeds": 1, "jobs": 1, "delta_mu": [0, 0.25]}


@pytest.fixture(scope="module")
def reproduced(voices, tmp_path_factory):
    root = tmp_path_factory.mktemp("reproduced")
    shutil.copytree(voices, root / "voices")
    for part in "train", "test":
        (root / "voices" / part / "synthetic01").rename(root / "voices" / part / HOSTILE)
    qemspeech.sweep(root / "voices", results_dir=root / "out", **QUICK, noise=["l2"], kappa_max=[None, 50])
    return root, qemspeech.reproduce(root / "voices", results_dir=root / "out", seeds=2, jobs=2)


@pytest.mark.filterwarnings("ignore:Components have emptied")
def test_its_runs_are_those_of_train_and_evaluate(reproduced):
    root, record = reproduced
    for name, options in {
        "classical": {"classical": True},
        "qem_map": {"estimate": "map"},
        "qem_l2": {"noise": "l2"},
        "subsample": {"noise": "subsample", "rows": record["rival"]["rows"]},
    }.items():
        model = qemspeech.train(root / "voices", model=root / "m.npz", seed=1, **options).model
        summary = qemspeech.evaluate(root / "voices", model=model, results_dir=None)
        assert record["variants"][name]["correct"][1] == summary["correct"]
        assert record["variants"][name]["settings"].items() <= summary["settings"].items()


def test_it_writes_every_table_and_a_full_record(reproduced):
    root, record = reproduced
    written = {path.name for path in (root / "out").iterdir()}
    assert {f"{table}.{kind}" for table in ("accuracy", "table1") for kind in ("md", "csv", "tex")} <= written
    assert {"kappa_growth.png", "claims.md", "cost.md", "digits.md", "report.html"} <= written
    assert json.loads((root / "out" / "record.json").read_text()) == record
    assert len(record["data"]["sha256"]["train"]) == 30 and "numpy" in record["versions"]
    assert str(root) not in json.dumps(record)


def test_the_report_is_self_contained_and_names_stay_text(reproduced):
    root, _ = reproduced
    page = (root / "out" / "report.html").read_text()
    assert "<script" not in page and "href=" not in page and "synthetic" in page
    images = [base64.b64decode(data) for data in re.findall(r'src="data:image/svg\+xml;base64,([^"]+)"', page)]
    assert len(images) == page.count("src=") == 7
    assert any(HOSTILE[:20] in "".join(ElementTree.fromstring(image).itertext()) for image in images)
    assert "\n'=<script>" in (root / "out" / "matrices.csv").read_text()


def test_the_record_keeps_its_released_keys_and_reads_back(reproduced):
    root, record = reproduced
    top = "claims seeds versions variants table_1 matrices resources confusions kappa_growth data"
    each = (
        "label accuracy interval correct starts_converged iterations errors worst_kappa_sigma log_likelihood settings"
    )
    assert record.keys() >= set(top.split())
    for name in "classical", "thresholds", "noise", "qem", "classical_map", "qem_map":
        assert record["variants"][name].keys() >= set(each.split())
    assert record["table_1"]["all"]["MAP"]["kappa_sigma"].keys() == {"mean", "max"}
    assert to_plain(from_plain(Record, record)) == record
    assert next(csv.reader((root / "out" / "claims.csv").read_text().splitlines())) == [
        "claim", "ours", "tolerance", "verdict",
    ]  # fmt: skip


@pytest.mark.filterwarnings("ignore:Components have emptied")
def test_pieces_probabilities_and_table_1_match_a_direct_computation(reproduced):
    root, record = reproduced
    models = [
        qemspeech.train(root / "voices", model=root / "m.npz", classical=True, **options).model
        for options in ({}, {"estimate": "map"}, {"estimate": "map", "seed": 1})
    ]
    protocol, fits = Protocol.load(root / "voices", models[0].settings, 1), models[0].fits

    def log_densities(fit, x):
        means, variances = (fit.mixture.components[part] for part in ("means", "covariances"))
        by_component = stats.norm.logpdf(x[:, None], means, np.sqrt(variances)).sum(axis=2)
        return special.logsumexp(by_component, b=fit.mixture.weights, axis=1)

    right = []
    for speaker, clip in protocol.test:
        x = clip.features[: len(clip.features) // 50 * 50]
        scores = np.array([log_densities(fit, x).reshape(-1, 50).sum(axis=1) for fit in fits])
        right += [fits[best].name == speaker for best in scores.argmax(axis=0)]
    pieces = record["variants"]["classical"]["pieces"]
    assert (sum(pieces["correct"][0]), sum(pieces["totals"])) == (sum(right), len(right))

    means = [np.exp(log_densities(fit, protocol.matrix(fit.name))).mean() for fit in fits]
    assert record["mean_probability"]["classical"]["median"] == pytest.approx(np.median(means), rel=0.01)

    variances = np.vstack([fit.mixture.components["covariances"] for model in models[1:] for fit in model.fits])
    assert record["table_1"]["all"]["MAP"]["abs_log_det"]["mean"] == pytest.approx(
        np.abs(np.log(variances).sum(axis=1)).mean()
    )
    by_seed = [
        np.mean([kept.max() / kept.min() for row in seed if len(kept := row[row > 0.07])])
        for seed in np.split(variances, 2)
    ]
    discarded = next(each for each in record["discarding_readings"] if each["estimate"] == "MAP")
    assert discarded["values"]["kappa_sigma"]["mean"] == pytest.approx(np.mean(by_seed))


def test_the_rival_is_the_first_rung_that_keeps_the_bounds(reproduced):
    rival = reproduced[1]["rival"]
    shares = [rung["within_bounds"] for rung in rival["ladder"]]
    assert shares[0] < 0.5 and max(shares[:-1]) < 0.99 <= shares[-1] and rival["rows"] == rival["ladder"][-1]["rows"]
    assert rival["cost"] == 2 * rival["rows"] * 16 * 40**2


def test_qram_is_priced_for_qems_fits_against_the_measured_rival(reproduced):
    root, record = reproduced
    qram, qem = record["resources"]["qram"], record["variants"]["qem"]
    assert qram["inputs"]["iterations"] == pytest.approx(3 * np.mean(qem["iterations_by_fit"]))
    assert qram["inputs"]["rows"] == record["rival"]["rows"]
    by_depth = f"{qram['crossover_n']['depth']['plain']:.1e}"
    row = f"| {record['crossovers']['measured']:.1e} | {by_depth} | never |"
    assert row in (root / "out" / "qram.md").read_text()
    evidence = takeaways(from_plain(Record, record))[2].evidence
    assert f"{by_depth} with QRAM priced by depth, and no crossover" in evidence


def test_a_record_without_qram_redraws_to_what_reproduce_wrote(reproduced, tmp_path):
    out, older = reproduced[0] / "out", json.loads(json.dumps(reproduced[1]))
    del older["resources"]["qram"]
    (tmp_path / "record.json").write_text(json.dumps(older))
    shutil.copy(out / "sweep.json", tmp_path)
    assert CliRunner().invoke(redraw, [str(tmp_path)], catch_exceptions=False).exit_code == 0
    written = {path.name: path.read_bytes() for path in tmp_path.iterdir()}
    assert {"qram.md", "qram_crossover.png", "report.html"} <= written.keys()
    assert [name for name, content in written.items() if content != (out / name).read_bytes()] == []


@pytest.mark.parametrize("content", [None, "{", "[]", "{}"])
def test_redrawing_names_a_missing_or_damaged_record(tmp_path, content):
    if content:
        (tmp_path / "record.json").write_text(content)
    result = CliRunner().invoke(redraw, [str(tmp_path)], catch_exceptions=False)
    assert result.exit_code == 1 and "record.json" in result.stderr and "reproduce" in result.stderr


def test_digits_are_recognised_by_every_method(reproduced):
    digits = reproduced[1]["digits"]
    assert digits["training_images"] + digits["test_images"] == 1797
    assert all(each["accuracy"] > 0.75 for each in digits["methods"].values()) and len(digits["methods"]) == 5


def verdict(record, start):
    return next(each.verdict for each in judge(record) if each.claim.startswith(start))


def with_variant(record, name, **changes):
    return replace(record, variants=record.variants | {name: replace(record.variants[name], **changes)})


def test_verdicts_follow_the_run(reproduced):
    record = from_plain(Record, reproduced[1])
    for name, start in ("qem", "QEM labels"), ("classical", "Classical EM labels"):
        assert verdict(with_variant(record, name, interval=(0.96, 0.99)), start) == "reproduced"
        assert verdict(with_variant(record, name, interval=(0.99, 1)), start) == "not reproduced"
    for largest, expected in (2400, "reproduced"), (12_000, "not reproduced"):
        changed = with_variant(record, "classical", largest_kappa_sigma=[largest])
        assert verdict(changed, "Without thresholds, κ(Σ) is up to about 2500") == expected
    assert verdict(record, "One step stays") == "by construction"
    assert verdict(record, "No dequantised") == "not reproduced"
    assert verdict(replace(record, rival=replace(record.rival, meets_bounds=False)), "No dequantised") == "inconclusive"


@pytest.mark.parametrize(
    ("interval", "expected", "headline"),
    [
        ((0.1, 2), "reproduced", "beats"),
        ((0, 2), "inconclusive", "can't tell"),
        ((-2, -0.1), "not reproduced", "loses"),
    ],
)
def test_a_gain_needs_its_whole_interval(reproduced, interval, expected, headline):
    record = from_plain(Record, reproduced[1])
    gains = [replace(each, clips=Measured(np.mean(interval), interval)) for each in record.differences]
    changed = replace(record, differences=gains)
    assert verdict(changed, "QEM is more accurate") == expected and headline in takeaways(changed)[0].headline


def test_the_report_takes_in_a_sweep_made_before_or_after(reproduced, tmp_path):
    root, out = reproduced[0], shutil.copytree(reproduced[0] / "out", tmp_path / "out")
    assert "l2, δθ 0.038, floor 0.07, κ cap none" in (out / "report.html").read_text()
    qemspeech.sweep(root / "voices", results_dir=out, **QUICK | {"delta_mu": [0]}, noise=["linf"])
    assert "No setting with a finite cost" in (out / "report.html").read_text()


def test_the_demo_says_it_is_synthetic_and_spares_real_results(run, tmp_path, monkeypatch):
    monkeypatch.setattr("qemspeech.experiment.runs.demo.SEEDS", 1)
    monkeypatch.setattr("qemspeech.experiment.runs.demo.write_corpus", partial(write_corpus, speakers=4, seconds=1.5))
    (tmp_path / "results").mkdir()
    (tmp_path / "results" / "report.html").write_text("real")
    result = run("demo", "--results-dir", "results")
    assert result.exit_code == 0 and "synthetic" in result.stdout
    assert (tmp_path / "results" / "report.html").read_text() == "real"
    assert {path.name for path in (tmp_path / "results").iterdir()} == {"report.html", "demo"}
    record = json.loads((tmp_path / "results" / "demo" / "record.json").read_text())
    assert 0.5 < record["variants"]["qem"]["accuracy"] < 1
