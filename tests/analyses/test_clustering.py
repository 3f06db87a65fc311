import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.cluster import hierarchy
from studies.clustering import recovered_groups

import dfts
from dfts.curves.bases import Basis
from dfts.stats.clustering.quality import adjusted_rand_index
from dfts.stats.montecarlo import stream


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    store = tmp_path_factory.mktemp("store") / "a.zarr"
    return dfts.simulate_archive(store, stations=36, groups=3, curves=200, shortest=150, points=22)


def agreement(archive, clusters):
    return adjusted_rand_index(archive["planted_group"].to_numpy(), clusters["cluster"].to_numpy())


@pytest.mark.slow("montecarlo")
def test_groups_are_found_across_regions_that_share_their_weather():
    model = {"shortest": 80, "break_share": 0, "daily_weather": 0}
    runs = (recovered_groups(stream(0, run), model, distance="crossfit") for run in range(8))
    indices, chosen = np.transpose([[run["ARI, K given"], run["ARI, K chosen"]] for run in runs])
    assert min(np.median(indices), np.median(chosen)) >= 0.95
    assert np.mean(indices) >= 0.9  # the documented 0.978, less three standard errors of 8 runs


@pytest.mark.parametrize("distance", ["crossfit", "periodogram"])
def test_tiles_and_order_do_not_matter(archive, distance):
    options = {"distance": distance, "resamples": 4}
    whole = dfts.cluster(archive, **options)
    tiled = dfts.cluster(archive.isel(station=slice(None, None, -1)), chunk_stations=11, **options)
    np.testing.assert_allclose(tiled["linkage"][:, 2:], whole["linkage"][:, 2:], atol=1e-6)
    xr.testing.assert_allclose(
        tiled.sortby(["station", "other"]).drop_vars("linkage"),
        whole.drop_vars("linkage"),
        atol=2e-6,
    )
    assert tiled.attrs == whole.attrs
    assert whole["cluster"].max() == 3
    np.testing.assert_array_equal(tiled["r2"], tiled["r2"].T)
    assert not np.diag(tiled["r2"]).any()


def test_periodogram_tiles_hold_the_distance_of_each_pair(archive):
    few = archive.isel(station=slice(4))
    r2 = dfts.cluster(few, distance="periodogram", remove="mean", resamples=0)["r2"]
    series = Basis.named(None, 22).project(few["value"].to_numpy().astype(float))
    assert r2[1, 3] == pytest.approx(dfts.stats.spectral_distance(series[1], series[3]).r2, 1e-5)


@pytest.mark.parametrize(
    "options",
    [
        {"clusters": 3, "method": "laplacian"},
        {"clusters": 3, "linkage": "complete"},
        {"clusters": 3, "exact_limit": 20},
    ],
)
def test_other_routes_find_clear_groups(archive, options):
    clusters = dfts.cluster(archive, resamples=5, **options)
    assert agreement(archive, clusters) == 1
    assert clusters["stability"].notnull().all()
    assert clusters["in_tree"].sum() == clusters.sizes["other"] == options.get("exact_limit", 36)


def test_unit_variance_compares_correlation_alone(archive):
    scaled = archive["value"] * xr.DataArray(1 + 3 * (np.arange(36) < 18), dims="station")
    options = {"clusters": 3, "resamples": 0}
    assert agreement(archive, dfts.cluster(scaled, **options)) < 0.5
    assert agreement(archive, dfts.cluster(scaled, unit_variance=True, **options)) == 1


def test_real_groups_are_more_stable_than_a_cut_through_noise(archive):
    real, spurious = (dfts.cluster(archive, clusters=k, resamples=20) for k in (3, 9))
    assert real["stability"].mean() > 0.9 > spurious["stability"].mean()
    assert real["silhouette"].mean() > spurious["silhouette"].mean()


def test_a_new_k_keeps_the_distances_and_the_tree(archive, tmp_path, undrawn):
    dfts.cluster(archive, tmp_path, clusters=3, resamples=2)
    kept = [tmp_path / "distances.zarr/r2/c/0/0", tmp_path / "linkage.npy"]
    before = [file.stat().st_mtime_ns for file in kept]
    dfts.cluster(archive, tmp_path, clusters=5, resamples=2)
    assert [file.stat().st_mtime_ns for file in kept] == before

    table = pd.read_csv(tmp_path / "clusters.csv")
    cut = hierarchy.fcluster(np.load(tmp_path / "linkage.npy"), 5, "maxclust")
    assert adjusted_rand_index(cut, table["cluster"].to_numpy()) == 1
    summary = pd.read_csv(tmp_path / "cluster_summary.csv")
    assert list(summary["n_stations"]) == sorted(table["cluster"].value_counts(), reverse=True)
    typical = table.set_index("station").loc[summary["typical_station"], "cluster"]
    assert list(typical) == [1, 2, 3, 4, 5]
    record = json.loads((tmp_path / "run.json").read_text())
    assert record["stages"]["clusters"]["options"]["clusters"] == 5


def test_more_clusters_than_stations_are_refused(archive):
    with pytest.raises(dfts.InputError, match="only 36 stations"):
        dfts.cluster(archive, clusters=40)


def test_a_single_station_runs_without_a_tree(archive, tmp_path):
    result = dfts.run(archive.isel(station=[0]), tmp_path)
    assert result["cluster"].item() == 1
    assert (tmp_path / "report.html").exists()
    assert not (tmp_path / "tree.nwk").exists()
