"""A DataFrame, a DataArray and a store of the same data give the same results."""

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import dfts
from dfts.api.inputs import as_dataset
from tests.ingest.records import as_array, as_rows, assert_same_results, weather, write_csv

FRAME = weather()
FRAME.loc[:"1999-06-30", "B"] -= 3
SHORT = weather("1999-03-05", "2001-06-30")
SHORT.iloc[40:60] = np.nan


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("files")
    file, places = write_csv(folder, FRAME)
    dfts.ingest(file, folder / "a.zarr", **places)
    return folder / "a.zarr", places


@pytest.mark.parametrize("name", ["breaks", "spectra", "diagnose", "cluster", "homogenise"])
def test_the_analyses(files, name):
    (store, places), analyse = files, getattr(dfts, name)
    expected = analyse(store).load()
    assert_same_results(analyse(FRAME, variable="tmin", **places).load(), expected)
    assert_same_results(analyse(as_array(FRAME).chunk(time=5000, station=2)).load(), expected)


def test_values_in_memory_are_analysed_at_once_whatever_the_blocks():
    whole = dfts.diagnose(FRAME)
    assert not whole.chunks
    xr.testing.assert_identical(dfts.diagnose(FRAME, chunk_stations=3), whole)
    assert dfts.diagnose(as_dataset(FRAME)).chunks


def test_a_comparison_and_a_run(files, tmp_path):
    found = dfts.compare(FRAME, "A", "B", draws=19)
    assert_same_results(found, dfts.compare(files[0], "A", "B", draws=19))
    whole = dfts.run(FRAME, tmp_path, variable="tmin")
    np.testing.assert_allclose(whole["p_value"], dfts.breaks(files[0])["p_value"])
    assert (tmp_path / "report.html").exists()


FORMS = {
    "rows in any order": lambda f: f.sample(frac=1, random_state=0),
    "days left out": lambda f: f.dropna(how="all"),
    "nullable": lambda f: f.convert_dtypes(),
    "periods": lambda f: f.to_period("D"),
    "dates": lambda f: f.set_axis(f.index.date),
    "text": lambda f: f.set_axis(f.index.strftime("%F")),
    "a column of dates": lambda f: f.reset_index(),
    "local midnights": lambda f: f.tz_localize("Australia/Sydney"),
    "noon": lambda f: f.shift(12, freq="h"),
    "codes": lambda f: f.fillna(-9999),
    "long": as_rows,
    "long with places": lambda f: as_rows(f).assign(lat=50.0, lon=8.0, name="Here"),
    "two levels": lambda f: f.stack(),
    "packed": lambda f: (
        (10 * as_array(f)).round().fillna(-900).assign_attrs(scale_factor=0.1, _FillValue=-900)
    ),
    "xarray's table": lambda f: (
        as_array(f).convert_calendar("standard", use_cftime=True).to_dataframe()
    ),
    "array": as_array,
    "array of other names": lambda f: as_array(f).T.rename(time="date", station="site"),
    "dataset": lambda f: as_array(f).to_dataset().assign(prcp=as_array(f).drop_attrs()),
    "noleap": lambda f: as_array(f).convert_calendar("noleap"),
    "undecoded": lambda f: as_array(f).assign_coords(
        time=("time", np.arange(len(f)), {"units": "days since 1999-03-05"})
    ),
    "kelvin": lambda f: (as_array(f) + 273.15).assign_attrs(units="K"),
}


@pytest.fixture(scope="module")
def short(tmp_path_factory):
    folder = tmp_path_factory.mktemp("short")
    return dfts.ingest(write_csv(folder, SHORT)[0], folder / "a.zarr").load()


@pytest.mark.parametrize("form", FORMS)
def test_the_forms_of_the_same_records(short, form):
    found = as_dataset(FORMS[form](SHORT))
    names = ["value"] if form == "noleap" else ["value", "leap_day"]
    assert_same_results(found[names].assign_coords(station=short["station"]), short[names])
    assert list(found["station"]) == list("ABCDE")


