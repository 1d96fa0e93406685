from unittest.mock import patch

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from qemspeech.mixture import tiles


@given(
    k=st.sampled_from([1, 5, 16, 128]),
    columns=st.sampled_from([3, 81, 200]),
    n=st.sampled_from([1, 769, 3000]),
    dtype=st.sampled_from([np.float32, np.float64]),
    tiled=st.booleans(),
)
def test_tiles_give_the_whole_product_on_any_processor(k, columns, n, dtype, tiled):
    rng = np.random.default_rng(0)
    # Small whole numbers add up exactly in any order.
    small, wide, shares = (rng.integers(-9, 9, shape).astype(dtype) for shape in ((k, columns), (columns, n), (k, n)))
    with patch.object(tiles, "_tiles_pay", return_value=tiled):
        np.testing.assert_array_equal(tiles.by_columns(small, wide), small @ wide, strict=True)
        np.testing.assert_array_equal(tiles.row_products(shares, wide), (shares @ wide.T).astype(float), strict=True)
        np.testing.assert_array_equal(tiles.transposed_product(wide.T, small.T), small @ wide, strict=True)
