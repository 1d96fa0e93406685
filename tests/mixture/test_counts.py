import tracemalloc

import numpy as np
import pytest
from scipy import sparse
from sklearn.metrics import adjusted_rand_score

from qemspeech import QEMMixture
from qemspeech.mixture import Bernoulli, Binomial, Exponential, Multinomial, Poisson
from qemspeech.support.choices import STARTS
from tests.helpers import CLASSICAL

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
FAMILIES = Poisson(), Bernoulli(), Binomial(3), Multinomial()


def classical(family, k=2, **options):
    return QEMMixture(family, k, **CLASSICAL | {"random_state": 0} | options)


def ones(share=0.1):
    rng = np.random.default_rng(0)
    return (rng.random((200, 30)) < rng.uniform(0, 2 * share, (2, 30))[np.arange(200) % 2]).astype(int)


@pytest.mark.parametrize("share", [0.1, 0.4])
@pytest.mark.parametrize("init", STARTS)
@pytest.mark.parametrize("family", FAMILIES, ids=str)
def test_sparse_rows_fit_as_dense_ones_do(family, init, share):
    x = ones(share) * (1 if family == Bernoulli() else np.arange(30) % 3 + 1)
    weights, options = np.arange(200) % 3, {"init_params": init, "estimate": "map", "max_iter": 3}
    dense, stored = (classical(family, **options).fit(rows, None, weights) for rows in (x, sparse.csr_matrix(x)))
    np.testing.assert_allclose(stored.score_samples(sparse.coo_array(x)), dense.score_samples(x), atol=1e-12)


@pytest.mark.parametrize("family", FAMILIES, ids=str)
def test_a_large_vocabulary_stays_sparse(family):
    n, d, topics = 5000, 20_000, np.arange(5000) % 2
    words = np.random.default_rng(0).integers(0, 40, (n, 20)) + topics[:, None] * (d - 40)
    x = sparse.csr_array((np.ones(words.size), (np.arange(n).repeat(20), words.ravel())), (n, d)).sign()
    tracemalloc.start()
    labels = classical(family).fit_predict(x)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert adjusted_rand_score(topics, labels) == 1 and peak < n * d * 8 / 20


def test_sparse_rows_are_checked_after_their_duplicates_are_added():
    twice = sparse.csr_array(([1, 1, 1], [0, 0, 1], [0, 2, 3]))
    with pytest.raises(ValueError, match="outside the support"):
        classical(Bernoulli()).fit(twice)
    assert twice.nnz == 3
    with pytest.raises(TypeError, match="dense data is required"):
        classical(Exponential()).fit(twice)


def test_a_start_may_lie_on_the_edge_of_the_domain_but_not_beyond():
    x, edge = np.repeat([[0, 1], [1, 0]], 10, axis=0), np.array([[0, 1], [1.0, 0]])
    for family, name in (Bernoulli(), "probabilities"), (Multinomial(), "probabilities"), (Poisson(), "rates"):
        model = classical(family, parameters_init={name: edge}).fit(x)
        np.testing.assert_allclose(model.parameters_[name], edge, atol=1e-9)
        with pytest.raises(ValueError, match=f"parameters_init has {name}"):
            classical(family, parameters_init={name: edge - 0.1}).fit(x)


def test_map_smooths_a_constant_column():
    x = np.column_stack([np.zeros(99), np.ones(99), np.arange(99) % 3 == 0])
    fitted = classical(Bernoulli(), 1, estimate="map", prior_strength=11).fit(x).parameters_["probabilities"]
    # The prior is 11 rows in which a constant column differs once in 100.
    np.testing.assert_allclose(fitted, [[0.11 / 110, 1 - 0.11 / 110, 1 / 3]])
    assert classical(Poisson(), 1, estimate="map", prior_strength=11).fit(x).parameters_["rates"][0, 0] > 1e-4