@pytest.mark.parametrize(
    ("frame", "options"),
    [
        (weather("1990-04", "1996-02", "MS"), {}),
        (weather("1990-04", "1996-02", "ME"), {}),
        (SHORT, {"step": "month"}),
        (weather("2020-02-20", "2020-03-05", "h"), {}),
        (
            weather("2020-03-20", "2020-04-05", "h").tz_localize("UTC").tz_convert("CET"),
            {"period": "day"},
        ),
        (weather("2020-02-20", "2020-02-24 23:50", "10min"), {"step": "1h", "aggregate": "max"}),
    ],
)
def test_months_and_hours_are_cut_as_a_files_are(tmp_path, frame, options):
    expected = dfts.ingest(write_csv(tmp_path, frame)[0], tmp_path / "a.zarr", **options)
    options = options | {"variable": "tmin"}
    assert_same_results(as_dataset(frame, options), expected)
    assert_same_results(dfts.ingest(frame, tmp_path / "b.zarr", **options), expected)


def test_a_series_is_one_station(short):
    for name, id in [("B", "B"), (None, "value"), ("tmin", "tmin")]:
        found = as_dataset(SHORT["B"].rename(name))
        assert list(found["station"]) == [id]
        np.testing.assert_array_equal(found["value"][0], short["value"][1])


def test_a_variable_chooses_among_the_columns_of_one_station(short):
    found = as_dataset(
        SHORT.set_axis(["id", "tmax", "tmin", "x", "y"], axis=1), {"variable": "tmin"}
    )
    np.testing.assert_array_equal(found["value"], short["value"][[2]])


def test_a_station_is_not_taken_for_a_variable_in_silence(caplog):
    states = SHORT.set_axis(["AL", "TN", "TX", "OK", "KY"], axis=1)
    assert list(as_dataset(states, {"variable": "tmin"})["station"]) == list(states)
    assert list(as_dataset(states[["TX", "TN"]], {"variable": "tmin"})["station"]) == ["TN"]
    assert "TN for tmin" in caplog.text
    for other in (SHORT[["A", "B"]].set_axis(["tmax", "prcp"], axis=1), as_array(SHORT, "tasmax")):
        with pytest.raises(dfts.InputError, match="tmin"):
            as_dataset(other, {"variable": "tmin"})


def test_numbers_may_be_ids():
    frame = SHORT[["A", "B"]].set_axis([260, 270], axis=1)
    in_turn = pd.DataFrame({"station": 260 + 10 * (frame.index.year > 1999), "tmin": frame[260]})
    for rows, count in [(frame.stack(), frame.count().sum()), (in_turn, frame[260].count())]:
        found = as_dataset(rows)
        assert list(found["station"]) == ["260", "270"]
        assert found["value"].count() + found["leap_day"].count() == count


@pytest.mark.parametrize(
    "steps", [("MS", "ME"), ("D", pd.Timedelta(hours=24)), ("h", "3h")], ids=str
)
def test_each_station_has_its_own_stamps(tmp_path, steps):
    end = "2000-03-01" if "h" in steps else "2002-12-31"
    starts = ["2000-01-01", "2000-01-01 09:00" if "D" in steps else "2000-01-01"]
    each = [weather(*span, id) for *span, id in zip(starts, [end] * 2, steps, "AB", strict=True)]
    frame = pd.concat(each, axis=1, sort=True)
    expected = dfts.ingest(write_csv(tmp_path, frame)[0], tmp_path / "a.zarr")
    assert expected["value"].count(["cycle", "phase"]).min() > 30
    assert_same_results(as_dataset(frame, {"variable": "tmin"}), expected)


