import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from dfts.simulate.network_models import DECAYS, autoregression
from dfts.stats.trend import TrendScan, broken_line, step_beyond_trend
from tests.stats.rates import RUNS, assert_level, limits

pytestmark = pytest.mark.filterwarnings("error")
SD, YEARS = DECAYS["1/√l"], np.arange(120)
WARMING = 0.03 * np.maximum(YEARS - 72, 0)[:, None] * np.eye(len(SD))[0]


@given(st.integers(0, 99), st.integers(12, 90), st.sampled_from([0, 0.3, 0.9]))
def test_the_scan_is_generalised_least_squares(seed, n, r):
    rng = np.random.default_rng(seed)
    times, y = np.sort(rng.choice(2 * n, n, replace=False)), rng.normal(size=(n, 2))
    trend, dates = broken_line(times * 1.0), np.arange(3, n - 2)
    scan = TrendScan.of(trend, np.diff(times), dates, r)
    scores = scan.scores(scan.residual(y))

    precision = np.linalg.inv(r ** np.abs(times[:, None] - times))
    estimators = []
    for position, k in enumerate(dates):
        design = np.column_stack([trend, np.arange(n) >= k])
        covariance = np.linalg.inv(design.T @ precision @ design)
        estimators.append((covariance @ design.T @ precision)[-1] / covariance[-1, -1] ** 0.5)
        assert_allclose(scores[position], estimators[-1] @ y, atol=1e-6)
        assert scan.lengths[position] == pytest.approx(covariance[-1, -1] ** -0.5)
    correlations = estimators @ np.linalg.inv(precision) @ np.transpose(estimators)
    assert_allclose(scan.distances, 1 - correlations.diagonal(1), atol=1e-6)


def test_the_broken_line_has_knots_about_forty_years_apart():
    years = np.arange(1900.0, 2021)
    tents = [np.interp(years, [1900, 1940, 1980, 2020], each) for each in np.eye(4)]
    assert_allclose(broken_line(years).T, tents, atol=1e-12)


def test_the_count_of_crossings_gives_the_distribution_of_the_largest_score():
    scan = TrendScan.of(broken_line(YEARS * 1.0), np.ones(119), np.arange(5, 116), 0)
    scores = scan.scores(scan.residual(np.random.default_rng(0).normal(size=(120, 4000))))
    assert_level(np.abs(scores).max(axis=0) > 3.2905, scan.over_all_dates(0.001))


@pytest.mark.slow("montecarlo")
@pytest.mark.parametrize("trend", [0, 1, 3])
def test_warming_is_no_step(trend):
    noise = autoregression(np.random.default_rng(1), RUNS, SD)
    steps = sum(step_beyond_trend(x + trend / 3 * WARMING, YEARS).pvalue <= 0.05 for x in noise)
    assert 0 < steps <= limits(0.05, RUNS)[1]


@pytest.mark.parametrize(("coordinate", "shift"), [(0, 4), (7, 0)])
def test_a_step_on_the_warming_is_found_in_the_mean_or_in_the_shape(coordinate, shift):
    noise = autoregression(np.random.default_rng(2), 100, SD) + WARMING
    noise[:, 50:, coordinate] += 4
    found = [step_beyond_trend(x, YEARS) for x in noise]
    assert np.mean([each.better_fit == "step" and each.index == 50 for each in found]) >= 0.85
    assert np.median([each.shift for each in found]) == pytest.approx(shift, abs=0.25)


def test_a_trend_is_judged_in_calendar_time():
    times = np.r_[0:30, 50:80]
    x = np.random.default_rng(7).normal(size=(60, 1)) + times[:, None]
    assert step_beyond_trend(x, times).better_fit == "trend"
    assert step_beyond_trend(x, np.arange(60)).better_fit == "step"


def test_other_breaks_are_allowed_for():
    x = np.random.default_rng(3).normal(size=(120, 1)) + 9 * (YEARS[:, None] >= 60)
    assert step_beyond_trend(x, YEARS, within=(55, 58)).better_fit == "step"
    assert step_beyond_trend(x, YEARS, others=[60], within=(55, 58)).better_fit == "trend"


def test_daily_curves_are_dated_to_the_day():
    days = np.arange(3000)
    x = np.random.default_rng(4).normal(size=(3000, 4)) + 5 * (days[:, None] >= 1234)
    found = step_beyond_trend(x, days, daily=True)
    assert (found.index, found.better_fit) == (1234, "step")
    assert found.shift == pytest.approx(5, abs=0.3)


def test_series_without_noise():
    assert step_beyond_trend(np.outer(YEARS, [1.0, 2]), YEARS).pvalue == 1
    found = step_beyond_trend(np.outer(YEARS >= 33, [2.0, 0]), YEARS)
    assert (found.pvalue < 1e-100, found.index, found.shift) == (True, 33, pytest.approx(2))


@given(st.integers(0, 999), st.integers(10, 70), st.sampled_from([1, 3, 80]), st.booleans())
def test_any_record_gets_an_answer_in_any_unit(seed, n, dimension, daily):
    rng = np.random.default_rng(seed)
    times = np.cumsum(rng.choice([1, 1, 1, 2, 150], n))
    x = rng.standard_cauchy((n, dimension)).cumsum(axis=0)
    plain, scaled = (step_beyond_trend(x * unit, times, daily=daily) for unit in (1, -1e80))
    assert 0 < plain.pvalue <= 1
    assert 0 < plain.index < n
    assert np.log(scaled.pvalue) == pytest.approx(np.log(plain.pvalue), abs=1e-3)
