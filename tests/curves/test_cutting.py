from collections import defaultdict

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dfts.curves.calendars import DAY, HOUR, MONTH, date_label, day_number
from dfts.curves.clock import UNKNOWN, detect_step, parse_step, step_name
from dfts.curves.cutting import Grid, Pooling, Record, cut


def seconds(times):
    return pd.DatetimeIndex(times).as_unit("s").asi8


def record(times, values, step, ranks=1):
    return Record(seconds(times), np.asarray(values, np.float32), step, ranks)


@pytest.mark.parametrize("evenly_spaced", [False, True])
def test_a_year_is_365_points_by_month_and_day(evenly_spaced):
    days = pd.date_range("1899-12-30", "1905-01-02")
    own = record(days, days.month * 100 + days.day, DAY)
    if evenly_spaced:
        own = Record(range(own.times[0], own.times[-1] + 1, DAY), own.values, DAY)
    curves, [lost] = cut([own], Grid("year", DAY), range(1900, 1905))
    common = pd.date_range("2001-01-01", "2001-12-31")
    np.testing.assert_array_equal(curves[:, :365], np.tile(common.month * 100 + common.day, (5, 1)))
    np.testing.assert_array_equal(curves[:, 365], [np.nan] * 4 + [229])  # 1900 has no leap day
    assert not lost


def test_daily_means_match_pandas_and_need_most_of_the_day():
    rng = np.random.default_rng(0)
    hours = pd.date_range("2021-01-01", "2021-12-31 23:00", freq="h")
    series = pd.Series(rng.normal(size=len(hours)).astype("f4"), hours)[
        rng.random(len(hours)) > 0.15
    ]
    curves, [lost] = cut([record(series.index, series, HOUR)], Grid("year", DAY), range(2021, 2022))
    days = series.resample("D")
    np.testing.assert_allclose(curves[0, :365], days.mean().where(days.count() >= 20), atol=1e-6)
    assert lost["incomplete"] == days.count()[days.count() < 20].sum() > 0


@pytest.mark.parametrize("how", ["mean", "sum", "min", "max"])
def test_days_and_months_from_hours_match_pandas(how):
    rng = np.random.default_rng(0)
    hours = pd.date_range("2021-01-01", "2021-12-31 23:00", freq="h")
    series = pd.Series(rng.normal(size=len(hours)).astype("f4"), hours)
    series = series[rng.random(len(hours)) > np.where(hours.month > 6, 0.17, 0)]
    needs = 1 if how == "sum" else 0.8

    def pooled(values, step, how, slots):
        groups = values.resample(step)
        return groups.agg(how).where(groups.count() >= needs * slots)

    days, lengths = (
        pooled(series, "D", how, 24),
        hours.days_in_month.to_series(hours).resample("MS").max(),
    )
    months = pooled(days, "MS", "sum" if how == "sum" else "mean", lengths)
    if how == "mean":
        months = pooled(series, "MS", how, 24 * lengths)
    own = record(series.index, series, HOUR)
    for step, expected in ((DAY, days), (MONTH, months)):
        curves, _ = cut([own], Grid("year", step), range(2021, 2022), Pooling.usual(how))
        np.testing.assert_allclose(curves[0, :365], expected, atol=1e-4)
    assert 0 < days.isna().sum() < 190


def test_records_that_follow_each_other_are_copied_as_they_would_be_merged():
    spans = [range(start * DAY, (start + 500) * DAY, DAY) for start in (600, -50, 1100)]
    values = np.random.default_rng(0).normal(size=(3, 500)).astype("f4")
    quick, slow = (
        cut(
            [Record(kind(span), own, DAY) for span, own in zip(spans, values, strict=True)],
            Grid("year", DAY),
            range(1970, 1974),
        )
        for kind in (lambda span: span, np.array)
    )
    np.testing.assert_equal(quick, slow)
    assert quick[1] == [{}, {}, {}]


def test_finer_steps_are_averaged_within_each_step():
    times = pd.date_range("1970-01-01", periods=120, freq="min")
    curves, _ = cut([record(times, np.arange(120), 60)], Grid("day", HOUR), range(1))
    np.testing.assert_array_equal(curves[0, :3], [29.5, 89.5, np.nan])


def test_a_monthly_value_never_fills_a_day():
    months = pd.date_range("2000-01", periods=12, freq="MS")
    curves, [lost] = cut([record(months, range(12), MONTH)], Grid("year", DAY), range(2000, 2001))
    assert np.isnan(curves).all()
    assert lost == {"other_step": 12}


observation = st.tuples(st.integers(0, 5), st.sampled_from([-60, 0, 120]), st.integers(0, 2))


@given(
    st.lists(
        st.tuples(st.lists(observation, max_size=8), st.integers(0, 1)), min_size=1, max_size=4
    )
)
def test_merging_follows_the_stated_rule(sources):
    records, candidates = [], defaultdict(list)
    for observations, rank in sources:
        stamped = sorted((hour * HOUR + late, value) for hour, late, value in observations)
        times, values = np.array(stamped, int).reshape(-1, 2).T
        records.append(Record(times, values.astype("f4"), HOUR, rank))
        for hour, late, value in observations:
            candidates[hour].append(((-rank, abs(late)), value))
    expected = np.full(24, np.nan)
    for hour, options in candidates.items():
        best = {value for merit, value in options if merit == min(options)[0]}
        expected[hour] = best.pop() if len(best) == 1 else np.nan
    for order in (records, records[::-1]):
        curves, losses = cut(order, Grid("day", HOUR), range(1))
        np.testing.assert_array_equal(curves[0], expected)
        accounted = np.isfinite(curves).sum() + sum(loss.total() for loss in losses)
        assert accounted == sum(map(len, candidates.values()))


@pytest.mark.parametrize(
    ("freq", "step"),
    [("min", 60), ("45min", 2700), ("3h", 3 * HOUR), ("D", DAY), ("MS", MONTH), ("ME", MONTH)],
)
def test_the_step_shows_through_gaps(freq, step):
    times = seconds(pd.date_range("2000", periods=300, freq=freq))
    assert detect_step(times[np.random.default_rng(0).random(300) > 0.3]) == step
    assert parse_step(step_name(step)) == step


def test_the_step_shows_through_jitter_but_not_in_a_few_stamps():
    assert (
        detect_step(np.arange(99) * HOUR + np.random.default_rng(0).integers(-300, 300, 99)) == HOUR
    )
    assert detect_step(seconds(["2019-03-01", "2020-03-01", "2021-03-01"])) == UNKNOWN


def test_calendars_have_their_own_dates():
    assert day_number([1900, 2000], 2, 29)[1].tolist() == [False, True]
    for year_length, date in [(360, (1850, 2, 30)), (366, (2001, 2, 29))]:
        day, exists = day_number(*date, year_length)
        assert exists
        assert date_label(int(day) * DAY, year_length) == "{}-{:02}-{:02}".format(*date)
