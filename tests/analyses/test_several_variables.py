"""Minima with maxima, and several variables in one run."""

import html
import re
import shlex

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from typer.testing import CliRunner

import dfts
from dfts.cli.app import app
from dfts.ingest.together import reading_each
from tests.analyses.networks import as_series, assert_same_files, clean, daily_network, in_store


def extremes():
    """Minima and maxima with some narrow days. The early maxima of S2 read 3 °C too high."""
    (low, where), rng = daily_network(), np.random.default_rng(1)
    ranges = rng.gamma(2, 2, (len(low), 1)) + rng.uniform(0.1, 1, low.shape)
    high = low + ranges.round(1)
    high.loc[:"1996", "S2"] += 3
    high.loc[:"1996", "S2"] -= rng.exponential(0.7, len(high.loc[:"1996"])).clip(0, 2.9).round(1)
    return low, high, where


@pytest.fixture(scope="module")
def stores(tmp_path_factory):
    (low, high, where), folder = extremes(), tmp_path_factory.mktemp("extremes")
    low.loc["2001-03", "S4"] = high.loc["2002", "S5"] = np.nan
    given = {"tmin": low, "tmax": high.loc["1991":].drop(columns="S7")}
    return [in_store(own, where, folder / f"{name}.zarr", name) for name, own in given.items()]


def ranges(results):
    return (as_series(results["tmax"]) - as_series(results["tmin"])).to_numpy()


def test_together_no_minimum_reaches_its_maximum(stores, tmp_path):
    apart = {store.stem: dfts.homogenise(store) for store in stores}
    dfts.homogenise(stores, tmp_path / "out")
    together = {name: tmp_path / "out" / name / "homogenised.zarr" for name in apart}
    assert np.sum(ranges(apart) < 0) > 20
    assert np.nanmin(ranges(together)) > 0.02
    xr.testing.assert_equal(  # The minima had no fault, so only the maxima give way.
        dfts.open_archive(together["tmin"])["value"], dfts.open_archive(stores[0])["value"]
    )

    again = dfts.homogenise(stores[::-1], faults=tmp_path / "out/{variable}/faults.csv")
    for name, store in together.items():
        np.testing.assert_array_equal(again[name]["value"], dfts.open_archive(store)["value"])


def test_one_run_takes_a_network_with_three_variables(tmp_path):
    low, high, where = extremes()
    rng = np.random.default_rng(0)
    rain = rng.gamma(0.3, 8, (len(low), 1)) * rng.gamma(8, 1 / 8, low.shape)
    columns = {"tmin": low, "tmax": high, "prcp": pd.DataFrame(rain.round(1), low.index, list(low))}
    (tmp_path / "in").mkdir()
    for station in low:
        table = pd.DataFrame({name: own[station].round(1) for name, own in columns.items()})
        table.mask(rng.random(table.shape) < 0.05).to_csv(tmp_path / "in" / f"{station}.csv")
    where.rename_axis("station").to_csv(tmp_path / "stations.csv")

    out = tmp_path / "out"
    options = {"stations": tmp_path / "stations.csv", "homogenise": True, "fill": True}
    dfts.run(tmp_path / "in", out, variable="tmin,tmax,prcp", min_curves=10, **options)
    filled = {name: out / name / "filled.zarr" for name in columns}
    assert np.isnan(ranges(filled)).mean() < 0.001 and np.nanmin(ranges(filled)) > 0
    assert np.nanmin(as_series(filled["prcp"])) == 0
    for name in columns:
        assert (out / name / "report.html").exists()
    assert pd.read_csv(out / "tmax/faults.csv")["station"].tolist() == ["S2"]


@pytest.mark.parametrize(
    ("variable", "units", "expected"),
    [
        ("TMIN,TMAX", None, {"tmin": None, "tmax": None}),
        ("tmin, prcp", "degF", {"tmin": "degF", "prcp": None}),
        ("Temperature, daily noon", "degF", {"": "degF"}),
    ],
)
def test_a_list_of_variables_is_told_from_a_name_with_a_comma(variable, units, expected):
    found = reading_each({"variable": variable, "units": units})
    assert {name: own["units"] for name, own in found.items()} == expected


@pytest.mark.parametrize("variable", ["tmin,TMIN", "tmin,"])
def test_each_variable_is_named_once(variable):
    with pytest.raises(dfts.InputError, match="name each variable once"):
        reading_each({"variable": variable, "units": None})


def test_a_large_step_in_one_extreme_reveals_a_small_one_in_the_other():
    low, high = (
        clean(stations=30, points=12).assign_attrs(variable=name) for name in ("tmin", "tmax")
    )
    high["value"] = high["value"].copy(data=high["value"].data[:, ::-1] + 10)
    for station in range(30):
        low["value"].data[station, : 5 + station] += 0.06 * (-1) ** station
        high["value"].data[station, : 5 + station] += 1.5 * (-1) ** (station // 2)

    def found(result):
        stations = result.get_index("station").get_indexer(result["fault_station"].data)
        years = result["fault_date"].data.astype("U4").astype(int)
        return np.sum(abs(years - 1953 - stations) <= 1)

    apart = dfts.homogenise(low, qc=False)
    assert found(dfts.homogenise([low, high], qc=False)["tmin"]) >= found(apart) + 5


@pytest.mark.slow("sweep")
def test_the_report_gives_a_command_that_repeats_both_extremes(stores, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("tmin", "tmax"):
        (tmp_path / f"{name}.csv").write_text("station,start\nS1,1995\n")
    options = ["--homogenise", "--flags", "{variable}.csv", "--min-curves", "10", "-o", "out"]
    assert CliRunner().invoke(app, ["run", *map(str, stores), *options]).exit_code == 0
    page = (tmp_path / "out/tmin/report.html").read_text("utf-8")
    shown = re.search(r'id="repeat".*?<pre>(.*?)</pre>', page, re.S)[1]
    words = shlex.split(html.unescape(re.sub("</?span>", "", shown)))
    assert CliRunner().invoke(app, words[1:]).exit_code == 0
    for name in ("tmin", "tmax"):
        assert_same_files(tmp_path / "out" / name, tmp_path / "repeated" / name)
