"""The breaks of real records, against figures computed apart from dfts."""

import numpy as np
import pandas as pd
import pytest

import dfts


@pytest.fixture(scope="module")
def ushcn(real_data, tmp_path_factory):
    store = tmp_path_factory.mktemp("ushcn") / "a.zarr"
    return dfts.ingest(real_data / "ushcn", store, variable="tmin")


def breaks_table(archive, **options):
    columns = ["n_curves", "first", "last", "statistic", "last_before", "ci_low", "ci_high"]
    return dfts.breaks(archive, **options)[columns].compute().to_dataframe()


@pytest.mark.parametrize("method", ["prewhitened", "bartlett"])
def test_ushcn(real_data, ushcn, method):
    expected = pd.read_csv(real_data / "expected/ushcn_tmin_breaks.csv", index_col="station")
    found = breaks_table(ushcn, method=method).loc[expected.index]
    exact = ["n_curves", "first", "last"]
    np.testing.assert_array_equal(found[exact], expected[exact])
    np.testing.assert_allclose(found["statistic"], expected["statistic"], rtol=1e-3)
    clear = expected["runner_up"] <= 0.99
    np.testing.assert_array_equal(found["last_before"][clear], expected["last_before"][clear])
    if method == "bartlett":
        bounds = ["ci_low", "ci_high"]
        np.testing.assert_allclose(found[bounds], expected[bounds], atol=1, rtol=0)


@pytest.mark.parametrize(
    ("station", "n_curves", "statistic", "last_before", "interval"),
    [
        ("ASN00066062", 161, 8.8247, 1957, (1954, 1965)),
        ("ASN00086071", 159, 19.1855, 1960, (1958, 1966)),
        ("UK000056225", 210, 11.6181, 1942, (1937, 1954)),
    ],
)
def test_sydney_melbourne_and_oxford(
    real_data, tmp_path, station, n_curves, statistic, last_before, interval
):
    file = real_data / f"ghcnd_dly/{station}.dly.gz"
    archive = dfts.ingest(file, tmp_path / "a.zarr", variable="tmin")
    found = breaks_table(archive, method="bartlett").loc[station]
    assert (found["n_curves"], found["last_before"]) == (n_curves, last_before)
    assert found["statistic"] == pytest.approx(statistic, rel=1e-3)
    assert (found["ci_low"], found["ci_high"]) == pytest.approx(interval, abs=1)


def test_dutch_hourly_records_run_as_daily_curves(real_data, tmp_path):
    results = dfts.run(real_data / "knmi_hourly", tmp_path, period="day", resamples=5)
    table = results[["status", "n_curves", "last", "cluster"]].to_dataframe()
    assert list(table.index[table["status"] != "ok"]) == ["209"]
    assert table["last"]["260"] == pd.Timestamp("2025-05-26")
    assert table["n_curves"]["260"] > 5250
    assert (table["cluster"].drop("209") > 0).all()


@pytest.mark.slow("sweep")
def test_three_years_of_load_that_is_halved_have_one_break(real_data, tmp_path):
    files = sorted(real_data.glob("load/*_hourly.csv.gz"))
    load = dfts.ingest(files, tmp_path / "a.zarr", period="day", timezone="UTC", layout="wide")
    value = load["value"].sel(cycle=slice("2014", "2016")).reset_coords(drop=True).compute()
    dates = value["cycle"][np.linspace(110, 985, 8).astype(int)].to_numpy()
    for date in dates:
        halved = value.where(value["cycle"] <= date, value / 2)
        one, listed = (dfts.breaks(halved, multiple=each).compute() for each in (False, True))
        assert (one["p_value"] <= 0.05).all() and (listed["n_breaks"] == 1).all()
        assert (abs(one["last_before"] - date) <= np.timedelta64(2, "D")).all()
        assert (one["weekly_p"] < 1e-6).all()
