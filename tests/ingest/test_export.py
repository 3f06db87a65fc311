"""What went into a store comes out, with its dates, in every format."""

import resource
import zipfile
from pathlib import Path

import fsspec
import h5py
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import xarray as xr

import dfts
from dfts.ingest.export import run, writers
from tests.ingest.records import PLACES, as_array, as_rows, weather, write_csv

RECORDS = {
    "daily": (weather("1899-11-20", "1904-03-10"), {}),  # 1900 has no leap day
    "monthly": (weather("1990-04", "1996-02", "MS"), {}),
    "hourly": (weather("2020-02-27 05:00", "2020-03-02 13:00", "h"), {"period": "day"}),
}
SUFFIXES = (".nc", ".csv", ".csv.gz", ".parquet")


def rows_in(file):
    """Return the rows of an exported file, read with no help from dfts."""
    if file.suffix == ".nc":
        with xr.open_dataset(file) as data:
            values = data.drop_vars("time_bounds").swap_dims(timeseries="station")
            rows = values.reset_coords(drop=True).to_dataframe(["station", "time"])
            rows = rows.dropna(how="all").reset_index()
    elif file.suffix == ".parquet":
        rows = pd.read_parquet(file)
    else:
        rows = pd.read_csv(file, parse_dates=["time"], dtype={"station": str})
    return rows.loc[:, ~rows.columns.str.endswith("units")]


def assert_rows(found, expected):
    single = dict.fromkeys(expected.columns[2:], "float32") | {"time": "M8[s]", "station": str}
    pd.testing.assert_frame_equal(found.astype(single), expected.astype(single), check_exact=True)


