"""Selecting with the options equals analysing a store that holds only the selection."""

import datetime
import shutil

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import dfts
from tests.ingest.records import as_array, assert_same_results, weather, write_csv

FRAME = weather("1970", "2019-12-31")
FRAME.loc[:"1999-06-30", "B"] -= 3
CHOSEN = {"start": "1975-02-10", "end": 2015, "only": ["E", "A", "B", "D"], "bbox": "7,49,9,50.45"}
PART = FRAME.loc["1975-02-10":"2015", ["A", "B", "D"]]


@pytest.fixture(scope="module")
def stores(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stores")
    for name, frame in {"whole": FRAME, "part": PART}.items():
        file, places = write_csv(folder / name, frame)
        dfts.ingest(file, folder / f"{name}.zarr", chunk_stations=2, **places)
    return folder / "whole.zarr", folder / "part.zarr"


@pytest.mark.parametrize("name", ["breaks", "spectra", "diagnose", "cluster", "homogenise"])
def test_in_python(stores, name):
    analyse = getattr(dfts, name)
    assert_same_results(analyse(stores[0], **CHOSEN).load(), analyse(stores[1]).load())


@pytest.mark.parametrize("name", ["breaks", "diagnose", "cluster", "homogenise"])
def test_the_empty_years_that_other_stations_leave_change_nothing(stores, name):
    archive, analyse = dfts.open_archive(stores[0]).load(), getattr(dfts, name)
    found = analyse(archive.reindex(cycle=np.arange(1903, 2030))).load()
    found = found.sel(cycle=archive["cycle"]) if "cycle" in found.dims else found
    # The distances come from sums in single precision, which round by their length.
    assert_same_results(found, analyse(archive).load(), 1e-6 if name == "cluster" else 1e-12)


def test_in_a_comparison(stores):
    found = dfts.compare(stores[0], "A", "B", draws=19, **CHOSEN)
    assert_same_results(found, dfts.compare(stores[1], "A", "B", draws=19))


def test_in_a_run_on_files_which_keeps_them_all_in_its_store(stores, tmp_path):
    file, places = stores[0].parent / "whole/records.csv", stores[0].parent / "whole/places.csv"
    dfts.run(file, tmp_path / "one", stations=places, **CHOSEN)
    dfts.run(stores[1], tmp_path / "other")
    for table in ("breaks.csv", "diagnostics.csv", "clusters.csv"):
        assert (tmp_path / "one" / table).read_text() == (tmp_path / "other" / table).read_text()
    assert dfts.open_archive(tmp_path / "one/archive.zarr").sizes["station"] == 5
    assert dfts.verify(tmp_path / "one").unchecked == []


def test_a_folder_follows_the_selection_and_resumes_it(stores, tmp_path):
    def stations(**options):
        dfts.breaks(stores[0], tmp_path, **options)
        return "".join(pd.read_csv(tmp_path / "breaks.csv")["station"])

    assert stations(only="B,A") == "AB"
    written = (tmp_path / "breaks.csv").stat().st_mtime_ns
    assert stations(only=["A", "B"]) == "AB"
    assert (tmp_path / "breaks.csv").stat().st_mtime_ns == written
    assert (stations(only="C"), stations()) == ("C", "ABCDE")


def test_in_an_adjustment(stores, tmp_path):
    whole, part = stores
    dfts.breaks(part, tmp_path / "part")
    expected = dfts.adjust(part, tmp_path / "a.zarr", breaks=tmp_path / "part")
    assert expected["n_adjusted"].sum() > 0
    dfts.breaks(whole, tmp_path / "chosen", **CHOSEN)
    for n, options in enumerate([CHOSEN, {}]):
        found = dfts.adjust(whole, tmp_path / f"{n}.zarr", breaks=tmp_path / "chosen", **options)
        assert_same_results(found, expected)
    with pytest.raises(dfts.InputError, match="breaks of another store"):
        dfts.adjust(tmp_path / "a.zarr", tmp_path / "b.zarr", breaks=tmp_path / "chosen")

    dfts.breaks(whole, tmp_path / "all")
    every = dfts.adjust(whole, tmp_path / "c.zarr", breaks=tmp_path / "all")
    some = dfts.adjust(whole, tmp_path / "d.zarr", breaks=tmp_path / "all", only="B", end=1990)
    assert_same_results(some, every.sel(station=["B"], cycle=slice(1990)))


def test_the_breaks_of_a_homogenised_selection_adjust_that_store_alone(stores, tmp_path, undrawn):
    dfts.run(stores[0], tmp_path, homogenise=True, start=1980, resamples=0)
    found = dfts.adjust(tmp_path / "homogenised.zarr", tmp_path / "a.zarr", breaks=tmp_path)
    assert found["cycle"][0] == 1980
    with pytest.raises(dfts.InputError, match=f"another store.*dfts breaks {stores[0]} "):
        dfts.adjust(stores[0], tmp_path / "b.zarr", breaks=tmp_path)


def test_homogenising_a_part_of_a_store_never_replaces_that_store(stores, tmp_path):
    shutil.copytree(stores[0], tmp_path / "homogenised.zarr")
    with pytest.raises(dfts.InputError, match="would be replaced while it is read"):
        dfts.homogenise(tmp_path / "homogenised.zarr", tmp_path, start=1980)


def test_days_are_selected_by_year_month_or_date():
    hours = weather("2019-12", "2020-03-31 23:00", "h", "AB")
    for start, end in [
        ("2020", "2020-02"),
        (datetime.date(2020, 1, 1), pd.Timestamp("2020-02-29")),
    ]:
        found = dfts.breaks(hours, period="day", start=start, end=end)
        assert list(found.indexes["cycle"]) == list(pd.date_range("2020-01-01", "2020-02-29"))


@pytest.mark.parametrize(
    "text",
    [
        "D\nB\n",
        "\ufeffb\r\n\r\n# a remark\r\nd \r\nX",
        "B,D",
        'name;station\n"Here; there";D\nA;B\n',
        "B  50.2  8.3  Near A\nD  50.1  8.6  Far\n",
    ],
)
def test_a_file_of_stations(stores, tmp_path, text, caplog):
    (tmp_path / "ids.txt").write_text(text)
    assert list(dfts.breaks(stores[0], only=tmp_path / "ids.txt")["station"]) == ["B", "D"]
    assert ("names X, which the store does not have" in caplog.text) == ("X" in text)


def test_a_box_may_cross_the_date_line_in_either_convention(caplog):
    array = as_array(FRAME[:800]).assign_coords(lon=("station", [170, 185, -175, 10, np.nan]))
    for box in ("160,40,-170,60", (160, 40, 190, 60)):
        assert list(dfts.breaks(array, bbox=box)["station"]) == ["A", "B", "C"]
    assert list(dfts.breaks(array, bbox=(-180, -90, 180, 90))["station"]) == list("ABCD")
    assert "leaves out E, which have no position" in caplog.text


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"start": "1950-13-01"}, "--start is .* a year or a date"),
        ({"start": "01/02/1990"}, "a year or a date"),
        ({"start": 2000, "end": "1999-12"}, "before --start"),
        ({"end": 1950}, "the records run from 1970 to 2019"),
        ({"only": "A,AB"}, "'AB' is neither a station nor a file; the nearest id"),
        ({"only": []}, "name a station"),
        ({"bbox": "1,2,3"}, "WEST,SOUTH,EAST,NORTH"),
        ({"bbox": "49,7,51,9"}, "they lie within 8,50,8.6,50.5"),
        ({"min_coverage": 80}, "at most 1"),
    ],
)
def test_refusals(stores, options, message):
    with pytest.raises(dfts.InputError, match=message):
        dfts.breaks(stores[0], **options)


