"""The compiled loops of the estimate, against their literal forms."""

import numpy as np
import pytest

from dfts.stats.estimation import regression
from dfts.stats.estimation.anomalies import Anomalies, annual_harmonics, fit_normal
from dfts.stats.estimation.distributions import count_below
from dfts.stats.estimation.filling import in_short_gaps
from dfts.stats.estimation.panel import OFFSET_RIDGE, choose_panel, compose
from dfts.stats.estimation.persistence import Persistence, fit_persistence, interpolate
from tests.stats.estimation.made_up_networks import (
    CALENDARS,
    neighbourhood,
    persistent,
    temperatures,
    without,
)


def gappy_panel(calendar, stations, years=8):
    """Return the anomalies, the first station's panel and its composite, with closed stations."""
    rng, months = np.random.default_rng(1), CALENDARS[calendar](years)
    values = temperatures(rng, months, stations)
    values += rng.standard_normal(values.shape) * np.linspace(0, 1, stations)[:, None]
    values[rng.random(values.shape) < 0.1] = np.nan
    values[1, : months.points // 2] = values[2, months.points // 2 :] = np.nan
    anomalies, edges = Anomalies.of(values, months, is_amount=False), months.edges[::12].copy()
    panel = choose_panel(anomalies, neighbourhood(0, range(1, stations)), edges)
    return anomalies, panel, compose(anomalies, panel, 0, edges)


def believed_guesses(anomalies, panel, composite):
    in_year = np.concatenate([np.arange(each) for each in np.diff(anomalies.months.edges[::12])])
    guesses = panel.offsets[:, in_year] + panel.slopes[:, None] * anomalies.values[panel.rows]
    return without(guesses, (guesses < composite.lowest) | (guesses > composite.highest))


@pytest.mark.parametrize("calendar", CALENDARS)
def test_normal_is_least_squares(calendar):
    rng, months = np.random.default_rng(0), CALENDARS[calendar](6)
    values = without(temperatures(rng, months)[0], rng.random(months.points) < 0.2)
    per_year, known = months.points_per_year, ~np.isnan(values)
    angles = 2 * np.pi * np.outer(np.arange(per_year) + 0.5, [1, 2, 3, 4]) / per_year
    basis = np.column_stack([np.ones(per_year), np.cos(angles), np.sin(angles)])
    influence = basis @ np.linalg.pinv(basis[months.times_of_year[known]])

    normal = fit_normal(values, months.times_of_year, per_year)
    np.testing.assert_allclose(normal.curve, influence @ values[known], atol=1e-4)
    np.testing.assert_allclose(normal.leverages, (influence**2).sum(axis=1), rtol=1e-5)


def test_each_guess_is_a_regression_with_an_annual_cycle():
    anomalies, panel, _ = gappy_panel("months", 9, years=20)
    assert len(panel.rows) == 8
    basis = annual_harmonics(12).T
    for row, offsets, slope in zip(panel.rows, panel.offsets, panel.slopes, strict=True):
        shared = np.flatnonzero(~np.isnan(anomalies.values[[row, 0]]).any(axis=0))
        x, y = anomalies.values[[row, 0]][:, shared]
        design = np.column_stack([x, basis[shared % 12]])
        ridges = np.diag([0, 0] + [OFFSET_RIDGE] * 8)
        expected = np.linalg.solve(design.T @ design + ridges, design.T @ y)
        np.testing.assert_allclose(
            [slope, *offsets], [expected[0], *basis @ expected[1:]], atol=1e-4
        )


def test_the_composite_is_the_weighted_mean_of_the_guesses():
    anomalies, panel, composite = gappy_panel("leap", 9)
    guesses = np.ma.masked_invalid(believed_guesses(anomalies, panel, composite))
    mean = np.ma.average(guesses, axis=0, weights=panel.weights)
    variance = np.ma.average((guesses - mean) ** 2, axis=0, weights=panel.weights)
    np.testing.assert_allclose(composite.mean, mean.filled(np.nan), atol=1e-4)
    np.testing.assert_allclose(composite.spread**2, variance.filled(np.nan), atol=1e-3)


@pytest.mark.parametrize(("calendar", "seasons"), [("leap", 4), ("pentads", 1)])
def test_regression_is_weighted_ridge_on_the_other_blocks(calendar, seasons):
    anomalies, panel, composite = gappy_panel(calendar, 16)
    months, targets = anomalies.months, anomalies.values[0] - composite.mean
    settings = regression.DAILY if months.is_daily else regression.COARSE
    seats = regression.assign_seats(anomalies.counts[panel.rows], panel.weights, settings.seats)
    assert (seats[0] != seats[-1]).any()
    assert all(len(set(holders)) == settings.seats for holders in seats)

    year, season = months.of_points // 12, months.of_points % 12 // (12 // seasons)
    departures = np.nan_to_num(believed_guesses(anomalies, panel, composite) - composite.mean)
    seated = np.take_along_axis(departures, seats[year].T, axis=0)
    padded = np.pad(np.vstack([composite.mean, seated]), ((0, 0), (1, 1)))
    lags = (-1, 0, 1) if months.is_daily else (0,)
    lagged = [row[1 + lag :][: months.points] for row in padded for lag in lags]
    design = np.array([np.ones(months.points), composite.spread, *lagged], float)
    ridges = np.full(len(design), settings.ridge * np.nanmean(targets**2))
    ridges[0] = settings.level_ridge
    tenures = np.vstack([np.zeros(settings.seats), np.cumsum(seats[1:] != seats[:-1], axis=0)])

    expected = np.empty(months.points)
    for own_year, own_season in np.ndindex(months.years, seasons):
        is_own, away = (year == own_year) & (season == own_season), np.abs(year - own_year)
        weights = np.exp(-away / settings.recent_years)
        weights += settings.share * np.exp(-away / settings.distant_years)
        weights *= np.array(settings.by_season)[season - own_season] * ~is_own * ~np.isnan(targets)
        x = design.copy()
        x[2 + len(lags) :] *= np.repeat((tenures == tenures[own_year])[year].T, len(lags), axis=0)
        matrix = (x * weights) @ x.T + np.diag(ridges)
        coefficients = np.linalg.solve(matrix, (x * weights) @ np.nan_to_num(targets))
        expected[is_own] = coefficients @ design[:, is_own]

    predicted, _ = regression.regress(targets, anomalies, panel, composite, slice(0, months.years))
    np.testing.assert_allclose(predicted, expected, atol=1e-3)


def test_interpolation_is_kriging_from_all_other_points():
    rng, model = np.random.default_rng(2), Persistence(0.6, 0.98, 0.4, 0.25)
    series = rng.standard_normal(80).astype(np.float32)
    series[[0, 7, 79]] = series[30:50] = np.nan
    wanted = np.isnan(series) | (rng.random(80) < 0.2)
    lags = np.abs(np.subtract.outer(np.arange(80), np.arange(80)))
    covariance = 0.4 * 0.6**lags + 0.25 * 0.98**lags + 0.35 * (lags == 0)

    found = zip(np.flatnonzero(wanted), *interpolate(series, wanted, model), strict=True)
    for point, prediction, variance in found:
        others = ~np.isnan(series) & (np.arange(80) != point)
        weights = np.linalg.solve(covariance[others][:, others], covariance[point, others])
        assert prediction == pytest.approx(weights @ series[others], abs=1e-5)
        assert variance == pytest.approx(1 - weights @ covariance[point, others], abs=1e-5)


def test_persistence_is_recovered_despite_gaps():
    rng = np.random.default_rng(3)
    model = fit_persistence(np.zeros(100, np.float32), is_daily=True)
    parts = [persistent(rng, 200_000, each) for each in (model.quick, model.slow, 0)]
    series = without((np.sqrt([0.3, 0.2, 0.5]) @ parts), rng.random(200_000) < 0.3)
    found = fit_persistence(series.astype(np.float32), is_daily=True)
    assert (found.quick_share, found.slow_share) == pytest.approx((0.3, 0.2), abs=0.03)


@pytest.mark.parametrize("count", [0, 1, 2, 7, 64, 1001])
def test_count_below_is_searchsorted(count):
    rng = np.random.default_rng(count)
    ordered = np.sort(rng.integers(0, 50, count)).astype(np.float32)
    values = np.arange(-1, 52, 0.5, dtype=np.float32)
    np.testing.assert_array_equal(count_below(ordered, values), ordered.searchsorted(values))


def test_short_gaps_are_short_and_do_not_outnumber_the_values_beside_them():
    record, expected = "..xxx....xxx...x...x.xx.", "ss          sss     s  s"
    is_gap = np.array([each == "." for each in record])
    assert "".join(np.where(in_short_gaps(is_gap, 3), "s", " ")) == expected
