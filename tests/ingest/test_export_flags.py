"""Flags and standard errors in exported files, and what becomes of them when those are read."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import dfts
from dfts.api.inputs import as_dataset
from dfts.ingest.export import run
from dfts.store.archive import archive_fingerprint
from dfts.store.flags import in_words
from dfts.store.location import Location
from tests.flag_steps import ERROR, FILLED_WITH, WILD, Clip, Lift, Plug, through

DAYS = pd.date_range("2019", "2021-12-31")
SUFFIXES = [".nc", ".csv", ".csv.gz", ".parquet"]


def treated(folder, variable, **options):
    """Return the folder of a chain. A has a wild 29 February, and B a gap and a wild first day."""
    values = np.random.default_rng(0).uniform(1, 9, (len(DAYS), 2)).round(1)
    table = pd.DataFrame(values, DAYS, ["A", "B"])
    table.loc["2020-02-29", "A"] = table.loc["2019-01-01", "B"] = WILD
    table.loc["2021-01-01":"2021-01-10", "B"] = np.nan
    dfts.ingest(table, folder / "a.zarr", variable=variable, **options)
    return through([Clip, Lift, Plug], folder / "a.zarr", folder / "out").parent


@pytest.fixture(scope="module")
def tmin(tmp_path_factory):
    return treated(tmp_path_factory.mktemp("tmin"), "tmin", units="C")


@pytest.fixture(scope="module")
def rain(tmp_path_factory):
    return treated(tmp_path_factory.mktemp("rain"), "prcp", units="mm")


def table_of(file):
    table = pd.read_parquet(file) if file.suffix == ".parquet" else pd.read_csv(file)
    return table.assign(time=table["time"].astype(str)).set_index(["station", "time"])


def assert_same_values(found, expected):
    for name in ("value", "leap_day"):
        np.testing.assert_array_equal(found[name], expected[name])


def test_netcdf_has_them_as_ancillary_variables(tmin, tmp_path):
    dfts.export(tmin / "plugged.zarr", tmp_path / "a.nc")
    file = xr.load_dataset(tmp_path / "a.nc").swap_dims(timeseries="station")
    flag, error = file["tmin_flag"], file["tmin_standard_error"]
    assert file["tmin"].attrs["ancillary_variables"] == "tmin_flag tmin_standard_error"
    np.testing.assert_array_equal(flag.attrs["flag_masks"], np.uint8([1, 2, 4, 8]), strict=True)
    assert flag.dtype == "uint8"
    assert flag.attrs["flag_meanings"] == "removed_by_qc adjusted reconciled filled"
    days = ["2020-02-28", "2020-02-29", "2021-01-01"]
    assert flag.sel(time=days).to_numpy().tolist() == [[2, 2], [9, 2], [0, 8]]
    np.testing.assert_array_equal(error, np.where(file["tmin"] == FILLED_WITH, ERROR, np.nan))
    assert error.attrs["standard_name"] == "air_temperature standard_error"
    assert error.attrs["units"] == "degC"
    assert error.attrs["units_metadata"] == "temperature: difference"


@pytest.mark.parametrize("suffix", [".csv", ".parquet"])
def test_a_table_has_them_in_words_after_its_other_columns(tmin, rain, tmp_path, suffix):
    dfts.export([tmin / "plugged.zarr", rain / "lifted.zarr"], file := tmp_path / f"a{suffix}")
    table = table_of(file)
    units = ["tmin_units", "prcp_units"] if suffix == ".csv" else []
    assert list(table) == ["tmin", "prcp", *units, "tmin_flag", "tmin_standard_error", "prcp_flag"]
    rows = [("A", "2020-02-28"), ("A", "2020-02-29"), ("A", "2021-01-01"), ("B", "2021-01-01")]
    cells = table.loc[rows, ["tmin_flag", "prcp_flag"]].fillna("").to_numpy().tolist()
    assert cells == [
        ["adjusted", "adjusted"],
        ["removed_by_qc filled", "removed_by_qc"],
        ["observed", "observed"],
        ["filled", ""],
    ]
    errors = table.loc[rows, "tmin_standard_error"]
    np.testing.assert_array_equal(errors, [np.nan, ERROR, np.nan, ERROR])


def test_a_removed_value_keeps_its_row_and_a_gap_has_none(tmin, tmp_path):
    done = dfts.export(tmin / "clipped.zarr", tmp_path / "a.csv")
    table = table_of(tmp_path / "a.csv")
    assert (len(table), done.values) == (2 * len(DAYS) - 10, 2 * len(DAYS) - 12)
    assert table["tmin_flag"][table["tmin"].isna()].tolist() == ["removed_by_qc"] * 2


def test_they_depend_on_neither_format_nor_blocks_nor_selection(tmin, tmp_path, monkeypatch):
    dfts.export(tmin / "plugged.zarr", tmp_path / "a.csv")
    monkeypatch.setattr(run, "_BLOCK_VALUES", 400)
    in_memory = dfts.open_archive(tmin / "plugged.zarr").compute()
    dfts.export(in_memory, tmp_path / "a.nc", start="2020-02-29", end="2021-01-05")
    file = xr.load_dataset(tmp_path / "a.nc")
    for column, station in enumerate("AB"):
        rows = table_of(tmp_path / "a.csv").loc[station]["2020-02-29":"2021-01-05"]
        assert list(map(in_words, file["tmin_flag"].data[:, column])) == rows["tmin_flag"].tolist()
        errors = file["tmin_standard_error"][:, column]
        np.testing.assert_array_equal(errors, rows["tmin_standard_error"])


def test_errors_are_converted_with_their_values(rain, tmp_path):
    tenths = dfts.open_archive(rain / "plugged.zarr").compute()
    tenths["value"].attrs["units"] = "0.1 mm"
    dfts.export(tenths, tmp_path / "a.csv")
    row = table_of(tmp_path / "a.csv").loc["B", "2021-01-01"]
    assert [row["prcp"], row["prcp_standard_error"]] == [FILLED_WITH / 10, ERROR / 10]


def test_reconciling_flags_what_it_changes_and_never_an_observation_for_a_fill(tmin, tmp_path):
    tmax = pd.DataFrame({"A": 20.0, "B": 20.0}, DAYS)
    tmax.loc["2021-06-01", "A"] = 0
    dfts.ingest(tmax, tmp_path / "tmax.zarr", variable="tmax", units="C")
    dfts.export([tmin / "plugged.zarr", tmp_path / "tmax.zarr"], tmp_path / "a.csv", reconcile=True)
    table = table_of(tmp_path / "a.csv")
    both, one = table.loc["A", "2021-06-01"], table.loc["B", "2021-01-01"]
    assert 0 < both["tmin"] == both["tmax"] < 5
    assert [both["tmin_flag"], both["tmax_flag"]] == ["reconciled", "reconciled"]
    assert [one["tmin"], one["tmin_flag"]] == [20, "reconciled filled"]
    assert [one["tmax"], one["tmax_flag"]] == [20, "observed"]
    assert (table["tmax_flag"] != "observed").sum() == 1


@pytest.mark.parametrize("suffix", [*SUFFIXES, ".zarr"])
@pytest.mark.parametrize("variable", ["tmin", "rain"])
def test_ingest_drops_filled_values_and_keeps_adjusted_ones(request, tmp_path, variable, suffix):
    out = request.getfixturevalue(variable)
    file = out / "plugged.zarr" if suffix == ".zarr" else tmp_path / f"a{suffix}"
    if suffix != ".zarr":
        dfts.export(out / "plugged.zarr", file)
    again = dfts.ingest(file, tmp_path / "again.zarr")
    assert_same_values(again, dfts.open_archive(out / "lifted.zarr"))
    assert "flag" not in again
    [ledger] = (tmp_path / "again.zarr").rglob("*.csv")
    counts = pd.read_csv(ledger)
    assert counts["flagged"].sum() == 12 and counts["note"].isna().all()


@pytest.mark.parametrize("suffix", [".nc", ".csv", ".parquet"])
def test_each_variable_is_read_back_by_its_own_flags(tmin, rain, tmp_path, suffix):
    dfts.export([tmin / "plugged.zarr", rain / "clipped.zarr"], file := tmp_path / f"a{suffix}")
    for name, expected in (("tmin", tmin / "lifted.zarr"), ("prcp", rain / "clipped.zarr")):
        again = dfts.ingest(file, tmp_path / f"{name}.zarr", variable=name)
        assert_same_values(again, dfts.open_archive(expected))


def _netcdf_as_table(file):
    dataset = xr.load_dataset(file).drop_vars("time_bounds").swap_dims(timeseries="station")
    return dataset.to_dataframe()


@pytest.mark.parametrize(
    ("suffix", "read"),
    [
        (".nc", xr.load_dataset),
        (".nc", lambda file: xr.open_dataset(file, chunks={})),
        (".nc", _netcdf_as_table),
        (".csv", pd.read_csv),
        (".parquet", pd.read_parquet),
    ],
)
def test_an_export_that_is_given_in_memory_loses_its_filled_values(rain, tmp_path, suffix, read):
    dfts.export(rain / "plugged.zarr", file := tmp_path / f"a{suffix}")
    again = dfts.ingest(read(file), tmp_path / "again.zarr", units="mm")
    assert_same_values(again, dfts.open_archive(rain / "lifted.zarr"))


def test_filled_values_without_their_flags_are_refused_unless_they_are_asked_for(tmin, tmp_path):
    dfts.export(tmin / "plugged.zarr", tmp_path / "a.nc")
    alone = xr.load_dataset(tmp_path / "a.nc")[["tmin", "time_bounds"]]
    alone.to_netcdf(tmp_path / "alone.nc")
    filled = as_dataset(tmin / "plugged.zarr")
    for number, source in enumerate([alone, tmp_path / "alone.nc"]):
        with pytest.raises(dfts.InputError, match=r"tmin_flag.*keep.flagged"):
            dfts.ingest(source, tmp_path / "refused.zarr")
        kept = dfts.ingest(source, tmp_path / f"{number}.zarr", keep_flagged=True)
        assert_same_values(kept, filled)


@pytest.mark.parametrize("how", [{}, {"append": True}, {"overwrite": True}])
def test_a_store_with_flags_takes_no_new_values(tmp_path, how):
    dfts.simulate_archive(tmp_path / "a.zarr", stations=2, curves=40, points=12)
    dfts.breaks(tmp_path / "a.zarr", tmp_path / "found")
    dfts.adjust(tmp_path / "a.zarr", store := tmp_path / "adjusted.zarr", breaks=tmp_path / "found")
    before = archive_fingerprint(Location.of(store))
    later = pd.DataFrame({"A": 5.0}, pd.date_range("2022", periods=40, freq="MS"))
    with pytest.raises(dfts.InputError, match="store that it was made from"):
        dfts.ingest(later, store, units="C", **how)
    assert not dfts.verify(store).damaged
    assert archive_fingerprint(Location.of(store)) == before
