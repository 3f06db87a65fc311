"""The tasks of a store step, which rewrite a chunk of stations and flag what changes."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import chain
from typing import Any, NamedTuple, Protocol, runtime_checkable

import numpy as np
import pandas as pd
import pyarrow as pa

from dfts.execution.blocks import frame_of
from dfts.execution.packing import packed, unpacked
from dfts.execution.partitions import KILLS_ITS_WORKER, Partition, blocks
from dfts.execution.stage import Stage
from dfts.execution.steps import OK, Result, StoreStep, Workspace, each_result, reason
from dfts.store.archive import (
    Layout,
    StoreReader,
    detail_of,
    layout_of,
)
from dfts.store.cycles import Timeline
from dfts.store.flags import Layers, observations, rewritten, unfilled, with_blanks
from dfts.store.location import Location
from dfts.store.schema import FLAG, STANDARD_ERROR, VALUE, Variable

_ABSENT = -1  # the row of a station that the other extreme lacks

Columns = dict[str, list[Any] | str]  # A column of series is packed as text.


def added_layers(step: StoreStep) -> tuple[Variable, ...]:
    """Return the layers that the step's store has, whether or not its input does."""
    return (FLAG, STANDARD_ERROR) if step.fills else (FLAG,)


def rewrite_stations(
    step: StoreStep, work: Workspace, stage: Stage, target: Location
) -> pd.DataFrame:
    """Have the workers write the new store's chunks, and return the step's table."""
    return _table(work.stations, _rewritten_chunks(step, work, stage, target))


def _rewritten_chunks(
    step: StoreStep, work: Workspace, stage: Stage, target: Location
) -> list[Columns]:
    """Run a task on each chunk of stations, and return their parts of the step's table."""
    source, other_source = _Source.of(step, work), None
    runs = blocks(len(work.stations), source.layout.chunk_stations)
    chunks = _stations(step, work, [np.array(run) for run in runs])
    partners: Iterator[list[_Station]] = ([] for _ in runs)
    their_rows = np.full(len(work.stations), _ABSENT)
    if other := work.other_extreme:
        other_step = type(step)(frame_of(other.archive, step.options), step.options)
        other_source = _Source.of(other_step, other)
        their_rows = pd.Index(other.stations).get_indexer(work.stations)
        wanted = [np.setdiff1d(their_rows[run], _ABSENT) for run in runs]
        partners = _stations(other_step, other, wanted)
    items = []
    for own, theirs in zip(chunks, partners, strict=True):
        by_row = {each.row: each for each in theirs}
        items.append([(each, by_row.get(their_rows[each.row])) for each in own])
    task = partial(_rewrite_chunk, source, other_source, target)
    return stage.run(task, items, unit="stations")


@runtime_checkable
class Tabular(Protocol):
    """Instructions that are held in arrays, which take less memory than an object a station."""

    def take(self, rows: np.ndarray) -> Sequence[Any]:
        """Return the instructions of the stations in these rows, in the same form."""


class _Station(NamedTuple):
    """One station of a store that is rewritten."""

    row: int
    problem: str  # that ingest had with it
    instructions: Sequence[Any]  # of its chunk
    place: int  # among those


def _stations(
    step: StoreStep, work: Workspace, chunks: Sequence[np.ndarray]
) -> Iterator[list[_Station]]:
    """Yield the stations in each of these sets of rows."""
    problems, instructions = detail_of(work.archive, "problem"), step.instructions(work)
    for rows in chunks:
        own: Sequence[Any]
        if isinstance(instructions, Tabular):
            own = instructions.take(rows)
        else:
            own = [instructions[row] for row in rows]
        yield [_Station(row, problems[row], own, n) for n, row in enumerate(rows.tolist())]


@dataclass(frozen=True)
class _Source:
    """A store, and the step that rewrites it."""

    step: StoreStep
    store: Location
    layout: Layout

    @classmethod
    def of(cls, step: StoreStep, work: Workspace) -> "_Source":
        return cls(step, work.store, layout_of(work.archive))

    def read(self, rows: Any) -> Layers:
        """Read some stations, with a blank in place of any layer that only the new store has."""
        layers = StoreReader(self.store, self.layout).layers(rows, slice(None))
        if self.step.fills and FLAG in layers:
            layers = unfilled(layers)
        return with_blanks(layers, self.layout.with_layers(*added_layers(self.step)).layers)

    @cached_property
    def _exists(self) -> np.ndarray:
        return Timeline(self.layout.cycles, self.layout.n_phases).seconds(slice(None))[1]

    def rewrite(self, layers: Layers, station: _Station) -> dict[str, Any]:
        """Return a station's `status`, with what the step makes of its values if that is ok.

        Filled values are rewritten too, but have no say in the rest of the result.
        """
        if station.problem:
            return {"status": station.problem}
        values, observed = layers[VALUE], observations(layers)
        entry = self._entry(observed, station)
        if entry["status"] == OK and (is_filled := np.isnan(observed) & ~np.isnan(values)).any():
            filled = self._entry(values, station).get(VALUE.name, values)
            entry[VALUE.name] = np.where(is_filled, filled, entry[VALUE.name])
        return entry

    def _entry(self, values: np.ndarray, station: _Station) -> dict[str, Any]:
        instruction = station.instructions[station.place]
        [result] = each_result(self.step.rewrite, [values.copy()], [instruction])
        if isinstance(result, Exception):
            return {"status": reason(result)}
        new = np.asarray(result[VALUE.name], values.dtype)
        if self.layout.has_leap_days:  # Most years have no 29 February to fill.
            new = np.where(self._exists, new, values)
        return {"status": OK, **result, VALUE.name: new}

    def aligned(self, array: np.ndarray, other: Layout) -> np.ndarray:
        """Return a station's array from another store in this one's years, padded with NaN."""
        layout = self.layout
        own = np.full((layout.cycles.count, layout.n_phases + layout.has_leap_days), np.nan)
        _, years, theirs = np.intersect1d(
            layout.cycles.numbers, other.cycles.numbers, return_indices=True
        )
        width = min(own.shape[1], array.shape[1])
        own[years, :width] = array[theirs, :width]
        return own


