"""Hours pooled to their own days, stamps that end their steps, and parts of a month."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

import dfts
from dfts.ingest import writing
from tests.readers.archives import dly_line, one, read, refused, rows

ZONES = ["Europe/Berlin", "America/St_Johns", "Australia/Sydney", "Asia/Kolkata", "Etc/GMT+10"]


def hours_in(zone):
    times = pd.date_range("2001", "2003", freq="h", tz=zone, inclusive="left")
    return pd.Series(np.random.default_rng(0).integers(0, 30, len(times)), times, float)


@cache
def lines_in(zone):
    """Return a zone's hours as rows in three spellings, each with the options that it needs."""
    hours = hours_in(zone)
    local = np.datetime_as_string(hours.index.tz_localize(None), "m")
    stamps = {
        "with offsets": (hours.index.strftime("%FT%H:%M%z"), {}),
        "local": (np.char.replace(local, "T", " "), {"timezone": zone}),
        "in UTC": (
            np.datetime_as_string(hours.index.tz_convert(None), "m", "UTC"),
            {"timezone": zone},
        ),
    }
    return {
        spelling: (list(map("{},{}".format, times.tolist(), hours)), options)
        for spelling, (times, options) in stamps.items()
    }


@pytest.mark.parametrize("zone", ZONES)
@pytest.mark.parametrize(("name", "how"), [("rain (mm)", "sum"), ("temperature (C)", "mean")])
@pytest.mark.slow("sweep")
def test_days_are_those_of_pandas(zone, name, how, tmp_path, monkeypatch):
    monkeypatch.setattr(writing, "_WINDOW_SLOTS", 9000)  # a year at a time
    hours = hours_in(zone)
    expected = hours.resample("D").agg(how).to_numpy()
    for spelling, (lines, options) in lines_in(zone).items():
        got = one(tmp_path, rows(f"time,{name}", *lines), **options)
        np.testing.assert_allclose(got.values.ravel(), expected, rtol=1e-6, err_msg=spelling)
    in_memory = dfts.ingest(hours.rename(name), tmp_path / "s.zarr")
    np.testing.assert_allclose(in_memory["value"].to_numpy().ravel(), expected, rtol=1e-6)


def test_a_month_of_maxima_is_the_mean_of_its_local_days(tmp_path):
    hours = hours_in("Australia/Sydney")
    text = rows("time,tmax (C)", *map("{},{}".format, hours.index.strftime("%FT%H:%M%z"), hours))
    expected = hours.resample("D").max().resample("MS").mean()
    np.testing.assert_allclose(one(tmp_path, text, step="month").values.ravel(), expected, 1e-6)


def test_a_format_may_have_an_offset_and_an_early_year():
    text = rows("time,tavg", "1659_02_03 04+0100,1", "1659_02_03 05+0100,2", "1659_02_03 07+0200,3")
    got = read(text, date_format="%Y_%m_%d %H%z", time_column="time")
    assert got == {("a", f"1659-02-03T0{hour}:00"): hour - 2 for hour in (3, 4, 5)}


def test_daily_curves_stay_in_utc(tmp_path):
    text = rows("time,tavg (C)", *(f"2001-01-02T{h:02}:00+02:00,{h}" for h in range(24)))
    assert one(tmp_path, text, period="day").at("a", "2001-01-02", 0) == 2


def test_three_hourly_records_leave_gaps_among_hourly_ones(tmp_path):
    lines = [
        f"{id},2001-01-01 {h:02}:00,{h}" for id, n in (("A", 1), ("B", 3)) for h in range(0, 24, n)
    ]
    lines += [line.replace("01-01", "01-02") for line in lines]
    got = one(tmp_path, rows("station,time,tavg", *lines), period="day", step="1h")
    np.testing.assert_array_equal(got.values[1, 0, 20:], [np.nan, 21, np.nan, np.nan])


