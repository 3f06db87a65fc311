"""What each value is: its quantity, its unit, its limits and its pooling."""

import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import dfts
from dfts.errors import Ambiguous, InputError
from dfts.quantities import QUANTITIES
from dfts.readers.units import parse_unit
from dfts.readers.variables import quantity_of
from tests.readers.archives import (
    dly_line,
    ingest_files,
    ingest_to,
    one,
    read,
    refused,
    rows,
    write_files,
)


def table(name, values, freq="D", start="2001"):
    times = pd.date_range(start, periods=len(values), freq=freq)
    return rows(f"time,{name}", *(f"{t},{v}" for t, v in zip(times, values, strict=True)))


@pytest.mark.parametrize(
    ("name", "written", "stored", "quantity", "units"),
    [
        ("Max Temp (oF)", 50, 10, "temperature", "degC"),
        ("dew point [K]", 274.15, 1, "temperature", "degC"),
        ("DTR (°F)", 18, 10, "temperature-difference", "degC"),
        ("tmax anomaly (K)", -2, -2, "temperature-difference", "degC"),
        ("Rain (in)", 2, 50.8, "precipitation", "mm"),
        ("precip (0.1 mm)", 25, 2.5, "precipitation", "mm"),
        ("rain_cm", 2, 20, "precipitation", "mm"),
        ("sunshine (min)", 90, 1.5, "sunshine", "hours"),
        ("Evaporation (inches)", 0.5, 12.7, "evaporation", "mm"),
        ("Wind Speed (km/h)", 36, 10, "wind-speed", "m/s"),
        ("wind_kt", 10, 5.14, "wind-speed", "m/s"),
        ("wind speed (mph)", 10, 4.47, "wind-speed", "m/s"),
        ("Discharge (cfs)", 100, 2.83, "discharge", "m3/s"),
        ("flow (L/s)", 1500, 1.5, "discharge", "m3/s"),
        ("Relative Humidity (%)", 55, 55, "relative-humidity", "%"),
        ("Pressure (kPa)", 101.3, 1013, "pressure", "hPa"),
        ("Sea level pressure (inHg)", 30, 1015.92, "pressure", "hPa"),
        ("Wind direction (°)", 270, 270, "direction", "degrees"),
        ("snow depth (cm)", 12, 12, "other", "cm"),
        ("rain (%)", 40, 40, "other", "%"),
        ("vapour pressure (hPa)", 12, 12, "other", "hPa"),
        ("tmin", -12, -12, "temperature", ""),
        ("rain", 12, 12, "precipitation", ""),
    ],
)
def test_a_written_unit_is_converted(name, written, stored, quantity, units, tmp_path):
    got = one(tmp_path, table(name, [written] * 3))
    assert got.at("a", "2001-01-02") == stored
    assert (got.data.attrs["quantity"], got.data["value"].attrs["units"]) == (quantity, units)


@pytest.mark.parametrize("word", ["Oslo", "mean", "A1", "", "in in in x", "2 m above", "/s"])
def test_a_word_is_no_unit(word):
    assert parse_unit(word) is None


def test_a_worker_gets_the_very_same_quantities():
    assert all(pickle.loads(pickle.dumps(each)) is each for each in QUANTITIES.values())


def test_fahrenheit_of_an_unknown_name_is_asked_about(tmp_path):
    text = table("Spanne (°F)", [18] * 3)
    refused(tmp_path, text, "--quantity temperature or --quantity temperature-difference")
    assert one(tmp_path, text, quantity="temperature-difference").at("a", "2001-01-01") == 10


@pytest.mark.parametrize(
    ("values", "unit"), [([55, 71, 90], "F"), ([271, 280, 295], "K"), ([60, 150, 240], "0.1C")]
)
def test_the_likeliest_unit_is_offered_for_what_is_not_celsius(values, unit, tmp_path):
    with pytest.raises(Ambiguous, match="do not look like °C") as asked:
        one(tmp_path, table("tmin", values))
    assert asked.value.answer == {"units": unit}


def test_a_unit_has_to_suit_the_quantity(tmp_path):
    refused(tmp_path, table("rain", [1] * 3), "precipitation.*°F.*no unit", units="F")
    assert one(tmp_path, table("rain", [1] * 3), units="inch").at("a", "2001-01-01") == 25.4


def test_inches_and_millimetres_make_one_record(tmp_path):
    by_row = rows("date,rain,unit", "2001-01-01,1,in", "2001-01-02,1,mm", "2001-01-03,1,in")
    assert list(read(by_row).values()) == [25.4, 1, 25.4]
    files = {
        "1/x.csv": table("rain (in)", [1] * 3),
        "2/x.csv": table("rain (mm)", [1] * 3, start="2002"),
    }
    got = ingest_files(tmp_path, files, station_from="file")
    assert (got.at("x", "2001-01-01"), got.at("x", "2002-01-01")) == (25.4, 1)
    refused(tmp_path, by_row.replace("rain", "depth"), "mixes units.*--quantity")


