"""The distances in halves of the years: early and late for the agreement, even and odd for K."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from dfts.analyses.clustering.network import Network
from dfts.execution.folder import Folder
from dfts.execution.partitions import Partition
from dfts.execution.stage import Stage
from dfts.stats.clustering.distances import Distance
from dfts.stats.clustering.held_out import chosen_clusters
from dfts.stats.clustering.quality import LEAST_AGREEMENT, adjusted_rand_index, agreement_by_cluster
from dfts.stats.clustering.weather_distances import WeatherDistance
from dfts.stats.series import Floats, Integers
from dfts.store.rows import Rows

_EARLY, _LATE, _EVEN_AND_ODD = range(3)
_PANELS = 3  # the sample is this many times that of a resample


@dataclass(frozen=True)
class Agreement:
    """Between the clusters of the early and the late years; NaN where it cannot be measured."""

    stations: int
    overall: float
    by_cluster: Floats


@dataclass(frozen=True)
class Halves:
    stage: Stage
    network: Network
    judges: Integers  # positions among the leaves

    @property
    def rows(self) -> Rows:
        return Rows(self.stage.work / "rows", 1, (len(self.judges), len(self.judges)), "<f4")

    @property
    def explained(self) -> dict[int, float]:
        return dict(enumerate(self.stage.summary["explained"], 1))

    @property
    def choice(self) -> tuple[int | None, str]:
        """K and the network's structure, which only the distances of weather can tell."""
        if not self.explained:
            return None, "unknown"
        return chosen_clusters(np.array(self.stage.summary["explained"]), self.stage.summary["of"])

    def agreement(self, labels: Integers) -> Agreement:
        """`labels` are those of all the leaves."""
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


def weakness(clusters: int, structure: str, agreement: float) -> str:
    """The warning, if any."""
    if clusters > 1 and structure == "none":
        return "these clusters are arbitrary, since the stations form no groups"
    if agreement < LEAST_AGREEMENT:
        return (
            "these clusters are weak. The early and the late years give different ones, so do not "
            "rely on which stations they hold; fewer clusters may do better"
        )
    return ""


def store_halves(folder: Folder, network: Network) -> Halves:
    distance = network.distance
    title = "Comparing halves of the records"
    stage = folder.stage("halves", network.sampling, needs=[network.signatures.stage], title=title)
    halves = Halves(stage, network, network.sample(_PANELS * distance.panel))
    if not stage.finished:
        stage.begin()
        stations = network.leaves[halves.judges]
        task = partial(_compare, distance, network.series.files.rows, stations, halves.rows)
        stage.finish(stage.run(task, [[_EVEN_AND_ODD], [_EARLY], [_LATE]])[0])
    return halves


def _compare(
    distance: Distance, source: Rows, stations: Integers, into: Rows, partition: Partition
) -> dict[str, Any]:
    partition.require_whole()
    [part] = partition.items
    if part != _EVEN_AND_ODD:
        series = source.read(stations)
        series = distance.within(series, distance.is_early(series) == (part == _EARLY))
        r2 = distance.square(series)
        if partition.may_write():
            into.write(part, r2[None])
    elif isinstance(distance, WeatherDistance):
        explained, count = distance.explained(source.read(stations))
        return {"explained": explained.round(6).tolist(), "of": count}
    return {"explained": []}
