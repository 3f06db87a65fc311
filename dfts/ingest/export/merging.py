"""Reading several stores as the variables of one dataset, a block of stations at a time.

`Merged` lays the stores out on the union of their stations and years. `Preparer` is the task that
reads one block of it in order of time, reconciles tmin and tmax, and encodes the result.
"""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from dfts.errors import InputError
from dfts.ingest.selection import Selection
from dfts.quantities import OTHER, TEMPERATURE, TEMPERATURE_DIFFERENCE, Quantity
from dfts.readers.units import Conversion, conversion, is_temperature_unit, parse_unit
from dfts.readers.variables import TEMPERATURES, kind_of, stored_quantity
from dfts.stats.series import Integers, Mask
from dfts.store.archive import Layout, details_of, layout_of, open_archive, read_values, station_ids
from dfts.store.cycles import Timeline
from dfts.store.location import Location
from dfts.store.schema import DETAILS, VALUE

ABSENT = -1  # in place of a row
_NAMES_IN_USE = ("station", "time", "units", "timeseries", "bounds", "time_bounds", *DETAILS)


@dataclass(frozen=True)
class SourceStore:
    """A store to export, and the name and unit of the variable that it becomes."""

    store: Location
    layout: Layout
    name: str
    units: str
    attributes: Mapping[str, Any]
    parts: int = 1  # Stored values are divided by this, which is 10 if they are in tenths.

    @property
    def timeline(self) -> Timeline:
        return Timeline(self.layout.cycles, self.layout.n_phases)

    @property
    def is_monthly(self) -> bool:
        return (self.layout.cycles.period, self.layout.n_phases) == ("year", 12)

    @property
    def is_air_temperature(self) -> bool:
        return self.name in TEMPERATURES and self.quantity is not TEMPERATURE_DIFFERENCE

    @property
    def quantity(self) -> Quantity:
        """Return the store's quantity. It may be known as tmin only by the name of its folder."""
        stored = stored_quantity(self.attributes, self.units)
        is_temperature = self.name in TEMPERATURES and is_temperature_unit(parse_unit(self.units))
        return TEMPERATURE if stored is OTHER and is_temperature else stored

    @property
    def conversion(self) -> Conversion | None:
        """Return how its unit relates to its quantity's, or None if either is unknown or unfit."""
        unit = parse_unit(self.units)
        return conversion(unit, self.quantity) if unit and self.quantity is not OTHER else None

    def read(self, rows: Integers, numbers: Integers) -> np.ndarray:
        """Return the values of these rows and cycle `numbers`, as (station, cycle, point).

        The points are ordered as in `Timeline.seconds`. Stations and cycles that the store lacks
        are NaN.
        """
        width, cycles = self.layout.n_phases + self.timeline.has_leap_days, self.layout.cycles
        positions, present = numbers - cycles.first, np.flatnonzero(rows != ABSENT)
        inside = np.flatnonzero((positions >= 0) & (positions < cycles.count))
        values = np.full((len(rows), len(numbers), width), np.nan, np.float32)
        if present.size and inside.size:
            span = slice(positions[inside[0]], positions[inside[-1]] + 1)
            own = read_values(self.store, self.layout, rows[present], span)
            values[present, inside[0] : inside[-1] + 1, : own.shape[2]] = own / self.parts
        return values


@dataclass(frozen=True)
class Merged:
    """Several stores on the union of their stations and cycles."""

    sources: list[SourceStore]
    stations: xr.Dataset  # their ids and details
    rows: Integers  # (station, source): the station's row in that store, or ABSENT
    timeline: Timeline

    @classmethod
    def of(cls, stores: Sequence[Location]) -> "Merged":
        """Return the stores merged. Refuse those whose curves differ, or whose names clash."""
        archives = [open_archive(store) for store in stores]
        sources = [_source(*each, len(stores) > 1) for each in zip(stores, archives, strict=True)]
        _require_alike(sources)
        tables = [pd.DataFrame(details_of(each), station_ids(each)) for each in archives]
        details = pd.concat(tables).drop(columns="problem", errors="ignore").replace("", np.nan)
        is_sorted = all(table.index.is_monotonic_increasing for table in tables)
        known = details.groupby(level=0, sort=is_sorted).first().dropna(axis=1, how="all")
        columns = {
            name: ("station", column.fillna(DETAILS[name].fill).to_numpy(DETAILS[name].array_type))
            for name, column in known.items()
        }
        stations = xr.Dataset(coords={"station": known.index.to_numpy(object), **columns})
        rows = np.column_stack([table.index.get_indexer(known.index) for table in tables])
        spans = [each.layout.cycles for each in sources]
        first, stop = min(c.first for c in spans), max(c.first + c.count for c in spans)
        cycles = replace(spans[0], first=first, count=stop - first)
        return cls(sources, stations, rows, replace(sources[0].timeline, cycles=cycles))


def has_extremes(sources: Sequence[SourceStore]) -> bool:
    """Return whether there are both tmin and tmax, in one unit so that they can be compared."""
    units = [s.units for s in sources if s.is_air_temperature and s.name in ("tmin", "tmax")]
    return len(units) == 2 and units[0] == units[1]


