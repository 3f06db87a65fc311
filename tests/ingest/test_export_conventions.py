"""An export says what its values are, as other programs expect, and nothing of the user's disk."""

import shutil
import subprocess

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest
import xarray as xr

import dfts
from dfts.ingest.export import run
from dfts.store.archive import details_of, layout_of
from dfts.store.location import Location
from dfts.store.writer import NewStore, as_columns
from tests.ingest.records import PLACES, as_array, weather

AMOUNT, RATE = "lwe_thickness_of_precipitation_amount", "lwe_precipitation_rate"


def series(name, units, freq="D"):
    times = pd.date_range("2000", periods=48, freq=freq)
    return xr.DataArray(np.arange(48.0), {"time": times}, name=name, attrs={"units": units})


def store_of(folder, units, freq="D", **attributes):
    """Return a store with just these attributes, as this or an earlier version might write it."""
    like = dfts.ingest(series("rain", "mm", freq), folder / "like.zarr")
    store = Location.of(folder / f"{attributes['variable']}.zarr")
    new = NewStore(store, layout_of(like), ["A"], units, "float32")
    new.create()
    for array in ("value", "leap_day"):
        if (chunks := folder / "like.zarr" / array / "c").exists():
            shutil.copytree(chunks, f"{store}/{array}/c")
    new.commit(as_columns(details_of(like)), attributes)
    return store.url


def exported(store, folder, **options):
    dfts.export(store, folder / "out.nc", overwrite=True, **options)
    return xr.load_dataset(folder / "out.nc", decode_coords="all")


def test_netcdf_has_time_first_and_its_ids_in_an_auxiliary_coordinate(tmp_path):
    frame = weather("2000", "2001-12-31")
    data = exported(as_array(frame), tmp_path)
    assert data["tmin"].dims[0] == "time" and data.encoding["unlimited_dims"] == {"time"}
    assert list(data.indexes) == ["time"] and xr.infer_freq(data["time"]) == "D"
    assert data.attrs["featureType"] == "timeSeries"
    assert data["station"].attrs["cf_role"] == "timeseries_id"
    assert data["tmin"]["latitude"].values.tolist() == [north for north, _ in PLACES.values()]
    np.testing.assert_array_equal(data["tmin"].sel(station="C"), frame["C"].astype("f4"))


@pytest.mark.parametrize(
    ("freq", "options"), [("D", {}), ("MS", {}), ("h", {"period": "day"})], ids=str
)
def test_each_step_is_bounded_by_the_start_of_the_next(tmp_path, monkeypatch, freq, options):
    monkeypatch.setattr(run, "_BLOCK_VALUES", 30)
    data = exported(series("tmin", "degC", freq), tmp_path, **options)
    edges = pd.date_range("2000", periods=data.sizes["time"] + 1, freq=freq)
    np.testing.assert_array_equal(data["time_bounds"], np.column_stack([edges[:-1], edges[1:]]))


@pytest.mark.parametrize(
    ("attributes", "stored", "freq", "given", "expected"),
    [
        ({"variable": "tmin"}, "degC", "D", None, ("degC", "air_temperature", "minimum")),
        ({"variable": "tmin"}, "degC", "MS", None, ("degC", "air_temperature", "mean")),
        ({"variable": "tmin", "quantity": "temperature"}, "", "D", None, (None, None, "minimum")),
        ({"variable": "dew", "quantity": "temperature"}, "degC", "D", None, ("degC", None, None)),
        ({"variable": "x", "quantity": "precipitation"}, "mm", "MS", None, ("mm", AMOUNT, "sum")),
        ({"variable": "rain", "quantity": "other"}, "mm", "D", None, ("mm", None, None)),
        ({"variable": "rain", "aggregate": "mean"}, "mm", "MS", None, ("mm", None, "mean")),
        ({"variable": "PRCP"}, "", "D", None, (None, None, None)),
        ({"variable": "PRCP"}, "", "D", "0.1 mm/d", ("mm/day", RATE, "mean")),
        ({"variable": "PRCP", "aggregate": "sum"}, "", "MS", "0.1 mm/d", ("mm", AMOUNT, "sum")),
        ({"variable": "rain"}, "mm", "D", "mm", ("mm", AMOUNT, "sum")),
        ({"variable": "rain", "aggregate": "sum"}, "mm", "D", "mm/d", ("mm/day", RATE, "mean")),
        ({"variable": "rain"}, "mm", "MS", "mm/d", ("mm", AMOUNT, "sum")),
        ({"variable": "pr"}, "kg m-2 s-1", "MS", None, ("kg/m2/s", "precipitation_flux", "mean")),
        ({"variable": "pressure"}, "", "D", "mb", ("hPa", "air_pressure", None)),
    ],
)
def test_values_are_labelled_only_with_what_is_known(
    tmp_path, attributes, stored, freq, given, expected
):
    store = store_of(tmp_path, stored, freq, **attributes)
    found = exported(store, tmp_path, units=given)[attributes["variable"]].attrs
    method = found.get("cell_methods", "").removeprefix("time: ") or None
    assert (found.get("units"), found.get("standard_name"), method) == expected