def test_coverage_decides_which_curves_count():
    frame = FRAME[["A", "B", "C"]].copy()
    frame.loc[(frame.index.year < 2000) & (frame.index.day > 21), "A"] = np.nan  # 68% are left
    assert list(dfts.breaks(frame)["n_curves"].values) == [20, 50, 50]
    assert list(dfts.breaks(frame, min_coverage=0.6)["n_curves"].values) == [50, 50, 50]
    assert (
        dfts.breaks(frame, min_coverage=1)["status"].values[0].startswith("empty: no year has 100%")
    )
    assert dfts.cluster(frame)["status"].values[0].startswith("too short")
    assert dfts.cluster(frame, min_coverage=0.6)["status"].values[0] == "ok"
    placed = as_array(frame)
    years = [
        dfts.homogenise(placed, **own)["annual_raw"][0].count()
        for own in ({}, {"min_coverage": 0.8})
    ]
    assert years[1] == 20 < years[0]


def test_a_season_is_not_taken_for_a_year(stores):
    archive = dfts.open_archive(stores[0])
    own = xr.DataArray(archive["value"].data, dims=archive["value"].dims)
    own = own.assign_coords(station=list("ABCDE"), cycle=range(50), phase=np.arange(1, 366))
    for phases in (slice(151, 243), slice(90), np.r_[334:365, :59], np.roll(np.arange(365), 184)):
        with pytest.raises(dfts.InputError, match="only some of a year's points"):
            dfts.breaks(archive.isel(phase=phases))
    with pytest.raises(dfts.InputError, match="only some of a year's points"):
        dfts.breaks(own.isel(phase=slice(151, 243)))
    for whole in (own, archive.isel(phase=slice(2, None, 5)), archive.coarsen(phase=5).mean()):
        assert dfts.breaks(whole)["p_value"].values[1] < 0.01
    summers = dfts.breaks(FRAME[FRAME.index.quarter == 3], min_coverage=0.2)
    assert summers["warning"].values[0].startswith("part of the curve never observed")
