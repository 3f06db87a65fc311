"""A station step as a resumable stage of a results folder, and the results that it leaves."""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, partial
from typing import Any, cast

import numpy as np
import pandas as pd
import xarray as xr

from dfts.errors import InputError
from dfts.execution.blocks import (
    ReadStation,
    blank,
    evaluate,
    joined,
    labelled,
    output_bytes,
    variables_of,
    with_qvalues,
)
from dfts.execution.partitions import KILLS_ITS_WORKER, Partition, blocks
from dfts.execution.sizing import block_size
from dfts.execution.stage import Stage, StagePlan, saved_record
from dfts.execution.steps import OK, ROW, Block, FirstStep, StationStep, Workspace
from dfts.store import arrays
from dfts.store.archive import Layout, StoreReader, archive_fingerprint, layout_of
from dfts.store.flags import observations
from dfts.store.groups import METADATA
from dfts.store.location import Location, each_at
from dfts.store.rows import Rows
from dfts.store.schema import ADJUSTMENT_ERROR, DETAILS, STATION, VALUE, Variable
from dfts.store.tables import presented, write_table

Compute = Callable[[np.ndarray], Block]  # from the positions of stations in the store


@dataclass(frozen=True)
class StationFiles:
    """A finished stage as tasks see it: paths, from which any stations can be read."""

    rows: Rows
    markers: Location  # Each partition's marker holds the columns of its block.

    def columns(self, stations: np.ndarray) -> Block:
        size = self.rows.block_size
        numbers, which = np.unique(stations // size, return_inverse=True)
        records = each_at(self.markers, saved_record, [self.markers / str(n) for n in numbers])
        return {name: _column(records, name)[which * size + stations % size] for name in records[0]}

    def read(self, stations: np.ndarray) -> Block:
        """Return the stations' columns, and their rows."""
        return self.columns(stations) | {ROW: self.rows.read(stations)}


def _column(records: Sequence[Mapping[str, list[Any]]], name: str) -> np.ndarray:
    values = [value for record in records for value in record[name]]
    return np.array(values, object if isinstance(values[0], str) else None)


class StationResults:
    """A station step's results, as the client sees them once its stage is finished."""

    def __init__(self, stage: Stage, step: StationStep, work: Workspace) -> None:
        self.stage, self.step, self.inputs = stage, step, work.inputs
        self.archive, self.stations = work.archive, work.stations
        self.variables = variables_of(step)
        self.arrays = [each for each in self.variables if not each.is_column and each.name != ROW]
        self.group = self.output(".zarr") or stage.work / "arrays"

    @cached_property
    def files(self) -> StationFiles:
        rows = Rows(self.stage.work / "rows", self.stage.plan["block_size"], ())
        if row := _row_of(self.step):
            stored = np.dtype(row.dtype).newbyteorder("<").str
            rows = replace(rows, row_shape=self.step.shape(row), dtype=stored)
        return StationFiles(rows, self.stage.work / "done")

    @cached_property
    def columns(self) -> Block:
        """Return every station's columns, with the q-values."""
        columns = self.files.columns(np.arange(len(self.stations))) | {"station": self.stations}
        return with_qvalues(columns, self.variables)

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


def station_plan(step: StationStep, layout: Layout, store: Location | None) -> StagePlan:
    """Describe a station step's stage, on a store that need not exist yet."""
    recipe, count, size = step.stage_recipe, layout.n_stations, _partition_size(step, layout)
    memory = min(count, size) * (_input_bytes(step) + output_bytes(step))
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


def run_station_step(step: StationStep, work: Workspace) -> StationResults:
    """Compute the stations block by block and write the outputs, unless that is done already."""
    layout, inputs = layout_of(work.archive), list(work.inputs.values())
    plan = station_plan(step, layout, work.store)
    stage = work.folder.planned(plan, [each.stage for each in inputs])
    results = StationResults(stage, step, work)
    if not stage.finished:
        size = stage.begin(partial(_create_arrays, results, layout))["block_size"]
        compute: Compute
        if isinstance(step, FirstStep):
            compute = partial(_from_store, step, work.store, layout)
        else:
            from_rows = partial(_from_rows, step, inputs[0].files, work.store, layout)
            compute = step.block_function(work) or from_rows
        task = partial(_write_block, compute, step, results.files.rows, results.group)
        stage.run(task, blocks(layout.n_stations, size), unit="stations")
        _write_outputs(results)
        stage.finish()
    if isinstance(step, FirstStep) and not results.usable.size:
        raise _none_usable(results)
    return results


def _row_of(step: StationStep) -> Variable | None:
    return next((each for each in step.wanted if each.name == ROW), None)


def _input_bytes(step: StationStep) -> int:
    """Return how much of its input a task holds for each station."""
    if isinstance(step, FirstStep):
        return 0
    given: Any = step.inputs[0]
    return step.rows_held * blank(given, 1)[ROW].nbytes


def _partition_size(step: StationStep, layout: Layout) -> int:
    multiple_of = layout.chunk_stations if isinstance(step, FirstStep) else 1
    station_bytes = _input_bytes(step) + output_bytes(step)
    wanted = step.options["chunk_stations"]
    return wanted or block_size(layout.n_stations, station_bytes, multiple_of)


def _create_arrays(results: StationResults, layout: Layout) -> dict[str, int]:
    """Create the empty arrays, with a chunk for each partition, and return the stage's plan."""
    step, group, size = results.step, results.group, _partition_size(results.step, layout)

    def create(variable: Variable) -> None:
        shape = step.shape(variable)
        whole, chunks = (layout.n_stations, *shape), (size, *shape)
        arrays.create_array(group, variable, whole, chunks, step.attributes_of(variable))

    each_at(group, create, results.arrays)
    for axis, values in step.axes.items():
        if any(axis.dims[0] in variable.dims for variable in results.arrays):
            arrays.write_array(group, axis, values, step.attributes_of(axis))
    return {"block_size": size}


def _write_outputs(results: StationResults) -> None:
    """Write what needs all the stations: the tables, and the columns and metadata of the group."""
    step, archive = results.step, results.archive
    if zarr := results.output(".zarr"):
        for variable in results.variables:
            if variable.name in step.zarr_columns:
                column = results.columns[variable.name]
                arrays.write_array(zarr, variable, column, step.attributes_of(variable))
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
    compute: Compute, step: StationStep, rows: Rows, group: Location, partition: Partition
) -> dict[str, list[Any]]:
    """Compute a partition's stations and write their arrays. Its record is their columns."""
    stations = np.asarray(partition.items)
    if partition.set_aside:
        block = blank(step, len(stations), variables_of(step))
        block["status"][:] = KILLS_ITS_WORKER
        others = np.setdiff1d(np.arange(len(stations)), list(partition.set_aside))
        if others.size:
            for name, values in compute(stations[others]).items():
                block[name][others] = values
    else:
        block = compute(stations)
    for name, values in block.items():
        if name == ROW and partition.may_write():
            rows.write(stations[0], values)
        elif values.ndim > 1 and name != ROW:
            partition.write(group / name, (slice(stations[0], stations[-1] + 1),), values)
    return {name: values.tolist() for name, values in block.items() if values.ndim == 1}


