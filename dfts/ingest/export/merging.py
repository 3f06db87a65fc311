"""Reading several stores as the variables of one dataset, a block of stations at a time.

`Merged` lays the stores out on the union of their stations and years. `Preparer` is the task that
reads one block of it in order of time, reconciles tmin and tmax, and encodes the result.
"""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from dfts.curves.domain import ONE_POINT
from dfts.errors import InputError
from dfts.ingest.selection import Selection
from dfts.quantities import OTHER, TEMPERATURE, TEMPERATURE_DIFFERENCE, Quantity
from dfts.readers.units import Conversion, conversion, is_temperature_unit, parse_unit
from dfts.readers.variables import TEMPERATURES, kind_of, stored_quantity
from dfts.stats.series import Integers, Mask
from dfts.store.archive import Layout, StoreReader, details_of, layout_of, open_archive, station_ids
from dfts.store.cycles import Timeline
from dfts.store.flags import Layers, has_flag
from dfts.store.location import Location
from dfts.store.schema import DETAILS, FLAG, STANDARD_ERROR, VALUE, Flag, Variable, exported_name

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
    is_reconciled: bool = False

    @property
    def timeline(self) -> Timeline:
        return Timeline(self.layout.cycles, self.layout.n_phases)

    @property
    def layers(self) -> tuple[Variable, ...]:
        """Return the layers that are exported. Reconciling gives flags to a store without any."""
        return (self.layout.with_layers(FLAG) if self.is_reconciled else self.layout).layers

    @property
    def is_extreme(self) -> bool:
        return self.is_air_temperature and self.name in ("tmin", "tmax")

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

    def read(self, rows: Integers, numbers: Integers) -> Layers:
        """Return the layers of these rows and cycle `numbers`, as (station, cycle, point).

        The points are ordered as in `Timeline.seconds`. Stations and cycles that the store lacks
        are blank.
        """
        width, cycles = self.layout.n_phases + self.timeline.has_leap_days, self.layout.cycles
        positions, present = numbers - cycles.first, np.flatnonzero(rows != ABSENT)
        inside = np.flatnonzero((positions >= 0) & (positions < cycles.count))
        shape = len(rows), len(numbers), width
        layers = {layer: np.full(shape, layer.fill, layer.dtype) for layer in self.layers}
        if present.size and inside.size:
            span = slice(positions[inside[0]], positions[inside[-1]] + 1)
            stored = StoreReader(self.store, self.layout).layers(rows[present], span)
            for layer, own in stored.items():
                own = own if layer == FLAG else own / self.parts
                layers[layer][present, inside[0] : inside[-1] + 1, : own.shape[2]] = own
        if FLAG in layers:  # A value may have been deleted since it was flagged.
            is_gap = np.isnan(layers[VALUE])
            layers[FLAG][is_gap] &= np.uint8(Flag.REMOVED)
            if STANDARD_ERROR in layers:
                layers[STANDARD_ERROR][is_gap] = np.nan
        return layers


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
    units = [s.units for s in sources if s.is_extreme]
    return len(units) == 2 and units[0] == units[1]


def _source(store: Location, archive: xr.Dataset, is_one_of_several: bool) -> SourceStore:
    """Return a store as a source, under a name that is valid in NetCDF and in any table."""
    if (domain := layout_of(archive).domain) and domain != ONE_POINT:
        raise InputError(
            f"{store} has curves over {domain.name}, and an export has values at times; in Python, "
            "write dfts.open_archive(STORE) with its to_netcdf or to_dataframe"
        )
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
    for source, layer in product(sources, (FLAG, STANDARD_ERROR)):
        if layer in source.layers and (other_one := named.get(exported_name(source.name, layer))):
            raise InputError(
                f"{other_one.store} has the name of the {layer.name} of {source.store}; export "
                "them to separate files"
            )


@dataclass(frozen=True)
class ExportBlock:
    """The values of some stations over a span of time, by variable."""

    stations: np.ndarray
    times: slice  # where it lies on the file's time axis
    seconds: Integers  # at which each step starts
    ends: Integers  # the second at which each step ends
    variables: dict[str, Layers]  # (station, time)

    @property
    def values(self) -> dict[str, np.ndarray]:
        return {name: own[VALUE] for name, own in self.variables.items()}

    @property
    def has_row(self) -> Mask:
        """Return the (station, time) mask of where any variable has a value, or had one removed."""
        flags = [own[FLAG] != 0 for own in self.variables.values() if FLAG in own]
        return np.any([*(~np.isnan(each) for each in self.values.values()), *flags], axis=0)


@dataclass(frozen=True)
class Prepared:
    """An encoded block, with the counts that the summary and the warnings need."""

    content: Any  # as the file's writer wants it
    counts: Integers  # the number of values of each station
    has_rows: Mask  # whether a table has any row for each station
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
    encode: Callable[[ExportBlock], Any]

    def __call__(
        self, stations: np.ndarray, rows: Integers, cycles: slice, times: slice
    ) -> Prepared:
        """Return the block of these stations and cycles. `rows` is their part of `Merged.rows`."""
        seconds, order = in_order(self.timeline, self.selection, cycles)
        numbers = self.timeline.cycles.numbers[cycles]
        variables = {
            source.name: {
                layer: array.reshape(len(own), -1)[:, order]
                for layer, array in source.read(own, numbers).items()
            }
            for source, own in zip(self.sources, rows.T, strict=True)
        }
        ends = _ends_of_steps(self.timeline, cycles, seconds)
        block = ExportBlock(stations, times, seconds, ends, variables)
        values = block.values
        leap_days = 1 + np.flatnonzero((order[1:] % 366 == 365) & self.timeline.has_leap_days)
        leap_values = {
            name: int(np.isfinite(own[:, leap_days]).sum())
            for name, own in values.items()
            if np.isfinite(own[:, leap_days - 1]).any()
        }
        crossed = np.zeros((len(stations), len(seconds)), bool)
        if has_extremes(self.sources):
            crossed = values["tmin"] > values["tmax"]
            if any(source.is_reconciled for source in self.sources):
                _reconcile(variables["tmin"], variables["tmax"], crossed)
        counts = np.sum([(~np.isnan(each)).sum(axis=1) for each in values.values()], axis=0)
        content, has_rows = self.encode(block), np.asarray(block.has_row.any(axis=1))
        return Prepared(content, counts, has_rows, crossed.sum(axis=1), leap_values)


def _reconcile(low: Layers, high: Layers, crossed: Mask) -> None:
    """Give tmin and tmax one value where they are `crossed`, and flag those that change.

    Their mean is the least change that mends it, and it keeps the day's mean. But a filled value
    gives way to an observation, which would otherwise be partly an estimate.
    """
    lows, highs = low[VALUE][crossed], high[VALUE][crossed]
    low_is_filled, high_is_filled = (
        has_flag(own[FLAG][crossed], Flag.FILLED) for own in (low, high)
    )
    observed = np.where(low_is_filled, highs, lows)
    common = np.where(low_is_filled == high_is_filled, (lows + highs) / 2, observed)
    for own, before in ((low, lows), (high, highs)):
        own[VALUE][crossed] = common
        own[FLAG][crossed] |= (common != before) * np.uint8(Flag.RECONCILED)
