"""Homogenisation's own trends, against those of `dfts trends` on its input and its output."""

import numpy as np
import pytest

import dfts
from dfts.pipeline import summary_of
from tests.analyses.networks import clean, daily_network, in_store, with_steps


def gappy_store(variable, path):
    """A dense cluster with a step and gaps, a lone station with a trend, and a short record."""
    values, where = daily_network(stations=10)
    values["S8"] = np.random.default_rng(1).normal(8 + np.arange(len(values)) / 1000).round(1)
    where.loc["S8"] += 2
    values.loc[:"1996", "S2"] += 3
    values.loc["1991-03-01":"1991-04-15", "S1"] = values.loc["1993-07-04", "S3"] = np.nan
    values.loc["2001-01-10":"2001-01-14", "S4"] = values.loc["1998":, "S9"] = np.nan
    if variable == "prcp":
        return in_store(np.exp(values / 8).round(1), where, path, variable, "mm")
    return in_store(values, where, path)


@pytest.mark.parametrize("variable", ["tavg", "prcp", "monthly"])
def test_the_trends_are_those_of_dfts_trends(variable, tmp_path):
    if variable == "monthly":
        raw = with_steps(clean(points=12))
        raw["value"].data[1, :5, 3] = raw["latitude"].data[8] = np.nan
    else:
        raw = gappy_store(variable, tmp_path / "raw.zarr")
    found = dfts.homogenise(raw, tmp_path / "out", qc=False)
    is_homogenised = found["status"] == "ok"
    assert found["n_faults"].sum() and not is_homogenised[8] and found["trend_raw"][8].notnull()

    summary = summary_of(tmp_path / "out")["homogenisation"]
    for kind, store in [("raw", raw), ("homogenised", tmp_path / "out/homogenised.zarr")]:
        expected = dfts.trends(store).sel(season="annual")
        slopes = expected["trend"].where(is_homogenised | (kind == "raw"))
        np.testing.assert_allclose(found[f"trend_{kind}"], slopes, rtol=1e-5, atol=1e-5)
        series = found[f"network_{kind}"]
        np.testing.assert_allclose(np.diff(series), np.diff(expected["region_anomaly"]), atol=1e-3)
        assert series[-10:].mean() == pytest.approx(0, abs=1e-9)
        assert summary[f"trend_{kind}"] == pytest.approx(float(expected["region_trend"]), rel=1e-4)


def test_without_complete_years_there_is_no_trend(tmp_path):
    raw = with_steps(clean(points=12))
    raw["value"].data[:, :, ::3] = np.nan
    found = dfts.homogenise(raw, tmp_path)
    for name in ("trend_raw", "trend_homogenised", "network_raw", "network_homogenised"):
        assert found[name].isnull().all()
    assert summary_of(tmp_path)["homogenisation"]["trend_raw"] is None


def test_a_month_of_pentads_needs_them_all():
    raw = clean(points=73)
    raw["value"].data[0, :31, 1] = np.nan
    assert dfts.homogenise(raw, qc=False)["trend_raw"].isnull().data.tolist() == [1, *[0] * 11]
