"""Tomography and the Hadamard test against the circuits that they stand for."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.library import QFTGate, StatePreparation, UnitaryGate
from qiskit.quantum_info import Operator, Statevector
from scipy import linalg, stats

from qemspeech import quantum

STATE = np.array([0.8, -0.5, 0.3, -np.sqrt(0.02)])


def preparation(vector):
    return Operator(StatePreparation(vector)).data


def interference(first, second):
    """A last qubit chooses between two unitaries, between two Hadamard gates."""
    qubits = len(first).bit_length()
    circuit = QuantumCircuit(qubits)
    circuit.h(qubits - 1)
    circuit.append(UnitaryGate(linalg.block_diag(first, second)), range(qubits))
    circuit.h(qubits - 1)
    return circuit


def tomography_on_circuits(shots, trials, rng):
    """Kerenidis and Prakash's two rounds, with every shot drawn from a circuit's state."""
    unitary, second_rounds, vectors = preparation(STATE), {}, []
    for counts in rng.multinomial(shots, Statevector(StatePreparation(STATE)).probabilities(), trials):
        magnitudes, key = np.sqrt(counts / shots), tuple(counts)
        if key not in second_rounds:
            second_rounds[key] = Statevector(interference(unitary, preparation(magnitudes))).probabilities()
        agreeing = rng.multinomial(shots, second_rounds[key].round(14))[: len(STATE)]
        vectors.append(np.where(agreeing > 0.4 * counts, magnitudes, -magnitudes))
    return np.array(vectors)


@pytest.mark.parametrize(("tomography", "error"), [(quantum.l2_tomography, 4.5), (quantum.linf_tomography, 2)])
def test_tomography_has_the_distribution_of_its_circuits(tomography, error):
    rng = np.random.default_rng(0)
    sampled = tomography(np.tile(STATE, (20_000, 1)), error=error, rng=rng)
    measured = tomography_on_circuits(sampled.queries // 2, 5000, rng)
    wrong_signs = [(vectors * STATE < 0).mean() for vectors in (sampled.value, measured)]
    assert wrong_signs[1] > 0.01, "so few shots must get some signs wrong"
    assert wrong_signs[0] == pytest.approx(wrong_signs[1], abs=0.004)
    for ours, theirs in zip(sampled.value.T.round(9), measured.T.round(9), strict=True):
        assert stats.ks_2samp(ours, theirs).statistic < 0.025


def hadamard_circuit(vector, contraction):
    """Its last qubit is 0 with probability (1 + ⟨v|A|v⟩)/2, for A held as a corner of a unitary."""
    rest = linalg.sqrtm(np.eye(2) - contraction @ contraction + 1e-14 * np.eye(2)).real
    loading = np.kron(np.eye(2), preparation(vector / np.linalg.norm(vector)))
    return interference(loading, linalg.polar(np.block([[contraction, rest], [rest, -contraction]]))[0] @ loading)


def phase_estimation(circuit, qubits):
    """The distribution of y when the Grover operator for "the last qubit is 0" is phase-estimated."""
    unitary, work = Operator(circuit).data, list(range(qubits, qubits + circuit.num_qubits))
    size = len(unitary)
    grover = (2 * np.outer(unitary[:, 0], unitary[:, 0].conj()) - np.eye(size)) * np.repeat([-1, 1], size // 2)
    whole = QuantumCircuit(qubits + len(work)).compose(circuit, work)
    for control in range(qubits):
        whole.h(control)
        power = np.linalg.matrix_power(grover, 2**control)
        whole.append(UnitaryGate(linalg.block_diag(np.eye(size), power)), [*work, control])
    whole.append(QFTGate(qubits).inverse(), range(qubits))
    return Statevector(whole).probabilities(range(qubits))


@pytest.mark.parametrize("inverse", [False, True])
@pytest.mark.parametrize("failure", [0.2, 0.05])
def test_a_quadratic_form_has_the_distribution_of_its_circuit(inverse, failure):
    vector, matrix, qubits = np.array([1.5, -0.7]), np.array([[2.0, 0.6], [0.6, 1.0]]), 5
    applied, steps = np.linalg.inv(matrix) if inverse else matrix, 2**qubits
    norm = np.linalg.norm(applied, 2)
    scale = norm * vector @ vector
    outcomes = scale * (2 * np.sin(np.pi * np.arange(steps) / steps) ** 2 - 1)
    probabilities = phase_estimation(hadamard_circuit(vector, applied / norm), qubits)

    error = 2.02 * scale * (np.pi / steps + (np.pi / steps) ** 2)
    vectors, rng = np.tile(vector, (50_000, 1)), np.random.default_rng(0)
    sampled = quantum.estimate_quadratic_form(vectors, matrix, error=error, inverse=inverse, failure=failure, rng=rng)
    repeats = quantum.repeats_for(failure)
    assert sampled.queries == steps * repeats
    for level in outcomes + 1e-9:
        one_run = min(probabilities[outcomes <= level].sum(), 1)
        assert (sampled.value <= level).mean() == pytest.approx(
            stats.binom.sf(repeats // 2, repeats, one_run), abs=0.008
        )
