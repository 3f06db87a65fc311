import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from studies.faulty_networks import HELD_OUT, NO_TROUBLES, Troubles
from studies.homogenisation_scores import Trial, errors, mean_scores, real_scores, worlds_of

import dfts
from dfts.analyses.homogenise import Homogenise
from dfts.options import RunOptions, validated
from dfts.pipeline import Pipeline, summary_of
from dfts.report.summary import findings
from dfts.store.location import Location
from dfts.store.results import Results
from tests.analyses.networks import STEPS, assert_same_files, clean, with_steps, world

PLANTED = pd.to_datetime(["1960-06-15", "1968-01-01", "1979-10-28"])


def warnings(caplog):
    return [record.message for record in caplog.records if record.levelname == "WARNING"]


def test_steps_are_found_to_the_day_and_taken_out(tmp_path):
    truth = clean()
    truth["value"].data[np.random.default_rng(0).random(truth["value"].shape) < 0.03] = np.nan
    raw = with_steps(truth)
    result = dfts.homogenise(raw, tmp_path)

    faults = pd.read_csv(tmp_path / "faults.csv", parse_dates=["date", "date_low", "date_high"])
    assert faults["station"].tolist() == ["S00001", "S00004", "S00004"]
    assert (faults["date"] - PLANTED).abs().max().days <= 10
    assert ((faults["date_low"] <= PLANTED) & (faults["date_high"] >= PLANTED)).all()
    assert faults["probability"].min() > 0.9
    for column in ("mean_shift", "shift_djf", "shift_jja"):
        np.testing.assert_allclose(faults[column], [size for *_, size in STEPS], atol=0.2)

    store = dfts.open_archive(tmp_path / "homogenised.zarr").compute()
    xr.testing.assert_equal(store["value"].isnull().drop_vars("phase"), raw["value"].isnull())
    assert store["value"].attrs["units"] == "degC"
    assert float(abs(store["value"] - truth["value"]).mean(["cycle", "phase"]).max()) < 0.15
    changed = (store["value"].fillna(0) != raw["value"].fillna(0)).to_numpy().reshape(12, -1)
    assert np.flatnonzero(changed.any(axis=1)).tolist() == [1, 4]
    last = faults["date"].iloc[-1]
    assert np.flatnonzero(changed[4])[-1] == (last.year - 1948) * 365 + last.day_of_year - 2

    table = pd.read_csv(tmp_path / "homogenisation.csv")
    assert table["n_faults"].tolist() == [0, 1, 0, 0, 2, *[0] * 7]
    for name, values in [("trend_raw", raw), ("trend_homogenised", store)]:
        anomalies = values["value"] - values["value"].mean("cycle")
        slopes = np.polyfit(np.arange(40) / 100, anomalies.mean("phase").T, 1)[0]
        np.testing.assert_allclose(table[name], slopes, atol=0.05)
    declared = {each.name: each.dims for each in Homogenise.variables if "ratio" not in each.name}
    assert declared.items() <= {name: own.dims for name, own in result.variables.items()}.items()


def test_a_month_in_fahrenheit_is_no_fault_and_bends_none():
    raw = with_steps(clean(points=12))
    expected = dfts.homogenise(raw)["fault_mean_shift"]
    raw["value"].data[[1, 4, 6], [10, 25, 5], 6] += 50
    np.testing.assert_allclose(dfts.homogenise(raw)["fault_mean_shift"], expected, atol=0.03)


def test_a_seasonal_fault_with_no_mean():
    raw = clean()
    raw["value"][3, :20] -= 1.5 * np.cos(2 * np.pi * (np.arange(365) - 15) / 365).astype("float32")
    found = dfts.homogenise(raw)
    shifts = [found[f"fault_shift_{season}"].item() for season in ("djf", "mam", "jja", "son")]
    np.testing.assert_allclose(shifts, [1.35, 0, -1.35, 0], atol=0.2)


@pytest.mark.parametrize("points", [12, 360, 366])
def test_other_years(points):
    found = dfts.homogenise(with_steps(clean(points=points)))
    dates = [date[:7] for date in found["fault_date"].to_numpy()]
    assert np.abs((pd.to_datetime(dates) - PLANTED).days).max() <= 31
    np.testing.assert_allclose(found["fault_mean_shift"], [size for *_, size in STEPS], atol=0.2)


@pytest.fixture(scope="module")
def plain():
    return dfts.homogenise(world().archive())


