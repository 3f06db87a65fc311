"""Homogenising each quantity in its own way: by ratios, within limits, and with the tails."""

import shutil

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from studies import homogenisation_kinds as kinds
from studies.faulty_networks import HELD_OUT, Troubles, as_archive
from studies.homogenisation_stability import records_in

import dfts
from dfts.stats.geography import hours_of_daylight
from tests.analyses.networks import clean, places, world


def named(values, variable, units):
    archive = as_archive(values, *places(len(values), 1)).assign_attrs(variable=variable)
    return archive.assign(value=archive["value"].assign_attrs(units=units))


def showers(years=40, chance=0.4):
    """The daily rain of ten gauges, on wet days that they mostly share."""
    rng, shape = np.random.default_rng(0), (10, years, 365)
    shared = rng.gamma(0.8, 7, shape[1:]) * (rng.random(shape[1:]) < chance)
    return shared * rng.gamma(8, 1 / 8, shape) * (rng.random(shape) < 0.95)


def total_errors(result, truth):
    """Return the relative error of each station's total in each decade."""
    found, true = (np.nansum(np.reshape(each, (10, -1, 3650)), 2) for each in (result, truth))
    return found / np.where(true > 0, true, np.nan) - 1


def assert_list_gives_the_same_store(archive, found, folder):
    shutil.copy(folder / "faults.csv", folder.parent / "copy.csv")
    again = dfts.homogenise(archive, faults=folder.parent / "copy.csv")
    xr.testing.assert_equal(again["value"], found["value"])


def test_rain_is_adjusted_by_ratios_and_dry_days_stay_dry(tmp_path):
    truth = showers()
    raw = truth.copy()
    raw[2, :20] *= 1.3
    rain = named(raw, "prcp", "mm")
    found = dfts.homogenise(rain, tmp_path / "out")

    [fault] = pd.read_csv(tmp_path / "out/faults.csv").itertuples()
    assert fault.station == "S00002" and "1966" < fault.date_low < "1968" < fault.date_high < "1970"
    assert fault.ratio == pytest.approx(1 / 1.3, abs=0.03)
    np.testing.assert_array_equal(found["value"] == 0, raw == 0)
    assert abs(total_errors(found["value"].to_numpy(), truth)).max() < 0.03
    assert_list_gives_the_same_store(rain, found, tmp_path / "out")


@pytest.mark.parametrize("qc", [True, False])
@pytest.mark.parametrize("factor", [10, 1 / 25.4])
def test_a_decade_in_another_unit_is_put_right_or_removed(factor, qc):
    truth = showers()
    raw = truth.copy()
    raw[2, 10:20] *= factor
    found = dfts.homogenise(named(raw, "prcp", "mm"), qc=qc)["value"].to_numpy()
    assert qc or np.isfinite(found).all()
    assert np.isfinite(found).mean() > 0.97
    errors = total_errors(found, np.where(np.isnan(found), np.nan, truth))
    assert np.nanmax(abs(errors)) < 0.1


def test_a_dry_season_with_rare_storms_hides_no_fault_and_makes_none():
    truth = showers(chance=np.where(abs(np.arange(365) - 190) < 95, 0.004, 0.5))
    raw = truth.copy()
    raw[2, :20] *= 0.7
    found = dfts.homogenise(named(raw, "prcp", "mm"))
    assert found["fault_station"].data.tolist() == ["S00002"]
    standard_error = 0.03  # of a ratio between two spans of twenty wet seasons
    assert abs(total_errors(found["value"].to_numpy(), truth)).max() < 3 * standard_error


def test_months_of_zeros_at_the_start_do_not_become_a_ratio():
    raw = showers()
    raw[2, 0, :243] = 0
    found = dfts.homogenise(named(raw, "prcp", "mm"), qc=False)
    np.testing.assert_allclose(found["value"], raw, rtol=1e-6)


def test_curves_in_memory_are_rain_by_their_name():
    rain = named(showers(12), "prcp", "mm")["value"].rename("prcp")
    assert "fault_ratio" in dfts.homogenise(rain, qc=False)


def test_a_list_for_rain_gives_ratios(tmp_path):
    rain, listed = named(showers(12), "prcp", "mm"), tmp_path / "mine.csv"
    listed.write_text("station,date,ratio\nS00001,1950-01-01,1.5\n")
    found = dfts.homogenise(rain, tmp_path / "out", faults=listed)["value"][1]
    np.testing.assert_allclose(found[:2], 1.5 * rain["value"][1, :2], rtol=1e-5)
    for text, message in [("mean_shift", "does not suit"), ("ratio", "needs to be above 0")]:
        listed.write_text(f"station,date,{text}\nS00001,1950-01-01,-1\n")
        with pytest.raises(dfts.InputError, match=f"mine.csv, line 2.*{message}"):
            dfts.homogenise(rain, tmp_path / "out", faults=listed)


