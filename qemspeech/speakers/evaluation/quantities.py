"""The quantities of the paper's Table 1, and the errors of training, measured on fitted mixtures."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from qemspeech.quantum.measures import mu
from qemspeech.speakers.store.model import DataMeasures, Fit
from qemspeech.speakers.store.settings import Settings
from qemspeech.support.arrays import Array
from qemspeech.support.tables import Table

LABELS = {
    "sigma_norm": "‖Σ‖₂",
    "abs_log_det": "|log det Σ|",
    "kappa_sigma": "κ*(Σ)",
    "mu_sigma_frobenius": "μ(Σ), Frobenius term",
    "mu_sigma": "μ(Σ), as defined",
    "mu_v": "μ(V)",
    "kappa_v": "κ(V)",
    "mu_v_prime": "μ(V′)",
    "eta": "η",
}
ERROR_NAMES = ("weights", "means", "covariances")


def measure(settings: Settings, fits: Sequence[Fit]) -> dict[str, dict[str, float]]:
    """The mean and maximum of each quantity: over all components for Σ, and over the fits for V."""
    per_fit = [_of_covariances(settings, fit) for fit in fits]
    values = {name: np.concatenate([each[name] for each in per_fit]) for name in per_fit[0]}
    values |= {name: np.array([getattr(fit.measures, name) for fit in fits]) for name in DataMeasures._fields}
    return {name: {"mean": float(values[name].mean()), "max": float(values[name].max())} for name in LABELS}


def eigenvalues_of(settings: Settings, fit: Fit) -> Array:
    """Those of each component's covariance, (k, d)."""
    return settings.covariance_type().eigenvalues(_expand(settings, fit))


def of_spectra(eigenvalues: Array) -> dict[str, Array]:
    """The quantities that follow from each row of eigenvalues (k, d). A NaN is an eigenvalue left out."""
    largest = np.nanmax(eigenvalues, axis=1)
    return {
        "sigma_norm": largest,
        "abs_log_det": np.abs(np.nansum(np.log(eigenvalues), axis=1)),
        "kappa_sigma": largest / np.nanmin(eigenvalues, axis=1),
        "mu_sigma_frobenius": np.sqrt(np.nansum((eigenvalues / largest[:, None]) ** 2, axis=1)),
    }


def _expand(settings: Settings, fit: Fit) -> Array:
    components = fit.mixture.components
    return settings.covariance_type().expand(components["covariances"], *components["means"].shape)


def _of_covariances(settings: Settings, fit: Fit) -> dict[str, Array]:
    # A diagonal matrix of norm 1 has one entry of at most 1 in each row, so its μ is 1.
    mus = [mu(each) if each.ndim == 2 else 1.0 for each in _expand(settings, fit)]
    return of_spectra(eigenvalues_of(settings, fit)) | {"mu_sigma": np.array(mus)}


def quantity_table(quantities: dict[str, dict[str, float]]) -> Table:
    rows = [[LABELS[name], f"{each['mean']:.2f}", f"{each['max']:.2f}"] for name, each in quantities.items()]
    return Table(["quantity", "mean", "max"], rows)


def bounds(settings: Settings) -> tuple[float, float, float]:
    return settings.fit.delta_theta, settings.fit.delta_mu, settings.fit.delta_sigma


def share_within_bounds(settings: Settings, errors: Array) -> float:
    """The share of rows of `errors` (m, 3) that keep all three bounds."""
    return float((errors <= bounds(settings)).all(axis=1).mean())


def step_errors(settings: Settings, fits: Sequence[Fit]) -> dict[str, dict[str, float]]:
    """Beside each bound: the errors that single steps made, and the drift from noise-free EM at the end."""
    steps = np.vstack([fit.history[1:, 1:] if len(fit.history) > 1 else fit.history[:, 1:] for fit in fits])
    drifts = np.array([fit.drift for fit in fits])
    return {
        name: {
            "bound": bound,
            "step_mean": float(step.mean()),
            "step_max": float(step.max()),
            "drift_mean": float(drift.mean()),
            "drift_max": float(drift.max()),
        }
        for name, bound, step, drift in zip(ERROR_NAMES, bounds(settings), steps.T, drifts.T, strict=True)
    }


def error_table(errors: dict[str, dict[str, float]]) -> Table:
    header = ["error in", "bound", "step, mean", "step, max", "drift, mean", "drift, max"]
    rows = [
        [name, *(format(value, ".4f" if value < 1e6 else ".3g") for value in each.values())]
        for name, each in errors.items()
    ]
    return Table(header, rows)


def step_rows(settings: Settings, fits: Sequence[Fit]) -> list[dict[str, Any]]:
    """One row for each step of each kept start."""
    limits = {f"{name}_bound": bound for name, bound in zip(ERROR_NAMES, bounds(settings), strict=True)}
    columns = ["log_likelihood", *(f"{name}_error" for name in ERROR_NAMES)]
    return [
        {"fit": fit.name, "step": step, **dict(zip(columns, values, strict=True)), **limits}
        for fit in fits
        for step, values in enumerate(fit.history[1:].tolist(), 1)
    ]
