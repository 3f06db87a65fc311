"""The distances within a panel of stations again, with time resampled."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from dfts.analyses.clustering.network import Network
from dfts.execution.folder import Folder
from dfts.execution.partitions import Partition, blocks
from dfts.execution.stage import Stage
from dfts.stats.clustering.distances import Distance
from dfts.stats.montecarlo import stream
from dfts.stats.series import Integers
from dfts.store.rows import Rows

PER_TASK = 13


@dataclass(frozen=True)
class Resamples:
    stage: Stage
    panel: Integers  # positions among the leaves
    count: int

    @property
    def rows(self) -> Rows:
        """Square matrices of R², with NaN for the stations that a resample lost."""
        return Rows(self.stage.work / "rows", PER_TASK, (len(self.panel), len(self.panel)), "<f4")


def generator(seed: int, number: int) -> np.random.Generator:
    return stream(seed, "resample", number)


def store_resamples(folder: Folder, network: Network) -> Resamples:
    count, distance = network.options["resamples"], network.distance
    recipe = network.sampling | {"resamples": count}
    title = "Resampling the records"
    stage = folder.stage("resamples", recipe, needs=[network.signatures.stage], title=title)
    resamples = Resamples(stage, network.sample(distance.panel), count)
    if not stage.finished:
        stage.begin()
        source, stations = network.series.files.rows, network.leaves[resamples.panel]
        task = partial(_write_resamples, distance, source, stations, recipe["seed"], resamples.rows)
        stage.run(task, blocks(count, PER_TASK))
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
    rngs = [generator(seed, number) for number in partition.items]
    r2 = [each.astype("float32") for each in distance.resampled_among(source.read(stations), rngs)]
    if partition.may_write():
        into.write(partition.items[0], np.array(r2))
