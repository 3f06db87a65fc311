"""Some stations and years of an archive, as --start, --end, --only and --bbox choose them."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from dfts.declare import flag
from dfts.errors import InputError
from dfts.execution.folder import Folder
from dfts.execution.partitions import Partition, blocks
from dfts.execution.progress import listener
from dfts.execution.stage import StagePlan
from dfts.execution.store_stage import copying_plan
from dfts.ingest.options import SelectionOptions
from dfts.phrases import some_of
from dfts.readers.edited_lists import rows_named
from dfts.stats.series import Integers, Mask
from dfts.store.archive import (
    Layout,
    StoreReader,
    archive_fingerprint,
    detail_of,
    layers_of,
    layout_of,
    open_archive,
    station_ids,
)
from dfts.store.cycles import Timeline
from dfts.store.derived import SELECTED_FROM, ancestry, derived_store
from dfts.store.flags import Layers
from dfts.store.location import Location, fingerprint
from dfts.store.results import SELECTION

_COPY = "selection.zarr"


def flags_of(options: Mapping[str, Any]) -> str:
    """Return the flags that select, as a user would write them, or an empty string."""
    given = {name: options.get(name) for name in SelectionOptions.__annotations__}
    return " ".join(
        f"{flag(name)} {some_of(list(map(str, np.atleast_1d(value))), 4).replace(', ', ',')}"
        for name, value in given.items()
        if value is not None
    )


@dataclass(frozen=True)
class Selection:
    """The chosen positions in an archive. The stations keep the archive's order."""

    rows: Integers
    cycles: slice
    first_points: Mask  # those that are wanted of the first cycle, as `Timeline.seconds` has them
    last_points: Mask
    flags: str

    @classmethod
    def of(cls, archive: xr.Dataset, options: Mapping[str, Any]) -> "Selection":
        layout = layout_of(archive)
        return cls.among(archive, Timeline(layout.cycles, layout.n_phases), options)

    @classmethod
    def among(
        cls, stations: xr.Dataset, timeline: Timeline, options: Mapping[str, Any]
    ) -> "Selection":
        span = _span(timeline, options.get("start"), options.get("end"))
        return cls(_rows(stations, options), *span, flags_of(options))

    @property
    def key(self) -> str:
        ends = [self.cycles.start, self.cycles.stop]
        masks = (self.rows, self.first_points, self.last_points)
        return fingerprint([ends, *(each.tolist() for each in masks)])

    @property
    def n_cycles(self) -> int:
        return self.cycles.stop - self.cycles.start

    @property
    def span(self) -> "Selection":
        """Return the selection without its stations, which is small enough to send to a task."""
        return replace(self, rows=self.rows[:0])

    def time_chunks(self, length: int) -> Iterator[tuple[slice, slice]]:
        """Yield runs of cycles, by their positions in the selection and in the archive."""
        offset = self.cycles.start
        for run in blocks(self.n_cycles, length):
            yield slice(run.start, run.stop), slice(offset + run.start, offset + run.stop)

    def wanted(self, cycles: slice) -> Mask:
        """Return which points are selected in these cycles of the archive, as (cycle, point)."""
        wanted = np.ones((cycles.stop - cycles.start, len(self.first_points)), bool)
        wanted[0] &= self.first_points | (cycles.start != self.cycles.start)
        wanted[-1] &= self.last_points | (cycles.stop != self.cycles.stop)
        return wanted

    def trimmed(self, layers: Layers, cycles: slice) -> Layers:
        """Return the layers of these cycles, blank before the start and after the end."""
        if self.first_points.all() and self.last_points.all():
            return layers
        wanted = self.wanted(cycles)
        return {
            layer: np.where(wanted[:, : own.shape[2]], own, np.array(layer.fill, layer.dtype))
            for layer, own in layers.items()
        }

    def applied(self, archive: xr.Dataset) -> xr.Dataset:
        """Return the selected part. If it is lazy, it is chunked as a store of its size is."""
        if not self.flags:
            return archive
        part = archive.isel(station=self.rows, cycle=self.cycles).drop_encoding()
        layout = layout_of(part).rechunked()
        layers = {
            layer: own.rechunk((*layout.chunks[:2], -1)) if hasattr(own, "rechunk") else own
            for layer, own in self.trimmed(layers_of(part), self.cycles).items()
        }
        arrays = {name: own for name, own in layout.split(layers).items() if name in part}
        part = part.assign({name: part[name].copy(data=own) for name, own in arrays.items()})
        earlier = part.attrs.get("selection", "")
        return part.assign_attrs(selection=f"{earlier} {self.flags}".strip())


