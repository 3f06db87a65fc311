"""Codes, traces, totals, and how finer values make a point."""

import numpy as np
import pandas as pd
import pytest

from dfts.errors import InputError
from dfts.readers.variables import pooling_of, quantity_of
from tests.readers.archives import ingest_to, one, read, refused, rows, warned, write_files


def daily(name, values):
    days = pd.date_range("2001", periods=len(values))
    return rows(f"date,{name}", *(f"{d:%F},{v}" for d, v in zip(days, values, strict=True)))


def kept(name, values, **options):
    return list(read(daily(name, values), **options).values())


RAIN = [0, 1.5, 0, 3, 42.5, 0]


def test_codes_that_stand_out_are_missing_and_counted(tmp_path):
    got = one(tmp_path, daily("prcp", [*RAIN, -99, 999.9]))
    assert (got.summary.dropped, got.summary.values_kept) == ({"missing_code": 2}, len(RAIN))
    assert kept("prcp", [0, 0.84, 99.99]) == [0, 0.84]
    assert kept("flow", [3, -1, 4, -6999]) == [3, 4]
    assert kept("tmin (F)", [32, 41, -99]) == [0, 5]


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("pressure", [1001.2, 999.9, 1012.5, 990.1, 999.9, 999]),
        ("humidity", [80, 95, 97, 98, *[99] * 30]),
        ("net load", [-120.5, -99.9, -95.5, -101.5, -104, 30]),
        ("prcp", [*RAIN, 99.9]),
        ("precip anomaly", [-1, -2.5, -7, -0.1, 4]),
    ],
)
def test_the_same_numbers_can_be_measurements(name, values):
    assert kept(name, values) == values


def test_a_frequent_code_among_real_values_is_asked_about():
    real = [950, 980, 1010, 1040]
    with pytest.raises(InputError, match=r"--missing=999\.9, or --keep-codes"):
        kept("flow", real + [999.9] * 9)
    with pytest.raises(InputError, match=r"not far.*--missing.*--keep-codes"):
        kept("prcp", [*RAIN, 99, 99, 99])
    assert kept("flow", real + [999.9] * 9, missing=["999.9"]) == real
    assert kept("flow", real + [999.9] * 9, keep_codes=True) == real + [999.9] * 9


def test_traces():
    assert kept("Precipitation", ["T", 0.25, "Tr", "<0.1"]) == [0, 0.25, 0, 0]
    with pytest.raises(InputError, match="--trace=-1 to store 0, or --missing=-1"):
        kept("rain", [-1, 2])
    assert kept("rain", [-1, 2], trace=-1) == [0, 2]
    assert kept("rain", [-1, 2], missing=[-1]) == [2]


def test_a_total_over_several_days_is_flagged():
    text = daily("rain,days of accumulation", ["3,1", "90,5", "4,"])
    assert list(read(text).values()) == [3, 4]


@pytest.mark.parametrize("bad", ["inf", "-Infinity", "9.97e36"])
def test_a_column_of_bad_values_is_reported(bad, tmp_path):
    got = one(tmp_path, daily("A,B", [f"{n},{bad}" for n in range(9)]))
    assert (got.stations, got.summary.dropped) == (["A", "B"], {"impossible": 9})
    assert "impossible" in got.detail("B", "problem")


def hourly(name, values, start="2001"):
    times = pd.date_range(start, periods=len(values), freq="h")
    return rows(f"time,{name}", *(f"{t},{v}" for t, v in zip(times, values, strict=True)))


@pytest.mark.parametrize(
    ("name", "aggregate", "day"),
    [
        ("tmax (C)", "max", 23),
        ("tmin (C)", "min", 0),
        ("temperature (C)", "mean", 11.5),
        ("precipitation (mm)", "sum", 276),
        ("precipitation (mm/h)", "sum", 276),
        ("rain\n-,mm/day", "sum", 11.5),
        ("rain\n-,mm", "sum", 276),
        ("wind gust", "max", 23),
    ],
)
def test_hours_make_a_day_as_suits_the_variable(name, aggregate, day, tmp_path):
    got = one(tmp_path, hourly(name, [*range(24)] * 2))
    assert (got.at("a", "2001-01-02"), got.data.attrs["aggregate"]) == (day, aggregate)
    assert warned(got, "--aggregate") == (name != "temperature (C)")


def test_a_store_of_means_does_not_take_sums(tmp_path):
    write_files(tmp_path, {f"{y}/a.csv": hourly("rain", [1] * 24, y) for y in ("2001", "2002")})
    store = tmp_path / "s.zarr"
    assert ingest_to(store, tmp_path / "2001", aggregate="mean").at("a", "2001-01-01") == 1
    with pytest.raises(InputError, match=r"each the mean.*--aggregate"):
        ingest_to(store, tmp_path / "2002", append=True)


def test_a_run_that_stores_nothing_is_refused(tmp_path):
    readings = {6: -1.9, 12: 4.1, 18: -0.9}
    lines = (f"2001-01-0{d} {h:02}:00,{v}" for d in range(1, 9) for h, v in readings.items())
    text = rows("time,temperature (C)", *lines)
    refused(tmp_path, text, r"no value could be stored.*--min-present.*0\.75")
    assert not list(tmp_path.glob("*.zarr"))
    np.testing.assert_allclose(
        one(tmp_path, text, min_present=0.75).values[0, 0, :8], 1.3 / 3, 1e-5
    )


def test_only_amounts_add_up():
    for name in ("Rain_mm_Tot", "DailyPrecipitation", "Regen", "sunshine duration (min)", "RR1"):
        assert pooling_of(name, quantity_of(name)) == "sum"
    unknown = ("Price (EUR/MWh)", "Rain Rate", "Rain Year", "Sun elevation", "snow_height")
    for name in (*unknown, "rain 24h", "cumulative rain", "vapour pressure", "rain anomaly"):
        assert pooling_of(name, quantity_of(name)) == ""
