from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from qemspeech import quantum

PAPER = quantum.CostInputs(
    k=16, d=40, eta=10, kappa_v=23.82, mu_v=2.14, mu_v_prime=2.14, kappa_sigma=15.57, mu_sigma=2.54,
    delta_theta=0.038, delta_mu=0.5, epsilon_tau=7e-3,
)  # fmt: skip


def mu_by_definition(matrix):
    matrix = np.abs(matrix / np.linalg.norm(matrix, 2))

    def s(power, rows):
        return np.where(rows > 0, rows**power, 0).sum(axis=1).max()

    mixed = [np.sqrt(s(2 * p, matrix) * s(2 * (1 - p), matrix.T)) for p in np.linspace(0, 1, 11)]
    return min(np.linalg.norm(matrix), *mixed)


@given(seed=st.integers(0, 999), n=st.sampled_from([6, 40, 5000]), d=st.integers(1, 5), sparse=st.booleans())
def test_the_measures_equal_their_definitions(seed, n, d, sparse):
    rng = np.random.default_rng(seed)
    matrix = rng.normal(size=(n, d))
    if sparse:  # where the mixed norms win over the Frobenius norm
        matrix[d:] = 0
        matrix[:d] = np.diag(rng.uniform(1, 2, d)) + 0.1 * matrix[:d] * (rng.random((d, d)) < 0.3)
    norms = np.linalg.norm(matrix, axis=1)
    assert quantum.kappa(matrix) == pytest.approx(np.linalg.cond(matrix))
    assert quantum.eta(matrix) == pytest.approx((norms.max() / norms[norms > 0].min()) ** 2)
    assert quantum.mu(matrix) == pytest.approx(mu_by_definition(matrix))
    outer = np.einsum("ni,nj->nij", matrix, matrix).reshape(n, -1)
    assert quantum.mu_of_outer_products(matrix) == pytest.approx(mu_by_definition(outer), rel=1e-3)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_the_outer_products_norm_is_right_when_its_largest_singular_values_are_close(dtype):
    matrix = (np.eye(6)[np.arange(60) % 6] * np.linspace(1, 1.02, 6)).astype(dtype)
    outer = np.einsum("ni,nj->nij", matrix, matrix, dtype=float).reshape(60, -1)
    assert quantum.mu_of_outer_products(matrix) == pytest.approx(mu_by_definition(outer), rel=1e-4)


def test_kappa_leaves_out_zero_singular_values():
    assert quantum.kappa(np.diag([4.0, 1e-6, 0])) == pytest.approx(4e6)


def test_the_running_times_are_the_papers_formulas():
    cost, sigma = quantum.iteration_cost(PAPER), 15.57 * 2.54
    assert cost.t_theta == pytest.approx(16384 * 10**1.5 * sigma / 0.038**2)
    assert cost.t_mu == pytest.approx(16 * 40 * 10 * 23.82 * (2.14 + 16384 * 10**1.5 * sigma) * 8)
    assert cost.t_sigma == pytest.approx(16 * 1600 * 10 * 23.82 * (2.14 + 100 * 16384 * sigma) * 8)
    assert cost.t_likelihood == pytest.approx(64 * 10**1.5 * sigma / 7e-3**2)
    assert cost.crossover_n == pytest.approx(1.2e11, rel=0.05)
    assert cost.crossover_n_diagonal == pytest.approx(40 * cost.crossover_n)
    assert quantum.iteration_cost(PAPER, theorem=True).t_sigma == pytest.approx(23.82 * cost.t_sigma)
    assert quantum.iteration_cost(PAPER, tomography="linf").t_sigma == pytest.approx(cost.t_sigma / 1600)
    with pytest.raises(ValueError, match="delta_mu"):
        replace(PAPER, delta_mu=0)
