"""Daily curves as they come: with an annual and a weekly cycle, dense, and with uneven gaps."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import dfts
from dfts.curves import dense, projection
from dfts.curves.projection import KeptCurves
from dfts.pipeline import summary_of
from dfts.report.summary import findings
from dfts.store import archive as layouts
from tests.stats.breaks import literal


def as_archive(values):
    axes = {"station": [f"S{n}" for n in range(len(values))]}
    axes["cycle"] = pd.date_range("2001-01-01", periods=values.shape[1])
    return xr.DataArray(values.astype("float32"), axes, ("station", "cycle", "phase"))


def days_before(found, name="last_before"):
    return ((found[name] - np.datetime64("2000-12-31")) / np.timedelta64(1, "D")).to_numpy()


def seasonal(stations, days, points, seed=0):
    season = 8 * np.cos(2 * np.pi * np.arange(days) / 365.25)[:, None]
    return np.random.default_rng(seed).normal(size=(stations, days, points)) + season


def smooth_and_noisy(days, points=288, seed=0):
    """Return one station's days, and a wave that is far too quick for 24 splines."""
    rng, u = np.random.default_rng(seed), (np.arange(points) + 0.5) / points
    smooth = np.array([np.cos(np.pi * k * u) / (k + 1) for k in range(8)])
    values = rng.normal(size=(1, days, 8)) @ smooth + 0.2 * rng.normal(size=(1, days, points))
    return values, np.sin(2 * np.pi * 48 * u)


@pytest.mark.parametrize("multiple", [False, True])
def test_a_step_is_sized_and_removed_together_with_the_season(multiple, tmp_path):
    values = seasonal(2, 1095, 6)
    values[0, 180:] += 3
    found = dfts.breaks(as_archive(values), multiple=multiple).isel(station=0).compute()
    assert (days_before(found), found["p_value"] < 1e-6, found["better_fit"]) == (180, True, "step")
    assert found["mean_shift"] == pytest.approx(3, abs=0.1)

    spectra = dfts.spectra(as_archive(values), remove="all" if multiple else None).compute()
    assert list(spectra["removed"].data) == ["break after 2001-06-29", "mean"]
    np.testing.assert_allclose(spectra["trace"], 1 / (2 * np.pi), rtol=0.15)


def test_a_trend_is_removed_together_with_the_season():
    values = seasonal(1, 1095, 6) + np.linspace(0, 30, 1095)[:, None]
    trace = dfts.spectra(as_archive(values), remove="trend")["trace"]
    np.testing.assert_allclose(trace, 1 / (2 * np.pi), rtol=0.15)


def test_a_weekly_cycle_is_reported_and_removed_where_there_is_one(tmp_path):
    values = seasonal(3, 1092, 6)
    values[:2, 6::7] -= 3
    share = 9 * 6 / 49 / (1 + 9 * 6 / 49)
    found = dfts.run(as_archive(values), tmp_path, resamples=0)
    assert (found["weekly_p"] <= 0.05).data.tolist() == [True, True, False]
    np.testing.assert_allclose(found["weekly_share"], [share, share, 0], atol=0.03)
    assert (found["portmanteau_p"] > 0.001).all()
    summary = summary_of(tmp_path)
    assert summary["curves"]["weekly"]["removed"] == 2
    assert any(line.startswith("Weekly cycle: found at 2 of 3") for line in findings(summary))


def test_a_short_dense_record_has_the_statistic_of_its_grid():
    values, wave = smooth_and_noisy(400)
    values[:, 250:] += 0.6 * wave
    found = dfts.breaks(archive := as_archive(values)).isel(station=0).compute()
    x = archive[0].to_numpy().astype(float)
    assert found["weekly_p"] > 0.05  # so nothing at all is taken out
    assert found["statistic"] == pytest.approx(literal.cusum(x / np.sqrt(288)).max())
    k = int(days_before(found))
    np.testing.assert_allclose(found["mean_before"], x[:k].mean(0), atol=1e-6)
    np.testing.assert_allclose(found["break_function"], x[k:].mean(0) - x[:k].mean(0), atol=1e-6)