def test_stamps_that_end_their_months(caplog):
    edges = pd.date_range("2000", periods=25, freq="MS")
    data = xr.Dataset(
        {
            "flow": ("time", np.arange(24.0)),
            "time_bnds": (("time", "end"), np.c_[edges[:-1], edges[1:]]),
        },
        {"time": ("time", edges[1:], {"bounds": "time_bnds"})},
    )
    for found in (as_dataset(data), as_dataset(data["flow"], {"stamps": "end"})):
        assert found["value"].data.ravel().tolist() == list(range(24))
    assert not caplog.text
    as_dataset(data["flow"])
    assert "bounds" in caplog.text and 'stamps="end"' in caplog.text


def test_one_station_of_an_archive_is_an_archive(short):
    xr.testing.assert_equal(as_dataset(short.sel(station="B")), short.sel(station=["B"]))


def test_an_option_for_files_is_not_passed_over():
    with pytest.raises(dfts.InputError, match=r"value_column.*for files"):
        dfts.breaks(SHORT, value_column="A")


def test_curves_may_have_the_name_of_their_variable(short):
    for given in (short.rename(value="tasmax"), short["value"].rename("tasmax")):
        found = as_dataset(given)
        assert found["value"].equals(short["value"]) and found.attrs["variable"] == "tmax"


def test_ingesting_curves_heeds_its_options_or_refuses_them(short, tmp_path):
    curves, (_, places) = short[["value"]].drop_attrs(), write_csv(tmp_path, SHORT)
    stored = dfts.ingest(curves, tmp_path / "a.zarr", variable="tmax", stations=places["stations"])
    assert (stored.attrs["variable"], stored["latitude"][0]) == ("tmax", 50)
    np.testing.assert_array_equal(stored["value"], short["value"])
    with pytest.raises(dfts.InputError, match="stored as they stand"):
        dfts.ingest(curves, tmp_path / "b.zarr", units="F")


def test_a_lazy_grid_stays_lazy_and_its_cells_are_stations():
    values = FRAME[["A", "B", "C", "D"]].to_numpy().reshape(-1, 2, 2)
    grid = xr.DataArray(values, {"time": FRAME.index, "lat": [10, 20], "lon": [-5, 5]})

    def refuse(*_, **__):
        raise AssertionError("it was computed")

    with dask.config.set(scheduler=refuse):
        found = dfts.breaks(grid.chunk(time=4000, lon=1), bbox=(0, 0, 10, 30), start="1980-01-02")
    assert list(found["station"]) == ["10N_5E", "20N_5E"]
    expected = dfts.breaks(FRAME.loc["1980-01-02":, ["B", "D"]])
    np.testing.assert_allclose(found["statistic"], expected["statistic"])
    for other in (grid[:400].stack(cell=["lat", "lon"]), grid[:400].to_series()):
        cells = as_dataset(grid[:400])
        xr.testing.assert_equal(as_dataset(other).sel(station=cells["station"]), cells)


def test_what_is_dropped_is_told_and_the_users_data_stay(caplog):
    frame = SHORT.fillna(-9999)
    as_dataset(pd.concat([frame, frame[:1] + 1, frame[:1].set_axis(pd.DatetimeIndex([None]))]))
    assert f"{SHORT.isna().sum().sum()} values such as -9999" in caplog.text
    assert "share a time stamp" in caplog.text and "had no valid date" in caplog.text
    assert frame.equals(SHORT.fillna(-9999))


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (SHORT.reset_index(drop=True), "dates.*set_index"),
        (SHORT.assign(remark="dry"), "remark may not"),
        (SHORT.rename(columns={"B": "A"}), "distinct ids"),
        (SHORT[:0], "not empty"),
        (weather(freq="YS")[:5], "too far apart"),
        (pd.concat([as_rows(SHORT)] * 2), "no other row"),
        ((SHORT["A"] + 60).rename("tmax"), "do not look like °C"),
        (xr.Dataset({"tmin": as_array(SHORT), "tmax": as_array(SHORT)}), "choose one"),
        (xr.DataArray(np.ones((3, 4))), "need one of dates"),
        (np.ones((40, 12)), "dfts.stats take plain arrays"),
    ],
)
def test_refusals(data, message):
    with pytest.raises(dfts.InputError, match=message):
        dfts.breaks(data)
