"""The training options that `train` and `sweep` share."""

from collections.abc import Callable
from typing import Any

import click

from qemspeech.cli.shared import F
from qemspeech.support import choices


def cap(text: str) -> float | None:
    """A number, or `none`."""
    return None if text.lower() in ("none", "inf") else float(text)


# name, type, the paper's value, help
_FIT_OPTIONS: list[tuple[str, Any, str, str]] = [
    ("delta-mu", float, "0.5", "Bound on each step's error in a mean."),
    ("delta-theta", float, "0.038", "Bound on each step's error in the weights."),
    ("eta", float, "10", "A covariance's error is bounded by delta-mu times the root of this."),
    ("noise", click.Choice(choices.NOISES), "truncated", "The paper's stand-in, sampled tomography, or a subsample."),
    ("rows", int, "10000", "Rows drawn for each step, with --noise subsample."),
    ("sigma-floor", float, "0.07", "Least eigenvalue of a covariance."),
    ("kappa-max", cap, "50", "Largest condition number of a covariance, or `none`."),
    ("trim", float, "0", "Share of the frames, the least likely, that each step leaves out."),
    ("components", int, "16", "Gaussians in a mixture."),
    ("covariance", click.Choice(choices.COVARIANCES), "diag", "Covariance type."),
    ("beta", float, "1", "Stiffness of soft-kmeans."),
    ("estimate", click.Choice(choices.ESTIMATES), "ml", "Maximum likelihood, or maximum a posteriori."),
    ("init", click.Choice(choices.STARTS), "kmeans", "How a start is chosen."),
    ("n-init", int, "3", "Starts, of which the best is kept."),
    ("tol", float, "7e-3", "Stop when the mean log-likelihood changes less."),
    ("max-iter", int, "70", "Most iterations of a start."),
    ("features", click.Choice(choices.FEATURES), "paper", "The front end."),
    ("seed", int, "0", "The same seed gives the same model."),
]


def fit_options(*without: str) -> Callable[[F], F]:
    """The training options. They have no defaults of their own, since the preset supplies those."""

    def decorate(command: F) -> F:
        for name, kind, usual, text in reversed(_FIT_OPTIONS):
            if name not in without:
                metavar = "FLOAT" if kind is cap else None
                command = click.option(f"--{name}", type=kind, metavar=metavar, help=f"{text}  [default: {usual}]")(
                    command
                )
        return command

    return decorate
