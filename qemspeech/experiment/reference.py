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
OF_SIGMA = ("sigma_norm", "abs_log_det", "kappa_sigma", "mu_sigma_frobenius")
FRAMES = (2000, 4000)
KAPPA_CAP, LARGEST_KAPPA = 50, 2500

_MEANS = {name: mean for name, (mean, _) in TABLE_1["ML"].items()}
PAPER_INPUTS = CostInputs(
    k=16,
    d=40,
    eta=_MEANS["eta"],
    kappa_v=_MEANS["kappa_v"],
    mu_v=_MEANS["mu_v"],
    mu_v_prime=_MEANS["mu_v"],  # the paper gives no μ(V′), and its term is tiny
    kappa_sigma=_MEANS["kappa_sigma"],
    mu_sigma=_MEANS["mu_sigma_frobenius"],
    delta_theta=0.038,
    delta_mu=0.5,
    epsilon_tau=7e-3,
)


def paper_crossover_text() -> str:
    return f"For reference, the paper's own Table 1 and η = 10 give n = {iteration_cost(PAPER_INPUTS).crossover_n:.1e}."
