import numpy as np

from qemspeech.speakers.scoring.float16 import gram, products, shared_products, widened
from qemspeech.support.npz import append_joined


def test_numpy_reads_a_joined_member(tmp_path):
    pieces = [np.arange(12, dtype=np.float16).reshape(3, 4)[:, :2], np.ones((5, 2), np.float16)]
    with (tmp_path / "a.npz").open("x+b") as stream:
        np.savez(stream, first=[1])
        append_joined(stream, "joined", pieces)
    with np.load(tmp_path / "a.npz") as members:
        assert members["first"] == [1]
        np.testing.assert_array_equal(members["joined"], np.vstack(pieces).ravel(), strict=True)


def test_every_finite_half_is_widened_exactly():
    every = np.arange(2**16, dtype=np.uint16).view(np.float16)
    finite = every[np.isfinite(every)]
    np.testing.assert_array_equal(widened(finite), finite.astype(np.float32), strict=True)
    halves, vectors = finite[:3900].reshape(130, 30), np.random.default_rng(0).random((2, 30), np.float32)
    for given in vectors, vectors[0]:
        np.testing.assert_allclose(products(given, halves), given @ halves.T.astype(float), rtol=1e-5)


def test_products_shared_among_workers_are_the_plain_ones():
    halves = np.random.default_rng(0).random((7, 9001)).astype(np.float16)
    expected = halves.astype(float) @ halves.T.astype(float)
    np.testing.assert_allclose(gram(halves, map), expected, rtol=1e-5)
    np.testing.assert_allclose(shared_products(halves.astype(np.float32), halves, map), expected, rtol=1e-5)
