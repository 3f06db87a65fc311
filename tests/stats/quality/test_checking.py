"""The checks against neighbours."""

import subprocess
import sys
from dataclasses import astuple

import numpy as np
import pytest

from dfts.stats.quality.checking import check_stations
from dfts.stats.quality.failures import Failure
from tests.stats.quality.weather import (
    among,
    assert_fails,
    calendar,
    checked,
    during,
    rain,
    temperatures,
)

every_calendar = pytest.mark.parametrize("name", ["daily", "360", "pentads", "monthly"])
daily_and_monthly = pytest.mark.parametrize("name", ["daily", "monthly"])
DRAW = {"temperature": temperatures, "rain": rain, "other": temperatures}


def failures_of_all(values, months, kind):
    rows = range(len(values))
    results = check_stations(values, months, [among(own, rows) for own in rows], kind)
    return np.array([result.failures for result in results])


def test_the_names_of_the_checks_need_no_compiler():
    code = "import sys, dfts.stats.quality.failures; sys.exit('numba' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


@every_calendar
@pytest.mark.parametrize("kind", ["temperature", "rain"])
def test_few_good_values_fail(name, kind):
    months = calendar(name, 25)
    networks = [DRAW[kind](months, stations, seed=stations) for stations in (2, 3, 6, 12)]
    failures = np.concatenate([failures_of_all(values, months, kind) for values in networks])
    assert np.mean(failures != 0) <= 3e-4


@pytest.mark.parametrize(("name", "size"), [("daily", 12), ("monthly", 4.5)])
def test_gross_errors_are_found_among_breaks_and_not_blamed_on_neighbours(name, size):
    months, rng = calendar(name, 60), np.random.default_rng(0)
    values = temperatures(months, 6)
    for record in values:
        record[rng.integers(months.points) :] += rng.uniform(-3, 3)
    points = rng.choice(months.points, 30, replace=False)
    rows = np.arange(30) % 6
    values[rows, points] += size * rng.choice([-1, 1], 30)
    failures = failures_of_all(values, months, "temperature")
    found = np.sum(failures[rows, points] == Failure.GROSS_ERROR)
    assert found >= 27
    assert np.count_nonzero(failures) - found <= 1


@daily_and_monthly
@pytest.mark.parametrize(("first", "count"), [(100, 120), (200, 3), (356, 4), (0, 2)])
@pytest.mark.parametrize("shift", [1.5, -4])
def test_a_shift_costs_no_values(name, first, count, shift):
    months = calendar(name, 30)
    values = temperatures(months, 6, sd=2)
    values[0, during(months, first, count)] += shift
    assert not failures_of_all(values, months, "temperature").any()


@pytest.mark.parametrize(("kind", "extreme"), [("temperature", -30), ("rain", 700)])
def test_an_extreme_stays_only_if_the_neighbours_share_it(kind, extreme):
    months = calendar("daily", 20)
    values = DRAW[kind](months, 6)
    values[:, 900] = extreme * np.linspace(1, 0.8, 6)
    values[0, 2000] = extreme
    assert checked(values[:1], months, kind).failures[900] == Failure.OUTLIER
    assert_fails(checked(values, months, kind).failures, 2000, Failure.GROSS_ERROR)


@daily_and_monthly
def test_neighbours_reveal_fahrenheit_in_a_bitter_month(name):
    months = calendar(name, 30)
    values = temperatures(months, 6, mean=0, amplitude=20, sd=7)
    january = during(months, 120)
    values[0, january] = 1.8 * values[0, january] + 32
    assert_fails(checked(values, months, "temperature").failures, january, Failure.OTHER_UNIT)


@daily_and_monthly
@pytest.mark.parametrize("count", [2, 6, 120])
def test_false_zeros_fail_but_a_shared_drought_stays(name, count):
    months = calendar(name, 40)
    values = rain(months, 7)
    false = during(months, 100, count)
    values[0, false], values[0, [false.start - 1, false.stop]] = 0, 5
    values[:, during(months, 300, 5)] = 0
    failures = failures_of_all(values, months, "rain")
    assert_fails(failures[0], false, Failure.FALSE_ZERO)
    assert not (failures[1:] == Failure.FALSE_ZERO).any()