@pytest.mark.parametrize(
    ("variable", "units", "most", "before"),
    [
        ("rh", "%", np.full(365, 100), lambda values: values - 6),
        ("wspd", "m s-1", np.full(365, 9), lambda values: values * 1.4),
        ("sunshine", "h", hours_of_daylight(places(10, 1)[0][2], 365), lambda values: values * 0.8),
    ],
)
def test_no_value_leaves_its_limits(variable, units, most, before):
    rng = np.random.default_rng(0)
    shares = rng.normal(0.7, 0.25, (30, 365)) + rng.normal(0, 0.05, (10, 30, 365))
    raw = most * shares.clip(0.06, 1) if variable == "rh" else most * shares
    raw[2, :15] = before(raw[2, :15])
    raw = raw.clip(0, np.inf if variable == "wspd" else most)
    found = dfts.homogenise(named(raw, variable, units), qc=False)
    values = found["value"].to_numpy()[2]
    assert found["fault_station"].data.tolist() == ["S00002"]
    assert values[:15].mean() == pytest.approx(values[15:].mean(), rel=0.04)
    assert values.min() >= 0 and (variable == "wspd" or (values <= most + 1e-4).all())


def test_adjust_sends_rain_against_neighbours_to_homogenise(tmp_path):
    rain = named(showers(), "prcp", "mm")
    dfts.breaks(rain, tmp_path / "found", reference="neighbours")
    with pytest.raises(dfts.InputError, match=r"holds amounts.*dfts homogenise"):
        dfts.adjust(rain, tmp_path / "new", breaks=tmp_path / "found")


def test_adjust_keeps_humidity_within_its_limits(tmp_path):
    raw = np.random.default_rng(0).normal(90, 8, (2, 60, 365))
    raw[0, :30] -= 6
    humidity = named(raw.clip(0, 100), "rh", "%")
    dfts.breaks(humidity, tmp_path / "found")
    new = dfts.adjust(humidity, tmp_path / "new", breaks=tmp_path / "found")["value"][0, :30]
    assert new.mean() > 88 and new.max() == 100


def test_a_change_of_the_spread_is_taken_out_unless_only_the_mean_is_asked_for(tmp_path):
    truth = clean(years=30)
    raw, early = truth.copy(deep=True), truth["value"].data[3, :15]
    raw["value"].data[3, :15] += 1 + 0.2 * (early - early.mean(axis=0))

    def error(result):
        return np.std(result["value"].to_numpy()[3, :15] - early)

    found = dfts.homogenise(raw, tmp_path / "out")
    assert error(found) < 0.5 * error(dfts.homogenise(raw, tmp_path / "mean", adjust="mean"))
    [fault] = pd.read_csv(tmp_path / "out/faults.csv").itertuples()
    assert fault.cold_djf > 0.3 and fault.warm_jja < -0.3
    assert "cold_djf" not in pd.read_csv(tmp_path / "mean/faults.csv")
    assert_list_gives_the_same_store(raw, found, tmp_path / "out")


def test_steps_get_a_seasonal_shape_only_in_a_network_whose_steps_have_one():
    def shapes(size):
        archive = world(points=12, troubles=Troubles(platforms=0, drifts=0, shape=size)).archive()
        found = dfts.homogenise(archive)
        return float((found["fault_shift_djf"] - found["fault_shift_jja"]).std())

    assert shapes(0) < 0.03 and shapes(1) > 0.3


def test_a_large_move_keeps_most_of_its_shape_among_flat_steps():
    archive = world(points=12, troubles=Troubles(platforms=0, drifts=0, shape=0)).archive()
    archive["value"].data[0, :25] -= 3 + np.cos(2 * np.pi * np.arange(12) / 12)
    found = dfts.homogenise(archive)
    move = found.isel(fault=int(found["fault_mean_shift"].argmax("fault")))
    planted = (2 + 3**0.5 * 2) / 3  # the wave's mean in DJF, less that in JJA
    assert 0.7 * planted < move["fault_shift_djf"] - move["fault_shift_jja"] < 1.1 * planted


@pytest.mark.slow("sweep")
def test_ratios_planted_in_real_rain(real_data):
    scores = kinds.rain(real_data / "ushcn_east", [1], HELD_OUT[:3])
    assert scores["homogenised"]["annual"] < 0.45 * scores["unadjusted"]["annual"]
    assert scores["homogenised"]["trend"] < 0.33 * scores["unadjusted"]["trend"]
    assert scores["nothing planted"]["annual"] < 1


@pytest.mark.slow("sweep")
def test_real_moves_leave_smaller_errors_in_the_tails(real_data):
    spliced, moved = kinds.real_moves(records_in(real_data / "germany" / "tavg.nc"))
    results = (dfts.homogenise(spliced.archive(), adjust=way) for way in ("mean", "quantiles"))
    mean, quantiles = (
        kinds.move_errors(spliced.truth[moved], each["value"].to_numpy()[moved]) for each in results
    )
    assert quantiles["tails"] < 0.8 * mean["tails"] and quantiles["daily"] <= mean["daily"]
