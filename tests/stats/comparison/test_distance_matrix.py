import numpy as np
import pytest
from numpy.testing import assert_allclose

from dfts.stats.comparison import distance_matrix, periodogram_distances, spectral_distance
from tests.stats.comparison.common import curves


def stations(dimension):
    rng = np.random.default_rng(0)
    return [curves(rng, n, dimension) for n in (40, 17, 41, 40, 150, 16, 40, 41, 80, 17)]


@pytest.mark.parametrize("dimension", [1, 3])
def test_each_entry_is_the_pair_s_own_distance(dimension):
    rows, columns = stations(dimension)[:6], stations(dimension)[3:]
    expected = [[spectral_distance(x, y).r2 for y in columns] for x in rows]
    assert_allclose(periodogram_distances(rows, columns), expected, atol=1e-12)
    assert_allclose(periodogram_distances(columns, rows).T, expected, atol=1e-12)


@pytest.mark.parametrize("dimension", [1, 3])
def test_blocks_change_nothing(dimension, monkeypatch):
    series = stations(dimension) * 12
    whole = periodogram_distances(series, series)
    monkeypatch.setattr(distance_matrix, "STACK_ELEMENTS", 2000 * dimension)
    monkeypatch.setattr(distance_matrix, "PRODUCT_ELEMENTS", 1)
    assert_allclose(periodogram_distances(series, series), whole, atol=1e-12)


def test_no_series_give_an_empty_matrix():
    assert periodogram_distances([], stations(2)).shape == (0, 10)


def test_a_bad_series_is_named():
    with pytest.raises(ValueError, match=r"columns\[1\]"):
        periodogram_distances(stations(2), [stations(2)[0], np.ones((30, 2))])
