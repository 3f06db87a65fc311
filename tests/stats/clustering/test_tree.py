import tracemalloc

import numpy as np
import pytest
from scipy.cluster import hierarchy
from scipy.spatial.distance import pdist, squareform

from dfts.stats.clustering import quality
from dfts.stats.clustering.curve_distances import resample_blocks
from dfts.stats.clustering.laplacian import graph_eigenvectors, split_graph
from dfts.stats.clustering.stability import togetherness
from dfts.stats.clustering.tree import (
    build_tree,
    condensed_by_cluster,
    cut_tree,
    numbered_by_size,
    ward_cut,
)
from dfts.stats.clustering.ward import ward_of_triangle


def blobs(each=10):
    groups = np.repeat([0, 1, 2], each)
    points = np.random.default_rng(0).normal(np.eye(3)[groups], 0.1)
    return points, groups, squareform(pdist(points, "sqeuclidean"))


@pytest.mark.parametrize("linkage", ["ward", "single", "complete", "centroid", "median"])
def test_the_tree_is_scipys(linkage):
    points, _, r2 = blobs()
    expected = hierarchy.linkage(points, linkage)
    np.testing.assert_allclose(build_tree(squareform(r2), linkage), expected, atol=1e-12)


@pytest.mark.parametrize("count", [2, 3, 10, 257])
def test_wards_tree_of_a_triangle_is_scipys(count):
    points = np.random.default_rng(count).normal(size=(count, 4))
    expected = hierarchy.linkage(points, "ward")
    expected[:, 2] **= 2
    np.testing.assert_allclose(ward_of_triangle(pdist(points, "sqeuclidean")), expected, rtol=1e-12)


def test_wards_tree_is_valid_where_stations_coincide_and_distances_tie():
    points = np.random.default_rng(0).integers(3, size=(200, 2))
    tree = ward_of_triangle(pdist(points, "sqeuclidean"))
    assert hierarchy.is_valid_linkage(tree)
    assert hierarchy.is_monotonic(tree)
    assert quality.adjusted_rand_index(cut_tree(tree, 9), points @ [1, 3]) == 1


def test_a_large_tree_is_scipys_and_needs_no_copy_of_the_pairs():
    points = np.random.default_rng(0).normal(size=(3000, 4))
    r2 = pdist(points, "sqeuclidean")
    tracemalloc.start()
    try:
        tree = build_tree(r2)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < r2.nbytes / 10
    np.testing.assert_allclose(tree, hierarchy.linkage(points, "ward"), rtol=1e-10)


def test_each_clusters_pairs_are_gathered_from_the_rows():
    r2, labels = blobs()[2], np.append(np.random.default_rng(0).integers(3, size=29), 3)
    triangles = condensed_by_cluster(iter(r2), labels)
    assert len(triangles) == 4
    for label, triangle in enumerate(triangles):
        own = labels == label
        np.testing.assert_array_equal(triangle, squareform(r2[np.ix_(own, own)]))


@pytest.mark.parametrize("clusters", [1, 2, 7, 60, 200])
@pytest.mark.parametrize("dtype", ["float32", "float64"])
def test_wards_cut_is_scipys(clusters, dtype):
    points = np.random.default_rng(clusters).normal(size=(200, 4))
    expected = hierarchy.cut_tree(hierarchy.linkage(points, "ward"), clusters).ravel()
    found = ward_cut(squareform(pdist(points, "sqeuclidean")).astype(dtype), clusters)
    assert len(set(zip(found, expected, strict=True))) == len(set(found)) == clusters


@pytest.mark.parametrize("clusters", [2, 9, 50])
@pytest.mark.parametrize("r2", [0, 0.1])
def test_wards_cut_gives_k_clusters_where_all_distances_tie(clusters, r2):
    assert len(set(ward_cut(np.full((70, 70), r2, "float32"), clusters))) == clusters


@pytest.mark.parametrize("linkage", ["ward", "average", "weighted"])
def test_negative_distances_change_heights_but_no_merge(linkage):
    r2 = squareform(blobs()[2])
    plain, lowered = build_tree(r2.copy(), linkage), build_tree(r2 - 0.05, linkage)
    np.testing.assert_array_equal(lowered[:, :2], plain[:, :2])
    assert (lowered[:, 2] == 0).any()
    expected = np.maximum(plain[:, 2] ** 2 - 0.05, 0)
    np.testing.assert_allclose(lowered[:, 2] ** 2, expected, atol=1e-12)


@pytest.mark.parametrize("clusters", [1, 3, 11, 30])
def test_a_cut_gives_exactly_k_clusters_even_where_heights_tie(clusters):
    tree = build_tree(squareform(blobs()[2]))
    expected = hierarchy.cut_tree(tree, clusters).ravel()
    tree[:, 2] = 0
    assert quality.adjusted_rand_index(cut_tree(tree, clusters), expected) == 1


def test_clusters_are_numbered_by_size_and_then_by_name():
    labels, names = np.array([5, 7, 7, 2]), np.array(["z", "c", "d", "a"])
    assert list(numbered_by_size(labels, names)) == [3, 1, 1, 2]


@pytest.mark.parametrize("each", [10, 400])
def test_the_laplacian_finds_separate_groups(each):
    _, groups, r2 = blobs(each)
    labels = split_graph(graph_eigenvectors(r2.astype("float32"), 3), 3)
    assert quality.adjusted_rand_index(labels, groups) == 1


def test_silhouettes_are_their_definition():
    _, groups, r2 = blobs()
    labels, d = np.roll(groups, 3), np.sqrt(r2)
    expected = []
    for i, own in enumerate(labels):
        a = d[i, (labels == own) & (np.arange(30) != i)].mean()
        b = min(d[i, labels == other].mean() for other in {0, 1, 2} - {own})
        expected.append((b - a) / max(a, b))
    np.testing.assert_allclose(quality.silhouettes(r2[5:], labels[5:], labels)[0], expected[5:])


def test_the_explained_share_is_that_of_an_analysis_of_variance():
    points, groups, r2 = blobs()
    within = sum(points[groups == g].var(axis=0).sum() for g in range(3)) / 3
    assert quality.share_between(r2, groups) == pytest.approx(1 - within / points.var(0).sum())


def test_the_adjusted_rand_index_of_a_case_worked_out():
    # One pair is together in both; 2 and 3 pairs in each, of 6: (1 − 1)/(2.5 − 1).
    assert quality.adjusted_rand_index(np.array([0, 0, 1, 1]), np.array([0, 0, 0, 1])) == 0
    index = quality.adjusted_rand_index(np.array([0, 0, 1, 1]), np.array([0, 0, 1, 2]))
    assert index == pytest.approx(4 / 7)


def test_togetherness_counts_companions_that_a_resample_kept():
    resamples = [np.array([0, 0, 1, 1]), np.array([1, 1, -1, 0])]
    shares = togetherness(np.array([0, 0, 0, 1]), resamples)
    np.testing.assert_allclose(shares, [2 / 3, 2 / 3, 0, np.nan])


def test_resampled_blocks_stay_in_their_folds():
    blocks = np.arange(160) // 8
    picks = resample_blocks(blocks, 4, np.random.default_rng(0))
    np.testing.assert_array_equal(blocks[picks] % 4, blocks % 4)
    assert len(set(picks)) < 160
