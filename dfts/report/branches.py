"""The layout of a dendrogram and the distances between its tips, for the figure and the page.

Nothing here is recursive, so a tree may be of any depth.
"""

from dataclasses import dataclass
from itertools import groupby

import numpy as np

from dfts.report.contents import DISTANCES, Contents
from dfts.stats.series import Floats, Integers
from dfts.store.results import Results

_MOST_LEAVES = 120  # A larger tree is collapsed.
COLLAPSED_TIPS = 60  # The rows of a collapsed tree, unless it has more clusters than that.
SAMPLED = 5  # This many stations stand for a collapsed branch in the distances between tips.
_MAJORITY = 0.8  # A collapsed branch takes the colour of a cluster that holds this share of it.


@dataclass(frozen=True)
class Tip:
    """One row of the dendrogram: a station, or a collapsed branch."""

    leaves: Integers  # They are in the tree's order.
    height: float
    cluster: int  # The cluster of most of its stations, or 0 if they are mixed.


@dataclass(frozen=True)
class Line:
    """A straight segment of the dendrogram, given by the heights and rows of its two ends."""

    heights: tuple[float, float]
    rows: tuple[float, float]
    cluster: int  # The cluster of all the tips below it, or 0 if they are mixed.


@dataclass(frozen=True)
class Branches:
    """The geometry of a dendrogram, with its root on the left and a row for each tip."""

    tips: list[Tip]  # They run from the top row down.
    lines: list[Line]
    # The heights at the two ends of the axis: just beyond the root, and where the tips end.
    limits: tuple[float, float]

    @property
    def collapsed(self) -> bool:
        """Return whether any tip stands for more than one station."""
        return any(len(tip.leaves) > 1 for tip in self.tips)

    @property
    def runs(self) -> list[tuple[int, int, int]]:
        """Return the cluster, first row and length of each run of tips in the same cluster."""
        runs, row = [], 0
        for cluster, tips in groupby(tip.cluster for tip in self.tips):
            runs.append((cluster, row, length := len(list(tips))))
            row += length
        return runs


def lay_out(linkage: Floats, clusters: Integers) -> Branches:
    """Return the geometry of a SciPy linkage matrix, with the leaves in SciPy's order.

    `clusters` gives each leaf's cluster. Of a large tree only the last merges are shown, and the
    branches below them are collapsed into tips.
    """
    count = len(linkage) + 1
    wanted = max(COLLAPSED_TIPS, min(int(clusters.max()), _MOST_LEAVES))
    shown = count if count <= _MOST_LEAVES else wanted
    children = linkage[:, :2].astype(int).tolist()
    heights = [0.0] * count + linkage[:, 2].tolist()
    sizes = [1] * count + linkage[:, 3].astype(int).tolist()

    starts = [0] * len(sizes)  # A node's leaves are consecutive in the tree's order.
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
    """The dendrogram of a run's stations, with its labels and notes."""

    branches: Branches
    rows: Integers  # Each leaf's row in the table of stations.
    labels: list[str]  # One label for each tip.
    axis: str  # The title of the axis of heights.
    notes: list[str]

    @classmethod
    def of(cls, contents: Contents) -> "StationTree | None":
        """Return the dendrogram of the results, or None if they hold no tree."""
        results, stations = contents.results, contents.stations
        if not (results.has("linkage.npy") and results.has("clusters.csv")):
            return None
        rows = np.flatnonzero(stations["in_tree"])
        clusters = contents.cluster_of[rows]
        branches = lay_out(results.linkage(), clusters)
        labels = [
            contents.label(rows[tip.leaves[0]])
            if len(tip.leaves) == 1
            else _collapsed_label(tip, clusters)
            for tip in branches.tips
        ]
        notes = []
        if (clustered := stations["cluster"].count()) > len(rows):
            notes.append(f"The tree holds a sample of {len(rows):,} of the {clustered:,} stations.")
        if branches.collapsed:
            notes.append(f"The tree is collapsed to {len(labels)} branches.")
        stage = results.stages["clusters"]
        # A returned Dataset has no summary. Its findings are attributes, which appear as options.
        structure = stage.get("summary", stage["options"]).get("structure")
        if clusters.max() == 1 and structure == "none":
            notes.append("No split of the stations reproduces, so the branches are not groups.")
        if clusters.max() > 1 and stage["options"]["cluster_method"] == "laplacian":
            notes.append("The clusters come from the similarity graph, and need not be branches.")
        linkage = results.stages["tree"]["options"]["linkage"].replace("ward", "Ward")
        axis = f"Height of the merge, {linkage} linkage (no unit)"
        return cls(branches, rows, labels, axis, notes)


def _collapsed_label(tip: Tip, clusters: Integers) -> str:
    """Return a collapsed branch's label: its size and, if it is mixed, its commonest cluster."""
    text, sizes = f"{len(tip.leaves):,} stations", np.bincount(clusters[tip.leaves])
    if sizes.max() == len(tip.leaves):
        return text
    return f"{text}, {sizes.max():,} in cluster {sizes.argmax()}"


def tip_distances(results: Results, tips: list[Tip]) -> Floats:
    """Return the matrix of mean distances R = √max(R², 0) between the stations of the tips.

    Only a few stations of each tip are read from the stored matrix. A station is never paired with
    itself, and a tip of one station is at distance 0 from itself.
    """
    samples = [tip.leaves[even_sample(len(tip.leaves), SAMPLED)] for tip in tips]
    leaves = np.hstack(samples)
    r2 = np.asarray(results.array(DISTANCES, "r2").oindex[leaves, leaves], float)
    distance = np.sqrt(np.maximum(r2, 0))
    sizes = np.array([len(sample) for sample in samples])
    starts = sizes.cumsum() - sizes
    sums = np.add.reduceat(np.add.reduceat(distance, starts, axis=0), starts, axis=1)
    pairs = np.outer(sizes, sizes) - np.diag(sizes)
    return sums / np.maximum(pairs, 1)


def even_sample(count: int, most: int) -> Integers:
    """Return at most `most` positions that are spread evenly over `range(count)`."""
    taken = min(count, most)
    return (2 * np.arange(taken) + 1) * count // max(2 * taken, 1)