def from_the_store(step: StationStep, store: Location, layout: Layout, rows: np.ndarray) -> Block:
    """Compute a step and all those before it for some ascending rows, without any stage."""
    first, *later = cast(list[Any], step.chain)
    block = _from_store(first, store, layout, rows)
    for link in later:
        block = _from_block(link, block, store, layout, rows)
    return block


def _from_rows(
    step: StationStep, files: StationFiles, store: Location, layout: Layout, rows: np.ndarray
) -> Block:
    return _from_block(step, files.read(rows), store, layout, rows)


def _from_block(
    step: StationStep, block: Block, store: Location, layout: Layout, rows: np.ndarray
) -> Block:
    has_leap_days = layout.has_leap_days and step.frame.needs_leap_days
    reader = StoreReader(store, replace(layout, has_leap_days=has_leap_days))
    return evaluate(step, block, _values_reader(reader, rows))


def _values_reader(reader: StoreReader, rows: np.ndarray) -> ReadStation:
    """Return a function that yields the time chunks of the station at a position in `rows`.

    Nothing is read until it is called, and only the latest chunk is held.
    """
    n_cycles, (height, length, _) = reader.layout.cycles.count, reader.layout.chunks

    @lru_cache(1)
    def chunk(top: int, start: int) -> np.ndarray:
        return reader.observations(slice(top, top + height), slice(start, start + length))

    def read(position: int) -> Iterator[np.ndarray]:
        number, within = divmod(int(rows[position]), height)
        return (chunk(number * height, start)[within] for start in range(0, n_cycles, length))

    return read


def _from_store(step: FirstStep, store: Location, layout: Layout, rows: np.ndarray) -> Block:
    """Compute a block from the stored values, reading one chunk of stations at a time."""
    stations = {"station": np.asarray(arrays.open_array(store / STATION.name).oindex[rows], object)}
    known = DETAILS | {ADJUSTMENT_ERROR.name: ADJUSTMENT_ERROR}
    stations |= {name: _detail(store, known[name], rows) for name in ("problem", *step.details)}
    has_leap_days = layout.has_leap_days and (step.reads_leap_days or step.frame.needs_leap_days)
    reader = StoreReader(store, replace(layout, has_leap_days=has_leap_days))
    chunk_of_row = rows // layout.chunk_stations
    parts = []
    for number in np.unique(chunk_of_row):
        inside = chunk_of_row == number
        own = {name: values[inside] for name, values in stations.items()}
        time_chunks = _chunk_reader(reader, rows[inside], step.reads_filled)
        parts.append(step.of_values(own, step.frame.arranged(time_chunks)))
    return joined(parts)


def _detail(store: Location, detail: Variable, rows: np.ndarray) -> np.ndarray:
    values = np.full(len(rows), detail.fill, detail.array_type)
    if (store / detail.name / METADATA).exists():
        values[:] = arrays.open_array(store / detail.name).oindex[rows]
    return values


def _chunk_reader(
    reader: StoreReader, rows: np.ndarray, with_filled: bool
) -> Callable[[], Iterator[np.ndarray]]:
    """Return a function that yields these stations' time chunks. The latest is kept in memory."""
    length, step = reader.layout.cycles.count, reader.layout.chunk_cycles

    @lru_cache(1)
    def piece(start: int) -> np.ndarray:
        region = slice(rows[0], rows[-1] + 1), slice(start, start + step)
        if with_filled:
            layers = reader.layers(*region)
            span = np.stack([layers[VALUE], observations(layers)], axis=1)
        else:
            span = reader.observations(*region)
        return span if len(span) == len(rows) else span[rows - rows[0]]

    return lambda: map(piece, range(0, length, step))