def _rewrite_chunk(
    source: _Source, other: _Source | None, target: Location, partition: Partition
) -> Columns:
    """Write one chunk of stations, and return their part of the step's table.

    Each item is a station, and the same station in the other extreme's store if it is there.
    """
    rows = slice(partition.items[0][0].row, partition.items[-1][0].row + 1)
    layers, entries = source.read(rows), []
    their_rows = sorted(each.row for _, each in partition.items if each)
    their_layers = other.read(their_rows) if other and their_rows else {}
    for position, (station, partner) in enumerate(partition.items):
        if position in partition.set_aside:
            station = station._replace(problem=station.problem or KILLS_ITS_WORKER)
        own = _of_station(layers, position)
        entry = source.rewrite(own, station)
        if entry["status"] == OK:
            alone = entry[VALUE.name]
            if other and partner:
                theirs = _of_station(their_layers, their_rows.index(partner.row))
                sides = (own[VALUE], entry), (theirs[VALUE], other.rewrite(theirs, partner))
                entry |= _reconciled(source, other, *sides)
            errors = entry.pop(STANDARD_ERROR.name) if source.step.fills else None
            new = rewritten(own, entry.pop(VALUE.name), errors, alone)
            for layer, array in new.items():
                layers[layer][position] = array
        entries.append(entry)
    partition.write_each(target, (rows,), source.layout.split(layers))
    return _columns(source.step, entries)


def _of_station(layers: Layers, position: int) -> Layers:
    return {layer: array[position] for layer, array in layers.items()}


def _reconciled(
    source: _Source,
    other: _Source,
    own: tuple[np.ndarray, Result],
    theirs: tuple[np.ndarray, Result],
) -> Result:
    """Have the step reconcile a station's extremes, each given as its values and their result."""
    is_minimum = source.step.frame.extreme == "tmin"

    def in_order(mine: np.ndarray, others: np.ndarray) -> np.ndarray:
        both = [mine, source.aligned(others, other.layout)]
        return np.stack(both if is_minimum else both[::-1])

    (values, result), (their_values, their_result) = own, theirs
    unchanged = {VALUE.name: their_values, STANDARD_ERROR.name: np.full_like(their_values, np.nan)}
    new = {
        name: in_order(result[name], their_result.get(name, default))
        for name, default in unchanged.items()
        if name in result
    }
    return source.step.reconcile(in_order(values, their_values), new, 0 if is_minimum else 1)


def _columns(step: StoreStep, entries: Sequence[Result]) -> Columns:
    """Return the stations' entries as columns, with a blank for whatever a station lacks."""
    blanks = {each.name: each.fill for each in step.variables if each.dims == ("station",)}
    names = dict.fromkeys(chain(["status"], blanks, *entries))
    return {
        name: _column([entry.get(name, blanks.get(name)) for entry in entries])
        for name in names
        if name != "station"
    }


def _column(cells: Sequence[Any]) -> list[Any] | str:
    """Return cells as JSON holds them. Arrays are packed together, with NaN for absent ones."""
    if series := [cell for cell in cells if isinstance(cell, np.ndarray) and cell.ndim == 1]:
        blank = np.full(len(series[0]), np.nan)
        return packed([blank if cell is None else cell for cell in cells])
    return [np.asarray(cell).tolist() for cell in cells]


def _table(stations: np.ndarray, chunks: Sequence[Columns]) -> pd.DataFrame:
    """Return the step's table. Each chunk is emptied as it goes in, so none is held twice.

    Entries that are arrays, all of one length, make a column that `take_series` can read.
    """
    parts, first = [], 0
    series: dict[str, np.ndarray] = {}
    for columns in chunks:
        parts.append(pd.DataFrame({n: own for n, own in columns.items() if isinstance(own, list)}))
        count = len(parts[-1])
        for name, text in columns.items():
            if isinstance(text, str):
                block = unpacked(text).reshape(count, -1)
                if name not in series:
                    series[name] = np.full((len(stations), block.shape[1]), np.nan)
                series[name][first : first + count] = block
        columns.clear()
        first += count
    table = pd.concat(parts, ignore_index=True)
    table.insert(0, "station", stations)
    for name, whole in series.items():
        lists = pa.FixedSizeListArray.from_arrays(whole.ravel(), whole.shape[1])
        table[name] = pd.arrays.ArrowExtensionArray(lists)
    return table


def take_series(table: pd.DataFrame, name: str, length: int) -> np.ndarray:
    """Take a column of arrays out of a step's table, as (station, `length`) with NaN for none."""
    if name not in table:
        return np.full((len(table), length), np.nan)
    [lists] = pa.chunked_array(table.pop(name)).chunks
    return lists.flatten().to_numpy().reshape(-1, length).copy()
