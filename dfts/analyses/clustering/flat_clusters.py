"""Flat clusters: which station is in which, how well they fit, and what sorts them.

If there are too many stations for all pairs, those that are not in the tree join the nearest one.
"""

from functools import partial

import numpy as np

from dfts.analyses.clustering.distances import read_among, read_square
from dfts.analyses.clustering.signatures import ClusteredStations
from dfts.execution.partitions import Partition, blocks
from dfts.execution.stage import Stage
from dfts.stats.clustering.distances import Distance
from dfts.stats.clustering.laplacian import graph_eigenvectors, split_graph
from dfts.stats.clustering.quality import (
    MOSTLY_SIZE,
    half_spreads,
    nearest_cluster,
    share_of_size,
    silhouettes,
)
from dfts.stats.clustering.tree import cut_tree, numbered_by_size
from dfts.stats.montecarlo import lottery
from dfts.stats.series import Floats, Integers
from dfts.store.arrays import open_array
from dfts.store.location import Location
from dfts.store.rows import Rows

_SIZE_SAMPLE = 2000
_ROWS_AT_ONCE = 256
_BYTES = 2**26
_TASK_STATIONS = 4000


def flat_labels(r2: Location, tree: Floats, network: ClusteredStations, clusters: int) -> Integers:
    """Return the leaves' labels from 0, with the largest cluster first."""
    if network.cut.method == "laplacian" and clusters > 1:
        labels = split_graph(graph_eigenvectors(read_square(r2), clusters), clusters)
    else:
        labels = cut_tree(tree, clusters)
    return numbered_by_size(labels, network.names) - 1


def size_share(r2: Location, network: ClusteredStations, labels: Integers, sd: Floats) -> float:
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
    """Return each leaf's silhouette and mean distance to its own cluster, as two rows."""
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


def assign_rest(
    stage: Stage, network: ClusteredStations, labels: Integers
) -> tuple[Integers, Integers, Floats]:
    """Return the usable stations outside the tree, their nearest clusters and silhouettes."""
    signatures, distance, seed = network.signatures, network.distance, network.options["seed"]
    rest = np.setdiff1d(signatures.usable, network.leaves)
    if rest.size == 0:
        return rest, rest, np.empty(0)
    rows, clusters = signatures.files.rows, labels.max() + 1
    size = max(2, min(distance.delegates, 2 * _BYTES // (clusters * rows.row_bytes)))
    members = (network.leaves[labels == label] for label in range(clusters))
    delegates = [own[lottery(seed, signatures.stations[own], size)].tolist() for own in members]
    (stage.work / "assignment").write_json({"delegates": delegates, "rest": rest.tolist()})
    task = partial(_assign, distance, rows, stage.work / "assignment")
    parts, title = blocks(len(rest), _TASK_STATIONS), "Assigning the other stations"
    nearest, fit = np.hstack(stage.run(task, parts, "assignments", title, "stations"))
    return rest, nearest.astype(int), fit


def _assign(
    distance: Distance, rows: Rows, orders: Location, partition: Partition
) -> list[list[float]]:
    partition.require_whole()
    order = orders.read_json()
    sizes = np.array([len(own) for own in order["delegates"]])
    labels = np.repeat(np.arange(len(sizes)), sizes)
    delegates = rows.read(np.concatenate(order["delegates"]))
    spreads = np.concatenate(
        [
            half_spreads(distance.completed(distance.among(own)), np.zeros(len(own), int))
            for own in np.split(delegates, sizes.cumsum()[:-1])
        ]
    )

    stations = np.array(order["rest"])[list(partition.items)]
    assigned = []
    for some in blocks(len(stations), max(1, _BYTES // (rows.row_bytes + 32 * len(labels)))):
        r2 = distance.between(rows.read(stations[some]), delegates)
        nearest = nearest_cluster(r2, labels, spreads)
        assigned.append([nearest, silhouettes(r2, nearest, labels, are_columns=False)[0]])
    return np.hstack(assigned).tolist()
