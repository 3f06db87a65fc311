"""Where the lines of a dendrogram go. Only loops are used, so a tree may be of any depth.

The distances between the tips of a dendrogram, from a few rows of the stored matrix.
"""

from dataclasses import dataclass
from itertools import groupby

import numpy as np

from dfts.report.contents import DISTANCES, Contents
from dfts.stats.series import Floats, Integers
from dfts.store.results import Results

MOST_LEAVES = 120  # a larger tree is collapsed
COLLAPSED_TIPS = 60
_MAJORITY = 0.8  # a collapsed branch takes the colour of a cluster that holds this much of it


@dataclass(frozen=True)
class Tip:
    """One row of the dendrogram: a station, or a collapsed branch."""

    leaves: Integers  # in the tree's order
    height: float
    cluster: int  # of most of its stations, or 0


@dataclass(frozen=True)
class Line:
    heights: tuple[float, float]
    rows: tuple[float, float]
    cluster: int  # of all the tips below it, or 0


@dataclass(frozen=True)
class Branches:
    tips: list[Tip]  # from the top
    lines: list[Line]
    limits: tuple[float, float]  # the height of the root, and that at which the tips end

    @property
    def collapsed(self) -> bool:
        return any(len(tip.leaves) > 1 for tip in self.tips)

    @property
    def runs(self) -> list[tuple[int, int, int]]:
        """The cluster, first row and length of each stretch of tips that share a cluster."""
        runs, row = [], 0
        for cluster, tips in groupby(tip.cluster for tip in self.tips):
            runs.append((cluster, row, length := len(list(tips))))
            row += length
        return runs


def lay_out(linkage: Floats, clusters: Integers) -> Branches:
    """Show the last merges of SciPy's linkage matrix, with the leaves in SciPy's order."""
    count = len(linkage) + 1
    wanted = max(COLLAPSED_TIPS, min(int(clusters.max()), MOST_LEAVES))
    shown = count if count <= MOST_LEAVES else wanted
    children = linkage[:, :2].astype(int).tolist()
    heights = [0.0] * count + linkage[:, 2].tolist()
    sizes = [1] * count + linkage[:, 3].astype(int).tolist()

    starts = [0] * len(sizes)  # a node's leaves are consecutive in the tree's order
    for node in reversed(range(count, len(sizes))):
        left, right = children[node - count]
        starts[left], starts[right] = starts[node], starts[node] + sizes[left]
    order = np.argsort(starts[:count])

    def tip_at(node: int) -> Tip:
        leaves = order[starts[node] : starts[node] + sizes[node]]
        shares = np.bincount(clusters[leaves]) / len(leaves)
        return Tip(leaves, heights[node], int(shares.argmax()) if shares.max() >= _MAJORITY else 0)

    forks = range(2 * count - shown, 2 * count - 1)
    ends = [child for fork in forks for child in children[fork - count] if child not in forks]
    ends.sort(key=starts.__getitem__)
    tips = [tip_at(node) for node in ends]
    colour = {node: tip.cluster for node, tip in zip(ends, tips, strict=True)}
    row = {node: float(position) for position, node in enumerate(ends)}
    # Stations that cannot be told apart join at 0, so the tips go a little further.
    tallest = max(heights[fork] for fork in forks) or 1.0
    foot = -0.025 * tallest
    lines = []
    for fork in forks:
        left, right = children[fork - count]
        row[fork] = (row[left] + row[right]) / 2
        colour[fork] = colour[left] if colour[left] == colour[right] else 0
        lines.append(Line((heights[fork],) * 2, (row[left], row[right]), colour[fork]))
        for child in (left, right):
            end = heights[child] if child in forks else foot
            lines.append(Line((heights[fork], end), (row[child],) * 2, colour[child]))
    return Branches(tips, lines, (1.01 * tallest, foot))


@dataclass(frozen=True)
class StationTree:
    """The branches of a run's tree, with what is written around them."""

    branches: Branches
    rows: Integers  # of each leaf, in the table of stations
    labels: list[str]  # of each tip
    axis: str
    notes: list[str]

    @classmethod
    def of(cls, contents: Contents) -> "StationTree | None":
        results, stations = contents.results, contents.stations
        if not (results.has("linkage.npy") and results.has("clusters.csv")):
            return None
        rows = np.flatnonzero(stations["in_tree"])
        clusters = contents.cluster_of[rows]
        branches = lay_out(results.linkage(), clusters)
        labels = [
            contents.label(rows[tip.leaves[0]]) if len(tip.leaves) == 1 else _count(tip, clusters)
            for tip in branches.tips
        ]
        notes = []
        if (clustered := stations["cluster"].count()) > len(rows):
            notes.append(f"The tree holds a sample of {len(rows):,} of the {clustered:,} stations.")
        if branches.collapsed:
            notes.append(f"The tree is collapsed to {len(labels)} branches.")
        stage = results.stages["clusters"]
        # A returned Dataset has its findings among its attributes, which stand as the options.
        structure = stage.get("summary", stage["options"]).get("structure")
        if clusters.max() == 1 and structure == "none":
            notes.append("No split of the stations reproduces, so the branches are not groups.")
        if clusters.max() > 1 and stage["options"]["cluster_method"] == "laplacian":
            notes.append("The clusters come from the similarity graph, and need not be branches.")
        linkage = results.stages["tree"]["options"]["linkage"].replace("ward", "Ward")
        axis = f"Height of the merge, {linkage} linkage (no unit)"
        return cls(branches, rows, labels, axis, notes)


def _count(tip: Tip, clusters: Integers) -> str:
    text, sizes = f"{len(tip.leaves):,} stations", np.bincount(clusters[tip.leaves])
    if sizes.max() == len(tip.leaves):
        return text
    return f"{text}, {sizes.max():,} in cluster {sizes.argmax()}"


SAMPLED = 5  # stations that stand for a collapsed branch


def tip_distances(results: Results, tips: list[Tip]) -> Floats:
    """The mean of R = √max(R², 0) over pairs of different stations; 0 for a station itself."""
    samples = [tip.leaves[evenly(len(tip.leaves), SAMPLED)] for tip in tips]
    leaves = np.hstack(samples)
    r2 = np.asarray(results.array(DISTANCES, "r2").oindex[leaves, leaves], float)
    distance = np.sqrt(np.maximum(r2, 0))
    sizes = np.array([len(sample) for sample in samples])
    starts = sizes.cumsum() - sizes
    sums = np.add.reduceat(np.add.reduceat(distance, starts, axis=0), starts, axis=1)
    pairs = np.outer(sizes, sizes) - np.diag(sizes)
    return sums / np.maximum(pairs, 1)


def evenly(count: int, most: int) -> Integers:
    """At most `most` positions, spread over `count`."""
    taken = min(count, most)
    return (2 * np.arange(taken) + 1) * count // max(2 * taken, 1)
