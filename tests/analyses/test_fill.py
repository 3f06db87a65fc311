"""`dfts fill` as a whole: which gaps it fills, how it marks them, and the store that it writes."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import dfts
from dfts.pipeline import summary_of
from dfts.store.results import Results
from dfts.store.schema import Flag
from tests.analyses.networks import as_series, daily_network, in_store


@pytest.fixture(scope="module")
def network():
    truth, places = daily_network()
    gappy = truth.mask(np.random.default_rng(0).random(truth.shape) < 0.02)
    gappy.iloc[[0, -1]] = truth.iloc[[0, -1]]
    gappy.loc["1995-06":"1997-05", "S0"] = np.nan
    gappy.loc[:"1992-03-14", "S1"] = gappy.loc["2003-01-02":, "S1"] = np.nan
    gappy.loc[["1992-03-15", "2003-01-01"], "S1"] = truth["S1"]
    return truth, gappy, places


@pytest.fixture(scope="module")
def filled(network, tmp_path_factory):
    folder = tmp_path_factory.mktemp("filled")
    dfts.fill(in_store(*network[1:], folder / "raw.zarr"), folder / "filled.zarr")
    return folder


def test_the_gaps_within_each_span_are_filled_and_marked(network, filled):
    truth, gappy, _ = network
    values, errors, flags = (
        as_series(filled / "filled.zarr", name) for name in ("value", "standard_error", "flag")
    )
    is_gap = gappy.isna() & gappy.ffill().notna() & gappy.bfill().notna()
    assert is_gap.loc["1996-02-29", "S0"] and not is_gap.loc[:"1992-03-14", "S1"].any()
    assert (flags == int(Flag.FILLED) * is_gap).all(axis=None)
    assert (errors.notna() == is_gap).all(axis=None)
    assert (values.notna() == (is_gap | gappy.notna())).all(axis=None)
    pd.testing.assert_frame_equal(values.mask(is_gap), as_series(filled / "raw.zarr"), atol=0)

    missed = (values - truth).to_numpy()[is_gap]
    assert np.sqrt(np.mean(missed**2)) < 0.6  # Each station's own noise is 0.5.
    assert 0.93 < np.mean(np.abs(missed) < 1.96 * errors.to_numpy()[is_gap]) < 0.97
    table = pd.read_csv(filled / "filled.zarr/filling/fill.csv", index_col="station")
    assert table["n_filled"].to_dict() == is_gap.sum().to_dict()


def test_the_store_is_sound_and_keeps_no_work(filled):
    assert not dfts.verify(filled / "filled.zarr").damaged
    kept = sum(
        each.stat().st_size for each in (filled / "filled.zarr/.dfts").rglob("*") if each.is_file()
    )
    assert kept < 50_000


def test_extend_fills_beyond_the_span(network, filled):
    found = as_series(dfts.fill(filled / "raw.zarr", extend=True))
    assert found.notna().all(axis=None)
    assert (found - network[0]).loc[:"1991", "S1"].std() < 0.7


def test_filling_again_or_in_another_order_changes_nothing(filled):
    names = ["value", "flag", "standard_error", "leap_day"]
    expected = dfts.open_archive(filled / "filled.zarr")[names].load()
    xr.testing.assert_equal(dfts.fill(filled / "filled.zarr")[names], expected)
    backwards = dfts.open_archive(filled / "raw.zarr").isel(station=slice(None, None, -1)).load()
    again = dfts.fill(backwards, chunk_stations=3).sel(station=expected["station"])
    xr.testing.assert_equal(again[names], expected)


def test_a_stuck_neighbour_stays_but_does_not_spread(network, tmp_path):
    truth, gappy, places = network
    gappy = gappy.copy()
    gappy.loc["1996", ["S2", "S3"]] = [0.0, 1.0]
    found = as_series(dfts.fill(in_store(gappy, places, tmp_path / "a.zarr")))
    assert (found.loc["1996", "S2"] == 0).all()
    assert (found - truth).loc["1996", "S0"].std() < 0.7


def test_humidity_stays_within_its_limits(network, tmp_path):
    truth, gappy, places = network
    humidity = (95 + 2 * (gappy - truth.mean())).clip(0, 100)
    found = dfts.fill(in_store(humidity, places, tmp_path / "a.zarr", "humidity", "%"))
    assert found["value"].where(found["flag"] == Flag.FILLED).max() == 100


def test_another_filling_or_store_is_not_replaced_unasked(filled):
    raw, done = filled / "raw.zarr", filled / "filled.zarr"
    written = (done / "zarr.json").stat().st_mtime_ns
    dfts.fill(raw, done)
    with pytest.raises(dfts.InputError, match="--overwrite"):
        dfts.fill(raw, done, extend=True)
    with pytest.raises(dfts.InputError, match="holds other data"):
        dfts.fill(done, raw, overwrite=True)
    with pytest.raises(dfts.InputError, match="is the source store"):
        dfts.fill(done, done, overwrite=True)
    assert (done / "zarr.json").stat().st_mtime_ns == written


def test_a_selection_is_filled_alone(filled, tmp_path):
    found = dfts.fill(filled / "raw.zarr", tmp_path / "part.zarr", only="S0,S2,S3", start="1993")
    assert dict(found["value"].sizes) == {"station": 3, "cycle": 13, "phase": 365}
    assert found["value"].notnull().isel(cycle=slice(1, None)).all()
    dfts.export(tmp_path / "part.zarr", tmp_path / "part.csv")  # It would refuse a stale store.


def test_a_run_also_fills_and_analyses_what_it_did_before(filled, tmp_path, undrawn):
    options = {"homogenise": True, "min_curves": 10, "basis": "fourier:3", "clusters": 2}
    dfts.run(filled / "raw.zarr", tmp_path, **options)
    written = (tmp_path / "breaks.csv").stat().st_mtime_ns
    dfts.run(filled / "raw.zarr", tmp_path, fill=True, **options)
    assert (tmp_path / "breaks.csv").stat().st_mtime_ns == written
    assert not Results(tmp_path).outdated
    expected = dfts.fill(tmp_path / "homogenised.zarr")["value"]
    xr.testing.assert_equal(dfts.open_archive(tmp_path / "filled.zarr")["value"], expected)
    assert summary_of(tmp_path)["topics"][:4] == ["qc", "homogenisation", "fill", "breaks"]
