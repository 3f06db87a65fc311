"""`dfts qc` as a whole: what it removes, what it lists, and what a user's list does."""

import shutil

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import dfts
from dfts.analyses.qc import Check
from dfts.pipeline import summary_of
from dfts.store.archive import archive_fingerprint
from dfts.store.location import Location
from dfts.store.schema import Flag
from tests.analyses.networks import as_series, daily_network, in_store

TABLES = ("flags.csv", "duplicates.csv")


def table(folder, name):
    return pd.read_csv(folder / name, dtype={"start": str, "end": str})


def listed(folder):
    return table(folder, "flags.csv")[["station", "start", "end", "check"]].to_numpy().tolist()


def removed_days(folder, raw):
    """The days of each station that the checked store lacks, and the raw one has."""
    lost = as_series(folder / "checked.zarr").reindex_like(raw).isna() & raw.notna()
    return {
        station: list(own.index[own].strftime("%F")) for station, own in lost.items() if own.any()
    }


def days(first, last):
    return list(pd.date_range(first, last).strftime("%F"))


@pytest.fixture(scope="module")
def spoilt():
    values, places = daily_network()
    values.loc["1996-02-29", "S0"] += 25
    values.loc["1999-12-10":"2000-04-20", "S1"] = 0.0
    values.loc["2003-07", "S2"] = (values.loc["2003-07", "S2"] * 1.8 + 32).round().clip(upper=64)
    values.loc["2001-05", "S3"] = values.loc["1993-05", "S3"].to_numpy()
    return values, places


@pytest.fixture(scope="module")
def checked(spoilt, tmp_path_factory):
    folder = tmp_path_factory.mktemp("checked")
    dfts.qc(in_store(*spoilt, folder / "raw.zarr"), folder / "out")
    return folder


def test_each_failure_is_listed_and_removed_and_nothing_else(spoilt, checked):
    assert listed(checked / "out") == [
        ["S0", "1996-02-29", "1996-02-29", "gross error"],
        ["S1", "1999-12-10", "2000-04-20", "stuck"],
        ["S2", "2003-07-01", "2003-07-31", "other unit"],
        ["S3", "1993-05-01", "1993-05-31", "repeated"],
        ["S3", "2001-05-01", "2001-05-31", "repeated"],
    ]
    assert removed_days(checked / "out", spoilt[0]) == {
        "S0": ["1996-02-29"],
        "S1": days("1999-12-10", "2000-04-20"),
        "S2": days("2003-07-01", "2003-07-31"),
        "S3": days("1993-05-01", "1993-05-31") + days("2001-05-01", "2001-05-31"),
    }
    spike = table(checked / "out", "flags.csv").iloc[0]
    assert spike["value"] == pytest.approx(spoilt[0].loc["1996-02-29", "S0"])
    assert spike["value"] - spike["expected"] == pytest.approx(25, abs=2)

    store, found = (
        dfts.open_archive(checked / "out/checked.zarr"),
        summary_of(checked / "out")["qc"],
    )
    marked = sum(int((store[name] == Flag.REMOVED).sum()) for name in ("flag", "leap_day_flag"))
    assert marked == found["removed"] == sum(found["by_check"].values()) == 1 + 133 + 31 + 62
    pd.testing.assert_frame_equal(as_series(checked / "raw.zarr"), spoilt[0], atol=1e-5)


def test_results_depend_on_neither_the_order_nor_the_chunks(spoilt, checked, tmp_path):
    backwards = dfts.open_archive(checked / "raw.zarr").isel(station=slice(None, None, -1)).load()
    found = dfts.qc(backwards, tmp_path, chunk_stations=3)
    for name in TABLES:
        assert (tmp_path / name).read_bytes() == (checked / "out" / name).read_bytes()
    assert found["failure_check"].size == 5 and found["n_removed"].sel(station="S1") == 133


