"""The paper's subroutines as samplers, the quantities that govern its running time, and that time."""

from typing import TYPE_CHECKING

from qemspeech.lazy import lazy_names

if TYPE_CHECKING:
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

_HOMES = {
    "estimate_amplitude": "amplitude",
    "estimate_norm": "amplitude",
    "repeats_for": "amplitude",
    "steps_for": "amplitude",
    "Estimate": "estimate",
    "estimate_quadratic_form": "forms",
    "estimate_log_likelihood": "gaussians",
    "estimate_responsibilities": "gaussians",
    "estimate_log_det": "logdet",
    "eta": "measures",
    "kappa": "measures",
    "mu": "measures",
    "mu_frobenius": "measures",
    "mu_of_outer_products": "measures",
    "CostInputs": "runtime",
    "IterationCost": "runtime",
    "iteration_cost": "runtime",
    "l2_tomography": "tomography",
    "linf_tomography": "tomography",
}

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

__getattr__ = lazy_names(__name__, _HOMES)


def __dir__() -> list[str]:
    return __all__
