"""The paper's running times for one iteration, evaluated as plain formulas."""

import math
from dataclasses import asdict, dataclass

from qemspeech.errors import ParameterError
from qemspeech.quantum.estimate import require_positive

CAVEAT = (
    "These are the paper's asymptotic formulas with every constant, every logarithm and the cost of QRAM "
    "left out. They are not timings, and no quantum computer was run."
)


@dataclass(frozen=True, kw_only=True)
class CostInputs:
    """Everything that the running-time formulas depend on. Each must be positive.

    Parameters
    ----------
    k, d : int
        The numbers of components and of features.
    eta, kappa_v, mu_v, mu_v_prime : float
        Of the data: see `eta`, `kappa`, `mu` and `mu_of_outer_products`.
    kappa_sigma, mu_sigma : float
        κ and μ of a covariance.
    delta_theta, delta_mu, epsilon_tau : float
        The errors allowed in the weights, in a mean and in the likelihood.

    Examples
    --------
    >>> inputs = CostInputs(
    ...     k=2, d=4, eta=1, kappa_v=1, mu_v=1, mu_v_prime=1, kappa_sigma=1, mu_sigma=1,
    ...     delta_theta=0.1, delta_mu=0.1, epsilon_tau=0.1,
    ... )
    >>> inputs.d
    4
    """

    k: int
    d: int
    eta: float
    kappa_v: float
    mu_v: float
    mu_v_prime: float
    kappa_sigma: float
    mu_sigma: float
    delta_theta: float
    delta_mu: float
    epsilon_tau: float

    def __post_init__(self) -> None:
        for name, value in asdict(self).items():
            require_positive(name, value)


@dataclass(frozen=True, kw_only=True)
class IterationCost:
    """What `iteration_cost` returns, in operations.

    Parameters
    ----------
    t_theta, t_mu, t_sigma, t_likelihood : float
        The terms for the weights, the means, the covariances and the likelihood.
    total : float
        Their sum.
    crossover_n, crossover_n_diagonal : float
        The n at which a classical iteration, k·n·d² or k·n·d, costs `total`.

    Examples
    --------
    >>> inputs = CostInputs(
    ...     k=2, d=4, eta=1, kappa_v=1, mu_v=1, mu_v_prime=1, kappa_sigma=1, mu_sigma=1,
    ...     delta_theta=0.1, delta_mu=0.1, epsilon_tau=0.1,
    ... )
    >>> cost = iteration_cost(inputs)
    >>> cost.t_sigma > cost.total / 2
    True
    """

    t_theta: float
    t_mu: float
    t_sigma: float
    t_likelihood: float
    total: float
    crossover_n: float  # against k·n·d²
    crossover_n_diagonal: float  # against k·n·d


def iteration_cost(inputs: CostInputs, *, tomography: str = "l2", theorem: bool = False) -> IterationCost:
    """Evaluate the paper's running time for one iteration, without constants, logarithms or QRAM.

    Parameters
    ----------
    inputs : CostInputs
        The sizes, measures and precisions.
    tomography : "l2" or "linf"
        "linf" drops the factors d and d², and with them the ℓ2 guarantee.
    theorem : bool
        The paper's lemma has κ(V) in T_Σ and its theorem has κ²(V). True picks the second.

    Returns
    -------
    IterationCost
        The four terms, their sum, and the n at which classical EM costs as much.

    Examples
    --------
    >>> inputs = CostInputs(
    ...     k=2, d=4, eta=1, kappa_v=1, mu_v=1, mu_v_prime=1, kappa_sigma=1, mu_sigma=1,
    ...     delta_theta=0.1, delta_mu=0.1, epsilon_tau=0.1,
    ... )
    >>> round(iteration_cost(inputs).t_theta)
    1131
    """
    if tomography not in ("l2", "linf"):
        raise ParameterError(f"tomography must be 'l2' or 'linf', got {tomography!r}.")
    try:
        cost = _formulas(inputs, inputs.d if tomography == "l2" else 1, inputs.kappa_v if theorem else 1)
    except OverflowError:
        cost = None
    if cost is None or not math.isfinite(cost.total):
        raise ParameterError(
            f"The running time is too large to compute at delta_theta={inputs.delta_theta:g}, "
            f"delta_mu={inputs.delta_mu:g} and tol={inputs.epsilon_tau:g}. Allow larger errors."
        )
    return cost


def _formulas(inputs: CostInputs, entries: int, extra_kappa: float) -> IterationCost:
    # With negative powers a huge error gives a term of 0, and only a tiny one overflows.
    k, d, eta = inputs.k, inputs.d, inputs.eta
    inversion = inputs.kappa_sigma * inputs.mu_sigma
    readout = k * eta * inputs.kappa_v * math.pow(inputs.delta_mu, -3)
    t_theta = k**3.5 * eta**1.5 * inversion * math.pow(inputs.delta_theta, -2)
    t_mu = entries * readout * (inputs.mu_v + k**3.5 * eta**1.5 * inversion)
    t_sigma = entries**2 * readout * (inputs.mu_v_prime + k**3.5 * eta**2 * inversion) * extra_kappa
    t_likelihood = k**1.5 * eta**1.5 * inversion * math.pow(inputs.epsilon_tau, -2)
    total = t_theta + t_mu + t_sigma + t_likelihood
    return IterationCost(
        t_theta=t_theta,
        t_mu=t_mu,
        t_sigma=t_sigma,
        t_likelihood=t_likelihood,
        total=total,
        crossover_n=total / (k * d**2),
        crossover_n_diagonal=total / (k * d),
    )
