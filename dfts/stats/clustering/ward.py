"""Ward's tree by chains of nearest neighbours, with no copy of the distances.

SciPy works on a copy of all pairs, which doubles the memory that a large tree needs.
"""

from collections.abc import Callable

import numpy as np

from dfts.stats.series import Floats

Merge = tuple[float, int, int]  # its squared height, and a station from each of the two clusters


def ward_of_triangle(pairs: Floats) -> Floats:
    """Return SciPy's linkage matrix with squared heights, overwriting the condensed R²."""
    from scipy.spatial.distance import num_obs_y

    count = num_obs_y(pairs)
    station = np.arange(count)
    # The pair of stations a < b is at offsets[a] + b.
    offsets = station * (2 * count - station - 3) // 2 - 1

    def read_row(a: int) -> Floats:
        later = pairs[offsets[a] + a + 1 : offsets[a] + count]
        return np.concatenate([pairs[offsets[:a] + a], [np.inf], later])

    def write_row(a: int, row: Floats) -> None:
        pairs[offsets[:a] + a] = row[:a]
        pairs[offsets[a] + a + 1 : offsets[a] + count] = row[a + 1 :]

    return _as_linkage(_merges(np.ones(count), read_row, write_row))


def ward_of_square(r2: np.ndarray) -> Floats:
    """Return the same from a square matrix, which is overwritten, in that matrix's precision.

    Its rows lie together in memory, which makes this the faster of the two.
    """
    np.fill_diagonal(r2, np.inf)

    def write_row(a: int, row: np.ndarray) -> None:
        r2[a] = r2[:, a] = row

    return _as_linkage(_merges(np.ones(len(r2), r2.dtype), r2.__getitem__, write_row))


def _merges(
    sizes: np.ndarray,
    read_row: Callable[[int], np.ndarray],
    write_row: Callable[[int, np.ndarray], None],
) -> list[Merge]:
    """Return the merges in the order in which they are found.

    A row holds the costs of merging one cluster with each other, and is infinite for that cluster.
    """
    gone, chain = np.zeros_like(sizes), [0]
    merges: list[Merge] = []
    while len(merges) < len(sizes) - 1:
        costs = read_row(a := chain[-1]) + gone
        b = int(costs.argmin())
        if len(chain) < 2 or costs[b] < costs[chain[-2]]:
            chain.append(b)
            continue
        cost = costs[b := chain[-2]]
        joined = (sizes + sizes[a]) * costs + (sizes + sizes[b]) * read_row(b) - sizes * cost
        a, b = sorted((a, b))
        merges.append((float(cost), a, b))
        sizes[b], gone[a] = sizes[a] + sizes[b], np.inf
        write_row(b, joined / (sizes + sizes[b]))
        chain = [each for each in chain if each not in (a, b)] or [int(gone.argmin())]
    return merges


def _as_linkage(merges: list[Merge]) -> Floats:
    """Put the merges in order of height, and number their nodes as SciPy does."""
    from scipy.cluster.hierarchy import DisjointSet

    leaves = len(merges) + 1
    clusters, node, tree = DisjointSet(range(leaves)), list(range(leaves)), []
    for number, (height, a, b) in enumerate(sorted(merges, key=lambda merge: merge[0]), leaves):
        children = sorted([node[clusters[a]], node[clusters[b]]])
        clusters.merge(a, b)
        node[clusters[a]] = number
        tree.append([*children, height, clusters.subset_size(a)])
    return np.array(tree, float).reshape(-1, 4)
