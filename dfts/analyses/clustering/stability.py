"""How firmly each station belongs: the panel is clustered again in each resample, and the other
stations join the nearest of those clusters."""

from functools import partial
from typing import Any

import numpy as np

from dfts.analyses.clustering.network import Network
from dfts.analyses.clustering.resamples import PER_TASK, Resamples, generator
from dfts.execution.partitions import Partition, blocks
from dfts.execution.stage import Stage
from dfts.stats.clustering.distances import Distance
from dfts.stats.clustering.quality import half_spreads, nearest_cluster
from dfts.stats.clustering.stability import Cut, following, togetherness
from dfts.stats.clustering.tree import among
from dfts.stats.montecarlo import lottery
from dfts.stats.series import Floats, Integers
from dfts.store.location import Location
from dfts.store.rows import Rows

_TASK_STATIONS = 2000
_FOLLOWING = "Checking the other stations' stability"


def stability_of_stations(
    stage: Stage, network: Network, resamples: Resamples, labels: Integers
) -> tuple[Floats, np.ndarray]:
    """For the stations of the store, whose `labels` are −1 if set aside; and why any is NaN."""
    stability, panel = np.full(len(labels), np.nan), network.leaves[resamples.panel]
    names, distance = network.signatures.stations, network.distance
    others = np.setdiff1d(np.flatnonzero(labels >= 0), panel)
    if len(others) > (most := max(0, distance.followed - len(panel))):
        others = others[lottery(network.options["seed"], names[others], most)]

    clusters = len(set(labels[panel]))
    task = partial(_cluster_again, network.cut, clusters, names[panel], resamples.rows)
    records = stage.run(
        task, blocks(resamples.count, PER_TASK), "again", "Checking the clusters' stability"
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
    """For each station, the reason if it should have no stability."""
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
    partition.require_whole()
    order = orders.read_json()
    stations, labels = [order["others"][n] for n in partition.items], np.array(order["labels"])
    rngs = [generator(seed, number) for number in range(len(order["again"]))]
    resampled = distance.resampled(source.read(stations), source.read(order["panel"]), rngs)
    relabellings = []
    for r2, again in zip(resampled, order["again"], strict=True):
        new = np.array(again["labels"])
        if (kept := new >= 0).any():
            r2 = r2 if kept.all() else r2[:, kept]
            relabellings.append((nearest_cluster(r2, new[kept], np.array(again["spreads"])), new))
    return following(labels[stations], labels[order["panel"]], relabellings).tolist()
