"""The checks that need no neighbours."""

import numpy as np
import pytest

from dfts.stats.quality.failures import Failure
from dfts.stats.quality.screening import screen
from tests.stats.quality.weather import assert_fails, calendar, during, rain, temperatures

every_calendar = pytest.mark.parametrize("name", ["daily", "360", "pentads", "monthly"])
daily_and_monthly = pytest.mark.parametrize("name", ["daily", "monthly"])
CLIMATES = {
    "continental": {},
    "Siberian": {"mean": -12, "amplitude": 30, "sd": 7},
    "maritime": {"mean": 4, "amplitude": 3, "sd": 1.5},
    "desert": {"mean": 30, "amplitude": 12, "sd": 3},
    "tropical in whole degrees": {"mean": 27, "amplitude": 1, "sd": 0.7, "decimals": 0},
}
UNITS = {"°F": lambda x: 1.8 * x + 32, "tenths": lambda x: 10 * x, "K": lambda x: x + 273.15}


@every_calendar
@pytest.mark.parametrize("climate", CLIMATES)
def test_good_temperatures_pass_even_with_a_shift(name, climate):
    for years in (1, 2, 5, 40):
        months = calendar(name, years)
        for shift in (0, 4, -4):
            (values,) = temperatures(months, seed=years, **CLIMATES[climate])
            values[-months.points // 3 :] += shift
            assert not screen(values, months, "temperature").any(), (years, shift)


@every_calendar
@pytest.mark.parametrize("dry_season", [0, 2, 5])
def test_good_rain_passes(name, dry_season):
    for years in (1, 2, 5, 40):
        months = calendar(name, years)
        for values in rain(months, 3, seed=years, dry_season=dry_season, local=1):
            assert not screen(values, months, "rain").any(), years
            assert not screen(values.round(), months, "rain").any(), years


@every_calendar
@pytest.mark.parametrize(("first", "count", "level"), [(352, 8, 12.34), (120, 60, 0), (0, 360, 5)])
def test_a_stuck_sensor_fails_whole(name, first, count, level):
    months = calendar(name, 30)
    (values,) = temperatures(months)
    stuck = during(months, first, count)
    values[stuck] = level
    values[[stuck.start - 1, stuck.start + 2]] = np.nan
    points = np.flatnonzero(~np.isnan(values[stuck])) + stuck.start
    assert_fails(screen(values, months, "temperature"), points, Failure.STUCK)


def test_stuck_rain_skips_dry_days_and_large_amounts_may_not_recur():
    months = calendar("daily", 20)
    (values,) = rain(months)
    wet = np.flatnonzero(values)
    values[wet[100:120]], values[wet[500:510:2]] = 2.55, 50.8
    assert_fails(screen(values, months, "rain"), np.r_[wet[100:120], wet[500:510:2]], Failure.STUCK)


def test_another_quantity_may_rest_at_zero_or_at_its_bound():
    months = calendar("daily", 20)
    values = np.minimum(temperatures(months, mean=80)[0], 100)
    values[1000:1200], values[2000:2200], values[3000:3200], values[4000] = 0, 100, 77.77, 1e6
    assert_fails(screen(values, months, "other"), slice(3000, 3200), Failure.STUCK)


@pytest.mark.parametrize("kind", ["temperature", "rain", "other"])
def test_both_copies_of_a_month_fail_despite_gaps_and_unequal_lengths(kind):
    months = calendar("daily", 20)
    (values,) = rain(months) if kind == "rain" else temperatures(months)
    january, february = during(months, 60), during(months, 61)
    values[february] = values[january][:28]
    values[[january.start + 3, february.start + 9]] = np.nan
    points = january.start + np.flatnonzero(~np.isnan(values[january.start : february.stop]))
    assert_fails(screen(values, months, kind), points, Failure.REPEATED)


@every_calendar
@pytest.mark.parametrize("kind", ["temperature", "rain"])
def test_every_copy_of_a_year_fails(name, kind):
    months = calendar(name, 20)
    (values,) = rain(months, dry_season=5) if kind == "rain" else temperatures(months)
    for month in range(24, 12 * 14):
        days = months.lengths[month]
        values[during(months, month)] = np.resize(values[during(months, 12 + month % 12)], days)
    assert_fails(screen(values, months, kind), during(months, 12, 12 * 13), Failure.REPEATED)


@daily_and_monthly
@pytest.mark.parametrize("unit", UNITS)
@pytest.mark.parametrize(("first", "count"), [(126, 1), (0, 300), (462, 18), (100, 150)])
def test_a_stretch_of_temperature_in_another_unit_fails_whole(name, unit, first, count):
    months = calendar(name, 40)
    (values,) = temperatures(months, mean=16)
    stretch = during(months, first, count)
    values[stretch] = UNITS[unit](values[stretch])
    assert_fails(screen(values, months, "temperature"), stretch, Failure.OTHER_UNIT)


@every_calendar
@pytest.mark.parametrize("years", [1, 3, 30])
def test_a_winter_month_in_fahrenheit_fails_whole(name, years):
    months = calendar(name, years)
    (values,) = temperatures(months)
    january = during(months, 12 * (years // 2))
    values[january] = UNITS["°F"](values[january])
    assert_fails(screen(values, months, "temperature"), january, Failure.OTHER_UNIT)


def test_a_few_days_in_fahrenheit_fail():
    months = calendar("daily", 10)
    (values,) = temperatures(months)
    values[1200:1204] = UNITS["°F"](values[1200:1204])
    assert_fails(screen(values, months, "temperature"), slice(1200, 1204), Failure.OTHER_UNIT)


@daily_and_monthly
def test_a_cold_record_that_is_mostly_in_fahrenheit_keeps_its_celsius(name):
    months = calendar(name, 30)
    (values,) = temperatures(months, mean=-3, amplitude=8, sd=2)
    stretch = during(months, 0, 300)
    values[stretch] = UNITS["°F"](values[stretch])
    assert_fails(screen(values, months, "temperature"), stretch, Failure.OTHER_UNIT)


@daily_and_monthly
@pytest.mark.parametrize("factor", [10, 1 / 25.4])
@pytest.mark.parametrize(("first", "count"), [(120, 24), (0, 300), (420, 60)])
def test_years_of_rain_in_another_unit_fail(name, factor, first, count):
    months = calendar(name, 40)
    (values,) = rain(months)
    stretch = during(months, first, count)
    values[stretch] = (factor * values[stretch]).round(2)
    is_failed = screen(values, months, "rain") == Failure.OTHER_UNIT
    # An amount at an end of the stretch can fit either unit.
    assert is_failed[stretch].mean() > 0.95
    assert is_failed.sum() - is_failed[stretch].sum() <= months.lengths[0]


@daily_and_monthly
def test_years_without_rain_fail_in_a_wet_climate(name):
    months = calendar(name, 30)
    (values,) = rain(months)
    stretch = during(months, 100, 24)
    values[stretch], values[[stretch.start - 1, stretch.stop]] = 0, 5
    assert_fails(screen(values, months, "rain"), stretch, Failure.FALSE_ZERO)


@pytest.mark.parametrize(
    ("kind", "value", "failure"),
    [
        ("temperature", -99.9, Failure.IMPOSSIBLE),
        ("temperature", np.inf, Failure.IMPOSSIBLE),
        ("temperature", 3e38, Failure.IMPOSSIBLE),
        ("temperature", -25, Failure.OUTLIER),
        ("rain", -1, Failure.IMPOSSIBLE),
        ("rain", 2000, Failure.IMPOSSIBLE),
        ("rain", 999.9, Failure.OUTLIER),
        ("rain", 250, Failure.NONE),
    ],
)
def test_a_single_wild_value(kind, value, failure):
    months = calendar("daily", 10)
    (values,) = rain(months) if kind == "rain" else temperatures(months)
    values[900] = value
    assert_fails(screen(values, months, kind), 900, failure)
