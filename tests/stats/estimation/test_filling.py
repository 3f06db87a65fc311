"""What users rely on in an estimate from neighbours, and in a filled record."""

import numpy as np
import pytest

from dfts.stats.estimation.estimate import Anomalies, fit_station
from dfts.stats.estimation.filling import SHORT_DAYS, fill_stations
from tests.stats.estimation.made_up_networks import (
    CALENDARS,
    everyone,
    fill_all,
    fill_first,
    neighbourhood,
    rain,
    rms,
    temperatures,
    without,
)

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
DAYS = CALENDARS["leap"](12)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def scattered_and_long(rng, shape):
    hidden = rng.random(shape) < 0.1
    for row in hidden:
        start = rng.integers(shape[1] * 9 // 10)
        row[start : start + shape[1] // 10] = True
    return hidden


@pytest.mark.parametrize(
    ("calendar", "years"), [("leap", 12), ("360", 3), ("pentads", 20), ("months", 100)]
)
def test_temperatures_are_near_the_best_possible_and_their_intervals_cover(rng, calendar, years):
    months = CALENDARS[calendar](years)
    truth = temperatures(rng, months, 12)
    hidden = scattered_and_long(rng, truth.shape)
    values, errors = fill_all(without(truth, hidden), months)

    np.testing.assert_array_equal(np.isfinite(values), hidden)
    np.testing.assert_array_equal(np.isfinite(errors), hidden)
    misses = np.abs(values - truth)[hidden]
    assert rms(misses) < 1.15  # The station's own noise is 1, and nine neighbours add 0.05.
    assert 0.93 < np.mean(misses < 1.96 * errors[hidden]) < 0.975


def test_extreme_days_are_as_many_as_in_truth_with_poor_neighbours(rng):
    truth = temperatures(rng, DAYS, 12, noise=3.0)
    hidden = scattered_and_long(rng, truth.shape)
    values, _ = fill_all(without(truth, hidden), DAYS)
    low, high = np.quantile(truth, [0.05, 0.95], axis=1, keepdims=True)
    assert (values > high).sum() == pytest.approx((truth > high)[hidden].sum(), rel=0.15)
    assert (values < low).sum() == pytest.approx((truth < low)[hidden].sum(), rel=0.15)


def test_rain_keeps_its_dry_days_and_its_heavy_ones(rng):
    truth = rain(rng, DAYS, 12)
    hidden = scattered_and_long(rng, truth.shape)
    values, errors = fill_all(without(truth, hidden), DAYS, is_amount=True)[:, hidden]
    heavy, truth = np.quantile(truth, 0.95), truth[hidden]

    assert values.min() == 0
    assert values[values > 0].min() == np.float32(0.2)
    for measure in (lambda x: x == 0, lambda x: x >= 1, lambda x: x > heavy, lambda x: x):
        assert measure(values).sum() == pytest.approx(measure(truth).sum(), rel=0.1)
    assert rms(values - truth) < 0.75 * truth.std()
    assert 0.93 < np.mean(np.abs(values - truth) <= 1.96 * errors) < 0.97


def test_monthly_totals_of_a_dry_climate_keep_their_zeros(rng):
    months = CALENDARS["months"](150)
    truth = rain(rng, months, 12, dryness=-0.3)
    hidden = scattered_and_long(rng, truth.shape)
    values, errors = fill_all(without(truth, hidden), months, is_amount=True)[:, hidden]
    assert values.min() == 0
    assert np.mean(values == 0) == pytest.approx(np.mean(truth[hidden] == 0), rel=0.1)
    assert values.sum() == pytest.approx(truth[hidden].sum(), rel=0.1)
    assert 0.93 < np.mean(np.abs(values - truth[hidden]) <= 1.96 * errors) < 0.97


def test_a_station_that_reads_a_day_late_from_some_year_on_is_followed(rng):
    truth = temperatures(rng, DAYS)
    truth[0, 2200:] = truth[0, 2199:-1].copy()
    for gap in (slice(400, 600), slice(3800, 4000)):
        filling = fill_first(without(truth, (0, gap)), DAYS)
        assert rms(filling.values[gap] - truth[0, gap]) < 1.4  # A day's change is about 3.


@pytest.mark.parametrize("stations", [2, 3, 8])
@pytest.mark.parametrize(("is_amount", "wild"), [(False, 55), (False, -9999), (True, 200)])
def test_a_wild_value_at_one_neighbour_is_not_passed_on(rng, stations, is_amount, wild):
    truth = (rain if is_amount else temperatures)(rng, DAYS, stations)
    gappy = without(truth, (0, slice(2000, 2005)))
    absent = fill_first(without(gappy, (1, 2002)), DAYS, is_amount=is_amount)
    gappy[1, 2002] = wild
    spoilt = fill_first(gappy, DAYS, is_amount=is_amount)
    np.testing.assert_allclose(spoilt.values[2000:2005], absent.values[2000:2005], atol=0.5)


def test_early_gaps_are_filled_from_poorer_neighbours_with_larger_errors(rng):
    truth = temperatures(rng, DAYS, 24, noise=0.5)
    truth[21:] += 3 * rng.standard_normal((3, DAYS.points))
    gappy = without(truth, (slice(1, 21), slice(0, 3000)))
    early, late = slice(700, 1200), slice(3600, 4000)
    gappy[0, early] = gappy[0, late] = np.nan

    filling = fill_first(gappy, DAYS)
    assert set(filling.neighbours) >= {21, 22, 23}
    # The best possible are 1.7 and 0.53. The late gap lies only two years after the openings.
    for gap, most in ((early, 2.0), (late, 0.75)):
        misses = filling.values[gap] - truth[0, gap]
        assert rms(misses) < most
        assert rms(misses / filling.standard_errors[gap]) == pytest.approx(1, abs=0.2)


def test_the_years_outside_a_span_are_filled_with_growing_errors(rng):
    truth = temperatures(rng, DAYS)
    filling = fill_first(without(truth, (0, slice(0, 3000))), DAYS)
    assert rms(filling.values[:3000] - truth[0, :3000]) < 1.2
    assert filling.standard_errors[:365].mean() > filling.standard_errors[2635:3000].mean()


@pytest.mark.parametrize("stations", [1, 6])
def test_only_short_gaps_are_filled_without_a_useful_neighbour(rng, stations):
    truth = np.vstack([temperatures(rng, DAYS, 1) for _ in range(stations)])
    singles, short, long = np.arange(1005, 4000, 10), slice(100, 100 + SHORT_DAYS), slice(300, 700)
    gappy = without(truth, (0, singles))
    gappy[0, short] = gappy[0, long] = np.nan

    values, errors, neighbours = vars(fill_first(gappy, DAYS)).values()
    assert not len(neighbours)
    assert np.isnan(values[long]).all()
    assert np.isfinite(values[short]).all()
    assert errors[short].max() > 3.5  # as large as the weather's own standard deviation
    misses = (values - truth[0])[singles]
    assert rms(misses) < 3
    assert rms(misses / errors[singles]) == pytest.approx(1, abs=0.15)


def test_a_day_that_the_whole_network_missed_is_filled_from_the_station_itself(rng):
    gappy = without(temperatures(rng, DAYS), (slice(None), 500))
    filling = fill_first(without(gappy, (0, 900)), DAYS)
    assert filling.standard_errors[500] > 1.5 * filling.standard_errors[900]


def test_a_season_that_was_never_observed_is_not_filled(rng):
    is_summer = np.abs(DAYS.phases - 0.55) < 0.2
    gappy = without(temperatures(rng, DAYS), (0, ~is_summer))
    gappy[0, 200] = np.nan
    values = fill_first(gappy, DAYS).values
    assert np.isfinite(values[200])
    assert np.isnan(values[DAYS.phases < 0.2]).all()


@pytest.mark.parametrize("is_amount", [False, True])
def test_a_filling_depends_on_the_candidates_alone_to_the_last_bit(rng, is_amount):
    months = CALENDARS["leap"](5)
    values = (rain if is_amount else temperatures)(rng, months, 10)
    values = without(values, scattered_and_long(rng, values.shape))
    alone = fill_first(values[:6], months, is_amount=is_amount)

    order = rng.permutation(10)
    rows = np.argsort(order)
    asked = [neighbourhood(rows[7], rows[:5]), neighbourhood(rows[0], rows[1:6])]
    _, in_patch = fill_stations(values[order], months, asked, is_amount=is_amount)
    np.testing.assert_array_equal(in_patch.values, alone.values)
    np.testing.assert_array_equal(in_patch.standard_errors, alone.standard_errors)
    np.testing.assert_array_equal(order[in_patch.neighbours], alone.neighbours)


@pytest.mark.parametrize(
    ("is_amount", "scale", "shift"), [(False, 100, 1e5), (False, 1e-4, 0), (True, 1 / 86400, 0)]
)
def test_the_unit_does_not_matter(rng, is_amount, scale, shift):
    values = (rain if is_amount else temperatures)(rng, DAYS)
    values = without(values, scattered_and_long(rng, values.shape))
    usual = fill_first(values, DAYS, is_amount=is_amount)
    other = fill_first(values * scale + shift, DAYS, is_amount=is_amount)
    assert np.nanmean(np.abs((other.values - shift) / scale - usual.values)) < 0.01
    np.testing.assert_allclose(other.standard_errors / scale, usual.standard_errors, rtol=0.02)


@pytest.mark.parametrize("calendar", CALENDARS)
@pytest.mark.parametrize("years", [1, 3, 9])
@pytest.mark.parametrize("is_amount", [False, True])
def test_hopeless_records_raise_nothing_and_get_no_nonsense(rng, calendar, years, is_amount):
    months = CALENDARS[calendar](years)
    values = (rain if is_amount else temperatures)(rng, months, 13)
    values[0], values[1], values[2], values[3] = np.nan, 0, 7.3, values[4]
    values[5, 1:] = values[6, months.points // 4 :] = values[7, ::2] = np.nan
    values[8, 2:], values[8, 1] = 0, 5
    values[9, 3], values[10, 5] = np.inf, -1e30
    values[rng.random(values.shape) < 0.1] = np.nan

    filled, errors = fill_all(values, months, is_amount=is_amount)
    is_filled = ~np.isnan(filled)
    np.testing.assert_array_equal(np.isfinite(errors), is_filled)
    assert np.isnan(values[is_filled]).all()
    assert not is_filled[[0, 5]].any()
    assert (errors[is_filled] >= 0).all()
    assert (filled[is_filled] >= (0 if is_amount else -50)).all()
    assert (filled[is_filled] < 100).all()
    anomalies = Anomalies.of(values, months, is_amount=is_amount)
    for each in everyone(len(values)):
        if estimate := fit_station(anomalies, each, beyond_span=False):
            assert (estimate.standard_errors[~np.isnan(estimate.values)] > 0).all()


def test_an_estimate_exposes_a_wrong_value_and_can_leave_it_out(rng):
    truth = temperatures(rng, DAYS)
    values, suspect = without(truth, (0, slice(0, 800))), np.zeros(truth.shape, bool)
    values[0, 2000] += 10
    suspect[0, 2000] = True

    anomalies = Anomalies.of(values, DAYS, is_amount=False)
    fit = fit_station(anomalies, everyone(8)[0], beyond_span=False)
    scores = np.abs(values[0, fit.span] - fit.values) / fit.standard_errors
    assert fit.span.start == 731
    assert (fit.span.start + np.flatnonzero(scores > 5)).tolist() == [2000]

    left_out = Anomalies.of(values, DAYS, is_amount=False, left_out=suspect)
    absent = Anomalies.of(without(values, suspect), DAYS, is_amount=False)
    np.testing.assert_array_equal(left_out.values, absent.values)
