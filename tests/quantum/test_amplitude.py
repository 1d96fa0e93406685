import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.library import QFTGate
from qiskit.quantum_info import Statevector
from scipy import special, stats

from qemspeech.quantum import amplitude, estimate_amplitude, estimate_norm, repeats_for, steps_for

TRIALS = 100_000


def circuit_distribution(a, qubits):
    """Phase estimation of the Grover rotation of a one-qubit state."""
    angle = 2 * np.arcsin(np.sqrt(a))
    circuit = QuantumCircuit(qubits + 1)
    circuit.ry(angle, qubits)
    for control in range(qubits):
        circuit.h(control)
        circuit.cry(2 * angle * 2**control, control, qubits)
    circuit.append(QFTGate(qubits).inverse(), range(qubits))
    return Statevector(circuit).probabilities(range(qubits))


def folded_cdf(probabilities):
    steps = len(probabilities)
    return np.bincount(np.minimum(np.arange(steps), steps - np.arange(steps)), probabilities).cumsum()


def sampled_cdf(a, steps, repeats):
    values = estimate_amplitude(np.full(TRIALS, a), steps=steps, repeats=repeats, rng=np.random.default_rng(0)).value
    outcomes = np.arcsin(np.sqrt(values)) * steps / np.pi
    np.testing.assert_allclose(outcomes, outcomes.round(), atol=1e-4)
    return np.bincount(outcomes.round().astype(int), minlength=steps // 2 + 1).cumsum() / TRIALS


@pytest.mark.parametrize("repeats", [1, 5])
@pytest.mark.parametrize(("a", "qubits"), [(0.3, 3), (0.02, 4), (0.77, 6), (0.5, 4), (0, 3), (1, 3), (0.999, 5)])
def test_the_distribution_is_that_of_the_circuit(a, qubits, repeats):
    single = np.clip(folded_cdf(circuit_distribution(a, qubits)), 0, 1)
    median = stats.binom.sf(repeats // 2, repeats, single)
    np.testing.assert_allclose(sampled_cdf(a, 2**qubits, repeats), median, atol=0.006)


@pytest.mark.parametrize("a", [0.3, 0.4567, 0.71])
def test_the_one_draw_median_has_the_distribution_of_the_median(a):
    steps, repeats = 200_000, 3
    distance = np.arange(steps) / steps - np.arcsin(np.sqrt(a)) / np.pi
    single = folded_cdf(np.sin(steps * np.pi * distance) ** 2 / (steps * np.sin(np.pi * distance)) ** 2)
    median = stats.binom.sf(1, repeats, np.clip(single, 0, 1))
    np.testing.assert_allclose(sampled_cdf(a, steps, repeats), median, atol=0.005)


@pytest.mark.parametrize("repeats", [3, 25])
@pytest.mark.parametrize("fraction", [0.3, 0.5])
def test_wrapping_round_hardly_matters_beyond_the_margin(repeats, fraction):
    steps, below = 100_000, int(amplitude.FOLD_MARGIN * np.sqrt(repeats)) + 1
    distance = (np.arange(steps) - below - fraction) / steps
    wrapped = folded_cdf(np.sin(steps * np.pi * distance) ** 2 / (steps * np.sin(np.pi * distance)) ** 2)[below]
    unwrapped = (np.sin(np.pi * fraction) / np.pi) ** 2 * special.polygamma(1, fraction)
    assert np.ptp(stats.binom.sf(repeats // 2, repeats, [wrapped, unwrapped])) < 1e-4


@pytest.mark.parametrize("steps", [7, 100, 10**9])
def test_one_run_meets_its_guarantee(steps):
    rng = np.random.default_rng(1)
    a = rng.random(TRIALS)
    estimate = estimate_amplitude(a, steps=steps, rng=rng)
    within = np.abs(estimate.value - a) <= 2 * np.pi * np.sqrt(a * (1 - a)) / steps + np.pi**2 / steps**2
    assert 8 / np.pi**2 <= within.mean() < 1
    assert estimate.queries == steps


@pytest.mark.parametrize("failure", [0.1, 0.01, 1e-3])
@pytest.mark.parametrize("error", [0.05, 1e-7])
def test_the_median_fails_no_more_often_than_asked(error, failure):
    rng = np.random.default_rng(2)
    a, steps, repeats = rng.random(TRIALS), steps_for(error), repeats_for(failure)
    estimate = estimate_amplitude(a, steps=steps, repeats=repeats, rng=rng)
    assert (np.abs(estimate.value - a) > error).mean() <= failure
    assert estimate.queries == steps * repeats


def test_norms_meet_their_relative_error():
    rng = np.random.default_rng(3)
    norms = rng.uniform(1e-3, 5, TRIALS)
    errors = np.abs(estimate_norm(norms, bound=5, error=0.02, rng=rng).value / norms - 1)
    assert (errors > 0.02).mean() <= 0.01 and errors.mean() > 1e-3


@pytest.mark.parametrize("count", [20, 500])
def test_trigamma_is_scipys(count):
    x = np.geomspace(1e-6, 1e9, count)
    np.testing.assert_allclose(amplitude.trigamma(x), special.polygamma(1, x), rtol=1e-7)


@pytest.mark.parametrize("bad", [{"probability": 1.1}, {"probability": np.nan}, {"steps": 0}, {"repeats": 2}])
def test_bad_arguments_are_refused(bad):
    with pytest.raises(ValueError, match=r"probabilities|steps"):
        estimate_amplitude(**{"probability": 0.5, "steps": 8} | bad, rng=np.random.default_rng(0))


def test_the_table_changes_no_outcome():
    rng = np.random.default_rng(4)
    peak, quantile = rng.uniform(400, 500, 10 * TRIALS), rng.random(10 * TRIALS)
    np.testing.assert_array_equal(amplitude._outcome(peak, quantile), amplitude._unwrapped(peak, quantile))


@pytest.mark.parametrize("repeats", [3, 23])
def test_the_median_quantile_is_beta_distributed(repeats):
    draws, middle = amplitude._median_quantiles(repeats, TRIALS, np.random.default_rng(5)), (repeats + 1) / 2
    assert stats.kstest(draws, stats.beta(middle, middle).cdf).pvalue > 0.01
