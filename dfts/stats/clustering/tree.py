"""The tree of stations from their squared distances, and its flat clusters."""

from collections.abc import Iterable

import numpy as np

from dfts.stats.series import Floats, Integers

_GEOMETRIC = ("ward", "centroid", "median")  # SciPy squares the distances itself for these


def build_tree(r2: Floats, linkage: str = "ward") -> Floats:
    """SciPy's linkage matrix from condensed R², which is overwritten. Heights are on R's scale.

    Clipping negative R² would tie all close stations. Instead one constant is added to every pair,
    which changes no merge (but for centroid and median), and taken off the heights again.
    """
    from scipy.cluster import hierarchy

    constant = max(0.0, -float(r2.min()))
    r2 += constant
    geometric = linkage in _GEOMETRIC
    tree = hierarchy.linkage(np.sqrt(r2, out=r2) if geometric else r2, linkage)
    squared_heights = tree[:, 2] ** 2 if geometric else tree[:, 2]
    tree[:, 2] = np.sqrt(np.maximum(squared_heights - constant, 0))
    return tree


def condensed(r2: np.ndarray, chosen: Integers | None = None) -> Floats:
    """The upper triangle of a square matrix, or of that among some stations, row by row."""
    if chosen is None:
        return triangle_of((row[after:] for after, row in enumerate(r2, 1)), len(r2))
    rows = (r2[station].take(chosen[position:]) for position, station in enumerate(chosen, 1))
    return triangle_of(rows, len(chosen))


def among(r2: np.ndarray, chosen: Integers) -> np.ndarray:
    """The square matrix of some stations, which is `r2` itself if they are all, in order."""
    is_whole = np.array_equal(chosen, np.arange(len(r2)))
    return r2 if is_whole else r2[chosen].take(chosen, axis=1)


def triangle_of(rows: Iterable[np.ndarray], count: int) -> Floats:
    """Each station's R² to those after it, end to end, without holding the rows all at once."""
    pairs, filled = np.empty(count * (count - 1) // 2), 0
    for later in rows:
        pairs[filled : filled + len(later)] = later
        filled += len(later)
    return pairs


def cut_tree(tree: Floats, clusters: int) -> Integers:
    """Labels from 0, undoing the last merges. Cutting at a height would fail where heights tie."""
    leaves = len(tree) + 1
    root, children = list(range(2 * leaves - 1)), tree[:, :2].astype(int).tolist()
    for merge in reversed(range(leaves - clusters)):
        left, right = children[merge]
        root[left] = root[right] = root[leaves + merge]
    return np.unique(root[:leaves], return_inverse=True)[1]


def ward_cut(r2: np.ndarray, clusters: int) -> Integers:
    """`cut_tree` of Ward's tree, by chains of nearest neighbours in a square that is overwritten.

    For thousands of stations this takes a third of SciPy's time, and half its memory.
    """
    np.fill_diagonal(r2, np.inf)
    sizes, gone = np.ones(len(r2), r2.dtype), np.zeros(len(r2), r2.dtype)
    chain = [0]
    merges: list[tuple[float, int, int]] = []
    while len(merges) < len(r2) - 1:
        costs = r2[a := chain[-1]] + gone
        b = int(costs.argmin())
        if len(chain) < 2 or costs[b] < costs[chain[-2]]:
            chain.append(b)
            continue
        a, b = sorted(chain[-2:])
        merges.append((cost := r2[a, b], a, b))
        joined = (sizes + sizes[a]) * r2[a] + (sizes + sizes[b]) * r2[b] - sizes * cost
        sizes[b], gone[a] = sizes[a] + sizes[b], np.inf
        r2[b] = r2[:, b] = joined / (sizes + sizes[b])
        chain = [each for each in chain if each not in (a, b)] or [int(gone.argmin())]
    root = np.arange(len(r2))
    for _, a, b in sorted(merges, key=lambda merge: merge[0])[: len(r2) - clusters]:
        root[a] = b
    for a in reversed(range(len(r2))):
        root[a] = root[root[a]]
    return np.unique(root, return_inverse=True)[1]


def numbered_by_size(labels: Integers, names: np.ndarray) -> Integers:
    """Number clusters from 1, largest first, then by first name: never by the stations' order."""
    by_name = labels[np.argsort(names, kind="stable")]
    kinds, first_name, size = np.unique(by_name, return_index=True, return_counts=True)
    number = np.argsort(np.lexsort((first_name, -size))) + 1
    return number[np.searchsorted(kinds, labels)]
