"""Checks of the arrays that users hand to an estimator. Messages keep the words that scikit-learn's users match."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from sklearn.base import BaseEstimator
from sklearn.utils import check_array, get_tags
from sklearn.utils.validation import validate_data

from qemspeech.errors import ParameterError
from qemspeech.mixture.families.covariance import Covariance
from qemspeech.mixture.rows import Block, Rows
from qemspeech.support.arrays import Array


def checked_rows(estimator: BaseEstimator, X: Any, sample_weight: ArrayLike | None, *, reset: bool, least: int) -> Rows:
    """`X` as at least `least` rows. With `reset` the estimator takes on its columns, and otherwise they must match."""
    if type(X).__module__.startswith("dask.array"):
        from qemspeech.mixture.dask_rows import DaskRows, sized

        X = validate_data(estimator, sized(X), reset=reset, skip_check_array=True)
        rows = DaskRows(X, sample_weights(sample_weight, len(X)))
        rows.summary  # noqa: B018 (refuses NaN, as validate_data does below)
        return rows
    formats = "csr" if get_tags(estimator).input_tags.sparse else False
    X = validate_data(estimator, X, reset=reset, dtype="numeric", ensure_min_samples=least, accept_sparse=formats)
    if sparse.issparse(X):
        X = sparse.csr_array(X, copy=not X.has_canonical_format)
        X.sum_duplicates()
    return Rows(X, sample_weights(sample_weight, X.shape[0]))


def sample_weights(sample_weight: ArrayLike | None, n: int) -> Array | None:
    if sample_weight is None:
        return None
    filled = np.full(n, sample_weight) if np.isscalar(sample_weight) else sample_weight
    weights = shaped_array("sample_weight", filled, (n,))
    if weights.min() < 0 or not weights.any():
        raise ParameterError("sample_weight must not be negative, and the weights must not all be zero.")
    return weights


def shaped_array(argument: str, value: ArrayLike, shape: tuple[int, ...], name: str | None = None) -> Array:
    """A finite float64 copy of `value`, which was given as `argument` and holds the model's `name`."""
    array = check_array(
        [value] if np.isscalar(value) else value,
        dtype=float,
        ensure_2d=False,
        allow_nd=True,
        copy=True,
        input_name=argument,
    )
    if array.shape != shape:
        raise ParameterError(
            f"The parameter '{name or argument}' should have the shape of {shape}, but got {array.shape}."
            + (f" Check {argument}." if name else "")
        )
    return array


def initial_weights(value: ArrayLike, k: int) -> Array:
    weights = shaped_array("weights_init", value, (k,), "weights")
    if weights.min() < 0 or weights.max() > 1:
        fault = f"in the range [0, 1], but got max value {weights.max():.5f}, min value {weights.min():.5f}"
    elif abs(weights.sum() - 1) > 1e-6:
        fault = f"normalized, but got sum(weights) = {weights.sum():.5f}"
    else:
        return weights
    raise ParameterError(f"The parameter 'weights' should be {fault}. Check weights_init.")


def initial_covariances(precisions_init: ArrayLike, kind: str, covariance: Covariance, k: int, d: int) -> Array:
    name = f"{kind} precision"
    precisions = shaped_array("precisions_init", precisions_init, covariance.shape(k, d), name)
    symmetric = not covariance.is_matrix or np.allclose(precisions, precisions.mT)
    if not symmetric or covariance.eigenvalues(precisions).min() <= 0:
        need = "symmetric, positive-definite" if covariance.is_matrix else "positive"
        raise ParameterError(f"'{name}' should be {need}. Check precisions_init.")
    return covariance.invert(precisions)


def distinct_rows(rows: Rows, enough: int) -> int:
    """How many different rows have a positive weight, counted no further than `enough`."""

    def of_block(block: Block) -> Array:
        found: set[bytes] = set()
        for key in _row_keys(block.x if block.weights is None else block.x[block.weights > 0]):
            found.add(key)
            if len(found) == enough:
                break
        return np.array(list(found), object)

    if len(of_block(next(rows.blocks()))) == enough:
        return enough
    return min(len(set(rows.collect(of_block))), enough)


def _row_keys(x: Any) -> Iterator[bytes]:
    if not sparse.issparse(x):
        return (row.tobytes() for row in x + 0.0)  # adding 0 turns −0 into 0
    x = x.copy()
    x.eliminate_zeros()
    return (x.indices[start:stop].tobytes() + x.data[start:stop].tobytes() for start, stop in pairwise(x.indptr))
