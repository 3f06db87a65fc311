"""Ward's cut, improved by moving stations, and a tree that has those clusters as branches.

Ward's merges are greedy, and where there are no gaps between stations a little noise sends them
another way. The partition with the least scatter moves much less.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from dfts.stats.clustering.quality import half_spreads, nearest_cluster
from dfts.stats.clustering.tree import among, build_tree, condensed
from dfts.stats.series import Floats, Integers

STARTS = 10
_SEARCHED = 1000  # stations on which the random starts are tried
_MOST_ROUNDS = 1000  # reached only if R² is far from Euclidean, when moves can run in a circle
_ENTRIES_AT_ONCE = 2**16
_ABOVE = 1.001  # a merge of clusters is at least this much higher than all before it


def settle(r2: np.ndarray, labels: Integers) -> tuple[Integers, float]:
    """Move all stations to their nearest centroid until none moves, or a cluster would be lost.

    Returns the labels, and the sum of squared distances to the centroids.
    """
    count, clusters = len(labels), labels.max() + 1
    stations, member = np.arange(count), np.eye(clusters)
    sums = _row_sums(r2, member[labels])
    for _ in range(_MOST_ROUNDS):
        sizes = np.bincount(labels)
        scatters = np.bincount(labels, sums[labels, stations]) / (2 * sizes)
        nearest = ((sums - scatters[:, None]) / sizes[:, None]).argmin(axis=0)
        moved = np.flatnonzero(nearest != labels)
        if moved.size == 0 or not np.bincount(nearest, minlength=clusters).all():
            break
        sums += _row_sums(r2, member[nearest[moved]] - member[labels[moved]], moved)
        labels = nearest
    return labels, float(scatters.sum())


def _row_sums(r2: np.ndarray, weights: Floats, rows: Integers | None = None) -> Floats:
    """weightsᵀ r2[rows], in pieces that stay in the cache when they are copied."""
    step, sums = max(8, _ENTRIES_AT_ONCE // len(r2)), np.zeros((weights.shape[1], len(r2)))
    for top in range(0, len(weights), step):
        some = slice(top, top + step)
        sums += weights[some].T @ r2[some if rows is None else rows[some]]
    return sums


def refined_cut(r2: np.ndarray, cut: Integers, shuffled: Integers) -> Integers:
    """The best of `cut` and of STARTS random starts, all settled.

    `shuffled` lists the stations in a random order.
    """
    clusters, drawn = cut.max() + 1, shuffled[:_SEARCHED]
    some, places = np.unique(drawn, return_inverse=True)
    sample, tries = among(r2, some).astype(float, copy=False), []
    for start in range(STARTS if 1 < clusters < len(some) else 0):
        seeds = places[np.random.default_rng(start).choice(len(some), clusters, replace=False)]
        if np.bincount(labels := sample[seeds].argmin(axis=0), minlength=clusters).all():
            tries.append(settle(sample, labels))
    if tries and len(some) < len(r2):
        best = _tightest(tries)
        labels = nearest_cluster(r2[some].T, best, half_spreads(sample, best))
        labels[some] = best
        tries = [settle(r2, labels)]
    return _tightest([settle(r2, cut), *tries])


def _tightest(partitions: list[tuple[Integers, float]]) -> Integers:
    return min(partitions, key=lambda partition: partition[1])[0]


def refined_tree(read_r2: Callable[[], np.ndarray], cut: Integers, shuffled: Integers) -> Floats:
    """Ward's tree within each cluster of `refined_cut`, and then among them.

    It reads the matrix itself, so that it can let go of it before SciPy needs the memory.
    """
    r2 = read_r2()
    labels = refined_cut(r2, cut, shuffled)
    members = [np.flatnonzero(labels == label) for label in range(labels.max() + 1)]
    member = np.eye(len(members))[labels] / np.bincount(labels)
    between = _row_sums(r2, member) @ member
    triangles = list(map(partial(condensed, r2), members))
    del r2

    merges, tops = np.empty((0, 4)), []
    for own, triangle in zip(members, triangles, strict=True):
        nodes = np.append(own, len(labels) + len(merges) + np.arange(len(own) - 1))
        if len(own) > 1:
            branch = build_tree(triangle)
            branch[:, :2] = nodes[branch[:, :2].astype(int)]
            merges = np.vstack([merges, branch])
        tops.append(nodes[-1])
    # SciPy wants the merges in order of height, and numbers the nodes in that order.
    order = np.argsort(merges[:, 2], kind="stable")
    renumbered = np.append(np.arange(len(labels)), len(labels) + np.argsort(order))
    merges[:, :2] = renumbered[merges[:, :2].astype(int)]
    return _join(merges[order], renumbered[tops], np.bincount(labels), between)


def _join(merges: Floats, nodes: Integers, sizes: Integers, between: Floats) -> Floats:
    """Add Ward's merges of the clusters, whose mean R² over all pairs is `between`."""
    tree, leaves = merges.tolist(), sizes.sum()
    height = merges[:, 2].max(initial=0)
    while len(nodes) > 1:
        of_centroids = between - np.add.outer(between.diagonal(), between.diagonal()) / 2
        costs = 2 * of_centroids.clip(0) / np.add.outer(1 / sizes, 1 / sizes)
        np.fill_diagonal(costs, np.inf)
        a, b = divmod(int(costs.argmin()), len(nodes))
        height = max(costs[a, b] ** 0.5, _ABOVE * height, 1e-9)
        tree.append([nodes[a], nodes[b], height, sizes[a] + sizes[b]])
        shares = sizes[[a, b]] / sizes[[a, b]].sum()
        between[a] = shares @ between[[a, b]]
        between[:, a] = between[:, [a, b]] @ shares
        nodes[a], sizes[a] = leaves + len(tree) - 1, sizes[a] + sizes[b]
        kept = np.arange(len(nodes)) != b
        nodes, sizes, between = nodes[kept], sizes[kept], between[np.ix_(kept, kept)]
    linkage = np.array(tree, float)
    linkage[:, :2].sort(axis=1)
    return linkage
