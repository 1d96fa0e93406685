import csv
import subprocess

import pytest

import qemspeech
from tests.helpers import wait_for

pytestmark = pytest.mark.slow
QUICK = {"components": 4, "n_init": 1, "max_iter": 10, "seeds": 2, "jobs": 1}
GRID = {"delta_mu": [0.1, 0.2, 500], "noise": ["truncated"], "max_loss": 0.2}


def test_it_finds_the_break_and_the_cheapest_setting(voices, tmp_path):
    summary = qemspeech.sweep(voices, results_dir=tmp_path, **GRID, **QUICK)
    assert (summary["breaks"][0]["holds_to"], summary["breaks"][0]["breaks_at"]) == (0.2, 500)
    assert summary["chosen"]["delta_mu"] == 0.2 and summary["chosen"]["retrained"]["test_accuracy"] > 0.8
    rows = list(csv.DictReader((tmp_path / "sweep.csv").read_text().splitlines()))
    assert [(row["noise"], row["delta_mu"], row["seed"]) for row in rows[1:4]] == [
        ("none", "0", "1"), ("truncated", "0.1", "0"), ("truncated", "0.1", "1"),
    ]  # fmt: skip
    assert len(rows) == 8


def test_the_default_grid_stops_where_accuracy_halves(voices, tmp_path):
    summary = qemspeech.sweep(voices, results_dir=tmp_path, noise=["truncated"], **QUICK)
    assert summary["settings"][-1]["delta_mu"] == summary["breaks"][0]["halves_at"] < 64
    breaks_at = summary["breaks"][0]["breaks_at"]
    least = summary["classical"]["validation_accuracy"] - summary["max_loss"]
    for each in summary["settings"]:
        hopeless = each["seeds"] == 1 and (each["validation_accuracy"] + 1) / 2 < least
        assert each["seeds"] == (1 if each["delta_mu"] > breaks_at or hopeless else 2)


def test_skipping_seeds_leaves_the_break_and_the_choice_as_they_are(voices, tmp_path):
    short = qemspeech.sweep(voices, results_dir=tmp_path, noise=["truncated"], **QUICK)
    tried = [each["delta_mu"] for each in short["settings"]]
    full = qemspeech.sweep(voices, results_dir=tmp_path, noise=["truncated"], delta_mu=tried, **QUICK)
    assert short["settings"][-1]["seeds"] == 1 and full["settings"][-1]["seeds"] == 2
    assert (short["chosen"], short["breaks"][0]["breaks_at"]) == (full["chosen"], full["breaks"][0]["breaks_at"])


def test_it_chooses_by_counted_cost_where_there_is_one(voices, tmp_path):
    grid = {"delta_mu": [0, 0.5, 1], "noise": ["truncated", "l2"], "max_loss": 0.9}
    summary = qemspeech.sweep(voices, results_dir=tmp_path, **grid, **QUICK)
    counted = {each["delta_mu"]: each["counted_queries"] for each in summary["settings"] if each["counted_queries"]}
    assert counted.keys() == {0.5, 1} and counted[0.5] > counted[1]
    assert (summary["chosen_by"], summary["chosen"]["noise"], summary["chosen"]["delta_mu"]) == (
        "counted_queries",
        "l2",
        1,
    )


def test_a_subsample_varies_its_rows(run, voices):
    quick = ["--data-dir", voices, "--seeds", 1, "--components", 4, "--n-init", 1, "--max-iter", 10, "--jobs", 1]
    result = run("sweep", *quick, "--noise", "subsample", "--rows", "2,3000", "--max-loss", 0.2)
    assert result.exit_code == 0 and "is 3,000 rows with subsample" in " ".join(result.stdout.split())
    assert run("sweep", *quick, "--rows", 100).exit_code == 2


@pytest.mark.parametrize("option", ["--delta-mu", "--delta-theta"])
@pytest.mark.parametrize("value", [1e-200, 1e300])
def test_extreme_deltas_are_refused_before_any_work(run, voices, option, value):
    result = run("sweep", "--data-dir", voices, option, value)
    assert result.exit_code == 2 and f"{value:g}" in result.stderr.splitlines()[-1]


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_the_widest_deltas_give_a_result(voices, tmp_path):
    grid = {"delta_mu": [1e-50, 1e50], "delta_theta": [1e-50, 1e50], "noise": ["truncated"]}
    summary = qemspeech.sweep(voices, results_dir=tmp_path, **grid, **QUICK | {"seeds": 1, "max_iter": 2})
    assert summary["settings"][0]["test_accuracy"] > 0.8 > summary["settings"][-1]["test_accuracy"]


def test_the_choice_ignores_the_test_clips_and_new_data_is_not_taken_from_old_cells(own_voices, tmp_path):
    honest = qemspeech.sweep(own_voices, results_dir=tmp_path / "out", **GRID, **QUICK)["chosen"]
    folders = sorted((own_voices / "test").iterdir())
    folders[0].rename(own_voices / "spare")
    for source, target in zip([*folders[1:], own_voices / "spare"], folders, strict=True):
        source.rename(target)
    shuffled = qemspeech.sweep(own_voices, results_dir=tmp_path / "out", **GRID, **QUICK)["chosen"]
    assert shuffled["test_accuracy"] < 0.2
    assert all(shuffled[name] == honest[name] for name in ("delta_mu", "validation_accuracy", "cost"))


def test_a_killed_sweep_resumes_to_the_same_result(voices, tmp_path, command):
    def sweep(folder):
        grid = ["--delta-mu", "1,4", "--delta-mu", 16, "--noise", "l2,linf", "--seeds", 2, "--components", 2]
        grid += ["--n-init", 1, "--max-iter", 4]
        return command("sweep", "--data-dir", voices, "--results-dir", tmp_path / folder, *grid, "--jobs", 2)

    def cells():
        return {path: path.stat().st_mtime_ns for path in tmp_path.glob("killed/sweep-cells/*.json")}

    with subprocess.Popen(sweep("killed"), stdout=subprocess.PIPE, stderr=subprocess.STDOUT) as process:
        wait_for(lambda: len(cells()) >= 3)
        process.kill()
        process.communicate(timeout=60)  # returns only once the workers have gone too
    saved = cells()
    saved.popitem()[0].write_text("{damaged")
    assert not (tmp_path / "killed" / "sweep.csv").exists()
    for folder in "killed", "whole":
        subprocess.run(sweep(folder), check=True, capture_output=True)
    assert saved.items() <= cells().items()
    assert (tmp_path / "killed" / "sweep.csv").read_text() == (tmp_path / "whole" / "sweep.csv").read_text()
