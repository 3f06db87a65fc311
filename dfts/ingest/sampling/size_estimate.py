"""The size of the store that an ingest would write, judged from a few of its files."""

import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from dfts.execution.lease import leased
from dfts.execution.partitions import Partition
from dfts.ingest.codes import without_codes
from dfts.ingest.options import IngestOptions
from dfts.ingest.reading import Staged, gather, read_partition
from dfts.ingest.sources import IngestPlan, InputFile
from dfts.ingest.staging import read_index
from dfts.ingest.store_axes import shape_store
from dfts.readers.options import ReadOptions
from dfts.store.archive import Layout
from dfts.store.location import Location

_MOST_FILES = 12
_MOST_BYTES = 2**28
_MOSTLY_NEW = 0.75


@dataclass(frozen=True)
class SizeEstimate:
    layout: Layout
    staged_bytes: int  # what the first pass leaves for the second
    is_exact: bool  # every file was read


def estimate_size(plan: IngestPlan, options: IngestOptions) -> SizeEstimate | None:
    """Read a sample into memory. None if the files are too large, or the sample holds no values."""
    every = [source for partition in plan.partitions for source in partition]
    sample = _sample(every)
    if not sample:
        return None
    with trial(sample, options) as (staged, work):
        is_exact = len(sample) == len(every)
        if not is_exact and not staged.pieces["present"].any():
            return None
        shape = shape_store(staged, options, None)
        each = [
            read_index(work / f"read/{n}.pieces")["station"].unique() for n in range(len(sample))
        ]
        staged_bytes = sum(file["size"] for file in work.files().values())

    # Files that are cut by station bring new ones each; files that are cut by time repeat them.
    scale, stations = len(every) / len(sample), staged.pieces["station"].nunique()
    if stations > _MOSTLY_NEW * sum(map(len, each)):
        stations = round(stations * scale)
    layout = Layout.chunked(stations, shape.cycles, shape.grid.points, options["chunk_stations"])
    return SizeEstimate(layout, round(staged_bytes * scale), is_exact)


@contextmanager
def trial(files: Sequence[InputFile], options: ReadOptions) -> Iterator[tuple[Staged, Location]]:
    """Stage the files in memory, and yield what they hold and where that lies."""
    work = Location(f"memory://dfts-{uuid.uuid4().hex}")
    try:
        with leased(work / "lock") as lease:

            def run(task: Any, partitions: Sequence[Any], step: str = "codes") -> list[Any]:
                numbered = enumerate(partitions)
                return [task(Partition(n, items, work / step, lease)) for n, items in numbered]

            records = run(partial(read_partition, options), [[file] for file in files], "read")
            staged = without_codes(gather(work, {"read": records}), bool(options["quantity"]), run)
        yield staged, work
    finally:
        work.remove()


def _sample(sources: Sequence[InputFile]) -> list[InputFile]:
    """Evenly spread, with the first and the last, which may hold the ends of the time axis."""
    for count in range(min(_MOST_FILES, len(sources)), 0, -1):
        chosen = [sources[n] for n in np.linspace(0, len(sources) - 1, count).round().astype(int)]
        if sum(source.size // source.parts for source in chosen) <= _MOST_BYTES:
            return chosen
    return []