@pytest.fixture(scope="module")
def stores(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stores")
    for kind, (frame, options) in RECORDS.items():
        file, places = write_csv(folder / kind, frame)
        dfts.ingest(file, folder / f"{kind}.zarr", chunk_stations=2, **places, **options)
    return folder


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize("kind", RECORDS)
def test_every_value_and_date_comes_back(stores, tmp_path, kind, suffix):
    done = dfts.export(stores / f"{kind}.zarr", tmp_path / f"out{suffix}")
    expected = as_rows(RECORDS[kind][0])
    assert_rows(rows_in(tmp_path / f"out{suffix}"), expected)
    assert (done.values, done.stations, done.tmin_above_tmax) == (len(expected), 5, None)


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize("block", [800, 5000])  # time chunks of a record, and a few whole ones
def test_the_blocks_leave_no_trace(stores, tmp_path, monkeypatch, suffix, block):
    monkeypatch.setattr(run, "_BLOCK_VALUES", block)
    span = {"start": "1900-02-10", "end": "1904-02-29"}
    done = dfts.export(stores / "daily.zarr", tmp_path / f"out{suffix}", only="E,B,C", **span)
    expected = RECORDS["daily"][0].loc[span["start"] : span["end"], ["B", "C", "E"]]
    assert_rows(rows_in(tmp_path / f"out{suffix}"), as_rows(expected))
    assert (done.first, done.last) == tuple(span.values())


@pytest.mark.parametrize("length", [1, 100, 365, 500])
@pytest.mark.parametrize("block", [400, 2500])  # parts of a record, and two of the five records
def test_netcdf_chunks_may_straddle_blocks_and_overhang_the_file(
    stores, tmp_path, monkeypatch, block, length
):
    monkeypatch.setattr(run, "_BLOCK_VALUES", block)
    monkeypatch.setattr(writers, "_TIMES_IN_A_CHUNK", length)
    monkeypatch.setattr(writers, "_VALUES_IN_A_CHUNK", 1)
    dfts.export(stores / "daily.zarr", tmp_path / "out.nc")
    assert_rows(rows_in(tmp_path / "out.nc"), as_rows(RECORDS["daily"][0]))
    with h5py.File(tmp_path / "out.nc") as file:
        assert file["tmin"].chunks == (length, 1 if block == 400 else 2)


def test_the_client_compresses_no_values_of_whole_records(stores, tmp_path, monkeypatch):
    written, write = [], h5py.Dataset.__setitem__

    def noting(variable, where, values):
        written.append(variable.name)
        write(variable, where, values)

    monkeypatch.setattr(h5py.Dataset, "__setitem__", noting)
    monkeypatch.setattr(run, "_BLOCK_VALUES", 2500)
    dfts.export(stores / "daily.zarr", tmp_path / "out.nc")
    assert "/time" in written
    assert "/tmin" not in written


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_dfts_reads_its_own_files(stores, tmp_path, suffix):
    dfts.export(stores / "daily.zarr", tmp_path / f"out{suffix}")
    again = dfts.ingest(tmp_path / f"out{suffix}", tmp_path / "again.zarr")
    first = dfts.open_archive(stores / "daily.zarr")
    xr.testing.assert_equal(again.reset_coords(drop=True), first.reset_coords(drop=True))


@pytest.mark.parametrize(("units", "stored"), [("degC", 50), ("degF", 10)])
def test_parquet_is_read_in_the_units_that_its_columns_state(tmp_path, caplog, units, stored):
    table = pa.table({"time": pd.date_range("2001", periods=400), "tmax": np.full(400, 50.0)})
    field = table.field("tmax").with_metadata({"units": units})
    pq.write_table(table.cast(table.schema.set(1, field)), tmp_path / "a.parquet")
    archive = dfts.ingest(tmp_path / "a.parquet", tmp_path / "a.zarr")
    assert float(archive["value"].max()) == stored
    assert "no unit" not in caplog.text


def test_a_store_made_from_a_store_keeps_the_leap_days(stores, tmp_path):
    again = dfts.ingest(stores / "daily.zarr", tmp_path / "again.zarr")
    assert again["leap_day"].count() > 0
    xr.testing.assert_equal(again, dfts.open_archive(stores / "daily.zarr"))


def test_stores_are_merged_on_all_their_stations_and_years(tmp_path, caplog):
    low = weather("2000", "2004-12-31", stations="ABC")
    high = weather("2003", "2008-12-31", stations="BCD") * 0 + 1.5
    stores = [tmp_path / "low.zarr", tmp_path / "high.zarr"]
    dfts.ingest(as_array(low), stores[0])
    dfts.ingest(as_array(high, "tmax"), stores[1])
    expected = as_rows(low).merge(as_rows(high, "tmax"), how="outer")
    crossed = expected["tmin"] > expected["tmax"]

    done = dfts.export(stores, tmp_path / "both.csv")
    assert_rows(rows_in(tmp_path / "both.csv"), expected)
    assert done.tmin_above_tmax == crossed.sum() > 100
    assert f" {crossed.sum()} dates" in caplog.text and "--reconcile" in caplog.text

    done = dfts.export(stores, tmp_path / "mended.nc", reconcile=True)
    mended, pair = rows_in(tmp_path / "mended.nc"), ["tmin", "tmax"]
    mended = mended.dropna(subset=pair, how="all", ignore_index=True)  # A gap's flag is 0.
    for name in pair:
        np.testing.assert_array_equal(mended.pop(f"{name}_flag"), 4 * crossed)
    assert_rows(mended[~crossed], expected[~crossed])
    assert done.tmin_above_tmax == crossed.sum()
    assert mended["tmin"][crossed].equals(mended["tmax"][crossed])
    np.testing.assert_allclose(mended[pair].mean(axis=1), expected[pair].mean(axis=1), atol=1e-6)
    with xr.open_dataset(tmp_path / "mended.nc") as data:
        assert data["longitude"].values.tolist() == [PLACES[id][1] for id in "ABCD"]


@pytest.mark.parametrize("calendar", ["360_day", "all_leap"])
def test_a_models_calendar_comes_back(tmp_path, calendar):
    times = xr.date_range("2001", "2002-12-30", calendar=calendar, use_cftime=True)
    given = xr.DataArray(np.arange(len(times), dtype="f4"), {"time": times}, name="flow")
    dfts.export(given, tmp_path / "out.nc", end="2002-12-30", units="m3 s-1")
    with xr.open_dataset(tmp_path / "out.nc") as data:
        xr.testing.assert_equal(data["flow"].squeeze(drop=True), given)
        assert data["flow"].attrs["units"] == "m3/s"
    dfts.export(given, tmp_path / "out.parquet")
    assert list(pd.read_parquet(tmp_path / "out.parquet")["time"]) == list(times.strftime("%F"))


def test_tenths_of_a_millimetre_become_millimetres(tmp_path, caplog):
    rain = pd.Series([0, 3, 127], pd.date_range("2000-02-28", periods=3)).to_xarray().rename("PRCP")
    dfts.export(rain, tmp_path / "bare.nc")
    assert "PRCP has no unit" in caplog.text and "29 February" not in caplog.text
    dfts.export(rain, tmp_path / "out.nc", units="0.1 mm")
    with xr.open_dataset(tmp_path / "out.nc") as data:
        assert (
            data["PRCP"].dropna("time").values.tolist() == np.float32([[0], [0.3], [12.7]]).tolist()
        )
        assert data["PRCP"].attrs["units"] == "mm"
        assert data["PRCP"].attrs["standard_name"] == "lwe_thickness_of_precipitation_amount"


def test_a_temperatures_unit_converts_a_table_and_labels_a_store(tmp_path, caplog):
    frame = pd.DataFrame({"A": [32.0, 50, 68]}, pd.date_range("2000", periods=3))
    dfts.ingest(frame, tmp_path / "a.zarr")
    for given, values, units in [
        (frame, [0, 10, 20], "degC"),
        (tmp_path / "a.zarr", [32, 50, 68], "degF"),
    ]:
        dfts.export(given, tmp_path / "out.nc", units="F", overwrite=True)
        found = xr.load_dataset(tmp_path / "out.nc")["value"]
        assert (found.dropna("time").T.values.tolist(), found.attrs["units"]) == ([values], units)
    assert not caplog.text


def test_the_attributes_follow_how_the_stores_were_made(tmp_path):
    hours, _ = write_csv(tmp_path, weather("2000", "2000-01-05 23:00", "h", "A"), "value")
    for name in ("tmin", "tmax"):  # which only their folders' names say
        dfts.ingest(hours, tmp_path / f"{name}.zarr", aggregate="max")
    dfts.export(sorted(tmp_path.glob("*.zarr")), tmp_path / "out.nc", units="C")
    for values in xr.load_dataset(tmp_path / "out.nc", decode_coords="all").values():
        assert (values.attrs["units"], values.attrs["cell_methods"]) == ("degC", "time: maximum")


def test_ids_stay_text(tmp_path, caplog):
    ids = ["=1+1", 'Zürich, "Fluntern"', "007", "none"]
    frame = weather("2000", "2000-01-20", stations=ids).assign(none=np.nan)
    dfts.export(frame, tmp_path / "out.csv")
    assert list(rows_in(tmp_path / "out.csv")["station"].unique()) == ["'=1+1", *ids[1:3]]
    assert "no rows for none" in caplog.text
    dfts.export(frame, tmp_path / "out.nc")
    with xr.open_dataset(tmp_path / "out.nc") as data:
        assert data["station"].values.tolist() == ids


def test_a_file_is_whole_or_not_there_and_is_not_replaced_unasked(stores, tmp_path, monkeypatch):
    file = tmp_path / "out.csv"
    file.write_text("mine")
    with pytest.raises(dfts.InputError, match=r"exists.*--overwrite"):
        dfts.export(stores / "daily.zarr", file)

    def fail(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(writers.FileWriter, "add", fail)
        dfts.export(stores / "daily.zarr", file, overwrite=True)
    assert [each.read_text() for each in tmp_path.iterdir()] == ["mine"]
    dfts.export(stores / "daily.zarr", file, overwrite=True)
    dfts.export(stores / "daily.zarr", "memory://exports/out.csv", overwrite=True)
    assert fsspec.filesystem("memory").cat("/exports/out.csv") == file.read_bytes()


@pytest.mark.parametrize(
    ("names", "file", "options", "message"),
    [
        (["daily"], "out.xlsx", {}, "needs to end in .nc"),
        (["daily", "monthly"], "out.nc", {}, "365 points a year.*12 points.*separate files"),
        (["daily", "daily"], "out.nc", {}, "tmin.*separate files.*--variable"),
        (["daily"], "out.nc", {"reconcile": True}, "--reconcile.*tmin.*tmax"),
        (["daily"], "out.nc", {"units": "K"}, "--units.*tmin.*degC"),
        (["monthly"], "out.nc", {"start": "1991-01-05", "end": "1991-01-09"}, "no time step"),
    ],
)
def test_refusals(stores, tmp_path, names, file, options, message):
    with pytest.raises(dfts.InputError, match=message):
        dfts.export([stores / f"{name}.zarr" for name in names], tmp_path / file, **options)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_full_disk_gets_a_message_and_keeps_no_temporary_file(stores, tmp_path, suffix):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (10_000, limits[1]))
    try:
        with pytest.raises(dfts.DftsError, match="no room for"):
            dfts.export(stores / "daily.zarr", tmp_path / f"out{suffix}")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert not list(tmp_path.iterdir())


def test_a_lost_chunk_is_not_exported_as_a_gap(tmp_path):
    dfts.ingest(weather("2000", "2000-12-31"), tmp_path / "a.zarr")
    (tmp_path / "a.zarr/leap_day/c/0/0").unlink()
    with pytest.raises(dfts.InputError, match=r"damaged.*values of A, B"):
        dfts.export(tmp_path / "a.zarr", tmp_path / "out.nc")


def test_a_store_without_leap_days_has_none_invented(tmp_path, caplog):
    archive = dfts.simulate_archive(tmp_path / "a.zarr", stations=2, curves=8)
    dfts.export(archive, tmp_path / "out.nc")
    with xr.open_dataset(tmp_path / "out.nc") as data:
        [values] = data.drop_vars("time_bounds").transpose(..., "time").data_vars.values()
        is_leap_day = (data["time"].dt.month == 2) & (data["time"].dt.day == 29)
        assert is_leap_day.any() and values[:, is_leap_day].isnull().all()
        np.testing.assert_array_equal(values[:, ~is_leap_day], archive["value"].data.reshape(2, -1))
    assert "29 February" in caplog.text


def test_every_store_of_format_1_can_be_exported(tmp_path):
    zipfile.ZipFile(Path(__file__).parents[1] / "store/format1.zip").extractall(tmp_path)
    stores = [each.parents[1] for each in tmp_path.rglob("value/zarr.json")]
    assert stores
    for store in stores:
        dfts.export(store, tmp_path / "out.parquet", overwrite=True)
        values = dfts.open_archive(store)["value"].to_numpy().astype("f4")
        found = pd.read_parquet(tmp_path / "out.parquet").iloc[:, 2]
        np.testing.assert_array_equal(found, values[~np.isnan(values)])
