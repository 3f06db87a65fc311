"""Curves over part of a day or over something else than time, closed days, and plain series."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import dfts
from dfts.pipeline import summary_of
from dfts.report.summary import describe
from dfts.stats.breaks.wandering import wanders
from dfts.store.results import Results
from tests.stats.rates import FEWEST_RUNS, SEED, limits

WORKING = pd.bdate_range("2018-01-01", "2019-12-31").delete([0, 100, 101, 250])
MATURITIES = np.array([1, 3, 6, 12, 60, 120])


def noise(*shape):
    return np.random.default_rng(0).normal(size=shape).astype("float32")


def yields(days=WORKING):
    """Return yield curves in which the shortest maturity alone rises by 6 after 300 days."""
    table = pd.DataFrame(noise(len(days), 6) / 10, days, [f"m{m}" for m in MATURITIES])
    table.iloc[300:, 0] += 6
    return table.rename_axis("date")


def session(zone=None):
    """Return prices each 5 minutes from 09:30, with a pause at noon and a step after 300 days."""
    minutes = pd.to_timedelta([*range(570, 690, 5), *range(780, 900, 5)], "min")
    times = pd.DatetimeIndex(np.add.outer(WORKING.to_numpy(), minutes.to_numpy()).ravel())
    values = noise(len(WORKING), 48) + np.arange(48) + 2 * (np.arange(len(WORKING)) >= 300)[:, None]
    return pd.Series(values.ravel(), times.tz_localize(zone).rename("time"), name="XYZ")


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_curves_over_maturity_skip_closed_days_and_weigh_their_points():
    yields().to_csv("rates.csv")
    found = dfts.run("rates.csv", "out", layout="curves").squeeze()
    assert found["n_curves"] == found["n_used"] == len(WORKING)
    assert (found["last_before"], found["first_after"]) == tuple(WORKING[299:301])
    assert found["position"].to_numpy().tolist() == list(MATURITIES)
    share = 2 / np.gradient(MATURITIES).sum()  # of the first point
    assert found["mean_shift"] == pytest.approx(6 * share, abs=0.02)
    assert found["break_norm"] == pytest.approx(6 * share**0.5, abs=0.02)
    functions = dfts.eigenfunctions("out").squeeze()
    squares = np.average(abs(functions) ** 2, axis=-1, weights=np.gradient(MATURITIES))
    np.testing.assert_allclose(squares, 1, rtol=1e-4)

    page = re.sub(r"<(script|style).*?</\1>", "", Path("out/report.html").read_text(), flags=re.S)
    shown = page + " ".join(describe(summary_of("out"))) + Path("out/breaks.csv").read_text()
    assert not re.findall(r"weather|climate|season|djf|homogenis", shown, re.I)


@pytest.mark.parametrize(
    ("names", "positions"),
    [
        (["1 Mo", "6 Mo", "2 Yr", "1 Yr"], [1 / 12, 0.5, 1, 2]),
        (["DGS3MO", "DGS1", "DGS10"], [0.25, 1, 10]),
        (["0", "1-4", "5-9", "100+"], [0, 1, 5, 100]),
        (["X0.25", "X0.5", "X2"], [0.25, 0.5, 2]),
        ([f"age{n}" for n in range(12)], range(12)),
        (["short", "medium", "long", "longer", "longest", "far", "last"], range(1, 8)),
    ],
)
def test_positions_are_read_from_the_columns_names(names, positions):
    table = pd.DataFrame(noise(40, len(names)), WORKING[:40].rename("date"), names)
    table.to_csv("a.csv")
    archive = dfts.ingest("a.csv", "a.zarr", layout="curves")
    np.testing.assert_allclose(archive["position"], positions)
    last = "2 Yr" if "2 Yr" in names else names[-1]
    np.testing.assert_allclose(archive["value"][0, :, -1].dropna("cycle"), table[last])


def test_rows_columns_and_data_in_memory_give_the_same_curves():
    table = yields().set_axis(MATURITIES, axis=1).rename_axis(columns="maturity")
    table.to_csv("wide.csv")
    table.stack().rename("rate").reset_index().sample(frac=1, random_state=0).to_csv(
        "long.csv", index=False
    )
    array = xr.DataArray(table.to_numpy()[None], dims=("station", "cycle", "phase"))
    array = array.assign_coords(station=["a"], cycle=WORKING, position=("phase", MATURITIES))
    stores = [
        dfts.ingest(f"{name}.csv", f"{name}.zarr", over="maturity") for name in ("wide", "long")
    ]
    expected = dfts.breaks(table, over="maturity")["statistic"].item()
    for archive in (*stores, array, dfts.ingest(array, "array.zarr")):
        assert dfts.breaks(archive)["statistic"].compute().item() == pytest.approx(expected, 1e-5)


def test_yearly_curves_over_age_are_not_taken_for_the_seasons():
    table = pd.DataFrame(noise(60, 101), pd.Index(range(1950, 2010), name="year"))
    table.loc[1980:] -= np.linspace(2, 0, 101, dtype="float32")
    table.to_csv("deaths.csv")
    found = dfts.breaks(dfts.ingest("deaths.csv", "a.zarr", layout="curves")).compute()
    assert (found["last_before"].item(), "shift_djf" in found) == (1979, False)
    for refusing in (dfts.qc, dfts.homogenise, lambda store: dfts.export(store, "a.csv")):
        with pytest.raises(dfts.InputError, match="position"):
            refusing("a.zarr")


def test_curves_over_maturity_are_added_to_only_at_the_same_points():
    yields()[:200].to_csv("rates.csv")
    dfts.ingest("rates.csv", "a.zarr", layout="curves")
    Path("more").mkdir()
    yields()[200:].drop(columns="m3").to_csv("more/rates.csv")
    with pytest.raises(dfts.InputError, match="differ in their points"):
        dfts.ingest("more", "a.zarr", layout="curves", append=True)
    yields()[200:].to_csv("more/rates.csv")
    whole = dfts.ingest("more", "a.zarr", layout="curves", append=True)
    np.testing.assert_array_equal(whole["value"][0].dropna("cycle"), yields())


@pytest.mark.parametrize("form", ["plain", "with offsets", "a row a day", "in memory"])
def test_a_session_is_a_whole_curve_on_its_own_clock(form):
    prices = session(None if form in ("plain", "a row a day") else "America/New_York")
    if form == "a row a day":
        prices = (
            prices.groupby([prices.index.normalize(), prices.index.strftime("%H:%M")])
            .first()
            .unstack()
        )
    prices.to_csv("prices.csv")
    archive = dfts.ingest(prices if form == "in memory" else "prices.csv", "a.zarr", period="day")
    found = dfts.breaks(archive).compute().squeeze()
    assert (found["n_curves"], found["share_filled"]) == (len(WORKING), 0)
    assert found["last_before"] == WORKING[299] and "shift_djf" not in found
    np.testing.assert_allclose(found["position"][[0, 23, 24]], [9.5, 11 + 25 / 60, 13], 1e-6)
    np.testing.assert_allclose(found["mean_before"], np.arange(48), atol=0.3)


def test_a_long_closure_and_a_half_day_are_gaps_and_weather_has_no_closed_days():
    prices = session()
    prices["2018-03-05":"2018-03-23"] = prices["2018-06-01 10:00":"2018-06-01"] = np.nan
    found = dfts.breaks(prices, period="day")
    assert (found.sizes["cycle"], found["n_curves"].item()) == (len(WORKING), len(WORKING) - 16)
    weather = dfts.breaks(prices / 10, period="day", quantity="temperature", units="C")
    assert weather.attrs["period"] == "day" and "shift_djf" in weather
    assert weather["n_curves"].item() == len(WORKING) - 16


@pytest.mark.parametrize(
    ("days", "period"),
    [
        (pd.date_range("2019", periods=500), "day"),
        (pd.bdate_range("1980", periods=9000), "working day"),
        (pd.date_range("1970", periods=2000, freq="W-FRI"), "week"),
        (pd.date_range("1990-03", periods=142, freq="MS"), "month"),
        (pd.date_range("1950", periods=200, freq="QS"), "quarter"),
        (pd.date_range("1871", periods=100, freq="YS"), "year"),
    ],
)
def test_plain_series_need_no_flag(days, period):
    table = pd.DataFrame(noise(len(days), 2), days.rename("date"), ["first", "second"])
    table.iloc[60:, 0] += 5
    table.iloc[:20, 1] = table.iloc[40, 0] = np.nan
    table.to_csv("series.csv")
    for archive in (dfts.ingest("series.csv", "a.zarr"), table):
        found = dfts.breaks(archive).compute()
        assert (found.attrs["period"], found.sizes["cycle"]) == (period, len(days))
        assert found["n_curves"].to_numpy().tolist() == [len(days) - 1, len(days) - 20]
        assert found["last_before"][0] == (days[59].year if period == "year" else days[59])
        np.testing.assert_allclose(found["level"].T, table, rtol=1e-6)


def test_a_table_of_years_is_read_when_asked_for():
    flow = pd.DataFrame(
        {"year": range(1871, 1971), "river": noise(100) + 3 * (np.arange(100) > 27)}
    )
    flow.to_csv("a.csv", index=False)
    with pytest.raises(dfts.InputError, match="--step year"):
        dfts.ingest("a.csv", "a.zarr")
    found = dfts.run("a.csv", "out", step="year")
    assert (found["n_curves"].item(), found["last_before"].item()) == (100, 1898)


def test_weather_as_a_series_loses_its_annual_cycle_and_keeps_29_february():
    days = pd.date_range("2000", "2009-12-31")
    tmin = pd.Series(
        noise(len(days)) - 9 * np.cos(2 * np.pi * days.day_of_year / 365.25), days, name="tmin"
    )
    without, kept = (
        dfts.spectra(tmin, units="C", series=True, seasonal=on) for on in (None, False)
    )
    assert without["n_curves"].item() == len(days)
    assert without["trace"][0, 0] == pytest.approx(1 / (2 * np.pi), rel=0.2)
    assert kept["trace"][0, 0] > 10
    with pytest.raises(dfts.InputError, match="--series takes each value"):
        dfts.breaks(tmin, "out", units="C")


@pytest.mark.parametrize("kind", ["session", "maturity", "series"])
def test_adjust_removes_the_break_from_the_stored_values(kind):
    data, options = {
        "session": (session(), {"period": "day"}),
        "maturity": (yields(), {"layout": "curves"}),
        "series": (yields()[["m1"]], {}),
    }[kind]
    archive = dfts.ingest(data, "a.zarr", **options)
    before = dfts.breaks(archive, "out").compute()
    after = dfts.breaks(dfts.adjust(archive, "b.zarr", breaks="out")).compute()
    added = (after["level"] - before["level"]).squeeze()
    np.testing.assert_allclose(added[:300], before["mean_shift"].item(), atol=1e-3)
    assert not added[300:].any() and after["p_value"] > 0.05


@pytest.mark.usefixtures("undrawn")
@pytest.mark.parametrize("distance", ["auto", "periodogram", "correlation", "coherence"])
def test_series_of_unequal_lengths_are_clustered_whatever_the_chunks(distance):
    shared, own = noise(len(WORKING) + 1, 2).repeat(3, axis=1), noise(6, len(WORKING) + 1).T
    x = shared + own / 2
    table = pd.DataFrame(x[1:] + np.repeat([0.9, -0.9], 3) * x[:-1], WORKING, list("abcdef"))
    table.iloc[:150, 0] = table.iloc[400:, 4] = np.nan
    found = [
        dfts.cluster(table, distance=distance, clusters=2, chunk_stations=n) for n in (None, 2)
    ]
    assert found[0]["cluster"].to_numpy().tolist() == [1, 1, 1, 2, 2, 2]
    xr.testing.assert_allclose(*found, atol=1e-5)


@pytest.mark.parametrize(
    ("file", "options", "curves"),
    [
        ("spy_minutes.csv.gz", {"period": "day"}, 505),
        ("us_yields.csv", {"layout": "curves"}, 8503),
        ("grain_us.csv", {}, 142),
    ],
)
def test_the_classic_data_are_used_whole(real_data, file, options, curves):
    found = dfts.run(real_data / "curves" / file, "out", **options)
    assert set(found["n_curves"].data) == set(found["n_used"].data) == {curves}
    assert set(Results("out").arrays("spectra.zarr")["n_used"].data) == {curves}


@pytest.mark.parametrize("options", [{"series": True}, {"series": True, "multiple": True}, {}])
def test_the_drift_of_a_random_walk_is_no_break_but_a_great_jump_is(options):
    walks = np.random.default_rng(SEED).standard_t(5, (480, FEWEST_RUNS + 20)).cumsum(axis=0)
    walks[200:, FEWEST_RUNS:] += 150
    names = [f"s{n:03}" for n in range(walks.shape[1])]
    prices = pd.DataFrame(walks, pd.date_range("1980", periods=len(walks), freq="MS"), names)
    found = dfts.breaks(prices, **options)
    for name in ("p_value", "step_p"):
        rejects = found[name].to_numpy() <= 0.05
        assert rejects[:FEWEST_RUNS].sum() <= limits(0.05, FEWEST_RUNS)[1]
        assert rejects[FEWEST_RUNS:].all()


def test_the_methods_say_that_a_record_was_tested_against_a_random_walk():
    dfts.breaks(yields().cumsum(), "out", layout="curves")
    assert "In 1 record close to a random walk" in Path("out/methods.txt").read_text("utf-8")


def test_steps_or_a_trend_in_plain_noise_do_not_wander():
    shapes = [np.repeat([0, 5, -4, 2], 100), np.linspace(0, 30, 400), np.zeros(400)]
    assert not any(wanders(noise(400, 3) + shape[:, None]) for shape in shapes)
    assert wanders(noise(400, 3).cumsum(axis=0))
