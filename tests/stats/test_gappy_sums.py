from itertools import pairwise

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from dfts.stats.gappy_sums import lag_products, pointwise_sums


@given(st.integers(0, 10**6), st.integers(1, 40))
def test_pointwise_sums_leave_out_gaps_and_curves_that_are_not_kept(seed, points):
    rng = np.random.default_rng(seed)
    curves = rng.normal(size=(9, points)) * rng.choice([1, 1, np.nan, np.inf], (9, points))
    kept = rng.random(9) < 0.7
    counted = np.isfinite(curves) & kept[:, None]
    total, count = pointwise_sums(curves, kept)
    np.testing.assert_allclose(total, curves.sum(axis=0, where=counted), atol=1e-12)
    np.testing.assert_array_equal(count, counted.sum(axis=0))


@given(st.lists(st.integers(0, 100), min_size=1, max_size=6), st.integers(0, 50))
def test_lag_products_stay_within_each_span(lengths, lags):
    edges = np.cumsum([3, *lengths])
    values = np.random.default_rng(lags).integers(-9, 10, edges[-1] + 5).astype("float32")
    expected = [
        [x[h:] @ x[: len(x[h:])] for h in range(lags + 1)]
        for x in (values[start:stop] for start, stop in pairwise(edges))
    ]
    np.testing.assert_array_equal(lag_products(values, edges, lags), expected)
