"""The hierarchical tree of stations from their squared distances R², and its flat clusters.

Ward's merges are greedy, and where there are no gaps between stations a little noise sends them
another way. The partition with the least scatter moves much less. So `refined_cut` improves a cut
by moving stations, as k-means does, and `refined_tree` builds a tree that has those clusters as
branches.
"""

from collections.abc import Callable, Iterable

import numpy as np

from dfts.stats.clustering.quality import half_spreads
from dfts.stats.clustering.ward import ward_of_square, ward_of_triangle
from dfts.stats.series import Floats, Integers

_GEOMETRIC = ("ward", "centroid", "median")  # SciPy squares the distances itself for these
_COPIED_PAIRS = 2**22  # SciPy is faster for a small tree, where its copy of the pairs costs little

STARTS = 10  # the random starts of `refined_cut`
_SEARCHED = 1000  # stations on which the random starts are tried
_MOST_ROUNDS = 1000  # reached only if R² is far from Euclidean, when moves can run in a circle
_ENTRIES_AT_ONCE = 2**16
_ABOVE = 1.001  # a merge of clusters is at least this much higher than all before it


def build_tree(r2: Floats, linkage: str = "ward") -> Floats:
    """Return SciPy's linkage matrix for condensed R², which is overwritten.

    The heights are on the scale of R. Clipping negative R² would tie all close stations. Instead
    one constant is added to every pair, which changes no merge (but for centroid and median), and
    is taken off the heights again.
    """
    from scipy.cluster import hierarchy

    constant = max(0.0, -float(r2.min()))
    r2 += constant
    # Distances that are not finite go to SciPy, which refuses them.
    if not copies_pairs(linkage, len(r2)) and np.isfinite(r2.max()):
        tree = ward_of_triangle(r2)
    elif linkage in _GEOMETRIC:
        tree = hierarchy.linkage(np.sqrt(r2, out=r2), linkage)
        tree[:, 2] **= 2
    else:
        tree = hierarchy.linkage(r2, linkage)
    tree[:, 2] = np.sqrt(np.maximum(tree[:, 2] - constant, 0))
    return tree


def copies_pairs(linkage: str, pairs: int) -> bool:
    """Return whether `build_tree` needs the memory for a second copy of the pairs."""
    return linkage != "ward" or pairs <= _COPIED_PAIRS


def condensed(r2: np.ndarray) -> Floats:
    """Return the upper triangle of a square matrix, row by row."""
    return condensed_from_rows((row[after:] for after, row in enumerate(r2, 1)), len(r2))


def among(r2: np.ndarray, chosen: Integers) -> np.ndarray:
    """Return the square matrix among the `chosen` stations.

    If they are all the stations in order, that is `r2` itself and not a copy.
    """
    is_whole = np.array_equal(chosen, np.arange(len(r2)))
    return r2 if is_whole else r2[chosen].take(chosen, axis=1)


