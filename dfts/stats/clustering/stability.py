"""Clustering again on other years, and counting how often stations then stay together."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from dfts.stats.clustering.laplacian import graph_eigenvectors, split_graph
from dfts.stats.clustering.quality import adjusted_rand_index
from dfts.stats.clustering.tree import (
    among,
    build_tree,
    condensed,
    cut_tree,
    move_to_centroids,
    refined_cut,
)
from dfts.stats.montecarlo import stream
from dfts.stats.series import Floats, Integers


@dataclass(frozen=True)
class Cut:
    """The method by which a matrix of R² becomes flat clusters."""

    method: str = "tree"
    linkage: str = "ward"
    is_refined: bool = False
    seed: int = 0

    def shuffled(self, names: np.ndarray) -> Integers:
        """Return the positions of the names in a random order that does not depend on their own."""
        return stream(self.seed, "starts").permutation(np.argsort(names))

    def labels(self, r2: np.ndarray, clusters: int, names: np.ndarray) -> Integers:
        """Return each station's cluster from 0, or −1 if it has NaN on the diagonal of R²."""
        kept = np.flatnonzero(~np.isnan(r2.diagonal()))
        labels = np.full(len(r2), -1)
        if len(kept) < max(2, clusters):
            return labels
        r2 = among(r2, kept)
        if self.method == "laplacian":
            labels[kept] = split_graph(graph_eigenvectors(r2, clusters), clusters)
            return labels
        cut = cut_tree(build_tree(condensed(r2), self.linkage), clusters)
        labels[kept] = refined_cut(r2, cut, self.shuffled(names[kept])) if self.is_refined else cut
        return labels

    def agreement(self, halves: Iterable[np.ndarray], names: np.ndarray, clusters: int) -> float:
        """Return the adjusted Rand index between the clusters of two matrices of R².

        It is NaN unless they have more stations in common than there are clusters.
        """
        early, late = (self.labels(r2.astype(float), clusters, names) for r2 in halves)
        both = (early >= 0) & (late >= 0)
        return adjusted_rand_index(early[both], late[both]) if both.sum() > clusters else np.nan

    def up_to(self, r2: np.ndarray, most: int) -> list[Integers]:
        """Return the labels for 1, 2, … clusters. A refined cut goes without its random starts."""
        counts = range(1, min(most, len(r2)) + 1)
        if self.method == "laplacian":
            eigenvectors = graph_eigenvectors(r2.copy(), counts[-1])
            return [split_graph(eigenvectors, clusters) for clusters in counts]
        tree = build_tree(condensed(r2), self.linkage)
        cuts = [cut_tree(tree, clusters) for clusters in counts]
        return [move_to_centroids(r2, cut)[0] for cut in cuts] if self.is_refined else cuts


def togetherness(labels: Integers, relabellings: Iterable[Integers]) -> Floats:
    """Return, for each station, how often the others of its cluster stay with it in resamples.

    A label of −1 marks a station that a resample lost. A station with no companions gets NaN.
    """
    return following(labels, labels, ((new, new) for new in relabellings), is_in_panel=True)


def following(
    labels: Integers,
    panel: Integers,
    relabellings: Iterable[tuple[Integers, Integers]],
    *,
    is_in_panel: bool = False,
) -> Floats:
    """Return, for each station, how often its cluster's members in a panel stay with it.

    `labels` and `panel` are the clusters of the stations and of the panel, and each resample gives
    new labels for both. `is_in_panel` says that the stations are the panel itself, so that none is
    counted as its own companion. A station with no companions gets NaN.
    """
    together, chances = np.zeros(len(labels)), np.zeros(len(labels))
    for new, new_panel in relabellings:
        table = np.zeros((max(labels.max(), panel.max()) + 1, new_panel.max() + 2))
        np.add.at(table, (panel, new_panel), 1)  # the lost fall in the last column
        together += (new >= 0) * (table[labels, new] - is_in_panel)
        chances += (new >= 0) * (table[:, :-1].sum(axis=1)[labels] - is_in_panel)
    return np.divide(together, chances, out=np.full(len(labels), np.nan), where=chances > 0)
