"""The test of equal spectra on pairs of stations, sampled within and between the clusters."""

from functools import partial
from itertools import combinations, combinations_with_replacement, product

import numpy as np
import pandas as pd

from dfts.analyses.clustering.declarations import OUTPUTS, TESTS_TABLE, ClusterOptions
from dfts.analyses.residuals import Residuals
from dfts.execution.partitions import Partition, blocks
from dfts.execution.stage import Stage
from dfts.execution.steps import OK, ROW, Workspace
from dfts.execution.visit import from_the_store
from dfts.stats.comparison import equal_spectra_unequal
from dfts.stats.montecarlo import LEVEL, lottery, stream
from dfts.store.archive import Layout, layout_of
from dfts.store.location import Location, fingerprint
from dfts.store.rows import Rows
from dfts.store.tables import presented, read_table, write_table

MOST_CLUSTERS = 12  # The largest are tested.
_MOST_MEMBERS = 40  # that are sampled from a cluster


def store_pair_tests(
    work: Workspace, residuals: Residuals, clusters: Stage, options: ClusterOptions
) -> None:
    """Write the table of tests, unless that is done already.

    Only the sampled stations' residuals are computed, since most distances need none.
    """
    curves = fingerprint([step.stage_recipe for step in residuals.chain])
    count, seed = options["test_pairs"], options["seed"]
    recipe = {"test_pairs": count, "seed": seed, "curves": curves, "revision": 1}
    title = "Testing pairs of stations"
    stage = work.folder.stage("pair tests", recipe, [TESTS_TABLE], [clusters], title)
    if stage.finished:
        return
    stage.begin()
    labels = read_table(work.folder.location / OUTPUTS[0])["cluster"]
    size = min(_MOST_MEMBERS, max(4, count // 2))
    members = [
        _in_order_of_ids(own.index.to_numpy(), work.stations, size, seed)
        for _, own in labels[labels <= MOST_CLUSTERS].groupby(labels)
    ]
    # In the order of the store, each of its chunks is read once for all the clusters.
    sampled = np.sort(np.concatenate([np.empty(0, int), *members]))
    sample = Rows(stage.scratch / "rows", size, residuals.shape(residuals.variables[-1]))
    task = partial(_write_sample, residuals, work.store, layout_of(work.archive), sample)
    parts = [sampled[part].tolist() for part in blocks(len(sampled), size)]
    stage.run(task, parts, "sample", "Sampling the clusters")

    rows = [sampled.searchsorted(own).tolist() for own in members]
    cells = list(combinations_with_replacement(range(len(rows)), 2))
    pairs = [_pairs(rows[a], rows[b], count, stream(seed, "pairs", a, b)) for a, b in cells]
    records = stage.run(partial(_test, sample), [[each] for each in pairs])
    table = pd.DataFrame(records, columns=["n_pairs", "share_differ", "median_r2"])
    table = pd.DataFrame(np.add(cells, 1), columns=["cluster", "other_cluster"]).join(table)
    write_table(work.folder.location / TESTS_TABLE, presented(table))
    stage.finish()


def _in_order_of_ids(rows: np.ndarray, ids: np.ndarray, size: int, seed: int) -> np.ndarray:
    """Return a sample of the rows, in an order that does not depend on that of the store."""
    rows = rows[lottery(seed, ids[rows], size)]
    return rows[np.argsort(ids[rows])]


def _pairs(
    left: list[int], right: list[int], count: int, rng: np.random.Generator
) -> list[tuple[int, int]]:
    every = list(combinations(left, 2) if left == right else product(left, right))
    return [every[n] for n in rng.permutation(len(every))[:count]]


def _write_sample(
    residuals: Residuals, store: Location, layout: Layout, sample: Rows, partition: Partition
) -> None:
    """Write some stations' residuals, with NaN for a station that has none."""
    stations = np.asarray(partition.items)
    series = np.full((len(stations), *sample.row_shape), np.nan)
    kept = np.setdiff1d(np.arange(len(stations)), list(partition.set_aside))
    if kept.size:
        block = from_the_store(residuals, store, layout, stations[kept])
        series[kept[block["status"] == OK]] = block[ROW][block["status"] == OK]
    if partition.may_write():
        sample.write(partition.number * sample.block_size, series)


def _test(sample: Rows, partition: Partition) -> list[float]:
    """Return how many of the pairs could be tested, the share that differ, and their median R²."""
    partition.require_whole()
    [pairs], results = partition.items, []
    rows = np.unique(pairs).astype(int)
    series = dict(zip(rows.tolist(), sample.read(rows), strict=True)) if rows.size else {}
    for one, other in pairs:
        try:
            results.append(equal_spectra_unequal(series[one], series[other]))
        except ValueError:
            continue  # One of them is too short or too gappy, and the pair is not counted.
    if not results:
        return [0, np.nan, np.nan]
    differ = float(np.mean([each.pvalue <= LEVEL for each in results]))
    return [len(results), differ, float(np.median([each.r2 for each in results]))]