def test_numbers_with_no_unit_are_never_mixed_with_converted_ones(tmp_path):
    files = {"a.csv": table("rain (mm)", [1] * 3), "b.csv": table("rain", [1] * 3)}
    with pytest.raises(Ambiguous, match=r"b\.csv does not say"):
        ingest_files(tmp_path, files)
    assert ingest_files(tmp_path, files, units="inch").at("b", "2001-01-01") == 25.4


def test_a_store_in_tenths_keeps_its_values_and_takes_no_millimetres(tmp_path):
    lines = {year: dly_line("XX000000001", year, 1, "PRCP", {1: 254}) for year in (2001, 2002)}
    write_files(tmp_path, {f"{year}/a.dly": line for year, line in lines.items()})
    store, station = tmp_path / "s.zarr", "XX000000001"
    tenths = ingest_to(store, tmp_path / "2001", variable="PRCP", units="none")
    assert tenths.at(station, "2001-01-01") == 254
    with pytest.raises(InputError, match=r"numbers with no unit.*gives mm"):
        ingest_to(store, tmp_path / "2002", variable="PRCP", append=True)
    with pytest.raises(InputError, match="would replace 1 stored"):
        ingest_to(store, tmp_path / "2001", variable="PRCP")
    got = ingest_to(store, tmp_path / "2002", variable="PRCP", units="none", append=True)
    assert (got.at(station, "2001-01-01"), got.at(station, "2002-01-01")) == (254, 254)
    fresh = ingest_to(tmp_path / "mm.zarr", tmp_path / "2001", variable="PRCP")
    assert fresh.at(station, "2001-01-01") == 25.4


def test_a_rate_becomes_the_total_of_each_month(tmp_path):
    got = one(tmp_path, table("prcp (mm/day)", [2] * 14, "MS", "2004"))
    assert got.values[0, 0, :3].tolist() == [62, 58, 62]
    assert one(tmp_path, table("prcp (mm/month)", [2] * 14, "MS")).values[0, 0, 1] == 2


def test_limits(tmp_path):
    humidity = list(read(table("RH (%)", [50, 101, 140, 0])).values())
    assert humidity == [50, 100, 0]
    assert list(read(table("pressure (hPa)", [1000, 0, 10130])).values()) == [1000]
    assert list(read(table("rain (mm)", [-1e-9, 3])).values()) == [0, 3]
    anomalies = table("rain (mm)", [-3, 4, -7, 2, -1.5, -2.5, 6])
    refused(tmp_path, anomalies, "below zero.*--quantity other")
    assert one(tmp_path, anomalies, quantity="other").at("a", "2001-01-03") == -7
    assert one(tmp_path, anomalies, quantity="precipitation").summary.values_kept == 3


@pytest.mark.parametrize("name", ["Opad (mm)", "降水量(mm)", "mm", "value", "level"])
def test_an_unknown_quantity_is_not_pooled_unasked(name, tmp_path):
    text = table(name, [0.5] * 48, "h")
    with pytest.raises(Ambiguous, match="--aggregate") as asked:
        one(tmp_path, text)
    assert asked.value.answer == {"aggregate": "sum" if "mm" in name else "mean"}
    assert one(tmp_path, text, quantity="precipitation").at("a", "2001-01-02") == 12
    assert one(tmp_path, text, period="day").at("a", "2001-01-02", 3) == 0.5


def test_directions_are_averaged_on_the_circle(tmp_path):
    got = one(tmp_path, table("wind_direction", [350, 10] * 12 + [350, 330] * 12, "h"))
    assert (got.at("a", "2001-01-01"), got.at("a", "2001-01-02")) == (0, 340)


def test_data_in_memory_are_read_by_the_same_table(tmp_path):
    times = pd.date_range("2001", periods=48, freq="h")
    rain = xr.DataArray(np.full(48, 0.5), {"time": times}, name="pr", attrs={"units": "inch"})
    stored = dfts.ingest(rain, tmp_path / "a.zarr")
    assert (stored.attrs["quantity"], stored["value"].attrs["units"]) == ("precipitation", "mm")
    assert float(stored["value"][0, 0, 0]) == pytest.approx(304.8)
    with pytest.raises(InputError, match="--aggregate"):
        dfts.ingest(rain.rename("x"), tmp_path / "b.zarr")


def test_cf_says_that_a_temperature_is_a_difference(tmp_path):
    attributes = {"units": "K", "units_metadata": "temperature: difference"}
    times = pd.date_range("2001", periods=3)
    xr.DataArray([6.5] * 3, {"time": times}, name="x", attrs=attributes).to_netcdf(
        tmp_path / "a.nc"
    )
    assert ingest_to(tmp_path / "s.zarr", tmp_path / "a.nc").at("a", "2001-01-01") == 6.5


@pytest.mark.parametrize("name", ["Price", "Snow Hill", "Sun elevation", "level", "speed", "P"])
def test_a_doubtful_name_has_no_quantity(name):
    assert quantity_of(name).name == "other"
