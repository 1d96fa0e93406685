import json

import numpy as np
import pytest

from qemspeech.corpus.synthetic import write_corpus
from qemspeech.experiment.poisoning.poisons import poison_frames, scale_frames
from qemspeech.experiment.poisoning.summary import SHARES, Condition, movement, protection
from qemspeech.experiment.resampling import Measured, Tally

pytestmark = pytest.mark.slow
# Each speaker's frames lie about their own number.
MATRICES = {str(at): np.random.default_rng(at).normal(at, 0.01, (n, 3)) for at, n in enumerate([1000, 50, 400])}


@pytest.mark.parametrize("kind", ["noise", "speaker"])
def test_poison_replaces_exactly_the_marked_share(kind):
    less, more = (poison_frames(MATRICES, kind, share, seed=0) for share in (0.1, 0.3))
    for name, (features, marked) in more.items():
        np.testing.assert_array_equal((features != MATRICES[name]).any(axis=1), marked)
        assert marked.mean() == 0.3 and marked[less[name].poisoned].all()
        (source,) = np.unique(features[marked].round())
        assert (source == int(name)) == (kind == "noise")


def test_a_few_frames_are_scaled():
    for name, (features, marked) in scale_frames(MATRICES, 10, seed=0).items():
        assert marked.sum() == 5
        np.testing.assert_allclose(features / MATRICES[name], np.where(marked, 10, 1)[:, None].repeat(3, axis=1))


@pytest.mark.parametrize(
    ("clean", "spoilt", "verdict"),
    [
        (90, [88] * 8, "protects"),
        (90, [70] * 8, "does not protect"),
        (50, [50] * 8, "does not protect"),  # loses nothing, and is still the worse
        (100, [80] * 8, "does not protect"),  # leads, but loses as much
        (90, [50, 90] * 4, "inconclusive"),
    ],
)
def test_a_defence_must_lose_less_and_lead(clean, spoilt, verdict):
    correct = {Condition("classical"): [90] * 8, Condition("qem"): [clean] * 8}
    for share in SHARES:
        correct |= {Condition("classical", "noise", share): [70] * 8, Condition("qem", "noise", share): spoilt}
    tallies = {condition: Tally([each], [100] * 8) for condition, each in correct.items()}
    found = protection("QEM", "qem", "classical", "noise", tallies)
    assert found.verdict == verdict and found.saved.value == pytest.approx(20 - (clean - np.mean(spoilt)))


def test_a_measure_moves_only_if_the_intervals_part():
    found = [movement(Measured(0, each), Measured(5, (4, 6))) for each in ((7, 9), (1, 3), (5.5, 9), None)]
    assert found == ["rises", "falls", "no clear change", "inconclusive"]


def test_the_command_runs_on_synthetic_voices(run, tmp_path):
    write_corpus(tmp_path / "data", speakers=2, test_clips=2, seconds=1.2, variety=4)
    result = run("poison", "--seeds", 1, "--components", 2, "--jobs", 1)
    assert result.exit_code == 0 and "synthetic" in result.stdout and "trimming half enough" in result.stdout
    summary = json.loads((tmp_path / "results/poison.json").read_text())
    outcomes = {(each["method"], each["poison"], each["share"]): each for each in summary["outcomes"]}
    assert outcomes["classical", "none", 0]["accuracy"] > 0.5
    assert outcomes["trimmed_qem", "noise", 0.3]["caught"]["value"] > 0.9
    assert outcomes["half_trimmed_qem", "noise", 0.3]["caught"]["value"] == pytest.approx(0.5, abs=0.01)
    huge = summary["scalings"][-1]
    assert huge["cost"]["value"] > 1e12 and huge["cost_without_outliers"]["value"] < 2
    assert "## Verdicts" in (tmp_path / "results/poison.md").read_text(encoding="utf-8")
    assert (tmp_path / "results/poison.png").read_bytes().startswith(b"\x89PNG")
