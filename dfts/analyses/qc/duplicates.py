"""The stretches that two stations share, and whose they are if the stations lie far apart."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import lru_cache, partial
from itertools import chain
from typing import Any, NamedTuple

from dfts.analyses.qc.flags import Flagged
from dfts.analyses.records.axis import axis_of
from dfts.analyses.records.network import Network
from dfts.execution.partitions import Partition, blocks
from dfts.execution.stage import Stage
from dfts.stats.duplicates import block_edges, shared_span
from dfts.stats.quality.two_records import Misfits, is_foreign
from dfts.store.rows import Rows

DISTANT_KM = 100  # Archives blend stations that are nearer than this on purpose.
_STRETCHES_IN_A_TASK = 500


class Duplicate(NamedTuple):
    """A span of points in which two stations, known by their positions, have the same values."""

    row: int
    other: int
    start: int
    stop: int
    share: float  # of the values that both have there, those that are equal
    km: float


def find_duplicates(stage: Stage, network: Network) -> list[Duplicate]:
    """Match the records' fingerprints, and have the workers find where each stretch ends."""
    if not stage.finished:
        stage.begin()
        edges, stretches = (
            block_edges(axis_of(network.records.step.frame).months),
            network.stretches,
        )
        km = network.globe.km_between(stretches[:, 0], stretches[:, 1])
        items = [
            Duplicate(row, other, int(edges[first]), int(edges[stop]), 1, apart)
            for (row, other, first, stop), apart in zip(
                stretches.tolist(), km.tolist(), strict=True
            )
        ]
        parts = [items[run.start : run.stop] for run in blocks(len(items), _STRETCHES_IN_A_TASK)]
        stage.run(partial(_refined, network.records.files.rows), parts)
        stage.finish()
    return [Duplicate(*each) for each in chain(*stage.records())]


def _refined(rows: Rows, partition: Partition) -> list[Duplicate]:
    """Return the stretches with their first and last equal values as their ends."""
    partition.require_whole()
    record = lru_cache(2)(lambda row: rows.read([row])[0, 0])
    refined = []
    for each in partition.items:
        start, stop, share = shared_span(
            record(each.row), record(each.other), each.start, each.stop
        )
        refined.append(each._replace(start=start, stop=stop, share=share))
    return refined


def distant_spans(duplicates: Sequence[Duplicate]) -> dict[int, list[range]]:
    """Return each station's spans that a distant station has too."""
    spans = defaultdict(list)
    for each in duplicates:
        for row in (each.row, each.other) if each.km > DISTANT_KM else ():
            spans[row].append(range(each.start, each.stop))
    return spans


def foreign_spans(
    duplicates: Sequence[Duplicate], distant: Iterable[Sequence[Any]]
) -> dict[int, list[Flagged]]:
    """Return the flags for each station's stretches that belong to a distant station.

    `distant` has the flag of each such stretch, with how well the checks found it to fit there.
    """
    measured = {tuple(flag[:3]): (Flagged(*flag), Misfits(*fit)) for flag, fit in distant}
    foreign = defaultdict(list)
    for each in (each for each in duplicates if each.km > DISTANT_KM):
        own, other = (measured.get((row, each.start, each.stop)) for row in (each.row, each.other))
        for (flag, fit), (_, rival) in ((own, other), (other, own)) if own and other else ():
            if is_foreign(fit, rival):
                foreign[flag.row].append(flag)
    return foreign
