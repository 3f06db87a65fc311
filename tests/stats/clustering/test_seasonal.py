import numpy as np
import pytest
from scipy.integrate import quad
from scipy.signal import lfilter

from dfts.curves.within_year import month_starts
from dfts.stats.clustering import seasonal
from dfts.stats.clustering.anomalies import anomalies, is_warmest_in_january
from dfts.stats.clustering.weather_distances import Seasonal
from dfts.stats.homogenisation.year import Year, harmonics

YEAR = Year(month_starts(365))
CYCLE = -10 * np.cos(2 * np.pi * np.arange(365) / 365)


def weather(years, coefficient=0.6, seed=0, points=365):
    noise = np.random.default_rng(seed).standard_normal(years * points)
    return lfilter([np.sqrt(1 - coefficient**2)], [1, -coefficient], noise).reshape(years, points)


def with_gaps(curves, share):
    return np.where(np.random.default_rng(9).random(curves.shape) < share, np.nan, curves)


def bands_of(curves):
    tables = seasonal.yearly_tables(*anomalies(curves, YEAR), YEAR)
    return seasonal.band_variances(tables.sum(axis=0))


def distance(first, second):
    return np.linalg.norm(
        seasonal.signature(bands_of(first)) - seasonal.signature(bands_of(second))
    )


def test_anomalies_are_their_definition():
    curves = with_gaps(weather(26) + CYCLE + 280, 0.1)
    curves[3], curves[7, 40] = np.nan, 350
    tame = np.where(curves < 350, curves, np.nan)
    x = tame - YEAR.normal(tame)
    days = x.ravel()
    windows = (days[max(t - t % 5 - 180, 0) : t - t % 5 + 185] for t in range(days.size))
    running = [
        np.nan if np.isnan(x) else np.nanmean(own) for x, own in zip(days, windows, strict=True)
    ]
    x = x - np.reshape(running, x.shape)
    waves, expected = harmonics(365, 10)[:, 1:], np.empty_like(x)
    for year in range(len(x)):
        near = x[max(year - 10, 0) : year + 11]
        expected[year] = x[year] - waves @ (
            2 * np.nansum(near, 0) @ waves / np.isfinite(near).sum()
        )

    found, weight = anomalies(curves, YEAR)
    np.testing.assert_array_equal(weight, np.isfinite(expected))
    np.testing.assert_allclose(found, np.nan_to_num(expected), atol=1e-4)
    assert anomalies(curves, YEAR, drop_wild=False)[0][7, 40] > 50


@pytest.mark.parametrize("points", [360, 365, 366])
def test_tables_are_tapered_autocovariances_integrated_over_the_bands(points):
    year, x = Year(month_starts(points)), with_gaps(weather(2, points=points), 0.3)
    x[0, 160:240] = np.nan  # a season with no pairs at the longer lags
    days = np.pad(x.ravel(), points, constant_values=np.nan)
    edges = np.array([year.month_starts[11] - points, *year.month_starts[2::3]]) + points
    expected = np.zeros((3, 4, 6))
    for number, season in np.ndindex(3, 4):
        own = days[edges[season] + number * points : edges[season + 1] + number * points]
        expected[number, season, 0] = count = np.isfinite(own).sum()
        for lag in range(49):
            products = own[lag:] * own[: len(own) - lag]
            if np.isfinite(products).any():
                taper = (2 if lag else 1) * (1 + np.cos(np.pi * lag / 49)) / 2
                for band, fast in enumerate([2, 4, 8, 16, 32], 1):
                    limits = (0.5 / fast if fast < 32 else 0), 1 / fast
                    share = 2 * quad(lambda f, h: np.cos(2 * np.pi * f * h), *limits, lag)[0]
                    expected[number, season, band] += count * np.nanmean(products) * taper * share
    found = seasonal.yearly_tables(np.nan_to_num(x), np.isfinite(x) * 1.0, year)
    np.testing.assert_allclose(found, expected, atol=1e-4)


@pytest.mark.parametrize("missing", [0, 0.3])
def test_bands_hold_the_variance_that_an_autoregression_has_there(missing):
    def density(f):
        return 2 * 0.64 / (1.36 - 1.2 * np.cos(2 * np.pi * f))

    expected = [quad(density, 0.5 / period, 1 / period)[0] for period in (2, 4, 8, 16)]
    found = bands_of(with_gaps(weather(400) + CYCLE, missing)).mean(axis=0)
    np.testing.assert_allclose(found[:4], expected, rtol=0.05)  # the taper blurs the edges
    assert found.sum() == pytest.approx(1, abs=0.04)  # the running year takes a little


def test_breaks_trends_and_wild_values_move_a_station_less_than_chance_does():
    curves, years = 3 * weather(100) + CYCLE, np.arange(100)[:, None]
    spoilt = curves + 0.03 * years + (years > 40) * (2 + CYCLE / 5)
    spoilt[5, 100:110] = -9999
    assert distance(curves, spoilt) < distance(curves, 3 * weather(100, seed=1)) / 4


def test_the_level_counts_half_and_not_at_all_with_unit_variance():
    curves = weather(30)
    assert distance(curves, np.e * curves) == pytest.approx(0.5, abs=1e-5)
    series = np.array([seasonal.yearly_tables(*anomalies(k * curves, YEAR), YEAR) for k in (1, 3)])
    assert Seasonal(range(31), 365, 0, True).square(series)[0, 1] < 1e-10


def test_a_missing_season_gives_no_signature_and_a_still_one_a_floor():
    curves = weather(30)
    curves[:, 151:243] = 0
    assert np.isfinite(seasonal.signature(bands_of(curves))).all()
    curves[:, 151:243] = np.nan
    assert np.isnan(bands_of(curves)).all()


def test_resamples_draw_whole_years():
    series = np.array(
        [seasonal.yearly_tables(*anomalies(weather(9, seed=n), YEAR), YEAR) for n in range(3)]
    )
    measure = Seasonal(range(10), 365, 0, False)
    [found] = measure.resampled_among(series, [np.random.default_rng(4)])
    expected = measure.square(series[:, np.random.default_rng(4).choice(10, 10)])
    np.testing.assert_allclose(found, expected, rtol=1e-6)


def test_the_hemisphere_shows_in_the_seasons():
    assert is_warmest_in_january(weather(3) - CYCLE, YEAR)
    assert not is_warmest_in_january(weather(3) + CYCLE, YEAR)
