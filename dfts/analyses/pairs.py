"""The residuals of named stations, for the commands that work on a few of them or on many pairs."""

import os
from collections.abc import Callable, Collection, Sequence
from difflib import get_close_matches
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from dfts.analyses.residuals import Residuals
from dfts.errors import InputError
from dfts.execution.blocks import frame_of, joined
from dfts.execution.dask.tasks import capacity
from dfts.execution.lazy import delayed_blocks
from dfts.execution.partitions import KILLS_ITS_WORKER, Partition, blocks
from dfts.execution.progress import listener
from dfts.execution.stage import Stage
from dfts.execution.station_stage import StationFiles, StationResults
from dfts.execution.steps import OK, ROW, Block
from dfts.readers.edited_lists import read_pairs
from dfts.stats.series import Floats
from dfts.store.archive import station_ids
from dfts.store.location import Location, Place

_MOST_IN_A_TASK = 200

Pair = tuple[str, str]
Outcome = dict[str, Any]
# Takes two ids and their (station, cycle, D) series. A ValueError becomes the pair's status.
OfPair = Callable[[list[str], Floats], Outcome]


def stations_named(archive: xr.Dataset, stations: Sequence[str]) -> xr.Dataset:
    """Return the part of an archive that has these stations, in this order."""
    known = list(station_ids(archive))
    for station in stations:
        if station not in known:
            near = get_close_matches(station, known, 1)
            hint = f"the nearest id is {near[0]}" if near else "`dfts info` lists its stations"
            raise InputError(f"the store has no station {station!r}; {hint}")
    return archive.isel(station=[known.index(station) for station in stations])


def residuals_of(archive: xr.Dataset, options: Any) -> tuple[Residuals, Block]:
    """Compute the residuals of a few stations, and refuse any station that is set aside."""
    step = Residuals(frame_of(archive, options), options)
    block = joined([block.compute() for block, _ in delayed_blocks(archive, step)])
    for station, status in zip(block["station"], block["status"], strict=True):
        if status != OK:
            raise InputError(f"station {station} cannot be compared: {status}")
    return step, block


def listed_pairs(pairs: Place | Sequence[Pair], stations: Collection[str]) -> list[Pair]:
    """Return the pairs of ids in a file or a list."""
    if isinstance(pairs, str | os.PathLike):
        listed, passed_over = read_pairs(file := Location.of(pairs), stations)
        if passed_over:
            listener().note(f"{file}: the pairs start on line {passed_over + 1}")
        return listed
    if len(pairs) == 0 or any(isinstance(pair, str) or len(pair) != 2 for pair in pairs):
        raise InputError("pairs needs to be a file, or a list of (station, station)")
    return [(str(station), str(other)) for station, other in pairs]


def outcomes_of(
    stage: Stage, residuals: StationResults, pairs: Sequence[Pair], of_pair: OfPair
) -> list[Outcome]:
    """Begin a stage, and return each pair's outcome with its `status`, from the workers."""
    size = min(_MOST_IN_A_TASK, 1 + len(pairs) // (4 * capacity().threads))
    plan = stage.begin(lambda: {"block_size": size})
    row_of = {station: row for row, station in enumerate(residuals.stations)}
    known = np.array([all(station in row_of for station in pair) for pair in pairs])
    rows = np.array([[row_of.get(station, -1) for station in pair] for pair in pairs])[known]
    parts = [rows[part] for part in blocks(len(rows), plan["block_size"])]
    records = stage.run(partial(_of_pairs, of_pair, residuals.files), parts, unit="pairs")
    outcomes = iter([outcome for record in records for outcome in record])
    return [next(outcomes) if is_known else {"status": "not in the store"} for is_known in known]


def _of_pairs(of_pair: OfPair, files: StationFiles, partition: Partition) -> list[Outcome]:
    return [
        {"status": KILLS_ITS_WORKER} if n in partition.set_aside else _of_pair(of_pair, files, rows)
        for n, rows in enumerate(partition.items)
    ]


def _of_pair(of_pair: OfPair, files: StationFiles, rows: np.ndarray) -> Outcome:
    if rows[0] == rows[1]:
        return {"status": "the same station twice"}
    block = files.read(rows)
    for station, status in zip(block["station"], block["status"], strict=True):
        if status != OK:
            return {"status": f"{station}: {status}"}
    try:
        return {"status": OK, **of_pair(list(block["station"]), block[ROW])}
    except ValueError as error:
        return {"status": str(error)}
