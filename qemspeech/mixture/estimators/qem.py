"""What the two QEM estimators share: the noise, its choice and its record."""

import warnings
from abc import abstractmethod
from typing import Any

import numpy as np

from qemspeech.errors import NoiseWarning, ParameterError, ScaleWarning
from qemspeech.mixture.em import Iteration, Run, best, drift, run_em
from qemspeech.mixture.estimators.base import BaseMixture
from qemspeech.mixture.fit import streams
from qemspeech.mixture.harm import noise_complaint
from qemspeech.mixture.options import NO_NOISE, FitOptions
from qemspeech.mixture.starts import drawn_starts
from qemspeech.mixture.state import Mixture
from qemspeech.mixture.steps import Problem, outliers
from qemspeech.mixture.tuning import largest_deltas
from qemspeech.support.arrays import Array
from qemspeech.support.choices import STARTS

LARGEST_DELTA_THETA = 1.0


class BaseQEM(BaseMixture):
    _init_names = (*STARTS, "random_from_data")
    _convergence_hint = " Noise keeps the likelihood moving, so a noisy fit needs a larger tol or less noise."
    noise, rows, trim = "truncated", FitOptions.rows, 0.0  # for pickles made without these parameters

    @abstractmethod
    def _scale_complaint(self, problem: Problem) -> str | None: ...

    @abstractmethod
    def _largest_delta_mu(self, problem: Problem) -> float:
        """The size from which noise would swamp the parameters."""

    def _options(self, **more: Any) -> FitOptions:
        """The settings, with 0 for a delta that is yet to be chosen, or that a subsample has no use for."""
        names = "estimate", "delta_theta", "delta_mu", "eta", "sigma_floor", "kappa_max", "noise", "rows", "trim"
        given = {name: getattr(self, name) for name in names} | dict.fromkeys(self._automatic(), 0.0)
        return super()._options(**given | (NO_NOISE if self.noise == "subsample" else {}), **more)

    def _automatic(self) -> list[str]:
        """The names of the deltas that are "auto"."""
        words = {name: value for name in NO_NOISE if isinstance(value := getattr(self, name), str)}
        for name, word in words.items():
            if word != "auto":
                raise ParameterError(f"The '{name}' parameter must be a number of at least 0, or 'auto'. Got {word!r}.")
        return [] if self.noise == "subsample" else list(words)

    def _fit(self, problem: Problem, resumed: Mixture | None) -> Run:
        seed = self._seed()
        if automatic := self._automatic():
            ceilings = {"delta_theta": LARGEST_DELTA_THETA, "delta_mu": self._largest_delta_mu(problem)}
            starts = self._starts(problem, drawn_starts(problem, streams(seed)[0]), resumed)
            problem = problem.with_options(
                **largest_deltas(problem, starts, {name: ceilings[name] for name in automatic})
            )
        if complaint := self._scale_complaint(problem):
            warnings.warn(complaint, ScaleWarning, stacklevel=3)

        steps_taken = getattr(self, "_steps_taken", 0) if resumed else 0
        start_rng, noise_rng = streams(seed)
        rng = np.random.default_rng([seed, steps_taken]) if resumed else noise_rng
        runs = [
            run_em(problem, start, rng, previous=self._previous(resumed), observe=self._report)
            for start in self._starts(problem, drawn_starts(problem, start_rng), resumed)
        ]
        run = best(runs)
        if complaint := noise_complaint(problem, run):
            warnings.warn(complaint, NoiseWarning, stacklevel=3)

        self._steps_taken = steps_taken + run.n_iter
        self.delta_theta_, self.delta_mu_ = problem.options.delta_theta, problem.options.delta_mu
        self.history_, self.histories_ = _history(run), [_history(each) for each in runs]
        self.outliers_ = outliers(problem, run.mixture)
        self.drift_ = drift(problem, run)._asdict() if self.track_drift else None
        return run

    def _report(self, step: int, history: list[Iteration]) -> None:
        if self.verbose and (step == 1 or step % self.verbose_interval == 0):
            print(f"  Iteration {step}: mean log-likelihood {history[-1].log_likelihood:.5f}")


def _history(run: Run) -> dict[str, Array]:
    steps = run.history[1:]
    return {
        "log_likelihood": np.array([step.log_likelihood for step in steps]),
        "objective": np.array([step.objective for step in steps]),
        "weight_error": np.array([step.error.weights for step in steps]),
        "mean_error": np.array([step.error.means for step in steps]),
        "covariance_error": np.array([step.error.covariances for step in steps]),
    }