def selected(archive: xr.Dataset, options: Mapping[str, Any]) -> xr.Dataset:
    return Selection.of(archive, options).applied(archive) if flags_of(options) else archive


def _rows(stations: xr.Dataset, options: Mapping[str, Any]) -> Integers:
    ids = station_ids(stations)
    rows = np.arange(len(ids))
    if options.get("only") is not None:
        named, warnings = rows_named(options["only"], list(ids))
        rows = np.array(sorted(named))
        for warning in warnings:
            listener().warn(warning)
    if options.get("bbox") is not None:
        position = (detail_of(stations, name)[rows] for name in ("longitude", "latitude"))
        rows = rows[_is_in_box(options["bbox"], ids[rows], *position)]
    return rows


def _is_in_box(box: Sequence[float], ids: np.ndarray, east: Any, north: Any) -> Mask:
    west_edge, south_edge, east_edge, north_edge = box
    is_placed = np.isfinite(east) & np.isfinite(north)
    if not is_placed.any():
        raise InputError("--bbox needs the stations' positions; ingest them with --stations")
    if not is_placed.all():
        unplaced = some_of(list(ids[~is_placed]), 5)
        listener().warn(f"--bbox leaves out {unplaced}, which have no position")
    width = 360 if east_edge - west_edge >= 360 else (east_edge - west_edge) % 360
    inside = ((east - west_edge) % 360 <= width + 1e-9) & (south_edge <= north)
    inside &= north <= north_edge
    if not inside.any():
        raise InputError(
            "no station lies in --bbox, which is WEST,SOUTH,EAST,NORTH; they lie within "
            f"{np.nanmin(east):g},{np.nanmin(north):g},{np.nanmax(east):g},{np.nanmax(north):g}"
        )
    return inside


def _span(timeline: Timeline, start: str | None, end: str | None) -> tuple[slice, Mask, Mask]:
    """Return the cycles from `start` to `end`, and the wanted points of the first and the last."""
    # As text, 1950 sorts before all the dates in it, and 1950~ after them.
    cycles, low, high = timeline.cycles, start or "", f"{end or ''}~"
    if cycles.period == "year":
        years = cycles.numbers
        inside = (years >= int(low[:4] or years[0])) & (years <= int((end or "")[:4] or years[-1]))
    elif start or end:
        dates = cycles.labels(cycles.numbers)
        inside = (dates >= low) & (dates <= high)
    else:
        inside = np.ones(cycles.count, bool)
    if not (chosen := np.flatnonzero(inside)).size:
        first, last = cycles.labels(cycles.numbers[[0, -1]])
        raise InputError(f"--start and --end leave nothing: the records run from {first} to {last}")
    first, last = (timeline.dates(timeline.seconds(slice(n, n + 1))[0][0]) for n in chosen[[0, -1]])
    return slice(int(chosen[0]), int(chosen[-1]) + 1), first >= low, last <= high


def selection_plan(store: Location, selection: Selection, part: Layout) -> StagePlan:
    """Describe the stage that copies a selection. `part` is the layout of the copy."""
    recipe = {"source": archive_fingerprint(store), "chosen": selection.key}
    recipe |= ancestry(open_archive(store))
    return copying_plan(SELECTION, "Selecting stations and dates", recipe, part)


def stored_selection(folder: Folder, store: Location, options: Mapping[str, Any]) -> Location:
    """Return the store, or a copy of the selected part, so that no step need know of selecting."""
    folder.record.pop(SELECTION, None)
    if not flags_of(options):
        return store
    archive = open_archive(store)
    selection = Selection.of(archive, options)
    part = selection.applied(archive)
    layout = layout_of(part)
    stage = folder.planned(selection_plan(store, selection, layout))
    copy = stage.work / _COPY
    folder.record[SELECTION] = copy.url.removeprefix(f"{folder.location}/")
    if not stage.finished:
        folder.turn_to(stage.key)
        new = derived_store(copy, part, store)
        stage.begin(new.create)
        chunks = [
            [(slice(run.start, run.stop), selection.rows[run], cycles)]
            for run in blocks(layout.n_stations, layout.chunk_stations)
            for cycles in selection.time_chunks(layout.chunk_cycles)
        ]
        stage.run(partial(_copy, store, layout_of(archive), copy, selection.span), chunks)
        new.commit(attributes={SELECTED_FROM: str(store)})
        stage.finish()
    return copy


def _copy(
    store: Location, layout: Layout, copy: Location, selection: Selection, partition: Partition
) -> None:
    partition.require_whole()
    [(stations, rows, (cycles, theirs))] = partition.items
    layers = selection.trimmed(StoreReader(store, layout).layers(rows, theirs), theirs)
    partition.write_each(copy, (stations, cycles), layout.split(layers))