def test_breaks_in_the_fine_structure_are_dated_removed_and_adjusted(tmp_path, monkeypatch):
    values, wave = smooth_and_noisy(2300)
    values += 5 * np.cos(2 * np.pi * np.arange(2300) / 365.25)[:, None]
    values[:, 701:] += wave
    values[:, 1603:] -= 2 * wave
    values[0, 100:130] = values[0, ::9, 10:30] = np.nan
    whole = dfts.breaks(archive := as_archive(values), multiple=True).compute()
    dates = days_before(whole, "list_last_before")[0]
    assert dates[~np.isnan(dates)].tolist() == [701, 1603]
    assert (whole["list_better_fit"][0, :2] == "step").all()
    assert whole["cusum"].idxmax("cycle") == whole["last_before"]
    assert np.abs(whole["break_function"][0] + 2 * wave).mean() < 0.1
    assert dfts.breaks(archive, basis="bspline:24")["p_value"] > 0.05

    monkeypatch.setattr(layouts, "CHUNK_BYTES", 4 * 288 * 333)
    stored = dfts.breaks(archive, tmp_path / "found", multiple=True)
    xr.testing.assert_allclose(stored.compute(), whole, atol=1e-5)
    removed = dfts.spectra(archive, tmp_path / "found", remove="all")["removed"].item()
    assert removed == "breaks after 2002-12-02 2005-05-22"
    adjusted = dfts.adjust(archive, tmp_path / "new", breaks=tmp_path / "found")
    assert dfts.breaks(adjusted, multiple=True)["n_breaks"] == 0


def test_dense_curves_without_a_break_hold_the_level():
    values = np.vstack([smooth_and_noisy(1100, 96, seed)[0] for seed in range(40)])
    found = dfts.breaks(as_archive(values)).compute()
    assert found.attrs["basis"] == "bspline:24"
    assert (found["p_value"] <= 0.05).sum() <= 7 and (found["step_p"] <= 0.05).sum() <= 7


def test_the_basis_grows_to_hold_the_curves_and_says_what_it_leaves_out():
    values, wave = smooth_and_noisy(300, 720)
    plain = dfts.spectra(as_archive(values), frequencies=2)
    sizes = 2 * np.random.default_rng(1).normal(size=(300, 1))
    values += sizes * wave
    fitted = dfts.spectra(as_archive(values), frequencies=2)
    assert (plain.attrs["basis"], fitted.attrs["basis"]) == ("bspline:24", "bspline:192")

    named = dfts.spectra(as_archive(values), frequencies=2, basis="bspline:24")
    noise, total = 0.2**2, values.var(axis=1).mean()
    assert noise / 2 < fitted["variance_left_out"].to_numpy() * total < 2 * noise
    expected = (np.var(sizes) / 2 + noise) / total
    assert named["variance_left_out"].to_numpy() == pytest.approx([expected], rel=0.01)


def test_the_memory_for_dense_curves_does_not_grow_with_their_number(monkeypatch):
    monkeypatch.setattr(projection, "VALUES_AT_ONCE", 2**16)
    piece = smooth_and_noisy(200, 720)[0][0]

    def peak(pieces):
        tracemalloc.start()
        record, none = KeptCurves.of(lambda: [piece] * pieces), np.empty((200 * pieces, 0))
        dense.Runs.of(record, none)
        dense.scores_along(record, np.eye(720)[:, :2])
        dense.mean_curves(record, none, [100])
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    assert peak(50) - peak(5) < 45 * piece.nbytes / 20


def test_the_tests_of_variance_impute_gaps_alike_in_a_folder_and_in_memory(tmp_path):
    values = seasonal(6, 1100, 24)
    values[:, :550, 8:12] = np.nan
    archive = as_archive(values)
    for analyse, p in [(dfts.diagnose, "stationarity_p"), (dfts.breaks, "p_value")]:
        options = {"target": "covariance"} if analyse is dfts.breaks else {}
        lazy = analyse(archive.chunk(station=4, cycle=300), **options)[p].compute()
        np.testing.assert_allclose(analyse(archive, tmp_path, **options)[p], lazy, rtol=1e-6)
        assert lazy.median() > 0.05
