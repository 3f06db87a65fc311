"""Flat clusters of the tree's leaves: how many, who is in which, and how well they fit."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from dfts.analyses.clustering.distances import read_among, read_square
from dfts.execution.partitions import Partition, blocks
from dfts.execution.stage import Stage
from dfts.stats.clustering.held_out import MOST_CLUSTERS
from dfts.stats.clustering.laplacian import graph_eigenvectors, split_graph
from dfts.stats.clustering.quality import (
    explained_share,
    silhouettes,
    worthwhile_clusters,
)
from dfts.stats.clustering.tree import cut_tree, numbered_by_size
from dfts.stats.montecarlo import lottery
from dfts.stats.series import Floats, Integers
from dfts.store.arrays import open_array
from dfts.store.location import Location

_CHOICE_SAMPLE = 2000
_ROWS_AT_ONCE = 256


def flat_labels(
    r2: Location, tree: Floats, names: np.ndarray, clusters: int | None, options: Any
) -> tuple[Integers, dict[int, float]]:
    """Labels from 0, largest cluster first, and the scatter explained by each K tried."""
    most = clusters or min(MOST_CLUSTERS, max(2, len(names) - 1))
    split: Callable[[int], Integers] = partial(cut_tree, tree)
    if options["cluster_method"] == "laplacian":
        split = partial(split_graph, graph_eigenvectors(read_square(r2), most))
    if clusters:
        return numbered_by_size(split(clusters), names) - 1, {}

    judges = lottery(options["seed"], names, _CHOICE_SAMPLE)
    among_judges = read_among(r2, judges)
    explained = {k: explained_share(among_judges, split(k)[judges]) for k in range(2, most + 1)}
    return numbered_by_size(split(worthwhile_clusters(explained)), names) - 1, explained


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