@pytest.mark.parametrize("shape", ["sudden", "smooth"])
@pytest.mark.slow("montecarlo")
def test_a_warming_that_all_share_is_left_in(plain, shape):
    faulty, years = world(), np.arange(50)[:, None]
    warming = 2.0 * (years >= 25) if shape == "sudden" else years / 15
    warmed = dfts.homogenise(faulty.archive(faulty.raw + warming))
    kept = (warmed["value"] - plain["value"]).mean(["station", "phase"])
    np.testing.assert_allclose(kept, warming[:, 0], atol=0.03)
    untouched = dfts.homogenise(faulty.archive(faulty.truth + warming))
    assert untouched["n_faults"].sum() == 0


def test_a_fault_that_most_stations_share_within_six_years_is_removed():
    faulty = world(troubles=Troubles(0, 0, 0, campaign=-0.8))
    result = dfts.homogenise(faulty.archive())
    bias = [(values - faulty.truth)[:, :20].mean() for values in (faulty.raw, result["value"].data)]
    assert bias[0] > 0.35 and abs(bias[1]) < 0.05


@pytest.mark.slow("montecarlo")
def test_size_and_power_in_made_up_weather(plain):
    scores = mean_scores([Trial.of(world(), plain), *(Trial.of(world(seed=n)) for n in (1, 2))])
    assert scores["annual"] < errors(world(), world().raw)["annual"] / 3
    assert scores["found"] > 0.8 and scores["false"] < 1
    assert scores["dates covered"] > 0.9 and scores["band covers"] > 0.9
    assert Trial.of(world(troubles=NO_TROUBLES)).scores["false"] < 0.1


def test_chunks_and_the_order_of_stations_change_nothing(tmp_path):
    archive = world(stations=50, years=30, points=12).archive()
    whole = dfts.homogenise(archive, tmp_path / "whole")
    dfts.homogenise(archive, tmp_path / "pieces", chunk_stations=7)
    assert_same_files(tmp_path / "whole", tmp_path / "pieces")

    order = np.random.default_rng(0).permutation(50)
    shuffled = dfts.homogenise(archive.isel(station=order))
    xr.testing.assert_equal(shuffled.sortby("station"), whole.compute())
    assert whole.sizes["fault"] > 30
    assert not dfts.homogenise(archive, seed=1)["value"].equals(whole["value"])


def test_stations_without_a_reference_stay_and_say_why(caplog):
    raw, rng = with_steps(clean(stations=14)), np.random.default_rng(1)
    values = raw["value"].data
    values[6:] += 2 * (np.arange(40)[:, None] >= 33) * (np.arange(8) % 2)[:, None, None]
    raw["latitude"].data[7] = np.nan
    values[9] += 30 * rng.normal(size=(40, 365))
    values[:, :7][np.arange(14) != 11] = values[11, 7:] = np.nan
    values[12, :-4], values[13] = np.nan, 3
    result = dfts.homogenise(raw, qc=False)
    reasons = {n: s.partition(":")[0] for n, s in enumerate(result["status"].data) if s != "ok"}
    assert reasons == {
        **{7: "no position", 9: "weak reference", 11: "too few neighbours"},
        **{12: "too short", 13: "constant"},
    }
    np.testing.assert_array_equal(result["value"][list(reasons)], values[list(reasons)])
    assert result["n_neighbours"][list(reasons)].sum() == 0
    assert (result["n_faults"].sum(), warnings(caplog)) == (3, [])


@pytest.mark.parametrize("change", [lambda a: a.drop_vars("latitude"), lambda a: a.head(station=3)])
def test_an_archive_that_is_no_network_is_copied_with_a_warning(change, caplog, tmp_path):
    raw = change(with_steps(clean(points=12)))
    np.testing.assert_array_equal(dfts.homogenise(raw, tmp_path)["value"], raw["value"])
    [warning] = warnings(caplog)
    assert "no station has a reference" in warning
    assert pd.read_csv(tmp_path / "faults.csv").empty


def test_a_sparse_network_gets_a_stricter_list_and_one_warning(caplog):
    near = world(stations=40, points=12, degrees=2).archive()
    far = near.assign_coords(latitude=10 * near["latitude"] - 460, longitude=10 * near["longitude"])
    usual = dfts.homogenise(near)
    assert warnings(caplog) == []
    strict = dfts.homogenise(far)
    [warning] = warnings(caplog)
    assert "sparse" in warning
    assert strict["fault_probability"].min() > 0.52 > usual["fault_probability"].min()


