import numpy as np

from dfts.stats.clustering import monthly


def table_of(x):
    return monthly.yearly_tables(np.nan_to_num(x), np.isfinite(x)).sum(axis=0)


def anomalies():
    rng = np.random.default_rng(0)
    x = rng.standard_normal((30, 12)) * np.arange(1, 13)
    return np.where(rng.random(x.shape) < 0.2, np.nan, x)


def test_the_signature_is_its_definition():
    x = anomalies()
    logs, counts = np.log(np.nanmean(x * x, axis=0)) / 2, np.isfinite(x).sum(axis=0)
    windows = [[month - 1, month, (month + 1) % 12] for month in range(12)]
    expected = np.array([np.average(logs[near], weights=counts[near]) for near in windows])
    np.testing.assert_allclose(monthly.signature(table_of(x)) * 12**0.5, expected)
    np.testing.assert_allclose(
        monthly.signature(table_of(7 * x), 0) * 12**0.5, expected - expected.mean()
    )
    seasons = [np.nanmean(x[:, near] ** 2) for near in windows[::3]]
    np.testing.assert_allclose(monthly.seasonal_variances(table_of(x)), seasons)


def test_a_month_may_be_dry_or_missing_but_a_season_is_needed():
    x = anomalies()
    x[:, 2], x[:, 6] = 0, np.nan
    assert np.isfinite(monthly.signature(table_of(x))).all()
    x[:, 5:8] = np.nan
    assert np.isnan(monthly.signature(table_of(x))).all()
    assert np.isnan(monthly.signature(table_of(np.zeros((30, 12))))).all()
