import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.cluster import hierarchy
from scipy.spatial.distance import cdist

from dfts.stats.clustering import choice, evidence
from dfts.stats.clustering.quality import adjusted_rand_index, agreement_by_cluster
from dfts.stats.clustering.stability import Cut, following
from dfts.stats.clustering.tree import (
    build_tree,
    condensed,
    cut_tree,
    move_to_centroids,
    refined_cut,
    refined_tree,
)


def squared(points):
    return cdist(points, points, "sqeuclidean")


def cloud(count, seed=0):
    return np.random.default_rng(seed).standard_normal((count, 4)) / [1, 1.5, 2, 3]


def centroids(points, labels):
    return np.array([points[labels == k].mean(axis=0) for k in range(labels.max() + 1)])


def scatter(points, labels):
    return np.sum((points - centroids(points, labels)[labels]) ** 2)


def ward(points, clusters):
    return cut_tree(build_tree(condensed(squared(points))), clusters)


def test_moving_to_centroids_is_lloyds_algorithm():
    points = cloud(700)
    expected = start = ward(points, 6)
    for _ in range(200):
        expected = cdist(points, centroids(points, expected)).argmin(axis=1)
    labels, within = move_to_centroids(squared(points), start)
    np.testing.assert_array_equal(labels, expected)
    assert (labels != start).any()
    assert within == pytest.approx(scatter(points, expected))


@pytest.mark.parametrize("count", [200, 1300])
def test_random_starts_only_ever_tighten_the_cut(count):
    gains = []
    for clusters in range(3, 9):
        points = cloud(count, clusters)
        r2, cut = squared(points), ward(points, clusters)
        labels = refined_cut(r2, cut, np.arange(count))
        np.testing.assert_array_equal(cdist(points, centroids(points, labels)).argmin(1), labels)
        gains.append(move_to_centroids(r2, cut)[1] - scatter(points, labels))
    assert min(gains) > -1e-9
    assert max(gains) > 0.1


@given(st.integers(2, 40), st.integers(2, 40), st.integers(0, 99), st.booleans())
def test_the_tree_gives_the_same_clusters_when_cut(count, clusters, seed, with_twins):
    points, clusters = cloud(count, seed).round(0 if with_twins else 9), min(clusters, count)
    r2, cut, order = squared(points), ward(points, clusters), np.arange(count)
    tree = refined_tree(lambda: r2, r2, cut, order)
    assert hierarchy.is_valid_linkage(tree)
    assert hierarchy.is_monotonic(tree)
    labels = refined_cut(r2, cut, order)
    assert adjusted_rand_index(hierarchy.fcluster(tree, clusters, "maxclust"), labels) == 1
    assert adjusted_rand_index(cut_tree(tree, clusters), labels) == 1


def test_where_no_station_moves_the_tree_is_wards():
    points = cloud(60) + 30 * cloud(5, 1).repeat([20, 5, 1, 14, 20], axis=0)
    r2 = squared(points)
    tree = refined_tree(lambda: r2, r2, ward(points, 5), np.arange(60))
    np.testing.assert_allclose(tree, hierarchy.linkage(points, "ward"))


def test_the_order_of_the_stations_does_not_matter():
    points, names, cut = cloud(300), np.arange(300).astype(str), Cut(is_refined=True)
    order = np.random.default_rng(0).permutation(300)
    for clusters in range(3, 9):
        labels = cut.labels(squared(points), clusters, names)
        shuffled = cut.labels(squared(points[order]), clusters, names[order])
        assert adjusted_rand_index(labels[order], shuffled) == 1


def test_held_out_errors_are_their_definitions():
    known, other, labels = cloud(9), cloud(9, 1) + 5, np.arange(9) % 3
    misses = other - other.mean(axis=0) - centroids(known - known.mean(axis=0), labels)[labels]
    assert evidence.error_of_centroids(known, other, labels) == pytest.approx(np.sum(misses**2) / 9)

    known, other = squared(known), squared(other)
    pairs = [(i, j) for i, j in np.ndindex(9, 9) if i != j]
    misses = [
        other[i, j] - np.mean([known[a, b] for a, b in pairs if (a % 3, b % 3) == (i % 3, j % 3)])
        for i, j in pairs
    ]
    assert evidence.error_of_blocks(known, other, labels) == pytest.approx(np.var(misses))


def choices(truth):
    """Yield the K and the structure that are chosen for each of 100 pairs of noisy halves."""
    for rng in map(np.random.default_rng, range(100)):
        points = truth(rng)
        halves = [points + rng.standard_normal(points.shape) for _ in range(2)]
        r2 = [squared(half) for half in halves]
        cut = Cut(is_refined=True)
        explained = evidence.explained_shares(halves, r2, evidence.error_of_centroids, cut)
        is_worth = explained.max() >= choice.WORTH_A_CLUSTER
        yield choice.by_prediction(explained, choice.MOST_CLUSTERS) if is_worth else (1, "none")


@pytest.mark.slow("montecarlo")
@pytest.mark.parametrize("groups", [1, 2, 5])
def test_k_is_right_nine_times_in_ten(groups):
    found = list(choices(lambda rng: 1.5 * rng.standard_normal((groups, 20)).repeat(12, axis=0)))
    assert found.count((groups, "groups" if groups > 1 else "none")) >= 90


@pytest.mark.slow("montecarlo")
def test_stations_that_differ_by_degrees_are_a_gradient():
    found = list(choices(lambda rng: 20 * rng.standard_normal((60, 20)) / np.arange(1, 21)))
    assert {structure for _, structure in found} == {"gradient"}
    assert 2 <= min(found)[0] <= max(found)[0] <= 8


def test_a_cluster_agrees_only_if_both_halves_have_it():
    labels = np.arange(4).repeat(10)
    early, late = np.array([3, 2, 1, 1])[labels], np.array([0, 1, 2, 2])[labels]
    late[10:15] = 3
    # The first is whole; the second is halved in one; the last two are merged alike in both.
    np.testing.assert_allclose(agreement_by_cluster(labels, early, late), [1, 0.6, 0.5, 0.5])


def test_a_station_outside_the_panel_counts_its_companions_in_it():
    panel = np.array([0, 0, 0, 1])
    resamples = [([5, 0, 0], [5, 5, 0, 0]), ([-1, 1, 0], [1, -1, 1, 0])]
    shares = following(np.array([0, 1, 2]), panel, (map(np.array, each) for each in resamples))
    np.testing.assert_allclose(shares, [2 / 3, 1 / 2, np.nan])