def test_an_unedited_list_gives_the_same_store(checked, tmp_path):
    shutil.copy(checked / "out/flags.csv", tmp_path / "mine.csv")
    dfts.qc(checked / "raw.zarr", tmp_path / "out", flags=tmp_path / "mine.csv")
    stores = (Location.of(each / "out/checked.zarr") for each in (checked, tmp_path))
    assert len(set(map(archive_fingerprint, stores))) == 1
    assert (tmp_path / "out/flags.csv").read_bytes() == (tmp_path / "mine.csv").read_bytes()


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("station,start\n", {}),
        ("station,start,end\nS4,2000-02,\n", {"S4": days("2000-02-01", "2000-02-29")}),
        (
            "Station;Start;End\r\nS5;28.02.2004;01.03.2004\r\n",
            {"S5": days("2004-02-28", "2004-03-01")},
        ),
        ("station,start,end\nS5,1980,1990-1-2\n", {"S5": days("1990-01-01", "1990-01-02")}),
    ],
)
def test_exactly_an_edited_list_is_removed(spoilt, checked, tmp_path, text, expected):
    (tmp_path / "mine.csv").write_text(text, newline="")
    dfts.qc(checked / "raw.zarr", tmp_path / "out", flags=tmp_path / "mine.csv")
    assert removed_days(tmp_path / "out", spoilt[0]) == expected


@pytest.mark.parametrize(
    ("line", "named"),
    [
        ("S99,2000-01-01,", "S99"),
        ("S1,2000-02-30,", "2000-02-30"),
        ("S1,2000-03-01,2000-02-01", "before start"),
        ("S1,1890-03-01,", "1990-01-01"),
        ("S1,2000.5,", "decimal year"),
    ],
)
def test_a_mistake_in_a_list_names_its_line_before_any_work(checked, tmp_path, line, named):
    (tmp_path / "mine.csv").write_text(f"station,start,end\nS0,1995,\n{line}\n")
    with pytest.raises(dfts.InputError, match=rf"mine\.csv, line 3.*{named}"):
        dfts.qc(checked / "raw.zarr", tmp_path / "out", flags=tmp_path / "mine.csv")
    assert not (tmp_path / "out/.dfts/work").exists()


def test_the_list_that_would_be_replaced_is_refused(checked):
    with pytest.raises(dfts.InputError, match=r"flags\.csv would be replaced.*--flags"):
        dfts.qc(checked / "raw.zarr", checked / "out", flags=checked / "out/flags.csv")


def test_a_monthly_list_takes_any_day_for_its_month(spoilt, tmp_path):
    monthly = spoilt[0].resample("MS").mean()
    (tmp_path / "mine.csv").write_text("station,start,end\nS4,1995-03-31,1995-04-15\n")
    raw = in_store(monthly, spoilt[1], tmp_path / "raw.zarr")
    dfts.qc(raw, tmp_path / "out", flags=tmp_path / "mine.csv")
    assert removed_days(tmp_path / "out", monthly) == {"S4": ["1995-03-01", "1995-04-01"]}


def test_stations_without_a_position_or_values_do_not_sink_the_run(spoilt, tmp_path):
    values, places = spoilt[0].assign(S7=np.nan), spoilt[1].copy()
    places.loc["S1"] = np.nan
    found = dfts.qc(in_store(values, places, tmp_path / "raw.zarr"))
    assert found["n_neighbours"].sel(station="S1") == 0
    assert found["n_removed"].sel(station="S1") == 133
    assert (found["status"] != "ok").sum() == 1 and found["status"].sel(station="S7") != "ok"


@pytest.mark.parametrize(("units", "factor", "offset"), [("degF", 1.8, 32), ("K", 1, 273.15)])
def test_curves_in_another_unit_fail_alike(checked, units, factor, offset):
    raw = dfts.open_archive(checked / "raw.zarr").load()
    other = raw.assign({name: raw[name] * factor + offset for name in ("value", "leap_day")})
    other["value"].attrs["units"] = units
    found, expected = dfts.qc(other), table(checked / "out", "flags.csv")
    assert found["failure_start"].values.tolist() == expected["start"].tolist()
    spike = float(found["failure_expected"][0])
    assert spike == pytest.approx(expected["expected"][0] * factor + offset, abs=0.05)


def test_temperatures_with_no_unit_are_not_all_called_impossible(checked, tmp_path):
    kelvin = dfts.open_archive(checked / "raw.zarr")[["value"]].load()
    kelvin["value"] = (kelvin["value"] + 273.15).drop_attrs()
    found = dfts.qc(kelvin, tmp_path)
    assert set(found["failure_check"].values) == {"stuck", "repeated"}
    assert summary_of(tmp_path)["qc"]["kind"] == "other"