def test_monthly_rain_is_not_labelled_as_a_rate_on_a_guess(tmp_path):
    with pytest.raises(dfts.InputError, match="totals"):
        exported(store_of(tmp_path, "", "MS", variable="PRCP"), tmp_path, units="mm/d")


@pytest.mark.parametrize(("variable", "stored"), [("PRCP", "mm"), ("tmin", "")])
def test_a_unit_that_does_not_fit_the_store_is_refused(tmp_path, variable, stored):
    with pytest.raises(dfts.InputError, match="--units"):
        exported(store_of(tmp_path, stored, variable=variable), tmp_path, units="0.1 mm/d")


def test_a_temperature_difference_says_so(tmp_path):
    store = store_of(tmp_path, "degC", variable="tmin", quantity="temperature-difference")
    found = exported(store, tmp_path)["tmin"].attrs
    assert found["units_metadata"] == "temperature: difference" and "standard_name" not in found


def test_extremes_are_not_reconciled_while_one_has_no_unit(tmp_path):
    low = store_of(tmp_path / "low", "", variable="tmin")
    with pytest.raises(dfts.InputError, match="--units"):
        exported([low, store_of(tmp_path, "degC", variable="tmax")], tmp_path, reconcile=True)


def test_csv_has_a_column_for_each_known_unit(tmp_path):
    dfts.export(series("tmin", "K")[:2] + 280, tmp_path / "one.csv")
    assert pd.read_csv(tmp_path / "one.csv").iloc[0, 3:].to_dict() == {"units": "degC"}
    units = {"a": "mm", "b": "", "c": "=1,2"}
    stores = [store_of(tmp_path / name, unit, variable=name) for name, unit in units.items()]
    dfts.export(stores, tmp_path / "several.csv")
    last = pd.read_csv(tmp_path / "several.csv").iloc[-1, 2:].to_dict()
    assert last == {"a": 47, "b": 47, "c": 47, "a_units": "mm", "c_units": "'=1,2"}


@pytest.mark.parametrize("suffix", [".nc", ".csv", ".parquet"])
@pytest.mark.parametrize(("name", "units", "freq"), [("tmin", "degF", "D"), ("rain", "in", "MS")])
def test_ids_values_and_units_are_read_back(tmp_path, name, units, freq, suffix):
    ids = ["-2+3", "-7", "=A", "'s-Hertogenbosch", "007", 'Zürich, "Fluntern"']
    given = series(name, units, freq).expand_dims(station=sorted(ids))
    first = dfts.ingest(given, tmp_path / "first.zarr")
    dfts.export(first, tmp_path / f"out{suffix}")
    again = dfts.ingest(tmp_path / f"out{suffix}", tmp_path / "again.zarr")
    xr.testing.assert_identical(*(each["value"].reset_coords(drop=True) for each in (again, first)))
    assert again.attrs["quantity"] == first.attrs["quantity"]


@pytest.mark.parametrize("suffix", [".nc", ".csv", ".parquet"])
def test_an_id_that_looks_guarded_is_read_back(tmp_path, suffix):
    ids = ["'=A", "=A"]
    dfts.export(series("tmin", "degC").expand_dims(station=ids), tmp_path / f"out{suffix}")
    again = dfts.ingest(tmp_path / f"out{suffix}", tmp_path / "again.zarr")
    assert again["station"].values.tolist() == ids


@pytest.mark.parametrize("suffix", [".nc", ".csv", ".parquet"])
def test_no_path_is_written(tmp_path, suffix):
    folder = tmp_path / "confidential"
    origins = {
        "homogenised_from": [f"{folder}/raw.zarr"],
        "adjusted_from": ["C:\\confidential\\raw.zarr"],
    }
    store = store_of(folder, "degC", variable="tmin", **origins)
    (folder / "ids.txt").write_text("A\n")
    dfts.export(store, folder / f"out{suffix}", only=folder / "ids.txt")
    written = (folder / f"out{suffix}").read_bytes()
    if suffix == ".parquet":  # Its columns' metadata is encoded.
        schema = pq.read_schema(folder / "out.parquet")
        written += repr([schema.metadata, *(field.metadata for field in schema)]).encode()
    assert b"confidential" not in written
    assert suffix == ".csv" or b"raw.zarr" in written


@pytest.mark.skipif(not shutil.which("cdo"), reason="CDO is not installed")
def test_cdo_computes_yearly_means(tmp_path):
    frame = weather("2000", "2002-12-31")
    dfts.export(as_array(frame), tmp_path / "out.nc")
    subprocess.run(["cdo", "yearmean", "out.nc", "means.nc"], cwd=tmp_path, check=True)
    means = xr.load_dataset(tmp_path / "means.nc")["tmin"]
    np.testing.assert_allclose(means, frame.resample("YS").mean(), atol=1e-5)
