import math

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import cdist

from qemspeech.mixture.clustering import Points, lloyd, plus_plus_indices


def greedy_seeding(x, weights, k, draw):
    """Arthur and Vassilvitskii's greedy k-means++, one centre at a time."""
    chosen = list(draw(weights, 1))
    while len(chosen) < k:
        candidates = draw(weights * cdist(x, x[chosen], "sqeuclidean").min(axis=1), 2 + int(math.log(k)))
        costs = [weights @ cdist(x, x[[*chosen, each]], "sqeuclidean").min(axis=1) for each in candidates]
        chosen.append(candidates[np.argmin(costs)])
    return chosen


@given(st.integers(0, 10**6), st.integers(1, 6), st.integers(1, 4))
def test_seedings_side_by_side_are_those_made_one_after_another(seed, k, runs):
    rng = np.random.default_rng(seed)
    x, weights = rng.normal(size=(200, 3)), rng.uniform(0.1, 2, 200)
    points, rng = Points(x, weights), np.random.default_rng(seed)
    expected = [greedy_seeding(x, weights, k, lambda *draw: points.draw(*draw, rng)) for _ in range(runs)]
    assert plus_plus_indices(points, k, np.random.default_rng(seed), runs).tolist() == expected


@given(st.integers(0, 1000), st.integers(1, 6), st.integers(1, 4))
def test_each_k_means_stops_where_it_would_alone(seed, k, runs):
    rng = np.random.default_rng(seed)
    points = Points(rng.normal(size=(200, 3)), rng.uniform(0.1, 2, 200))
    seeds = points.at(rng.choice(200, runs * k, replace=False)).reshape(runs, k, 3)
    np.testing.assert_allclose(lloyd(points, seeds, rng), [lloyd(points, each, rng) for each in seeds], atol=1e-12)
