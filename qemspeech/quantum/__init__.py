"""The paper's subroutines as samplers, the quantities that govern its running time, and that time."""

from qemspeech.quantum.amplitude import (
    estimate_amplitude,
    estimate_norm,
    repeats_for,
    steps_for,
)
from qemspeech.quantum.estimate import Estimate
from qemspeech.quantum.forms import estimate_quadratic_form
from qemspeech.quantum.gaussians import estimate_log_likelihood, estimate_responsibilities
from qemspeech.quantum.logdet import estimate_log_det
from qemspeech.quantum.measures import eta, kappa, mu, mu_frobenius, mu_of_outer_products
from qemspeech.quantum.runtime import CostInputs, IterationCost, iteration_cost
from qemspeech.quantum.tomography import l2_tomography, linf_tomography

__all__ = [
    "CostInputs",
    "Estimate",
    "IterationCost",
    "estimate_amplitude",
    "estimate_log_det",
    "estimate_log_likelihood",
    "estimate_norm",
    "estimate_quadratic_form",
    "estimate_responsibilities",
    "eta",
    "iteration_cost",
    "kappa",
    "l2_tomography",
    "linf_tomography",
    "mu",
    "mu_frobenius",
    "mu_of_outer_products",
    "repeats_for",
    "steps_for",
]
