"""The tasks of a store step, which rewrite a chunk of stations and flag what changes."""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dfts.execution.blocks import frame_of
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


def added_layers(step: StoreStep) -> tuple[Variable, ...]:
    """Return the layers that the step's store has, whether or not its input does."""
    return (FLAG, STANDARD_ERROR) if step.fills else (FLAG,)


def rewrite_stations(
    step: StoreStep, work: Workspace, stage: Stage, target: Location
) -> pd.DataFrame:
    """Have the workers write the new store's chunks, and return the step's table."""
    source, stations = _Source.of(step, work)
    other_source, by_id = None, {}
    if other := work.other_extreme:
        other_step = type(step)(frame_of(other.archive, step.options), step.options)
        other_source, theirs = _Source.of(other_step, other)
        by_id = dict(zip(other.stations, theirs, strict=True))
    items = list(zip(stations, map(by_id.get, work.stations), strict=True))
    chunks = [
        items[run.start : run.stop] for run in blocks(len(items), source.layout.chunk_stations)
    ]
    task = partial(_rewrite_chunk, source, other_source, target)
    entries = [entry for record in stage.run(task, chunks, unit="stations") for entry in record]
    return _table(step, work.stations, entries)


class _Station(NamedTuple):
    """One station of a store that is rewritten."""

    row: int
    problem: str  # that ingest had with it
    instruction: Any


@dataclass(frozen=True)
class _Source:
    """A store, and the step that rewrites it."""

    step: StoreStep
    store: Location
    layout: Layout

    @classmethod
    def of(cls, step: StoreStep, work: Workspace) -> tuple["_Source", list[_Station]]:
        """Return the source in a workspace, and its stations."""
        pairs = zip(detail_of(work.archive, "problem"), step.instructions(work), strict=True)
        stations = [_Station(row, *pair) for row, pair in enumerate(pairs)]
        return cls(step, work.store, layout_of(work.archive)), stations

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
        [result] = each_result(self.step.rewrite, [values.copy()], [station.instruction])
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
) -> list[dict[str, Any]]:
    """Write one chunk of stations, and return their entries in the step's table.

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
        entries.append({name: np.asarray(value).tolist() for name, value in entry.items()})
    partition.write_each(target, (rows,), source.layout.split(layers))
    return entries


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


def _table(step: StoreStep, stations: np.ndarray, entries: list[dict[str, Any]]) -> pd.DataFrame:
    blanks = {each.name: each.fill for each in step.variables if each.dims == ("station",)}
    table = pd.DataFrame([{"station": "", "status": ""} | blanks | entry for entry in entries])
    return table.assign(station=stations)
