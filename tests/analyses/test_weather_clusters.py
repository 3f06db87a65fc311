"""Clustering by the distances of weather, from a store to the sentences."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.cluster import hierarchy
from scipy.signal import lfilter
from scipy.spatial.distance import squareform
from studies import real_clusters as study

import dfts
from dfts.pipeline import summary_of
from dfts.report.summary import describe
from dfts.stats.clustering.quality import adjusted_rand_index
from dfts.stats.clustering.weather_distances import Seasonal
from dfts.store.results import Results

OF_STATIONS = ["status", "cluster", "silhouette", "stability", "stability_note"]


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    model = {"stations": 30, "groups": 3, "curves": 60, "shortest": 35, "missing": 0.05}
    return dfts.simulate_archive(tmp_path_factory.mktemp("store") / "a.zarr", **model).load()


def network(values, first=1951, latitude=None, **attributes):
    axes = {"station": [f"s{n:03}" for n in range(len(values))]}
    axes["cycle"] = first + np.arange(values.shape[1])
    if latitude is not None:
        axes["latitude"] = ("station", latitude)
    units = {"units": attributes.pop("units", "degC")}
    return xr.Dataset({"value": (("station", "cycle", "phase"), values, units)}, axes, attributes)


def weather(coefficients, years=32, points=365, seed=0):
    """An AR(1) of variance 1 for each coefficient."""
    noise = np.random.default_rng(seed).standard_normal((len(coefficients), years * points))
    days = [
        lfilter([(1 - a * a) ** 0.5], [1, -a], e) for a, e in zip(coefficients, noise, strict=True)
    ]
    return np.reshape(days, (-1, years, points))


def winter(points=365):
    return np.cos(2 * np.pi * (np.arange(points) - 15) / points)


def recovers(result, truth):
    return adjusted_rand_index(result["cluster"].to_numpy(), np.asarray(truth)) == 1


def said(folder):
    return "\n".join(describe(summary_of(folder)))


def test_the_default_finds_planted_groups_and_says_how(archive, tmp_path):
    result = dfts.cluster(archive, tmp_path)
    assert recovers(result, archive["planted_group"])
    assert result["r2"].attrs["distance"] == result.attrs["distance"] == "seasonal"
    assert (result.attrs["structure"], result.attrs["agreement"]) == ("groups", 1)
    assert result["stability"].min() > 0.99
    assert Results(tmp_path).stages["signatures"]["options"]["distance"] == "seasonal"
    # No station has to move here, so the stored distances give the whole tree.
    expected = hierarchy.linkage(squareform(result["r2"].to_numpy()) ** 0.5, "ward")
    np.testing.assert_allclose(result["linkage"], expected, rtol=1e-5)
    text = said(tmp_path)
    assert "fall into 3 distinct ones" in text
    assert "Warning" not in text
    for typical, description in zip(result["typical_station"], result["description"], strict=True):
        assert f"typical is {typical.item()}. Agreement 1.00.\n    {description.item()}" in text


def test_descriptions_give_the_planted_sizes_in_their_units(tmp_path, undrawn):
    values = weather([0.3] * 5 + [0.8] * 4, years=100)
    values[:5] *= 4 + 2 * np.sign(winter())
    first, second = dfts.cluster(network(values), tmp_path, resamples=0)["description"].values
    assert first.startswith("Much more variable, much more unequal between seasons and much quick")
    assert "by 4.4 °C (sd): 5.9 in winter" in first
    assert "2.0 in summer" in first
    assert second.startswith("Much calmer, much more even through the year and much slower")
    spectra = pd.read_csv(tmp_path / "cluster_spectra.csv").query("cluster == 1")
    variances = (spectra["sd_median"] ** 2).groupby(spectra["season"]).sum()
    np.testing.assert_allclose(variances[["winter", "summer"]], [36, 4], rtol=0.05)


def test_with_no_groups_it_says_so_and_warns_against_cutting(tmp_path, caplog):
    same = network(weather([0.6] * 24))
    assert set(dfts.cluster(same, tmp_path)["cluster"].values) == {1}
    assert "Clusters: none." in said(tmp_path)
    forced = dfts.cluster(same, tmp_path, clusters=3)
    assert "Warning: these clusters are arbitrary" in said(tmp_path)
    assert "arbitrary" in caplog.text
    assert forced["agreement"].max() < 0.5
    assert forced["stability"].mean() < 0.7


def test_a_gradient_is_called_one_and_its_tree_gives_its_labels(tmp_path, undrawn):
    rng = np.random.default_rng(0)
    values = weather(rng.uniform(0.2, 0.8, 60)) * (2 + rng.random((60, 1, 1)) * winter())
    for clusters in (None, 7):
        result = dfts.cluster(network(values), tmp_path, clusters=clusters, resamples=10)
        labels = result["cluster"].to_numpy()
        cut = hierarchy.fcluster(result["linkage"], labels.max(), "maxclust")
        assert adjusted_rand_index(cut, labels) == 1
        assert "A gradient: " in said(tmp_path)
    assert labels.max() == 7


def test_clusters_that_the_late_years_do_not_repeat_are_called_weak(tmp_path, undrawn):
    values = weather([0.6] * 24)
    values[:12, :16] *= 3
    values[::2, 16:] *= 1.5
    result = dfts.cluster(network(values), tmp_path, clusters=2, resamples=0)
    assert result.attrs["agreement"] < 0.1
    assert "Warning: these clusters are weak" in said(tmp_path)
    assert dfts.cluster(network(values), tmp_path, resamples=0)["cluster"].max() == 1
    assert "differ, but the early and the late years split them differently" in said(tmp_path)


@pytest.mark.parametrize("distance", ["seasonal", "correlation"])
def test_chunks_and_order_do_not_matter(archive, distance):
    options = {"clusters": 7, "distance": distance, "resamples": 4}
    whole = dfts.cluster(archive, **options)
    tiled = dfts.cluster(archive.isel(station=slice(None, None, -1)), chunk_stations=7, **options)
    np.testing.assert_allclose(tiled["linkage"][:, 2:], whole["linkage"][:, 2:], rtol=1e-6)
    tiled = tiled.sortby(["station", "other"])
    xr.testing.assert_allclose(tiled.drop_vars("linkage"), whole.drop_vars("linkage"), atol=2e-6)
    assert tiled.attrs == whole.attrs


@pytest.mark.parametrize(
    "options", [{"exact_limit": 18}, {"method": "laplacian"}, {"linkage": "average"}]
)
def test_other_routes_find_the_groups_and_say_how_firmly(archive, options):
    result = dfts.cluster(archive, resamples=5, **options)
    assert recovers(result, archive["planted_group"])
    assert result["in_tree"].sum() == options.get("exact_limit", 30)
    assert result["silhouette"].min(skipna=False) > 0.4
    assert result["stability"].min(skipna=False) > 0.95


def test_a_station_between_two_groups_is_loose_even_outside_the_tree():
    values = weather([0.6] * 43)
    values[:20] *= 2
    values[40:] *= 2**0.5
    result = dfts.cluster(network(values), clusters=2, exact_limit=12, resamples=30)
    outside = result["stability"].where(~result["in_tree"])
    assert outside[40:].mean() < 0.9 < outside[:40].mean()


def test_no_stability_is_blank_without_its_reason(tmp_path, monkeypatch):
    values = weather([0.3] * 12 + [0.9] + [0.5] * 3)
    values[13, 5:], values[14], values[15, 3, 3], values[0, 3, 3] = np.nan, 7, 9.97e36, np.inf
    monkeypatch.setattr(Seasonal, "panel", 4)
    monkeypatch.setattr(Seasonal, "followed", 8)
    table = dfts.cluster(network(values), clusters=2)[OF_STATIONS].to_dataframe()
    assert list(table["stability"].isna()) == list(table["stability_note"] != "")
    assert list(table["stability_note"][12:15]) == ["alone in its cluster", *["set aside"] * 2]
    assert [status.split(":")[0] for status in table["status"][13:]] == [
        "too short",
        "constant",
        "too large",
    ]
    assert table["stability_note"].str.startswith("not in the sample").sum() >= 5
    dfts.cluster(network(values), tmp_path, resamples=0)
    assert set(Results(tmp_path).table("cluster_summary.csv")["stability_note"]) == {
        "--resamples is 0"
    }


def test_correlation_finds_the_regions_across_records_that_never_meet(archive, caplog):
    values = archive["value"].copy()
    values[:3], values[3:6, :30] = archive["value"][:3].where(archive["cycle"] < 1996), np.nan
    result = dfts.cluster(values, distance="correlation", min_curves=8).query(station="cluster > 0")
    assert recovers(result, [int(name[3:]) // 3 % 5 for name in result["station"].values])
    assert "estimated through a third station" in caplog.text
    assert np.isfinite(result["r2"]).all()


@pytest.mark.parametrize("is_placed", [True, False])
def test_winter_meets_winter_across_the_equator(is_placed):
    values = weather([0.4, 0.7] * 6) * (3 + winter()) - 10 * winter()
    values[6:] = np.roll(values[6:], 182, axis=2)
    latitude = np.repeat([45.0, -35.0], 6) if is_placed else None
    result = dfts.cluster(network(values, latitude=latitude), resamples=0)
    assert recovers(result, [0, 1] * 6)


def test_a_grid_of_360_day_years(tmp_path):
    values = 280 + weather([0.4] * 6 + [0.7] * 6, points=360) * (3 + winter(360))
    values[0] = np.nan  # a cell of sea
    time = xr.date_range("1951-01-01", periods=32 * 360, calendar="360_day", use_cftime=True)
    tas = (("lat", "lon", "time"), values.reshape(4, 3, -1), {"units": "K"})
    axes = {"lat": [10.0, 20, 30, 40], "lon": [0.0, 10, 20], "time": time}
    xr.Dataset({"tas": tas}, axes).transpose("time", ...).to_netcdf(tmp_path / "grid.nc")
    result = dfts.run(tmp_path / "grid.nc", tmp_path / "out", resamples=0)
    land = result.query(station="cluster > 0")
    assert (result.attrs["distance"], land.sizes["station"]) == ("seasonal", 11)
    assert recovers(land, land["latitude"] > 25)


def test_rain_keeps_its_downpours_and_may_have_a_dry_season():
    rng = np.random.default_rng(0)
    rain = (rng.random((10, 40, 365)) < 0.25) * rng.gamma(0.6, 12, (10, 40, 365))
    rain[:4, :, 151:243] = 0
    result = dfts.cluster(network(rain, variable="prcp", units="mm"), resamples=0)
    assert recovers(result, np.arange(10) < 4)
    assert f"by {rain[4:].std():.1f} mm (sd)" in result["description"].values[0]


def test_monthly_records_have_a_distance_of_their_own():
    values = weather([0] * 8, 150, 12)
    values[:4] += 2 * weather([0], 150, 12, seed=1)
    values[4:] += weather([0], 150, 12, seed=2)
    for distance, name in [("auto", "monthly"), *[(n, n) for n in ("crossfit", "correlation")]]:
        result = dfts.cluster(network(values), distance=distance, clusters=2)
        assert recovers(result, np.arange(8) < 4)
        assert (result.attrs["distance"], result.attrs["agreement"]) == (name, 1)
        # Of a variance of 5, the running year takes a twelfth.
        assert f"{2.2 if name == 'crossfit' else 2.1} °C (sd)" in result["description"].values[0]
    with pytest.raises(dfts.InputError, match="has 12 values a year; use --distance monthly"):
        dfts.cluster(network(values), distance="seasonal")
    with pytest.raises(dfts.InputError, match="has 365 values a year; use --distance seasonal"):
        dfts.cluster(network(weather([0] * 3)), distance="monthly")


def test_monthly_winters_meet_across_the_equator():
    values = weather([0] * 12, 80, 12)
    values[::2] *= 1 + np.cos(2 * np.pi * np.arange(12) / 12) / 2
    values[6:] = np.roll(values[6:], 6, axis=2)
    result = dfts.cluster(network(values, latitude=np.repeat([45.0, -35.0], 6)), resamples=3)
    assert recovers(result, [0, 1] * 6)
    # Of the 1.46 that is planted, the running year and the local normal take a tenth.
    assert "1.3 in winter" in result["description"].values[0]


@pytest.mark.parametrize("distance", ["monthly", "crossfit"])
def test_clusters_by_size_name_the_option_that_removes_it(distance, tmp_path, caplog, undrawn):
    values = weather([0] * 12, 100, 12)
    values[::2, :, :6] *= 2
    values[1::2, :, 6:] *= 2
    sized = network(values * np.repeat([1, 10], 6)[:, None, None])
    options = {"distance": distance, "resamples": 0}
    assert "--unit-variance" in dfts.cluster(sized, tmp_path, **options).attrs["size_note"]
    assert "Size: these clusters mostly sort the stations by their size" in said(tmp_path)
    assert "--unit-variance" in caplog.text
    for archive, unit_variance in [(sized, True), (network(values), False)]:
        result = dfts.cluster(archive, tmp_path, unit_variance=unit_variance, **options)
        assert recovers(result, [0, 1] * 6)
        assert "--unit-variance" not in said(tmp_path)


@pytest.mark.parametrize(
    "options", [{}, {"distance": "crossfit", "method": "laplacian", "exact_limit": 12}]
)
def test_one_cluster_is_the_same_story_in_every_output(options, tmp_path):
    result = dfts.cluster(network(weather([0.3] * 20, 60, 12)), tmp_path, **options)
    assert set(result["cluster"].values) == {1}
    assert (result.attrs["structure"], result.attrs["cluster_warning"]) == ("none", "")
    assert result[["silhouette", "stability", "agreement"]].to_array().isnull().all()
    assert set(result["stability_note"].values) == {"there is only one cluster"}
    assert result.sizes["merge"] == options.get("exact_limit", 20) - 1
    assert "the 20 stations form no groups" in said(tmp_path)
    assert "nearest cluster" not in said(tmp_path)
    for source in (tmp_path, result):
        notes = [text.get_text() for text in dfts.plot(source, figure="dendrogram").texts]
        assert "No split of the stations reproduces, so the branches are not groups." in notes


def test_records_that_cannot_be_checked_are_not_split(tmp_path, undrawn):
    two = network(weather([0, 0], 60, 12) * np.array([1, 5])[:, None, None])
    assert dfts.cluster(two, tmp_path).attrs["structure"] == "unknown"
    assert "too few, or their records too short" in said(tmp_path)
    assert "may be chance" in dfts.cluster(two, clusters=2).attrs["cluster_warning"]


def test_daily_curves_take_crossfit_and_have_seasons_in_their_means():
    means = weather([0.2, 0.8] * 4, years=6).reshape(8, -1, 1)
    hours = means + np.random.default_rng(1).normal(0, 0.2, (8, 6 * 365, 6))
    archive = network(hours, first=np.datetime64("2001-01-01"))
    for distance, name in [("auto", "crossfit"), ("seasonal", "seasonal")]:
        result = dfts.cluster(archive, distance=distance, resamples=3)
        assert result.attrs["distance"] == name
        assert recovers(result, [0, 1] * 4)


def test_a_new_k_keeps_the_distances_and_a_new_distance_leaves_nothing_behind(
    archive, tmp_path, undrawn
):
    dfts.cluster(archive, tmp_path, resamples=2)
    before = (tile := tmp_path / "distances.zarr/r2/c/0/0").stat().st_mtime_ns
    dfts.cluster(archive, tmp_path, resamples=2, clusters=5)
    assert tile.stat().st_mtime_ns == before
    result = dfts.cluster(archive, tmp_path, resamples=2, distance="crossfit")
    assert result["r2"].attrs["distance"] == "crossfit"
    assert not (tmp_path / "cluster_spectra.csv").exists()


@pytest.mark.slow("montecarlo")
def test_the_study_of_real_noise_runs_on_any_archive(archive, undrawn):
    assert study.early_against_late(archive, min_curves=8) > 0.3
    before = dfts.cluster(archive, resamples=0)["cluster"].to_numpy()
    assert [study.moved(archive, before, change, 0) for change in study.CHANGES] == [(0, 0)] * 3


@pytest.mark.slow("montecarlo")
def test_the_clusters_of_real_minima_reproduce(real_data, tmp_path, undrawn):
    archive = dfts.ingest(real_data / "ushcn_east/tmin.nc", tmp_path / "a.zarr")
    assert study.early_against_late(archive) >= 0.58
    assert study.neighbours_kappa(archive) >= 0.7


@pytest.mark.slow("montecarlo")
def test_the_clusters_of_real_monthly_minima_reproduce(real_data, tmp_path, undrawn):
    archive = dfts.ingest(real_data / "ushcn_east/tmin.nc", tmp_path / "a.zarr", step="month")
    assert study.early_against_late(archive) >= 0.42
    result = dfts.cluster(archive, resamples=0)
    assert (result.attrs["distance"], result.attrs["structure"]) == ("monthly", "gradient")
    assert result.attrs["agreement"] >= 0.5
