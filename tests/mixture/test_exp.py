import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from qemspeech.mixture.exp import exp_in_place, tabled_exp_in_place


@given(seed=st.integers(0, 999), size=st.sampled_from([1e-9, 1.0, 30.0, 650.0]))
def test_the_table_gives_numpys_exponential(seed, size):
    x = np.random.default_rng(seed).uniform(-size, size, (4, 500))
    result = x.copy()
    tabled_exp_in_place(result)
    assert (np.abs(result / np.exp(x) - 1) < 3e-15 + 3e-16 * np.abs(x)).all()


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("order", ["C", "F"])
def test_any_array_is_changed_in_place_and_keeps_its_nans(dtype, order):
    x = np.linspace(-40, 0, 32_000).reshape(16, -1).astype(dtype, order=order)
    x[3, 7] = np.nan
    expected = np.exp(x)
    exp_in_place(x)
    np.testing.assert_allclose(x, expected, rtol=2e-14)