def condensed_from_rows(rows: Iterable[np.ndarray], count: int) -> Floats:
    """Return condensed R² for `count` stations, from rows of each one's R² to those after it.

    The rows are never held all at once.
    """
    pairs, filled = np.empty(count * (count - 1) // 2), 0
    for later in rows:
        pairs[filled : filled + len(later)] = later
        filled += len(later)
    return pairs


def condensed_by_cluster(rows: Iterable[np.ndarray], labels: Integers) -> list[Floats]:
    """Return condensed R² within each cluster, from the rows of the square, taken one at a time."""
    later = [np.flatnonzero(labels == label) for label in range(labels.max() + 1)]
    triangles = [np.empty(len(own) * (len(own) - 1) // 2) for own in later]
    unfilled = list(triangles)
    for row, label in zip(rows, labels, strict=True):
        later[label] = others = later[label][1:]
        unfilled[label][: len(others)] = row[others]
        unfilled[label] = unfilled[label][len(others) :]
    return triangles


def cut_tree(tree: Floats, clusters: int) -> Integers:
    """Return the labels, from 0, of the clusters that are left when the last merges are undone.

    Cutting at a height would fail where heights tie.
    """
    leaves = len(tree) + 1
    root, children = list(range(2 * leaves - 1)), tree[:, :2].astype(int).tolist()
    for merge in reversed(range(leaves - clusters)):
        left, right = children[merge]
        root[left] = root[right] = root[leaves + merge]
    return np.unique(root[:leaves], return_inverse=True)[1]


def ward_cut(r2: np.ndarray, clusters: int) -> Integers:
    """Return the labels that `cut_tree` gives for Ward's tree, overwriting the square `r2`."""
    return cut_tree(ward_of_square(r2), clusters)


def numbered_by_size(labels: Integers, names: np.ndarray) -> Integers:
    """Number clusters from 1, largest first, then by first name: never by the stations' order."""
    by_name = labels[np.argsort(names, kind="stable")]
    kinds, first_name, size = np.unique(by_name, return_index=True, return_counts=True)
    number = np.argsort(np.lexsort((first_name, -size))) + 1
    return number[np.searchsorted(kinds, labels)]


def move_to_centroids(r2: np.ndarray, labels: Integers) -> tuple[Integers, float]:
    """Move all stations to their nearest centroid until none moves, or a cluster would be lost.

    Return the labels, and the sum of squared distances to the centroids.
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
    """Return weightsᵀ r2[rows], copying the rows in pieces that stay in the processor's cache."""
    step, sums = max(8, _ENTRIES_AT_ONCE // len(r2)), np.zeros((weights.shape[1], len(r2)))
    for top in range(0, len(weights), step):
        some = slice(top, top + step)
        sums += weights[some].T @ r2[some if rows is None else rows[some]]
    return sums


def refined_cut(r2: np.ndarray, cut: Integers, shuffled: Integers) -> Integers:
    """Return the labels with the least scatter that k-means finds from `cut` or a random start.

    There are STARTS random starts. `shuffled` lists the stations in a random order.
    """
    clusters, drawn = cut.max() + 1, shuffled[:_SEARCHED]
    some, places = np.unique(drawn, return_inverse=True)
    sample, tries = among(r2, some).astype(float, copy=False), []
    for start in range(STARTS if 1 < clusters < len(some) else 0):
        seeds = places[np.random.default_rng(start).choice(len(some), clusters, replace=False)]
        if np.bincount(labels := sample[seeds].argmin(axis=0), minlength=clusters).all():
            tries.append(move_to_centroids(sample, labels))
    if tries and len(some) < len(r2):
        best = _tightest(tries)
        mean_r2 = _row_sums(r2, np.eye(clusters)[best] / np.bincount(best), some)
        labels = (mean_r2.T - half_spreads(sample, best)).argmin(axis=1)
        labels[some] = best
        tries = [move_to_centroids(r2, labels)]
    return _tightest([move_to_centroids(r2, cut), *tries])


def _tightest(partitions: list[tuple[Integers, float]]) -> Integers:
    """Return the labels of the partition that has the least scatter."""
    return min(partitions, key=lambda partition: partition[1])[0]


def refined_tree(
    read_square: Callable[[], np.ndarray],
    rows: Iterable[np.ndarray],
    cut: Integers,
    shuffled: Integers,
) -> Floats:
    """Return Ward's tree within each cluster of `refined_cut`, joined by Ward's merges of those.

    It reads R² twice, as a square and then by `rows`, so that it never holds the pairs twice.
    """
    r2 = read_square()
    labels = refined_cut(r2, cut, shuffled)
    members = [np.flatnonzero(labels == label) for label in range(labels.max() + 1)]
    member = np.eye(len(members))[labels] / np.bincount(labels)
    between = _row_sums(r2, member) @ member
    del r2
    triangles = condensed_by_cluster(rows, labels)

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
