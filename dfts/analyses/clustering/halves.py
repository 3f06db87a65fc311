"""What halves of the records say of each other: how many clusters reproduce, and how well."""

from dataclasses import asdict, dataclass
from functools import partial
from typing import Any

import numpy as np

from dfts.analyses.clustering.signatures import ClusteredStations
from dfts.execution.folder import Folder
from dfts.execution.partitions import Partition
from dfts.execution.stage import Stage
from dfts.stats.clustering.choice import Choice, choose
from dfts.stats.clustering.distances import Distance
from dfts.stats.clustering.quality import LEAST_AGREEMENT, adjusted_rand_index, agreement_by_cluster
from dfts.stats.clustering.stability import Cut
from dfts.stats.series import Floats, Integers
from dfts.store.rows import Rows

_EARLY, _LATE = range(2)
_PANELS = 3  # the sample is this many times that of a resample
_FEWEST = 12  # stations in it however large their records, since fewer could show no groups


@dataclass(frozen=True)
class Agreement:
    """Between the clusters of the early and the late years; NaN where it cannot be measured."""

    stations: int
    overall: float
    by_cluster: Floats


@dataclass(frozen=True)
class Halves:
    stage: Stage
    network: ClusteredStations
    judges: Integers  # positions among the leaves

    @property
    def rows(self) -> Rows:
        """Return the store of two square matrices of R², from the early and from the late years."""
        return Rows(self.stage.work / "rows", 1, (len(self.judges), len(self.judges)), "<f4")

    @property
    def choice(self) -> Choice:
        return Choice(**self.stage.summary)

    @property
    def evidence(self) -> dict[str, Any]:
        """Return the choice and what it rests on, under their names in run.json."""
        choice = self.choice
        return {
            "difference_p": choice.pvalue,
            "explained_by_clusters": dict(enumerate(choice.explained, 1)),
            "candidate_clusters": choice.candidate,
            "suggested_clusters": choice.clusters,
            "structure": choice.structure,
        }

    def agreement(self, labels: Integers) -> Agreement:
        """Return how well the clusters that `labels` gives to all the leaves come back."""
        own, names = labels[self.judges], self.network.names[self.judges]
        early, late = (
            self.network.cut.labels(r2.astype(float), len(set(own)), names)
            for r2 in self.rows.read([_EARLY, _LATE])
        )
        both = (early >= 0) & (late >= 0)
        own, early, late = own[both], early[both], late[both]
        by_cluster = np.full(labels.max() + 1, np.nan)
        if not 1 < len(set(own)) < len(own):  # with one cluster, or one each, any two agree
            return Agreement(len(own), np.nan, by_cluster)
        by_cluster[: own.max() + 1] = agreement_by_cluster(own, early, late)
        return Agreement(len(own), adjusted_rand_index(early, late), by_cluster)


def weakness(clusters: int, choice: Choice, agreement: float) -> str:
    """Return the warning that these clusters deserve, or an empty string."""
    if clusters > 1 and choice.structure == "none" and choice.candidate == 1:
        return "these clusters are arbitrary, since the stations form no groups"
    if agreement < LEAST_AGREEMENT:
        advice = "; fewer clusters may do better" if 1 < choice.clusters < clusters else ""
        return (
            "these clusters are weak. The early and the late years give different ones, so do not "
            f"rely on which stations they hold{advice}"
        )
    if clusters > 1 and choice.clusters == 1:
        return "these clusters may be chance, since the records give too little evidence of any"
    return ""


def store_halves(folder: Folder, network: ClusteredStations) -> Halves:
    distance, cut = network.distance, network.cut
    recipe = network.sampling | {"cluster_method": cut.method, "linkage": cut.linkage}
    title = "Comparing halves of the records"
    stage = folder.stage("halves", recipe, needs=[network.signatures.stage], title=title)
    halves = Halves(stage, network, network.sample(_PANELS * distance.panel, _FEWEST))
    if not stage.finished:
        stage.begin()
        source, stations = network.series.files.rows, network.leaves[halves.judges]
        stage.run(partial(_compare, distance, source, stations, halves.rows), [[_EARLY], [_LATE]])
        names = network.names[halves.judges]
        task = partial(_choose, distance, cut, source, stations, names, halves.rows)
        stage.finish(*stage.run(task, [[0]], "choice", "Choosing the number of clusters"))
    return halves


def _compare(
    distance: Distance, source: Rows, stations: Integers, into: Rows, partition: Partition
) -> None:
    partition.require_whole()
    [half] = partition.items
    r2 = distance.square_of_half(source.read(stations), is_early=half == _EARLY)
    if partition.may_write():
        into.write(half, r2[None])


def _choose(
    distance: Distance,
    cut: Cut,
    source: Rows,
    stations: Integers,
    names: np.ndarray,
    halves: Rows,
    partition: Partition,
) -> dict[str, Any]:
    partition.require_whole()
    agreement = partial(cut.agreement, halves.read([_EARLY, _LATE]), names)
    return asdict(choose(distance, cut, source.read(stations), agreement))
