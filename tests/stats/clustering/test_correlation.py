import numpy as np
import pytest

from dfts.stats.clustering.weather_distances import Correlation, bridged


def stations(years=30):
    rng = np.random.default_rng(0)
    series = rng.standard_normal((5, years, 12)) + rng.standard_normal((years, 12))
    return np.where(
        rng.random(series.shape) < 0.2, np.nan, series * np.arange(1, years + 1)[:, None]
    )


def literal(x, y):
    both = np.isfinite(x + y)
    return 1 - x[both] @ y[both] / np.linalg.norm(x[both]) / np.linalg.norm(y[both])


@pytest.mark.parametrize("years", [11, 30])
def test_each_pair_is_compared_on_its_common_days(years):
    series = stations(years)
    found = Correlation(range(1903, 1903 + years), 12, 0, False).square(series)
    np.testing.assert_allclose(found, [[literal(x, y) for x in series] for y in series], atol=1e-12)


def test_resamples_draw_folds_of_calendar_years():
    series, measure = stations(), Correlation(range(1903, 1933), 12, 0, False)
    [found] = measure.resampled(series[:1], series[1:], [np.random.default_rng(1)])
    folds = np.random.default_rng(1).choice(12, 12)
    drawn = series[:, [t for fold in folds for t in range(30) if (1903 + t) % 12 == fold]]
    np.testing.assert_allclose(found[0], [literal(drawn[0], other) for other in drawn[1:]])


def test_records_that_never_meet_are_unknown_until_they_are_bridged():
    series, measure = stations(), Correlation(range(30), 12, 0, False)
    series[0, 14:] = series[1, :12] = np.nan
    r2 = measure.among(series)
    assert np.argwhere(np.isnan(r2)).tolist() == [[0, 1], [1, 0]]
    through = (1 - r2[0, 2:]) * (1 - r2[1, 2:])
    assert measure.square(series)[[0, 1], [1, 0]] == pytest.approx(1 - through.max())


def test_with_no_bridge_they_count_as_uncorrelated():
    np.testing.assert_array_equal(bridged(np.array([[0, np.nan], [np.nan, 0]])), 1 - np.eye(2))