def test_a_publishers_total_is_of_the_hour_before_its_stamp(tmp_path):
    times = pd.date_range("2001-01-01 01:00", periods=48, freq="h")
    lines = [f"7;{t:%Y%m%d%H};1;{5 * (t.hour == 0)};{t.hour};eor" for t in times]
    text = rows("STATIONS_ID;MESS_DATUM;QN_8;R1;TT_TU;eor", *lines)
    got = one(tmp_path, text, variable="R1")
    assert (got.at("00007", "2001-01-01"), got.at("00007", "2001-01-02")) == (5, 5)
    assert read(text, variable="tavg")["00007", "2001-01-01T03:00"] == 3
    assert read(text, variable="tavg", stamps="end")["00007", "2001-01-01T02:00"] == 3


def test_stamps_that_end_their_steps_in_every_layout(tmp_path):
    dly = dly_line("XX000000001", 2001, 1, "TMIN", {2: 50, 3: 60})
    assert one(tmp_path, dly, stamps="end").at("XX000000001", "2001-01-01") == 5
    values = ",".join(map(str, range(24)))
    for first, expected in ((0, 1), (1, 0)):  # hours from 1 to 24 are ends already
        names = ",".join(f"h{hour}" for hour in range(first, first + 24))
        got = read(rows(f"date,{names}", f"2001-01-02,{values}"), stamps="end")
        assert got["a", "2001-01-02"] == expected


def test_a_logger_writes_a_day_when_it_is_over(tmp_path):
    header = ['"TOA5","Orchard","CR1000"', '"TIMESTAMP","RECORD","AirT_Max"', '"TS","RN","Deg C"']
    lines = [f'"2001-01-0{day} 00:00:00",{day},{day}.0' for day in (2, 3, 4)]
    got = one(tmp_path, rows(*header, '"","","Max"', *lines), variable="tmax")
    assert (got.at("a", "2001-01-01"), got.summary.units) == (2, "degC")


def test_dekads_make_months(tmp_path):
    dekads = [(month, dekad) for month in range(1, 5) for dekad in range(3)][:-1]
    dated = rows("date,rain", *(f"1991-{m:02}-{10 * d + 1:02},{m + d}" for m, d in dekads))
    counted = rows("year,month,dekad,rain", *(f"1991,{m},{d + 1},{m + d}" for m, d in dekads))
    for text in (dated, counted):
        refused(tmp_path, text, "dekads.*--step month")
        got = one(tmp_path, text, step="month")
        np.testing.assert_array_equal(got.values[0, 0, :4], [6, 9, 12, np.nan])


def test_weekly_totals_are_no_days_of_rain(tmp_path):
    weeks = pd.date_range("2001", periods=30, freq="7D")
    refused(tmp_path, rows("date,rain", *(f"{day:%F},9" for day in weeks)), "weekly totals")


@pytest.mark.parametrize("middle", [0, 0.5])
@pytest.mark.parametrize("digits", [2, 4])
def test_decimal_years(middle, digits):
    lines = [f"{1991 + (n + middle) / 12:.{digits}f},{n}" for n in range(24)]
    got = read(rows("year,level", *lines))
    assert got == {("a", f"{1991 + n // 12}-{n % 12 + 1:02}-01"): n for n in range(24)}


def test_years_stamped_in_their_middles_are_no_months(tmp_path):
    refused(tmp_path, rows("year,level", *(f"{1991 + n}.5,{n}" for n in range(9))), "year alone")


def test_a_few_readings_late_in_their_months_are_kept():
    days = [f"2001-{month:02}-{day}" for month in range(1, 5) for day in (26, 30) if month != 2]
    assert len(read(rows("date,rain", *(f"{day},1" for day in days)))) == 6


def test_one_reading_a_day_with_its_hour_in_four_digits(tmp_path):
    text = rows("date,hour,tmin", *(f"2001-01-0{day},0900,{day}" for day in (1, 2, 3)))
    assert one(tmp_path, text).at("a", "2001-01-02") == 2


def test_a_month_of_an_unknown_name_lies_between_year_and_day():
    assert read(rows("Year,Mies,Day,tmin", "2001,02,01,3")) == {("a", "2001-02-01"): 3}
