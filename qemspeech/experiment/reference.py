"""The figures that the paper prints. They are only ever shown beside ours, never used to compute them."""

from qemspeech.quantum.runtime import CostInputs, iteration_cost

CITATION = 'Kerenidis, Luongo and Prakash, "Quantum Expectation-Maximization for Gaussian mixture models", ICML 2020'
ACCURACY = {"classical": 0.971, "qem": 0.987}

_OF_V = {"mu_v": (2.14, 2.79), "kappa_v": (23.82, 40.38), "eta": (10, 105)}  # η is from the text
# (mean, max)
TABLE_1: dict[str, dict[str, tuple[float, float]]] = {
    "ML": {
        "sigma_norm": (1.31, 3.44),
        "abs_log_det": (14.56, 92.3),
        "kappa_sigma": (15.57, 50),
        "mu_sigma_frobenius": (2.54, 3.67),
        **_OF_V,
    },
    "MAP": {
        "sigma_norm": (0.22, 2.45),
        "abs_log_det": (58.56, 70.08),
        "kappa_sigma": (4.21, 50),
        "mu_sigma_frobenius": (3.82, 4.35),
        **_OF_V,
    },
}
FRAMES = (2000, 4000)


def paper_crossover_text() -> str:
    """The same formulas on the paper's own means. It gives no μ(V′), so μ(V) stands in; that term is tiny."""
    means = {name: mean for name, (mean, _) in TABLE_1["ML"].items()}
    inputs = CostInputs(
        k=16,
        d=40,
        eta=means["eta"],
        kappa_v=means["kappa_v"],
        mu_v=means["mu_v"],
        mu_v_prime=means["mu_v"],
        kappa_sigma=means["kappa_sigma"],
        mu_sigma=means["mu_sigma_frobenius"],
        delta_theta=0.038,
        delta_mu=0.5,
        epsilon_tau=7e-3,
    )
    return f"For reference, the paper's own Table 1 and η = 10 give n = {iteration_cost(inputs).crossover_n:.1e}."
