"""A station step as a resumable stage of a results folder, and the results that it leaves.

Each task writes its block's arrays, and returns its columns. The rows that the step hands on are
no part of the finished stage. They lie in its cache, and are computed again if they are gone.
"""

import math
import sys
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from dfts.errors import InputError
from dfts.execution.blocks import blank, joined, labelled, output_bytes, variables_of, with_qvalues
from dfts.execution.partitions import KILLS_ITS_WORKER, Partition, Pass, blocks, run_passes
from dfts.execution.sizing import is_worth_keeping
from dfts.execution.stage import CACHE, StagePlan, saved_record
from dfts.execution.steps import OK, ROW, Block, FirstStep, StationStep, Step, Workspace
from dfts.execution.visit import Compute, Visit
from dfts.store import arrays
from dfts.store.archive import Layout, archive_fingerprint, layout_of
from dfts.store.location import Location, each_at
from dfts.store.rows import Rows
from dfts.store.schema import Variable
from dfts.store.tables import presented, write_table


@dataclass(frozen=True)
class StationFiles:
    """A finished stage as tasks see it: paths, from which any stations can be read."""

    rows: Rows
    markers: Location  # Each partition's marker holds the columns of its block.

    def columns(self, stations: np.ndarray) -> Block:
        size = self.rows.block_size
        numbers, which = np.unique(stations // size, return_inverse=True)
        block = joined(each_at(self.markers, self._columns_of_block, numbers.tolist()))
        return {name: values[which * size + stations % size] for name, values in block.items()}

    def _columns_of_block(self, number: int) -> Block:
        return _as_columns(saved_record(self.markers / str(number)))

    def read(self, stations: np.ndarray) -> Block:
        """Return the stations' columns, and their rows."""
        return self.columns(stations) | {ROW: self.rows.read(stations)}


def _as_columns(record: Mapping[str, list[Any]]) -> Block:
    """Return a task's record as arrays, in which equal texts share their memory."""
    return {
        name: np.array([*map(sys.intern, own)], object)
        if isinstance(own[0], str)
        else np.array(own)
        for name, own in record.items()
    }


class StationResults:
    """A station step's stage, and its results as the client sees them once that is finished."""

    def __init__(self, step: StationStep, work: Workspace, partition_size: int) -> None:
        self.step, self.work, self.inputs = step, work, work.inputs
        self.archive, self.stations, self.layout = (
            work.archive,
            work.stations,
            layout_of(work.archive),
        )
        plan = station_plan(step, self.layout, work.store, partition_size)
        self.stage = work.folder.planned(plan, [each.stage for each in work.inputs.values()])
        self.variables = variables_of(step)
        self.arrays = [each for each in self.variables if not each.is_column and each.name != ROW]
        self.group = self.output(".zarr") or self.stage.work / "arrays"
        self.row = next((each for each in step.wanted if each.name == ROW), None)
        self.before: StationResults | None = next(iter(work.inputs.values()), None)
        self._partition_size, self._has_rows = partition_size, False

    @property
    def row_bytes(self) -> int:
        return blank(self.step, 1)[ROW].nbytes if self.row else 0

    @property
    def keeps_rows(self) -> bool:
        """Return whether it has rows that are small enough to be kept for later commands."""
        return bool(self.row) and is_worth_keeping(self.row_bytes, self.layout.station_bytes)

    @property
    def files(self) -> StationFiles:
        """Return the paths of its columns and rows, after writing any rows that are not saved."""
        if self.row and not self._has_rows:
            saving = self.saving_rows(visit_of([self]))
            has_killed = self.columns["status"] == KILLS_ITS_WORKER
            saving.partitions = [
                replace(each, set_aside=frozenset(np.flatnonzero(has_killed[each.items]).tolist()))
                for each in saving.partitions
            ]
            run_passes(f"{self.stage.name} {CACHE}", [saving], saving.title, "stations")
            self._has_rows = True
        return self._files

    @property
    def _files(self) -> StationFiles:
        rows = Rows(self.stage.cache / "rows", self.stage.plan["block_size"], ())
        if self.row:
            stored = np.dtype(self.row.dtype).newbyteorder("<").str
            rows = replace(rows, row_shape=self.step.shape(self.row), dtype=stored)
        return StationFiles(rows, self.stage.work / "done")

    @property
    def partitions(self) -> list[range]:
        return blocks(len(self.stations), self.stage.plan["block_size"])

    def begin(self) -> None:
        self.stage.begin(partial(_create_arrays, self, self._partition_size))

    def computing(self, visit: Visit) -> Pass:
        """Return the pass that writes its arrays, and whose records are its columns."""
        task = partial(_write_block, visit, self.step, self.group)
        return replace(self.stage.pass_of(task, self.partitions), compact=_as_columns)

    def saving_rows(self, visit: Visit) -> Pass:
        """Return the pass that writes its rows to the cache."""
        task = partial(_write_rows, visit, self.step, self._files)
        return self.stage.pass_of(task, self.partitions, CACHE)

    def finish(self, computed: Pass, has_rows: bool) -> None:
        """Write the outputs and finish the stage, once its passes have been run."""
        self.columns, self._has_rows = self._completed(joined(computed.records)), has_rows
        _write_outputs(self)
        self.stage.finish()

    def require_a_usable_station(self) -> None:
        """Raise an InputError if it is a first step, and has set every station aside."""
        if isinstance(self.step, FirstStep) and not self.usable.size:
            raise _none_usable(self)

    def discard_large_rows(self) -> None:
        """Delete its saved rows, unless they are worth keeping."""
        if self.row and not self.keeps_rows:
            self._has_rows = False
            self.stage.cache.remove()

    @cached_property
    def columns(self) -> Block:
        """Return every station's columns, with the q-values."""
        return self._completed(self._files.columns(np.arange(len(self.stations))))

    def _completed(self, columns: Block) -> Block:
        return with_qvalues(columns | {"station": self.stations}, self.variables)

    @property
    def usable(self) -> np.ndarray:
        """Return the positions of the stations that have not been set aside."""
        return np.flatnonzero(self.columns["status"] == OK)

    def table(self) -> pd.DataFrame:
        labels, columns = self.step.frame.cycles.labels, self.columns
        return pd.DataFrame(
            {
                each.name: labels(columns[each.name]) if each.is_date else columns[each.name]
                for each in self.variables
                if each.is_column
            }
        )

    def array(self, name: str) -> np.ndarray:
        """Read the whole of a variable that is not a column."""
        return np.asarray(arrays.open_array(self.group / name)[...])

    def long_table(self, lists: Block, present: str) -> pd.DataFrame:
        """Return a row for each entry of (station, entry) arrays at which `present` is a number."""
        entries = np.nonzero(~np.isnan(lists[present]))
        columns = {name: values[entries] for name, values in lists.items()}
        table = pd.DataFrame({"station": self.stations[entries[0]], **columns})
        return table.astype({name: str for name in columns if columns[name].dtype.kind == "T"})

    def dataset(self) -> xr.Dataset:
        """Return the same Dataset as the lazy graph gives."""
        stored = arrays.open_group(self.group).data_vars if self.arrays else {}
        values = {str(name): array.data for name, array in stored.items()} | self.columns
        return labelled(self.archive, self.step, self.variables, values)

    def output(self, suffix: str) -> Location | None:
        """Return the place of the step's output that has this suffix, if it has one."""
        names = (name for name in self.step.outputs if name.endswith(suffix))
        return next((self.stage.folder / name for name in names), None)


def station_plan(step: StationStep, layout: Layout, store: Location | None, size: int) -> StagePlan:
    """Describe a step's stage in partitions of this size, on a store that need not exist yet."""
    recipe, count = step.stage_recipe, layout.n_stations
    memory = min(count, size) * held_bytes(step)
    if isinstance(step, FirstStep):
        recipe = {"store": store and archive_fingerprint(store), **recipe}
        memory += layout.chunk_bytes
    return StagePlan(
        step.stage_name,
        step.title,
        recipe,
        [*step.outputs, *step.further_tables],
        partitions=math.ceil(count / size),
        memory_bytes=memory,
        disk_bytes=count * output_bytes(step),
    )


def held_bytes(step: StationStep) -> int:
    """Return how much of a step's input and output a task holds for each station."""
    if isinstance(step, FirstStep):
        return output_bytes(step)
    given: Any = step.inputs[0]
    return step.rows_held * blank(given, 1)[ROW].nbytes + output_bytes(step)


def visit_of(together: Sequence[StationResults]) -> Visit:
    """Return the visit in which a task computes these stages, from the store and saved rows."""
    given: dict[type[Step], Compute] = {}
    for each in together:
        if compute := each.step.block_function(each.work):
            given[type(each.step)] = compute
        elif each.before and each.before not in together:
            given[type(each.before.step)] = each.before.files.read
    return Visit(together[0].work.store, together[0].layout, given)


def _create_arrays(results: StationResults, size: int) -> dict[str, int]:
    """Create the empty arrays, with a chunk for each partition, and return the stage's plan."""
    step, group, axes = results.step, results.group, results.step.axes

    def create(variable: Variable) -> None:
        attributes = step.attributes_of(variable)
        if variable in axes:
            arrays.write_array(group, variable, axes[variable], attributes)
        else:
            shape = step.shape(variable)
            whole, chunks = (len(results.stations), *shape), (size, *shape)
            arrays.create_array(group, variable, whole, chunks, attributes)

    used = [axis for axis in axes if any(axis.dims[0] in each.dims for each in results.arrays)]
    each_at(group, create, [*results.arrays, *used])
    return {"block_size": size}


def _write_outputs(results: StationResults) -> None:
    """Write what needs all the stations: the tables, and the columns and metadata of the group."""
    step, archive = results.step, results.archive
    if zarr := results.output(".zarr"):

        def write(column: Variable) -> None:
            arrays.write_array(
                zarr, column, results.columns[column.name], step.attributes_of(column)
            )

        each_at(zarr, write, [each for each in results.variables if each.name in step.zarr_columns])
    if results.arrays or zarr:
        arrays.publish(results.group, step.attributes)
    if csv := results.output(".csv"):
        write_table(csv, presented(results.table(), archive, results.variables))
    for name, table_of in step.further_tables.items():
        table = table_of(results)
        shown = presented(table, archive if "station" in table else None)
        write_table(results.stage.folder / name, shown)


def _none_usable(results: StationResults) -> InputError:
    statuses = results.columns["status"]
    reasons = Counter(status.partition(":")[0] for status in statuses if status != OK)
    lines = [f"no usable station among {len(statuses)}"]
    for reason, count in reasons.most_common(5):
        example = next(n for n, status in enumerate(statuses) if status.startswith(reason))
        lines.append(f"  {count} like {results.stations[example]}: {statuses[example]}")
    frame = results.step.frame
    has_no_years = frame.cycles.period == "year" and frame.is_whole_calendar
    if (
        has_no_years
        and "series" in results.step.options
        and reasons.keys() & {"empty", "too short"}
    ):
        lines.append("--series takes each value for a curve, as in a plain time series")
    return InputError("\n".join(lines))


def _write_block(
    visit: Visit, step: StationStep, group: Location, partition: Partition
) -> dict[str, list[Any]]:
    """Compute a partition's stations and write their arrays. Its record is their columns."""
    block = _without_killers(visit, step, partition)
    region = (slice(partition.items[0], partition.items[-1] + 1),)
    written = {name: values for name, values in block.items() if values.ndim > 1 and name != ROW}
    partition.write_each(group, region, written)
    return {name: values.tolist() for name, values in block.items() if values.ndim == 1}


def _write_rows(visit: Visit, step: StationStep, files: StationFiles, partition: Partition) -> None:
    """Write the rows of a partition whose columns are saved."""
    if left_out := [partition.items[position] for position in sorted(partition.set_aside)]:
        statuses = files.columns(np.array(left_out))["status"]
        if (statuses != KILLS_ITS_WORKER).any():  # A blank row would pass for its own.
            partition.require_whole()
    rows = _without_killers(visit, step, partition)[ROW]
    if partition.may_write():
        files.rows.write(partition.items[0], rows)


def _without_killers(visit: Visit, step: StationStep, partition: Partition) -> Block:
    """Compute a partition's block, with blanks for the stations that kill their workers."""
    stations = np.asarray(partition.items)
    if not partition.set_aside:
        return visit.block(step, stations)
    block = blank(step, len(stations), variables_of(step))
    block["status"][:] = KILLS_ITS_WORKER
    others = np.setdiff1d(np.arange(len(stations)), list(partition.set_aside))
    if others.size:
        for name, values in visit.block(step, stations[others]).items():
            block[name][others] = values
    return block
