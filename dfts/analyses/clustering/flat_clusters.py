"""Flat clusters of the tree's leaves: who is in which, how well they fit, and what sorts them."""

from functools import partial

import numpy as np

from dfts.analyses.clustering.distances import read_among, read_square
from dfts.analyses.clustering.network import Network
from dfts.execution.partitions import Partition, blocks
from dfts.execution.stage import Stage
from dfts.stats.clustering.laplacian import graph_eigenvectors, split_graph
from dfts.stats.clustering.quality import MOSTLY_SIZE, share_of_size, silhouettes
from dfts.stats.clustering.tree import cut_tree, numbered_by_size
from dfts.stats.montecarlo import lottery
from dfts.stats.series import Floats, Integers
from dfts.store.arrays import open_array
from dfts.store.location import Location

_SIZE_SAMPLE = 2000
_ROWS_AT_ONCE = 256


def flat_labels(r2: Location, tree: Floats, network: Network, clusters: int) -> Integers:
    """Return the leaves' labels from 0, with the largest cluster first."""
    if network.cut.method == "laplacian" and clusters > 1:
        labels = split_graph(graph_eigenvectors(read_square(r2), clusters), clusters)
    else:
        labels = cut_tree(tree, clusters)
    return numbered_by_size(labels, network.names) - 1


def size_share(r2: Location, network: Network, labels: Integers, sd: Floats) -> float:
    """Return how far the clusters merely sort the leaves by their standard deviations `sd`."""
    if network.distance.unit_variance or labels.max() == 0:
        return 0.0
    some = lottery(network.options["seed"], network.names, _SIZE_SAMPLE)
    of_sizes = network.distance.of_sizes(sd[some])
    return share_of_size(read_among(r2, some), of_sizes, sd[some], labels[some])


def size_note(share: float) -> str:
    """Return what to tell the user of clusters with this `size_share`, or an empty string."""
    if share <= MOSTLY_SIZE:
        return ""
    return (
        "these clusters mostly sort the stations by their size, that is, by their overall "
        "variance. To cluster them by how they vary whatever their size, use --unit-variance"
    )


def fit_of_leaves(stage: Stage, r2: Location, labels: Integers) -> Floats:
    """Each leaf's silhouette and mean distance to its own cluster, as two rows."""
    (stage.work / "labels").write_json(labels.tolist())
    strips = [[rows] for rows in blocks(len(labels), open_array(r2).chunks[0])]
    task = partial(_fit_of_strip, r2, stage.work / "labels")
    return np.hstack(stage.run(task, strips, "silhouettes", "Measuring how well stations fit"))


def _fit_of_strip(r2: Location, labels_file: Location, partition: Partition) -> list[list[float]]:
    partition.require_whole()
    [rows] = partition.items
    labels = np.array(labels_file.read_json())
    strip = np.asarray(open_array(r2)[rows.start : rows.stop])
    fits = [
        silhouettes(strip[some.start : some.stop], labels[rows][some], labels)
        for some in blocks(len(rows), _ROWS_AT_ONCE)
    ]
    return np.hstack(fits).tolist()
