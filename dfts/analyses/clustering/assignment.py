"""Placing the stations that are not in the tree, when there are too many for all pairs."""

from functools import partial

import numpy as np

from dfts.analyses.clustering.network import Network
from dfts.execution.partitions import Partition, blocks
from dfts.execution.stage import Stage
from dfts.stats.clustering.distances import Distance
from dfts.stats.clustering.quality import half_spreads, nearest_cluster, silhouettes
from dfts.stats.montecarlo import lottery
from dfts.stats.series import Floats, Integers
from dfts.store.location import Location
from dfts.store.rows import Rows

_BYTES = 2**26
_TASK_STATIONS = 4000


def assign_rest(
    stage: Stage, network: Network, labels: Integers
) -> tuple[Integers, Integers, Floats]:
    """The usable stations that are no leaves, their nearest clusters, and their silhouettes."""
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
