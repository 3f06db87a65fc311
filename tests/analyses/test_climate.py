"""`dfts normals` and `dfts trends` give what pandas gives, and say what they rest on."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import dfts
from dfts.pipeline import summary_of
from dfts.report.summary import describe

DAYS = pd.date_range("1981", "2020-12-31", name="time")
IDS = ["007", "b", "c", "d", "e", "f"]


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def network(name="tmin", units="degC"):
    rng = np.random.default_rng(0)
    values = 15 + 2 * rng.normal(size=(len(DAYS), 1)) + rng.normal(size=(len(DAYS), len(IDS))) / 2
    values += np.arange(len(DAYS))[:, None] / 36525 * 3
    places = {n: ("station", rng.uniform(50, 51, len(IDS))) for n in ("latitude", "longitude")}
    axes = {"time": DAYS, "station": IDS, **places}
    return xr.DataArray(values, axes, ("time", "station"), name, {"units": units})


def table(file):
    return pd.read_csv(file, dtype={"station": str, "month": str})


@pytest.mark.parametrize(
    ("name", "units", "how"), [("tmin", "degC", "mean"), ("prcp", "mm", "sum")]
)
def test_complete_records_give_what_pandas_gives(name, units, how):
    records = network(name, units)
    dfts.normals(records, "out", baseline="1986-2015")
    dfts.trends(records, "out", chunk_stations=4)
    monthly = records.to_pandas()["007"].resample("MS").agg(how)

    normals = monthly["1986":"2015"].groupby(lambda time: time.month).mean()
    found = table("out/normals.csv").query("station == '007'")
    assert found["month"].tolist() == [*map(str, range(1, 13)), "annual"]
    np.testing.assert_allclose(found["normal"], [*normals, normals.agg(how)], rtol=1e-5)
    assert (found["n_years"] == 30).all()

    seasons = monthly.resample("QS-DEC").agg(how)[1:-1]  # The first and last winters are partial.
    series = [monthly.resample("YS").agg(how)]
    series += [seasons[seasons.index.month == month] for month in (12, 3, 6, 9)]
    found = table("out/trends.csv").query("station == '007'")
    slopes = [100 * np.polyfit(own.index.year, own, 1)[0] for own in series]
    np.testing.assert_allclose(found["trend"], slopes, rtol=1e-4)
    assert found["season"].tolist() == ["annual", "djf", "mam", "jja", "son"]
    assert found["first"].tolist() == [1981, 1982, 1981, 1981, 1981]


def test_a_part_of_a_year_does_not_count_and_a_short_station_has_no_trend():
    records = network()
    records.loc["2020-07":, "b"], records.loc[:"2012", "c"] = np.nan, np.nan
    found = dfts.trends(records)
    assert found["last"].sel(station="b").data.tolist() == [2019, 2020, 2020, 2019, 2019]
    assert found["trend"].sel(station="c").isnull().all()
    assert found["n_years"].sel(station="c", season="annual") == 8
    region = found.sel(season="annual")
    assert region["region_trend_low"] < 3 < region["region_trend_high"]
    assert region["region_anomaly"].sel(cycle=slice(1991, 2020)).mean() == pytest.approx(
        0, abs=1e-5
    )
    assert region["region_n_stations"][[0, -1]].data.tolist() == [5, 4]
    backwards = dfts.trends(records.isel(station=slice(None, None, -1)))
    xr.testing.assert_equal(backwards["region_anomaly"], found["region_anomaly"])


def test_rain_without_any_29_february_still_has_its_februaries():
    rain = network("prcp", "mm")
    rain[(DAYS.month == 2) & (DAYS.day == 29), 0] = np.nan
    rain.loc["1992-02-29", "b"] = np.nan
    assert dfts.normals(rain)["n_years"].sel(month="2")[:3].data.tolist() == [30, 29, 30]


def test_filled_values_are_used_and_counted():
    records = network()
    records.loc["1995":"2002", "b"] = np.nan
    assert dfts.normals(records, "raw")["normal"].sel(station="b").isnull().all()
    assert "At 1 station too few of those years" in " ".join(describe(summary_of("raw")))
    dfts.fill(records, "filled.zarr")
    for analyse in (dfts.normals, dfts.trends):
        found = analyse("filled.zarr", "out")
        assert found["n_filled"].data.tolist() == [0, 2922, 0, 0, 0, 0]
    assert " ".join(describe(summary_of("out"))).count("include 2,922 filled values") == 2


def test_a_homogenised_store_hands_its_uncertainty_on_to_the_trends():
    records = network()
    records.loc[:"2000", "b"] += 2
    dfts.homogenise(records, "out", qc=False)
    dfts.fill("out/homogenised.zarr", "filled.zarr")
    found = dfts.trends("filled.zarr", "trends", start=1985)
    plain = dfts.trends(
        dfts.open_archive("filled.zarr").drop_vars("adjustment_error").compute(), start=1985
    )
    xr.testing.assert_equal(found["trend"], plain["trend"])
    for name in ("trend_high", "region_trend_high"):
        assert (found[name] > plain[name]).all()
    assert "weather alone" not in " ".join(describe(summary_of("trends")))
    in_memory = dfts.trends(dfts.open_archive("filled.zarr").compute().drop_encoding(), start=1985)
    xr.testing.assert_equal(in_memory["trend_high"], found["trend_high"].load())


def test_a_run_gives_them_from_its_filled_store_and_sets_no_station_aside_for_them():
    records = network()
    records.loc["1995":"2002", "b"] = records.loc["2012":, "c"] = np.nan
    dfts.run(records, "out", fill=True)
    summary = summary_of("out")
    assert (summary["normals"]["filled"], summary["trends"]["filled"]) == (2922, 2922)
    assert summary["normals"]["complete"] == 5
    assert not any({"normals", "trends"} & set(case["from"]) for case in summary["set_aside"])
    dfts.trends("out/filled.zarr", "alone")
    assert Path("out/trends.csv").read_text() == Path("alone/trends.csv").read_text()


def test_a_run_leaves_them_out_for_an_unknown_quantity_unless_it_is_given_a_baseline():
    prices = network("price", "EUR")
    dfts.run(prices, "out")
    assert not list(Path("out").glob("trends.*"))
    dfts.run(prices, "out", baseline="1981-2010")
    assert set(table("out/normals.csv")["baseline"]) == {"1981-2010"}


def test_a_run_refuses_a_baseline_outside_the_records_before_any_work():
    with pytest.raises(dfts.InputError, match="under 80% of the baseline"):
        dfts.run(network(), "out", homogenise=True, baseline="1931-1960")
    assert not Path("out/checked.zarr").exists()


def test_a_region_without_values_in_the_standard_baseline_still_has_its_trend():
    records = network()
    records.loc["1991-02":"2020-11"] = np.nan
    found = dfts.trends(records, "out").sel(season="annual")
    assert found["region_anomaly"].isnull().all()
    assert "trend over 1981-1990" in " ".join(describe(summary_of("out")))
    with pytest.raises(dfts.InputError, match="none lies in the baseline 1991-2020"):
        dfts.trends(records, baseline="1991-2020")


def test_the_figures_and_the_report_are_drawn():
    from dfts.execution.folder import holding
    from dfts.pipeline import store_report
    from dfts.store.location import Location

    normals, trends = dfts.normals(network(), "out"), dfts.trends(network(), "out")
    for source in ("out", trends):
        assert [len(dfts.plot(source, each).axes) for each in (None, "b")] == [3, 2]
    for figure in (dfts.plot("out", "b", figure="normals"), dfts.plot(normals.sel(station="b"))):
        drawn = figure.axes[0].lines[0].get_ydata()
        np.testing.assert_allclose(drawn, normals["normal"].sel(station="b")[:12])
    rebased = dfts.plot("out", baseline="1981-1990").axes[0].lines[1].get_ydata()
    assert np.mean(rebased[:10]) == pytest.approx(0, abs=1e-9)
    with pytest.raises(dfts.InputError, match="no annual value in 1901-1930"):
        dfts.plot(trends, baseline=(1901, 1930))
    with holding(Location.of("out")) as folder:
        store_report(folder)
    assert "trend over 1981-2020" in Path("out/report.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"baseline": "1961-1990"}, "under 80% of the baseline 1961-1990"),
        ({"baseline": "2020-1991"}, "the first and the last year"),
        ({"quantity": "direction", "units": "degrees"}, "directions have no normals"),
    ],
)
def test_what_has_no_normals_is_refused(options, message):
    records = network("x").drop_attrs() if "quantity" in options else network()
    with pytest.raises(dfts.InputError, match=message):
        dfts.normals(records, **options)
