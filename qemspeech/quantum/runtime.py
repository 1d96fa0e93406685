"""The paper's running times for one iteration, evaluated as plain formulas."""

from dataclasses import asdict, dataclass

from qemspeech.errors import ParameterError
from qemspeech.quantum.estimate import require_positive

CAVEAT = (
    "These are the paper's asymptotic formulas with every constant, every logarithm and the cost of QRAM "
    "left out. They are not timings, and no quantum computer was run."
)


@dataclass(frozen=True, kw_only=True)
class CostInputs:
    """Everything that the formulas depend on."""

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
    """The four terms, and the n at which a classical iteration costs as much as their sum."""

    t_theta: float
    t_mu: float
    t_sigma: float
    t_likelihood: float
    total: float
    crossover_n: float  # against k·n·d²
    crossover_n_diagonal: float  # against k·n·d


def iteration_cost(inputs: CostInputs, *, tomography: str = "l2", theorem: bool = False) -> IterationCost:
    """The cost of one QEM iteration.

    The paper's lemma has κ(V) in T_Σ and its theorem has κ²(V); `theorem` picks the second.
    `tomography="linf"` drops the factors d and d², and with them the ℓ2 guarantee.
    """
    if tomography not in ("l2", "linf"):
        raise ParameterError(f"tomography must be 'l2' or 'linf', got {tomography!r}.")
    k, d, eta = inputs.k, inputs.d, inputs.eta
    entries = d if tomography == "l2" else 1
    inversion = inputs.kappa_sigma * inputs.mu_sigma
    readout = k * eta * inputs.kappa_v / inputs.delta_mu**3
    t_theta = k**3.5 * eta**1.5 * inversion / inputs.delta_theta**2
    t_mu = entries * readout * (inputs.mu_v + k**3.5 * eta**1.5 * inversion)
    t_sigma = entries**2 * readout * (inputs.mu_v_prime + k**3.5 * eta**2 * inversion)
    t_sigma *= inputs.kappa_v if theorem else 1
    t_likelihood = k**1.5 * eta**1.5 * inversion / inputs.epsilon_tau**2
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
