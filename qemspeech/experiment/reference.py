"""The figures that the paper prints. They are only ever shown beside ours, never used to compute them."""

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