def _source(store: Location, archive: xr.Dataset, is_one_of_several: bool) -> SourceStore:
    """Return a store as a source, under a name that is valid in NetCDF and in any table."""
    stem = store.name.removesuffix(".zarr")
    name = archive.attrs.get("variable") or (stem if is_one_of_several else VALUE.name)
    name = kind_of(name) or re.sub(r"\W+", "_", name).strip("_")
    if not name[:1].isalpha() or name in _NAMES_IN_USE:
        name = f"{VALUE.name}_{name}".rstrip("_")
    units = archive[VALUE.name].attrs.get("units", "")
    return SourceStore(store, layout_of(archive), name, units, dict(archive.attrs))


def _require_alike(sources: Sequence[SourceStore]) -> None:
    """Refuse stores that have different kinds of curve, or would become the same variable."""

    def kind(source: SourceStore) -> str:
        timeline = source.timeline
        return f"{timeline.points:,} points a {timeline.cycles.period} ({timeline.calendar})"

    named: dict[str, SourceStore] = {}
    for source in sources:
        if kind(source) != kind(sources[0]):
            raise InputError(
                f"{sources[0].store} has {kind(sources[0])}, and {source.store} has "
                f"{kind(source)}; export them to separate files"
            )
        if (other := named.setdefault(source.name, source)) is not source:
            raise InputError(
                f"{other.store} and {source.store} would both be the variable {source.name}; "
                "export them to separate files, or ingest each with its own --variable"
            )


@dataclass(frozen=True)
class ExportBlock:
    """The values of some stations over a span of time, by variable."""

    stations: np.ndarray
    seconds: Integers  # at which each step starts
    ends: Integers  # the second at which each step ends
    values: dict[str, np.ndarray]  # (station, time)

    @property
    def has_values(self) -> Mask:
        """Return the (station, time) mask of where any variable has a value."""
        return np.any([~np.isnan(each) for each in self.values.values()], axis=0)


@dataclass(frozen=True)
class Prepared:
    """An encoded block, with the counts that the summary and the warnings need."""

    content: Any  # as the file's writer wants it
    counts: Integers  # the number of values of each station
    crossed: Integers  # the number of times at which each station's tmin was above its tmax
    # This counts the values on 29 February, for each variable that has one on the day before.
    leap_values: dict[str, int]


def in_order(timeline: Timeline, selection: Selection, cycles: slice) -> tuple[Integers, Integers]:
    """Return the selected times of these cycles in order, and their flat indices as points."""
    seconds, exists = timeline.seconds(cycles)
    wanted = np.flatnonzero(exists & selection.wanted(cycles))
    order = wanted[np.argsort(seconds.flat[wanted], kind="stable")]
    return seconds.flat[order], order


def _ends_of_steps(timeline: Timeline, cycles: slice, starts: Integers) -> Integers:
    """Return when each of these steps ends, which is when the next one of the timeline starts."""
    longer = replace(timeline, cycles=replace(timeline.cycles, count=timeline.cycles.count + 1))
    seconds, exists = longer.seconds(slice(cycles.start, cycles.stop + 1))
    every_start = np.sort(seconds[exists])
    return every_start[np.searchsorted(every_start, starts, side="right")]


@dataclass(frozen=True)
class Preparer:
    """The task that reads and encodes one block."""

    sources: Sequence[SourceStore]
    timeline: Timeline
    selection: Selection
    reconciles: bool
    encode: Callable[[Timeline, ExportBlock], Any]

    def __call__(self, stations: np.ndarray, rows: Integers, cycles: slice) -> Prepared:
        """Return the block of these stations and cycles. `rows` is their part of `Merged.rows`."""
        seconds, order = in_order(self.timeline, self.selection, cycles)
        numbers = self.timeline.cycles.numbers[cycles]
        values = {
            source.name: source.read(own, numbers).reshape(len(own), -1)[:, order]
            for source, own in zip(self.sources, rows.T, strict=True)
        }
        leap_days = 1 + np.flatnonzero((order[1:] % 366 == 365) & self.timeline.has_leap_days)
        leap_values = {
            name: int(np.isfinite(own[:, leap_days]).sum())
            for name, own in values.items()
            if np.isfinite(own[:, leap_days - 1]).any()
        }
        crossed = np.zeros((len(stations), len(seconds)), bool)
        if has_extremes(self.sources):
            low, high = values["tmin"], values["tmax"]
            crossed = low > high
            # This is the least change that mends it, and it keeps the day's mean.
            if self.reconciles:
                low[crossed] = high[crossed] = (low[crossed] + high[crossed]) / 2
        counts = np.sum([(~np.isnan(each)).sum(axis=1) for each in values.values()], axis=0)
        ends = _ends_of_steps(self.timeline, cycles, seconds)
        content = self.encode(self.timeline, ExportBlock(stations, seconds, ends, values))
        return Prepared(content, counts, crossed.sum(axis=1), leap_values)
