"""Breaks, spectra and diagnostics over an archive, lazily and into a folder."""

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import dfts
from dfts.curves.bases import Basis
from dfts.stats.removal import remove_steps

ANALYSES = [dfts.breaks, dfts.spectra, dfts.diagnose]


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    store = tmp_path_factory.mktemp("store") / "a.zarr"
    options = {"curves": 80, "shortest": 50, "points": 30, "break_share": 0.5, "break_size": 2}
    return dfts.simulate_archive(store, stations=10, chunk_stations=4, **options)


def series_of(archive, row):
    return Basis.named(None, 30).project(archive["value"][row].to_numpy().astype(float))


@pytest.mark.parametrize("analyse", ANALYSES)
def test_without_a_folder_no_curve_is_read_until_asked(archive, analyse):
    def refuse(*args, **kwargs):
        raise AssertionError("computed")

    with dask.config.set(scheduler=refuse):
        result = analyse(archive)
    assert all(variable.chunks for variable in result.data_vars.values())


@pytest.mark.parametrize("analyse", ANALYSES)
def test_chunks_order_and_folder_do_not_matter(archive, analyse, tmp_path):
    expected = analyse(archive).compute()
    stored = analyse(archive, tmp_path / "a", chunk_stations=3)
    xr.testing.assert_allclose(stored.compute(), expected)
    shuffled = archive.isel(station=[3, 1, 4, 0, 9, 2, 6, 5, 8, 7]).chunk(station=1, cycle=17)
    for result in (analyse(shuffled), analyse(shuffled, tmp_path / "b")):
        xr.testing.assert_allclose(result.compute().sortby("station"), expected, atol=1e-6)


@pytest.mark.parametrize("method", ["combined", "prewhitened"])
def test_breaks_are_those_of_the_single_series_with_calendar_labels(archive, method):
    gappy = archive.where(archive["cycle"] % 7 != 0)
    found = dfts.breaks(gappy, method=method).compute()
    for row in range(10):
        series, station = series_of(gappy, row), found.isel(station=row)
        years = archive["cycle"].to_numpy()[~np.isnan(series[:, 0])]
        single = dfts.stats.mean_break(series, method)
        assert station["p_value"] == pytest.approx(single.pvalue)
        assert station["last_before"] == years[single.index - 1]
        assert station["first_after"] == years[single.index]
        assert (station["ci_low"], station["ci_high"]) == tuple(years[np.add(single.interval, -1)])
        function = station["break_function"].to_numpy()
        assert station["mean_shift"] == pytest.approx(function.mean(), abs=1e-6)
        assert station["break_norm"] ** 2 == pytest.approx((function**2).mean())


def test_planted_breaks_are_found(tmp_path):
    archive = dfts.simulate_archive(tmp_path / "a", stations=10, curves=200, break_share=0.5)
    planted = archive["planted_break"].compute().dropna("station")
    found = dfts.breaks(archive).sel(station=planted["station"]).compute()
    assert planted.size >= 3
    assert (found["q_value"] < 0.05).all()
    assert (abs(found["last_before"] - planted) <= 3).mean() >= 0.8


def test_the_stored_dft_is_the_formula_on_the_common_frequencies(archive):
    spectra = dfts.spectra(archive, remove="mean").isel(station=0).compute()
    x = remove_steps(series_of(archive, 0))
    x = x[~np.isnan(x[:, 0])]
    assert len(x) < 80
    waves = np.exp(-1j * np.outer(spectra["fourier_frequency"], np.arange(len(x))))
    np.testing.assert_allclose(spectra["dft"], waves @ x / np.sqrt(2 * np.pi * len(x)), atol=1e-5)
    variance = 2 * np.trapezoid(spectra["trace"], spectra["frequency"])
    assert variance == pytest.approx(x.var(axis=0).sum(), rel=0.01)
    largest = np.linalg.norm(spectra["operator"], 2, axis=(1, 2))
    np.testing.assert_allclose(spectra["eigenvalues"].sel(component=1), largest, rtol=1e-5)


def test_diagnostics_say_what_was_removed(archive):
    breaks = dfts.breaks(archive).compute()
    diagnostics = dfts.diagnose(archive).compute()
    for row in range(10):
        year, significant = int(breaks["last_before"][row]), breaks["p_value"][row] <= 0.05
        assert diagnostics["removed"][row] == (f"break after {year}" if significant else "mean")
    assert (dfts.diagnose(archive, remove="trend")["removed"] == "trend").all()


@pytest.fixture
def spoilt(archive):
    spoilt = archive.compute().copy(deep=True)
    value = spoilt["value"].to_numpy()
    value[0], value[1], value[2, :-10], value[3] = np.nan, 4.5, np.nan, np.inf
    value[4] = (np.arange(80) > 40)[:, None]
    return spoilt


def test_bad_stations_get_a_status_in_every_table(spoilt, tmp_path):
    dfts.run(spoilt, tmp_path, resamples=0)
    for table in ("breaks", "diagnostics", "clusters"):
        rows = pd.read_csv(tmp_path / f"{table}.csv")
        step = "ok" if table == "breaks" else "constant"
        expected = ["empty", "constant", "too short", "empty", step, *["ok"] * 5]
        assert list(rows["status"].str.split(":").str[0]) == expected
        assert list(rows["station"]) == list(spoilt["station"].to_numpy())


def test_no_usable_station_is_an_error_that_says_why(spoilt, tmp_path):
    with pytest.raises(dfts.InputError, match=r"(?s)no usable station.*too short: 10 curves"):
        dfts.breaks(spoilt.isel(station=slice(3)), tmp_path)


def test_daily_curves_lose_their_season_and_are_dated_by_day(tmp_path):
    options = {"period": "day", "curves": 1200, "break_share": 0.5, "groups": 1, "shared": 0}
    archive = dfts.simulate_archive(tmp_path / "a", stations=6, **options)
    found = dfts.breaks(archive, tmp_path / "out")
    planted = archive["planted_break"].to_numpy()
    broken = ~np.isnan(planted)
    assert 0 < broken.sum() < 6
    days = found["last_before"].to_numpy().astype("datetime64[D]").astype(int)
    assert np.abs(days - planted)[broken].max() <= 10
    assert (found["p_value"][~broken] > 0.01).all()
    assert pd.read_csv(tmp_path / "out/breaks.csv")["last"][0] == "2025-12-31"


def test_a_changed_array_is_not_mistaken_for_its_store(archive, tmp_path):
    doubled = archive.copy()
    doubled["value"] = 2 * archive["value"]
    plain, changed = (dfts.breaks(each, tmp_path)["statistic"] for each in (archive, doubled))
    np.testing.assert_allclose(changed, 4 * plain)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "cusum"}, "one of prewhitened"),
        ({"basis": "haar:3"}, "fourier:K"),
        ({"bandwidth": "wide"}, "plug-in"),
        ({"window": "parzen"}, "method bartlett"),
        ({"min_curves": 2}, "at least 8"),
    ],
)
def test_bad_options_say_what_is_needed(archive, options, message):
    with pytest.raises(dfts.InputError, match=message):
        dfts.breaks(archive, **options)
