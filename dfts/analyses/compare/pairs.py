"""Many pairs of stations, spread over the workers."""

import os
from collections.abc import Collection, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from dfts.analyses.compare import Compare
from dfts.analyses.residuals import Residuals
from dfts.errors import InputError
from dfts.execution.dask.tasks import capacity
from dfts.execution.partitions import KILLS_ITS_WORKER, Partition, blocks
from dfts.execution.progress import listener
from dfts.execution.station_stage import StationFiles
from dfts.execution.steps import OK, ROW, Workspace
from dfts.readers.edited_lists import read_pairs
from dfts.stats.montecarlo import qvalues
from dfts.store.location import Location, Place, fingerprint
from dfts.store.schema import described
from dfts.store.tables import presented, read_table, write_table

_MOST_IN_A_TASK = 200
_UNROUNDED = "unrounded.csv"

Pair = tuple[str, str]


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


def compare_pairs(step: Compare, work: Workspace, pairs: Sequence[Pair]) -> xr.Dataset:
    """Return a row for every pair. One that cannot be compared says why in its status."""
    residuals, file = work.inputs[Residuals], work.folder.location / step.outputs[0]
    recipe = step.stage_recipe | {"pairs": fingerprint(pairs)}
    stage = work.folder.stage(step.name, recipe, step.outputs, [residuals.stage], step.title)
    if not stage.finished:
        size = min(_MOST_IN_A_TASK, 1 + len(pairs) // (4 * capacity().threads))
        plan = stage.begin(lambda: {"block_size": size})
        row_of = {station: row for row, station in enumerate(residuals.stations)}
        known = np.array([all(station in row_of for station in pair) for pair in pairs])
        rows = np.array([[row_of.get(station, -1) for station in pair] for pair in pairs])[known]
        parts = [rows[part] for part in blocks(len(rows), plan["block_size"])]
        records = stage.run(partial(_compare, step, residuals.files), parts, unit="pairs")

        outcomes = iter([outcome for record in records for outcome in record])
        table = pd.DataFrame(
            [next(outcomes) if ok else {"status": "not in the store"} for ok in known],
            columns=[variable.name for variable in Compare.variables],
        )
        table[["station", "other"]] = pairs
        table["q_value"] = qvalues(table["p_value"].to_numpy(float))
        write_table(stage.work / _UNROUNDED, table)
        write_table(file, presented(table, variables=Compare.variables))
        stage.finish()
    table = read_table(stage.work / _UNROUNDED, ["station", "other", "status"])
    columns = {name: ("pair", np.asarray(column)) for name, column in table.items()}
    compared = xr.Dataset(columns, attrs=step.frame.attributes)
    return described(compared, Compare.variables, step.frame.attributes_of)


def _compare(step: Compare, files: StationFiles, partition: Partition) -> list[dict[str, Any]]:
    return [
        {"status": KILLS_ITS_WORKER} if n in partition.set_aside else _pair(step, files, rows)
        for n, rows in enumerate(partition.items)
    ]


def _pair(step: Compare, files: StationFiles, rows: np.ndarray) -> dict[str, Any]:
    if rows[0] == rows[1]:
        return {"status": "the same station twice"}
    block = files.read(rows)
    for station, status in zip(block["station"], block["status"], strict=True):
        if status != OK:
            return {"status": f"{station}: {status}"}
    # A bootstrap's draws depend on the order of the series, so that order is fixed.
    order = np.argsort(block["station"])
    try:
        comparison = step.together(list(block["station"][order]), block[ROW][order])
    except ValueError as error:
        return {"status": str(error)}
    outcome = {"status": OK, "p_value": comparison.pvalue, "coherence_p": comparison.coherence_p}
    outcome |= {f"{name}_p": result.pvalue for name, result in comparison.results.items()}
    if distance := comparison.results.get("unequal"):
        outcome |= {"r2": distance.r2, "r2_bound": distance.r2_bound()}
    return outcome
