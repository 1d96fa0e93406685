"""The settings of one fit."""

import math
from collections.abc import Collection
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

from qemspeech.errors import ParameterError
from qemspeech.support.choices import ESTIMATES, NOISES, STARTS


@dataclass(frozen=True, kw_only=True)
class FitOptions:
    """The defaults are the paper's experiment."""

    components: int = 16
    estimate: str = "ml"
    init: str = "kmeans"
    n_init: int = 3
    tol: float = 7e-3
    max_iter: int = 70
    noise: str = "truncated"
    rows: int = 10_000  # of a subsample
    delta_theta: float = 0.038
    delta_mu: float = 0.5
    eta: float = 10.0
    sigma_floor: float = 0.07
    kappa_max: float | None = 50.0
    reg_covar: float = 1e-6
    trim: float = 0.0

    def __post_init__(self) -> None:
        require_choice("estimate", self.estimate, ESTIMATES)
        require_choice("init", self.init, STARTS)
        require_choice("noise", self.noise, NOISES)
        for name, least in ("components", 1), ("n_init", 1), ("max_iter", 0), ("rows", 1):
            require_number(name, getattr(self, name), least, whole=True)
        for name in "tol", "delta_theta", "delta_mu", "sigma_floor", "reg_covar":
            require_number(name, getattr(self, name), 0)
        require_number("eta", self.eta, 0, strict=True)
        if not (isinstance(self.trim, Real) and 0 <= self.trim < 1):
            raise ParameterError(
                f"The 'trim' parameter must be a share from 0 to under 1, so 0.05 leaves out 5%. Got {self.trim!r}."
            )
        object.__setattr__(self, "trim", float(self.trim))
        if self.kappa_max == math.inf:
            object.__setattr__(self, "kappa_max", None)
        if self.kappa_max is not None:
            require_number("kappa_max", self.kappa_max, 1)

    @property
    def noisy(self) -> bool:
        return self.delta_theta > 0 or self.delta_mu > 0 or self.noise == "subsample"

    @property
    def thresholded(self) -> bool:
        return self.sigma_floor > 0 or self.kappa_max is not None

    @property
    def delta_sigma(self) -> float:
        """The paper's bound on the error of a covariance matrix."""
        return self.delta_mu * math.sqrt(self.eta)


NO_NOISE: dict[str, Any] = {"delta_theta": 0.0, "delta_mu": 0.0}
NO_THRESHOLDS: dict[str, Any] = {"sigma_floor": 0.0, "kappa_max": None}
CLASSICAL = NO_NOISE | NO_THRESHOLDS
# A subsample ignores the deltas, so turning it off takes more.
EXACT_STEPS: dict[str, Any] = NO_NOISE | {"noise": "truncated"}


def require_choice(name: str, value: Any, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise ParameterError(f"The '{name}' parameter must be one of {', '.join(choices)}. Got {value!r}.")


def require_number(name: str, value: Any, least: float, *, whole: bool = False, strict: bool = False) -> None:
    numeric = isinstance(value, Integral if whole else Real)
    if not (numeric and math.isfinite(value) and (value > least if strict else value >= least)):
        kind = "a whole number" if whole else "a finite number"
        limit = f"above {least}" if strict else f"of at least {least}"
        raise ParameterError(f"The '{name}' parameter must be {kind} {limit}. Got {value!r}.")