def test_a_stretch_is_taken_from_the_distant_station_that_it_does_not_fit(tmp_path):
    (here, near), (there, far) = daily_network(), daily_network(seed=1, latitude=56, prefix="T")
    there.loc["1997-03-10":"1998-08-20", "T2"] = here["S5"]
    here["COPY"], near.loc["COPY"] = here["S1"].loc[:"2001-06-15"], near.loc["S1"] + 0.01
    dfts.qc(in_store(here.join(there), pd.concat([near, far]), tmp_path / "a.zarr"), tmp_path / "q")

    assert listed(tmp_path / "q") == [["T2", "1997-03-10", "1998-08-20", "distant copy"]]
    duplicates = table(tmp_path / "q", "duplicates.csv")
    assert duplicates.iloc[:, :5].to_numpy().tolist() == [
        ["COPY", "S1", "1990-01-01", "2001-06-15", 1],
        ["S5", "T2", "1997-03-10", "1998-08-20", 1],
    ]
    assert duplicates["km"][0] < 2 and duplicates["km"][1] > 500


def test_copies_do_not_vouch_for_an_error_that_they_share(tmp_path):
    values, places = daily_network()
    values.loc["1995-05-05", "S0"] += 14
    for number in range(6):
        values[f"C{number}"], places.loc[f"C{number}"] = values["S0"], places.loc["S0"]
    found = dfts.qc(in_store(values, places, tmp_path / "a.zarr"))
    assert found["failure_start"].values.tolist() == ["1995-05-05"] * 7


def test_a_minimum_above_its_maximum(tmp_path):
    tmin, places = daily_network()
    tmax = tmin + 1 + np.random.default_rng(0).exponential(0.5, tmin.shape).round(1)
    tmin.loc["1994-04-04", "S0"], tmax.loc["1994-04-04", "S0"] = tmin.loc[
        "1994-04-04", "S0"
    ] + np.array([0.8, 0.7])
    tmax.loc["1998-01-01":"1998-12-31", "S1"] = 0.0  # This must cost its minima nothing.
    tmax = tmax.loc["1992":, tmax.columns[:-1]]
    stores = [
        in_store(values, places, tmp_path / f"{number}.zarr", variable)
        for number, (values, variable) in enumerate([(tmin, "tmin"), (tmax, "tmax")])
    ]
    found = dfts.qc(stores, tmp_path / "out")

    assert list(found) == ["tmin", "tmax"]
    crossed = ["S0", "1994-04-04", "1994-04-04", "tmin above tmax"]
    assert listed(tmp_path / "out/tmin") == [crossed]
    assert listed(tmp_path / "out/tmax") == [crossed, ["S1", "1998-01-01", "1998-12-31", "stuck"]]

    with pytest.raises(dfts.InputError, match=r"0\.zarr.*both hold tmin"):
        dfts.qc([stores[0], stores[0]])
    with pytest.raises(dfts.InputError, match=r"0\.zarr holds tmin.*--paired-with"):
        dfts.qc(stores[0], paired_with=stores[0])
    with pytest.raises(dfts.InputError, match="--flags is for one store"):
        dfts.qc(stores, flags=tmp_path / "out/tmin/flags.csv")


def test_homogenising_checks_first_unless_told_not_to(checked, tmp_path):
    raw = checked / "raw.zarr"
    found = dfts.homogenise(raw, tmp_path / "with")
    assert (tmp_path / "with/flags.csv").read_bytes() == (checked / "out/flags.csv").read_bytes()
    assert found["fault_station"].size == 0
    xr.testing.assert_equal(found["flag"], dfts.open_archive(checked / "out/checked.zarr")["flag"])

    unchecked = dfts.homogenise(raw, tmp_path / "without", qc=False)
    assert unchecked["value"].notnull().all()
    assert not any((tmp_path / "without" / name).exists() for name in Check.outputs)
    with pytest.raises(dfts.InputError, match=r"--flags.*--no-qc"):
        dfts.homogenise(raw, qc=False, flags="mine.csv")


def test_what_homogenising_refuses_is_refused_before_the_checks(spoilt, tmp_path):
    values, places = spoilt
    wind = dfts.open_archive(in_store(values, places, tmp_path / "a.zarr")).load()
    wind["value"].attrs["units"], wind.attrs["quantity"] = "degrees", "direction"
    with pytest.raises(dfts.InputError, match="direction"):
        dfts.homogenise(wind, tmp_path / "out")
    assert not (tmp_path / "out/flags.csv").exists()
