import numpy as np
import pytest
from scipy.stats import truncnorm

from dfts.stats.daily_range import LEAST_SHARE, adjusted_in_order, filled_in_order
from dfts.stats.geography import hours_of_daylight


def test_adjusted_days_keep_a_share_of_their_range_and_the_others_are_untouched():
    rng = np.random.default_rng(0)
    observed = np.sort(rng.normal(0, 2, (2, 1000)), axis=0)
    adjusted = observed + rng.normal(0, 1, (2, 1000)) * (rng.random((2, 1000)) < 0.7)
    found, least = adjusted_in_order(observed, adjusted), LEAST_SHARE * np.ptp(observed, axis=0)
    ranges = adjusted[1] - adjusted[0]
    assert np.sum(ranges < 0) > 50
    np.testing.assert_allclose(found[1] - found[0], np.maximum(ranges, least), atol=1e-12)
    stays = (ranges >= least) | (adjusted == observed)
    np.testing.assert_array_equal(found[stays], adjusted[stays])


def test_a_day_with_one_extreme_is_untouched():
    observed = np.array([[1, np.nan], [np.nan, 2]])
    np.testing.assert_array_equal(adjusted_in_order(observed, observed + 5), observed + 5)


def test_a_filled_day_gets_its_expected_range_and_observations_stay():
    values = np.array([[5.0, 5, 5, 5], [4, 4, 4, 6]])
    errors = np.array([[1, np.nan, np.nan, 1], [np.nan, 2, np.nan, 1]])
    first, second = (truncnorm(1 / sd, np.inf, -1, sd).mean() for sd in (1, 2))
    expected = [[4 - first, 5, 5, 5], [4, 5 + second, 4, 6]]
    np.testing.assert_allclose(filled_in_order(values, errors), expected)


def test_the_length_of_the_day():
    # Allen et al. (1998), example 9: 3 September at 20°S.
    assert hours_of_daylight(-20, 365)[245] == pytest.approx(11.7, abs=0.05)
    assert hours_of_daylight(80, 365)[[0, 171]].tolist() == [0, 24]