@daily_and_monthly
@pytest.mark.parametrize("local", [0.4, 1])
def test_a_dry_season_that_the_neighbours_lack_stays(name, local):
    months = calendar(name, 30)
    values = rain(months, 7, local=local)
    values[0] = rain(months, 7, dry_season=5, local=local)[0]
    assert not checked(values, months, "rain").failures.any()


def test_most_months_of_rain_in_tenths_fail_whole():
    months = calendar("daily", 20)
    values, spoilt = rain(months, 7), range(5, 240, 25)
    for month in spoilt:
        values[0, during(months, month)] *= 10
    is_failed = checked(values, months, "rain").failures == Failure.OTHER_UNIT
    # A dry month in tenths can pass for a wet one.
    assert sum(is_failed[during(months, month)].all() for month in spoilt) >= 7
    assert is_failed[~np.isin(months.of_points, spoilt)].sum() <= 3


def test_failed_years_at_the_end_have_an_estimate():
    months = calendar("daily", 20)
    values = temperatures(months, 6)
    last = during(months, 180, 60)
    truth, values[0, last] = values[0, last].copy(), 0
    result = checked(values, months, "temperature")
    misses = (result.expected[last] - truth) / result.standard_errors[last]
    assert 0.8 < misses.std() < 1.2
    assert set(result.neighbours) == {1, 2, 3, 4, 5}


@daily_and_monthly
@pytest.mark.parametrize("kind", DRAW)
def test_a_result_depends_on_the_station_and_its_candidates_alone(name, kind):
    months, rng = calendar(name, 12), np.random.default_rng(0)
    values = DRAW[kind](months, 10)
    values[rng.random(values.shape) < 0.002] += 45
    values[rng.random(values.shape) < 0.1] = np.nan
    values.flags.writeable = False
    patch = [among(0, range(10)), among(7, [2, 9, 4, 0])]
    _, in_patch = check_stations(values, months, patch, kind)
    by_itself = checked(values[[7, 2, 9, 4, 0]], months, kind)
    for one, other in zip(astuple(in_patch)[:3], astuple(by_itself)[:3], strict=True):
        np.testing.assert_array_equal(one, other)


@every_calendar
@pytest.mark.parametrize("kind", DRAW)
@pytest.mark.parametrize("years", [1, 6])
@pytest.mark.filterwarnings("error")
def test_odd_records_get_a_result(name, kind, years):
    months = calendar(name, years)
    values = DRAW[kind](months, 11)
    values[0], values[1], values[2] = np.nan, 0, 3e38
    values[3, 1:] = values[4, : months.points // 2] = values[5, months.points // 2 - 1 :] = np.nan
    values[6, months.of_points % 12 > 2] = values[7, ::2] = np.nan
    values[8, ::5] = -np.inf
    patch = [among(own, others) for own in range(11) for others in (range(11), [4], [1], [])]
    for (own, _, _), result in zip(patch, check_stations(values, months, patch, kind), strict=True):
        assert not result.failures[np.isnan(values[own])].any()
        assert result.expected.dtype == result.standard_errors.dtype == np.float32
        if np.any(np.isfinite(values[own]) & (result.failures == 0)):
            assert np.isfinite(result.expected).all()


def test_only_near_gauges_can_refute_a_cloudburst():
    months = calendar("daily", 40)
    values = rain(months, 6)
    day = 1 + np.flatnonzero(np.convolve(values.sum(axis=0), np.ones(3), "valid") == 0)[0]
    values[0, day] = 150
    near = among(0, range(6))
    far = near._replace(km=near.km + 250)
    refuted, unknown = check_stations(values, months, [near, far], "rain")
    assert refuted.failures[day] == Failure.GROSS_ERROR and not unknown.failures.any()
