import time

import numpy as np

CLASSICAL = {"delta_theta": 0, "delta_mu": 0, "sigma_floor": 0, "kappa_max": None}
SKLEARN_TYPES = ("diag", "full", "tied", "spherical")


def blobs(seed=0, n=300, d=3, k=3, spread=3.0):
    """Correlated clusters of about unit scale, and their centres."""
    rng = np.random.default_rng(seed)
    centres = spread * rng.normal(size=(k, d))
    shear = np.eye(d) + 0.3 * rng.normal(size=(d, d))
    return centres[np.arange(n) % k] + rng.normal(size=(n, d)) @ shear, centres


def start(centres, covariance_type):
    k, d = centres.shape
    precisions = {"diag": np.ones((k, d)), "full": np.tile(np.eye(d), (k, 1, 1)), "tied": np.eye(d)}
    return {
        "n_components": k,
        "covariance_type": covariance_type,
        "weights_init": np.full(k, 1 / k),
        "means_init": centres,
        "precisions_init": precisions.get(covariance_type, np.ones(k)),
    }


def matrices(model):
    """Any covariance type as (k, d, d)."""
    k, d = model.means_.shape
    if model.covariance_type in ("full", "tied"):
        return np.broadcast_to(model.covariances_, (k, d, d))
    return np.array([np.eye(d) * variances for variances in model.covariances_])


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "the awaited state never came"
        time.sleep(0.01)