@pytest.mark.parametrize("points", [365, 12])
def test_an_unknown_quantity_that_is_never_negative_is_refused(points, tmp_path):
    rain = clean(points=points).assign_attrs(variable="value")
    rain["value"] = rain["value"].drop_attrs() * 0 + np.random.default_rng(0).gamma(
        2, size=(12, 40, points)
    )
    with pytest.raises(dfts.InputError, match=r"unknown quantity.*--quantity"):
        dfts.homogenise(rain, tmp_path)
    assert not (tmp_path / "homogenised.zarr").exists()


def test_curves_of_a_day_are_refused(tmp_path):
    hourly = dfts.simulate_archive(tmp_path / "a.zarr", period="day", stations=4, curves=50)
    with pytest.raises(dfts.InputError, match="ingest daily or monthly values"):
        dfts.homogenise(hourly)


def test_another_quantity_is_measured_in_its_own_unit():
    celsius = with_steps(clean(points=12))
    pascals = (100 * celsius + 100_000).drop_attrs().assign_attrs(variable="pressure")
    expected, found = dfts.homogenise(celsius), dfts.homogenise(pascals)
    assert found["fault_date"].equals(expected["fault_date"])
    for name in ("fault_mean_shift", "adjustment_error"):
        np.testing.assert_allclose(found[name], 100 * expected[name], rtol=0.02)


def test_a_run_analyses_the_homogenised_records_and_says_so(tmp_path):
    raw, out = with_steps(clean(points=12)), tmp_path / "out"
    raw["value"][1, :12] -= 4

    def said():
        return " ".join(findings(summary_of(out)))

    shifts = dfts.run(raw, out, homogenise=True, resamples=0)["mean_shift"]
    alone = dfts.breaks(out / "homogenised.zarr")["mean_shift"]
    np.testing.assert_allclose(shifts, alone)
    assert "of the checked and homogenised records" in said()
    assert Results(out).outdated == []
    assert "--homogenise" in (out / "report.html").read_text("utf-8")

    assert dfts.run(raw, out, resamples=0)["mean_shift"][1] > 4 > 2 > abs(shifts[1])
    assert "of the raw records" in said()
    dfts.run(raw.head(station=8), out, resamples=0)
    assert "faults.csv" in Results(out).outdated


def test_other_faults_outdate_the_analyses_of_the_homogenised_records(tmp_path, undrawn):
    raw, out = with_steps(clean(points=12)), tmp_path / "out"
    dfts.run(raw, out, homogenise=True, resamples=0)
    store, options = (
        Location(Results(out).record["store"]),
        validated({"homogenise": True}, RunOptions),
    )

    def finished(**more):
        plans, _ = Pipeline.of_run(options | more).plan(store, Location.of(out), overwrite=False)
        return [plan.name for plan in plans if plan.finished]

    before_the_seed = ["records", "duplicates", "checks", "qc", "anomalies"]
    after_it = ["rounds", "faults", "homogenise", "coordinates", "breaks"]
    assert finished()[:10] == before_the_seed + after_it
    assert finished(seed=1) == before_the_seed
    (tmp_path / "none.csv").write_text("station,date\n")
    before = json.loads((out / "run.json").read_text())["stages"]["rounds"]
    assert dfts.homogenise(raw, out, faults=tmp_path / "none.csv")["n_faults"].sum() == 0
    assert Results(out).stages["rounds"] == before
    assert "breaks.csv" in Results(out).outdated


def test_its_own_output_is_never_replaced_while_it_is_read(tmp_path):
    dfts.homogenise(clean(points=12), tmp_path)
    with pytest.raises(dfts.InputError, match="choose another output"):
        dfts.homogenise(tmp_path / "homogenised.zarr", tmp_path, overwrite=True)
    with pytest.raises(dfts.InputError, match="rename it"):
        dfts.homogenise(clean(points=12), tmp_path, faults=tmp_path / "faults.csv", overwrite=True)
    assert Results(tmp_path).has("faults.csv")


@pytest.mark.slow("montecarlo")
def test_planted_faults_in_real_weather(real_data):
    data = real_data / "ushcn_east"
    scores = mean_scores(map(Trial.of, worlds_of(HELD_OUT[:4], data, [1])))
    limits = {"annual": 0.18, "monthly": 0.26, "trend": 0.4, "false": 1.4}
    assert {name: scores[name] for name in limits if scores[name] > limits[name]} == {}
    assert scores["found"] >= 0.68 and scores["dates covered"] >= 0.9


@pytest.mark.slow("montecarlo")
def test_real_faults(real_data):
    scores = real_scores(real_data / "ushcn_east")
    assert scores["changes found"] >= 0.55 > 2 * scores["by chance"]
    assert 0.8 <= scores["gain of the network's trend"] <= 1.1
