"""How firmly each station belongs to its cluster.

The distances within a panel of stations are computed again with time resampled. The panel is
clustered again in each resample, and the other stations join the nearest of those clusters.
"""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from dfts.analyses.clustering.signatures import ClusteredStations
from dfts.execution.folder import Folder
from dfts.execution.partitions import Partition, blocks
from dfts.execution.sizing import is_worth_keeping
from dfts.execution.stage import CACHE, Stage
from dfts.stats.clustering.distances import Distance
from dfts.stats.clustering.quality import half_spreads, nearest_cluster
from dfts.stats.clustering.stability import Cut, following, togetherness
from dfts.stats.clustering.tree import among
from dfts.stats.montecarlo import lottery, stream
from dfts.stats.series import Floats, Integers
from dfts.store.location import Location
from dfts.store.rows import Rows

_PER_TASK = 13  # resamples
_TASK_STATIONS = 2000
_FOLLOWING = "Checking the other stations' stability"


@dataclass(frozen=True)
class Resamples:
    """The distances within the panel in each resample, which lie in their stage's cache."""

    stage: Stage
    network: ClusteredStations
    panel: Integers  # positions among the leaves
    count: int

    @cached_property
    def rows(self) -> Rows:
        """Return the store of square matrices of R², after computing any that it lacks.

        A station that a resample has lost is NaN there.
        """
        network, side = self.network, len(self.panel)
        rows = Rows(self.stage.cache / "rows", _PER_TASK, (side, side), "<f4")
        source, stations = network.series.files.rows, network.leaves[self.panel]
        seed = network.options["seed"]
        task = partial(_write_resamples, network.distance, source, stations, seed, rows)
        self.stage.run(task, blocks(self.count, _PER_TASK), CACHE)
        return rows

    def discard_if_large(self) -> None:
        """Delete the distances, unless they are worth keeping for another number of clusters."""
        layout = self.network.series.layout
        size = 4 * self.count * len(self.panel) ** 2
        if not is_worth_keeping(size / layout.n_stations, layout.station_bytes):
            self.stage.cache.remove()


def _generator(seed: int, number: int) -> np.random.Generator:
    return stream(seed, "resample", number)


def store_resamples(folder: Folder, network: ClusteredStations) -> Resamples:
    count = network.options["resamples"]
    recipe = network.sampling | {"resamples": count}
    title = "Resampling the records"
    stage = folder.stage("resamples", recipe, needs=[network.signatures.stage], title=title)
    resamples = Resamples(stage, network, network.sample(network.distance.panel), count)
    if not stage.finished:
        stage.begin()
        _ = resamples.rows
        stage.finish()
    return resamples


def _write_resamples(
    distance: Distance,
    source: Rows,
    stations: Integers,
    seed: int,
    into: Rows,
    partition: Partition,
) -> None:
    partition.require_whole()
    rngs = [_generator(seed, number) for number in partition.items]
    r2 = [each.astype("float32") for each in distance.resampled_among(source.read(stations), rngs)]
    if partition.may_write():
        into.write(partition.items[0], np.array(r2))


def stability_of_stations(
    stage: Stage, network: ClusteredStations, resamples: Resamples, labels: Integers
) -> tuple[Floats, np.ndarray]:
    """Return every station's stability, and why any is NaN. A label of −1 means set aside."""
    stability, panel = np.full(len(labels), np.nan), network.leaves[resamples.panel]
    names, distance = network.signatures.stations, network.distance
    others = np.setdiff1d(np.flatnonzero(labels >= 0), panel)
    if len(others) > (most := max(0, distance.followed - len(panel))):
        others = others[lottery(network.options["seed"], names[others], most)]

    clusters = len(set(labels[panel]))
    task = partial(_cluster_again, network.cut, clusters, names[panel], resamples.rows)
    records = stage.run(
        task, blocks(resamples.count, _PER_TASK), "again", "Checking the clusters' stability"
    )
    again = [each for record in records for each in record]
    stability[panel] = togetherness(labels[panel], (np.array(each["labels"]) for each in again))
    if again and others.size:
        source, orders = network.series.files.rows, stage.work / "panel"
        listed = {"panel": panel.tolist(), "others": others.tolist(), "labels": labels.tolist()}
        orders.write_json(listed | {"again": again})
        follow = partial(_follow, distance, source, network.options["seed"], orders)
        size = min(_TASK_STATIONS, distance.capacity(source.row_bytes) // 2)
        parts = blocks(len(others), size)
        stability[others] = np.concatenate(
            stage.run(follow, parts, "stability", _FOLLOWING, "stations")
        )

    notes = _why_blank(labels, panel, others) if again else np.full(len(labels), "--resamples is 0")
    return stability, np.where(np.isnan(stability), notes, "")


def _why_blank(labels: Integers, panel: Integers, others: Integers) -> np.ndarray:
    """Return, for each station, the reason that it would have for lacking a stability."""
    in_panel, follows = (np.isin(np.arange(len(labels)), each) for each in (panel, others))
    companions = np.bincount(labels[panel] + 1, minlength=labels.max() + 2)[labels + 1] - in_panel
    reasons = {
        "set aside": labels < 0,
        "alone in its cluster": np.bincount(labels + 1)[labels + 1] == 1,
        "not in the sample that this distance resamples: see its silhouette": ~(in_panel | follows),
        "no companion in the sample that is clustered again": companions == 0,
    }
    return np.select(list(reasons.values()), list(reasons), "too short for a resample")


def _cluster_again(
    cut: Cut, clusters: int, names: np.ndarray, rows: Rows, partition: Partition
) -> list[dict[str, Any]]:
    partition.require_whole()
    again = []
    for r2 in rows.read(partition.items):
        labels = cut.labels(r2 := r2.astype(float), clusters, names)
        kept = np.flatnonzero(labels >= 0)
        spreads = half_spreads(among(r2, kept), labels[kept]).tolist() if kept.size else []
        again.append({"labels": labels.tolist(), "spreads": spreads})
    return again


def _follow(
    distance: Distance, source: Rows, seed: int, orders: Location, partition: Partition
) -> list[float]:
    """Return the stability of stations outside the panel, which follow its clusters."""
    partition.require_whole()
    order = orders.read_json()
    stations, labels = [order["others"][n] for n in partition.items], np.array(order["labels"])
    rngs = [_generator(seed, number) for number in range(len(order["again"]))]
    resampled = distance.resampled(source.read(stations), source.read(order["panel"]), rngs)
    relabellings = []
    for r2, again in zip(resampled, order["again"], strict=True):
        new = np.array(again["labels"])
        if (kept := new >= 0).any():
            r2 = r2 if kept.all() else r2[:, kept]
            relabellings.append((nearest_cluster(r2, new[kept], np.array(again["spreads"])), new))
    return following(labels[stations], labels[order["panel"]], relabellings).tolist()
