"""The paper's thresholds on the eigenvalues of a covariance."""

import numpy as np

from qemspeech.errors import ParameterError
from qemspeech.mixture.options import FitOptions
from qemspeech.support.arrays import Array


def threshold(eigenvalues: Array, options: FitOptions) -> Array:
    """Raise eigenvalues (..., d) to `sigma_floor`, and to the largest of their row over `kappa_max`."""
    # Without a floor, one that noise made negative is reflected. That keeps the noise's bound, where
    # clipping at zero would leave a spike that no row can fall into.
    values = eigenvalues if options.sigma_floor > 0 else np.abs(eigenvalues)
    values = np.maximum(values, max(options.sigma_floor, options.reg_covar))
    if options.kappa_max is not None:
        # Rounding up keeps the ratio at or under the cap in floating point too.
        least = values.max(axis=-1, keepdims=True) * ((1 + 1e-15) / options.kappa_max)
        values = np.maximum(values, least)
    return values


def collapsed() -> ParameterError:
    return ParameterError(
        "Fitting the mixture model failed because some components have ill-defined empirical covariance "
        "(for instance caused by singleton or collapsed samples). Try to decrease the number of components, "
        "increase reg_covar, or scale the input data."
    )
