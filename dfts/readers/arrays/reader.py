"""Reading a variable of a NetCDF file or Zarr store, a block at a time.

The variable may hold stations on a shared time axis, stations in one of CF's ragged layouts, a
grid, or curves as dfts stores them.
"""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from dfts.curves.calendars import DAY
from dfts.curves.clock import UNKNOWN
from dfts.curves.cutting import Record
from dfts.quantities import OTHER, TEMPERATURE, TEMPERATURE_DIFFERENCE
from dfts.readers import series
from dfts.readers.arrays import quality
from dfts.readers.arrays.stations import Stations, stations_of
from dfts.readers.arrays.times import (
    cycle_times,
    decode_times,
    is_time,
    numbered_points,
    origin_offset,
    stamps_of,
    with_dated_axes,
)
from dfts.readers.batches import Batch, by_station
from dfts.readers.documents import Part
from dfts.readers.model import NotData, Report, Series, Unreadable
from dfts.readers.options import ReadOptions
from dfts.readers.station_ids import station_named
from dfts.readers.units import is_temperature_unit, parse_unit
from dfts.readers.values import Converter
from dfts.readers.variables import (
    TEMPERATURES,
    choose_variable,
    find_variable,
    kind_of,
    quantity_of,
    stored_quantity,
)
from dfts.readers.zones import NO_OFFSET, NO_TIME, Timing, from_its_start
from dfts.store.archive import domain_of
from dfts.store.flags import lost_flags
from dfts.store.schema import LEAP_DAY

_METHODS = {"sum": "sum", "minimum": "min", "maximum": "max"}
_BLOCK_VALUES = 8_000_000
_FEWEST_STEPS = 1024  # This many time steps are read at once, however the file is chunked.
# Along this dimension ERA5 has final and preliminary values, which fill each other's gaps.
_EDITIONS = "expver"


def read_dataset(
    dataset: xr.Dataset, part: Part, options: ReadOptions, report: Report
) -> Iterator[Series]:
    """Return this task's series from a dataset that was opened without decoding its times."""
    dataset = with_dated_axes(dataset)
    array = dataset[_choose(dataset, options)]
    array = array.isel({_EDITIONS: 0}, drop=True, missing_dims="ignore")
    reader = _Reader(dataset, array, part, options, report)
    if {"cycle", "phase"} <= set(array.dims):
        return reader.curves()
    time = _time_of(dataset, array)
    if time is None:
        raise NotData(f"{array.name} has no time axis")
    markers = (
        v
        for v in dataset.variables.values()
        if {"sample_dimension", "instance_dimension"} & set(v.attrs)
    )
    marker = next(markers, None)
    if marker is not None or time.ndim > 1:
        return reader.ragged(time, marker)
    return reader.orthogonal(time)


def _time_of(dataset: xr.Dataset, array: xr.DataArray) -> xr.DataArray | None:
    """Return the variable that holds the times of an array's values, or None if there is none."""
    times = [
        dataset[name]
        for name, variable in dataset.variables.items()
        if variable.ndim and set(variable.dims) <= set(array.dims) and is_time(variable.attrs)
    ]
    return min(times, key=lambda time: (time.name != "time", time.ndim), default=None)


def _choose(dataset: xr.Dataset, options: ReadOptions) -> str:
    """Return the name of the variable that the options ask for, or of the only likely one."""
    bounds = [variable.attrs.get("bounds") for variable in dataset.variables.values()]
    names = [
        str(name)
        for name, array in dataset.data_vars.items()
        if array.dtype.kind in "fiu"
        and not is_time(array.attrs)
        and "instance_dimension" not in array.attrs
        and not str(name).endswith(("_bnds", "_bounds"))
        and name not in bounds
        and not (name == LEAP_DAY.name and "cycle" in array.dims)
        and ("cycle" in array.dims or _time_of(dataset, array) is not None)
    ]
    if not names:
        raise NotData("no variable in it has a time axis with units such as `days since 1950-1-1`")
    wanted = options["value_column"] or options["variable"]
    meanings = {
        name: quality.meaning_of(dataset[name])
        for name in names
        if not (quality.is_flag(dataset[name]) or quality.is_standard_error(dataset, name))
    }
    if wanted in names and wanted not in TEMPERATURES:
        return wanted
    if wanted is None or find_variable(list(meanings.values()), wanted) is None:
        air = [n for n in names if dataset[n].attrs.get("standard_name") == "air_temperature"]
        is_open = not any(map(kind_of, meanings.values()))
        if len(air) == 1 and is_open and (not wanted or kind_of(wanted)):
            return air[0]
    meant = choose_variable(list(dict.fromkeys(meanings.values())), wanted)
    alike = [name for name, meaning in meanings.items() if meaning == meant]
    return meant if meant in alike else choose_variable(alike, None)


def converter_of(
    dataset: xr.Dataset, array: xr.DataArray, options: ReadOptions, report: Report
) -> Converter:
    """Return the converter of a variable's values, from what its attributes say of it."""
    name, units = quality.meaning_of(array), str(array.attrs.get("units", "")).strip()
    if name == "value":
        name = str(dataset.attrs.get("variable") or name)
    unit, method = parse_unit(units) or units or None, quality.method_of(array)
    if "dfts_format" in dataset.attrs:  # Its values have been converted and checked before.
        quantity = stored_quantity(dataset.attrs, units)
        convert = Converter(name, None, {**options, "units": "none"}, report, quantity, codes=())
        report.units, described = units, f"{report.quantity}, as stored"
    else:
        standard = quantity_of(str(array.attrs.get("standard_name", "")), unit)
        named = quantity_of(name, unit)
        quantity = standard if named is OTHER else named
        is_range = method == "range" or "difference" in array.attrs.get("units_metadata", "")
        if is_temperature_unit(unit) and (is_range or standard is TEMPERATURE_DIFFERENCE):
            quantity = TEMPERATURE_DIFFERENCE
        # Codes for missing lie beyond the limits of a temperature, and need no search.
        codes = () if unit and quantity is TEMPERATURE else None
        declared = None if quantity is OTHER else quantity
        convert = Converter(name, unit, options, report, declared, codes)
        described = str(convert)
    own = "mean" if method == "mean" and convert.quantity is OTHER else _METHODS.get(method)
    report.aggregate = own or report.aggregate
    report.understood = f"values from {array.name} ({', '.join(map(str, array.dims))}): {described}"
    return convert


class _Reader:
    """A reader of one task's part of one variable, with a method for each layout."""

    def __init__(
        self,
        dataset: xr.Dataset,
        array: xr.DataArray,
        part: Part,
        options: ReadOptions,
        report: Report,
    ) -> None:
        self.dataset, self.array, self.part, self.report = dataset, array, part, report
        self.convert = converter_of(dataset, array, options, report)
        self.timing = Timing(zone=options["timezone"], stamps=options["stamps"])
        self.station_from = options["station_from"]
        self.flags = [] if options["keep_flagged"] else quality.flags_of(dataset, array)
        if not options["keep_flagged"] and (lost := lost_flags(dataset, array)):
            raise Unreadable(
                f"{array.name} has filled values, and {lost}, which tells them from observations, "
                "is absent: keep it in the file, or say --keep-flagged to take them for observed"
            )
        for flag in self.flags:
            if not quality.failures(flag):
                report.note(f"no value was dropped on account of its variable {flag.name}")

    def orthogonal(self, time: xr.DataArray) -> Iterator[Series]:
        """Yield the series of stations or grid cells that share one time axis."""
        along = str(time.dims[0])
        stations = self._stations(along)
        times, timing = stamps_of(time, self.dataset, self.timing)
        for numbers, span, block in self._blocks(stations, along):
            yield from self._series(stations, numbers, block, times[span], timing)

    def curves(self) -> Iterator[Series]:
        """Yield the series of an array that has the dimensions `cycle` and `phase`."""
        stations, points = self._stations("cycle", "phase"), self.array.sizes["phase"]
        for numbers, span, block in self._blocks(stations, "cycle", points):
            cycles = self.dataset["cycle"][span]
            if domain := domain_of(self.dataset, "it"):
                times, year_length, self.report.period = numbered_points(cycles, points)
                self.report.domain = domain.attributes
                yield from self._series(
                    stations, numbers, block, times, Timing(DAY, year_length=year_length)
                )
                continue
            times, step, year_length = cycle_times(cycles, points)
            self.report.period = "day" if step < DAY else ""
            if points == 365 and step == DAY and LEAP_DAY.name in self.dataset:
                block, times = self._with_leap_days(numbers, span, block, times)
            timing = Timing(step, stamps=self.timing.stamps, year_length=year_length)
            yield from self._series(stations, numbers, block, times, timing)

    def _with_leap_days(
        self, numbers: range, span: slice, block: Any, times: np.ndarray
    ) -> tuple[tuple[np.ndarray, ...], np.ndarray]:
        """Return a block and its times with each 29 February put in its place.

        A store keeps those days in an array beside its curves.
        """
        leap_days = self.dataset[LEAP_DAY.name]
        if leap_days.dims != self.array.dims[:-1] or leap_days.dims != LEAP_DAY.dims:
            return block, times
        years = np.flatnonzero(times[59::365] - times[58::365] > DAY)
        chosen = slice(numbers.start, numbers.stop), span
        own = leap_days[chosen].to_numpy()[:, years]
        is_flagged = np.zeros(own.shape, bool)
        for flag in quality.flags_of(self.dataset, leap_days) if self.flags else ():
            is_flagged |= quality.failed(flag, flag[chosen].to_numpy()[:, years]) & ~np.isnan(own)
        own = self.convert(np.where(is_flagged, np.nan, own))[0]
        values, drops = (each.reshape(len(numbers), -1) for each in block)
        march = 365 * years + 59
        own_drops = np.where(is_flagged, series.FLAGGED, 0)
        block = np.insert(values, march, own, 1), np.insert(drops, march, own_drops, 1)
        return block, np.insert(times, march, times[march] - DAY)

    def ragged(self, time: xr.DataArray, marker: xr.Variable | None) -> Iterator[Series]:
        """Yield the series of a layout in which each value has a time of its own.

        In CF's contiguous and indexed layouts, `marker` is the variable that assigns the values to
        stations. In the incomplete layout it is None.
        """
        dataset, array, report = self.dataset, self.array, self.report
        if marker is None:
            ids = [v for v in dataset.variables.values() if "cf_role" in v.attrs and v.ndim]
            dim = str(ids[0].dims[0] if ids else time.dims[0])
        else:
            dim = str(marker.attrs.get("instance_dimension", marker.dims[0]))
        along = [str(other) for other in array.dims if other != dim]
        if len(along) != 1:
            raise Unreadable(f"{array.name} has levels or other dimensions: select one first")
        stations = stations_of(dataset, array, [dim], station_named(report.file, self.station_from))
        report.places.update(zip(stations.ids, stations.places, strict=True))
        steps = series.GROUP_VALUES // (1 if marker is not None else len(stations.ids)) or 1
        starts, stamps = range(0, array.sizes[along[0]], steps), self.timing.stamps
        for start in (starts[k] for k in self.part.share(len(starts))):
            span = {along[0]: slice(start, start + steps)}
            block = array.isel(span).transpose(..., along[0])
            values, drops = (a.ravel() for a in self._load(span, ..., along[0]))
            times, year_length = decode_times(time.isel(span).transpose(..., along[0]), dataset)
            codes = _owners(marker, span, block)
            known = (codes >= 0) & (codes < len(stations.ids))
            report.unreadable_rows += int(np.sum(~known & ~np.isnan(values)))
            batch = Batch(
                stations.ids,
                np.where(known, codes, 0),
                np.where(known, times, NO_TIME),
                np.full(times.size, origin_offset(time) or NO_OFFSET, np.int32),
                np.where(known, values, np.nan),
                drops,
                np.full(times.size, series.file_rank(report.file), np.uint8),
            )
            yield from by_station([batch], Timing(UNKNOWN, None, stamps, year_length))

    def _stations(self, *time_dims: str) -> Stations:
        """Return the stations that lie along all the array's dimensions but these."""
        dims = [str(dim) for dim in self.array.dims if dim not in time_dims]
        name = station_named(self.report.file, self.station_from)
        stations = stations_of(self.dataset, self.array, dims, name)
        self.report.is_named_by_file = stations.ids == [name] and not self.station_from
        return stations

    def _load(self, chosen: dict[str, slice], *order: Any) -> tuple[np.ndarray, NDArray[np.uint8]]:
        """Return a block's converted values, and the reason for each one that was dropped.

        `chosen` selects the block, and `order` gives the order of its dimensions.
        """
        source = self.dataset[self.array.name]
        block = source.isel(chosen).load()
        values = np.require(block.to_numpy(), np.result_type(block.dtype, np.float32), "W")
        drops = np.zeros(values.shape, np.uint8)

        def drop(where: NDArray[np.bool_] | None, reason: int) -> None:
            if where is not None and where.any():
                drops[where & ~np.isnan(values)], values[where] = reason, np.nan

        drop(quality.unwritten(source, values), series.MISSING_CODE)
        outside = quality.out_of_range(source, values)
        if outside is not None and quality.is_stale(outside, values):
            self.report.note("most values are outside its valid range, which was ignored")
        else:
            drop(outside, series.IMPOSSIBLE)
        for flag in self.flags:
            cells = flag.isel(chosen, missing_dims="ignore").variable.set_dims(block.sizes)
            drop(quality.failed(flag, cells.to_numpy()), series.FLAGGED)
        labelled = [xr.Variable(block.dims, each) for each in (values, drops)]
        if _EDITIONS in block.dims:
            first = labelled[0].notnull().argmax(_EDITIONS)
            labelled = [each.isel({_EDITIONS: first}) for each in labelled]
        values, drops = (np.ascontiguousarray(each.transpose(*order)) for each in labelled)
        values, more = self.convert(values)
        return values, drops | more

    def _blocks(
        self, stations: Stations, along: str, weight: int = 1
    ) -> Iterator[tuple[range, slice, tuple[np.ndarray, ...]]]:
        """Yield this task's blocks, each as station numbers, a span of `along`, and its data.

        The data are as `_load` returns them. `weight` is the number of values that a station has in
        each step of `along`. Spans follow the file's chunks, so that few chunks are unpacked twice.
        """
        array, count = self.array, len(stations.ids)
        length = array.sizes[along]
        stored = array.encoding.get("preferred_chunks", {}).get(
            along, 1 if array.dims[0] == along else length
        )
        outer = array.sizes[stations.dims[0]] if stations.dims else 1
        inner = count // outer
        steps = max(stored, _FEWEST_STEPS // weight, _BLOCK_VALUES // (weight * count))
        steps = max(1, min(steps, length, _BLOCK_VALUES // (weight * inner)))
        rows = max(1, _BLOCK_VALUES // (steps * weight * inner))
        corners = list(itertools.product(range(0, outer, rows), range(0, length, steps)))
        for row, start in (corners[k] for k in self.part.share(len(corners))):
            span = slice(start, start + steps)
            chosen = {along: span, **{dim: slice(row, row + rows) for dim in stations.dims[:1]}}
            block = self._load(chosen, *stations.dims, along, ...)
            yield range(row * inner, min(row + rows, outer) * inner), span, block

    def _series(
        self,
        stations: Stations,
        numbers: range,
        block: tuple[np.ndarray, ...],
        times: np.ndarray,
        timing: Timing,
    ) -> Iterator[Series]:
        """Yield the series of each station in a block."""
        step = timing.step
        values, drops = (each.reshape(len(numbers), -1) for each in block)
        rank = series.file_rank(self.report.file)
        gaps = np.diff(times)
        even = gaps.size > 0 and gaps[0] > 0 and times[0] != NO_TIME and np.all(gaps == gaps[0])
        for number, row, lost in zip(numbers, values, drops, strict=True):
            if even:
                stamps = range(int(times[0]), int(times[-1]) + 1, int(gaps[0]))
                record = Record(stamps, row, step, rank)
            else:
                record = series.sorted_record(times, row, step, rank)
            self.report.places[stations.ids[number]] = stations.places[number]
            record = from_its_start(record, timing.stamps)
            whole = Series(stations.ids[number], record, series.losses(lost), timing.year_length)
            yield from series.by_local_time(whole, timing)


def _owners(marker: xr.Variable | None, span: dict[str, slice], block: xr.DataArray) -> np.ndarray:
    """Return the number of the station to which each value of a ragged block belongs."""
    if marker is None:
        return np.arange(block.shape[0]).repeat(block.shape[1])
    if "instance_dimension" in marker.attrs:
        return np.nan_to_num(marker.isel(span).to_numpy(), nan=-1).astype(int)
    [rows] = span.values()
    ends = np.cumsum(np.nan_to_num(marker.to_numpy()).astype(int))
    return np.searchsorted(ends, rows.start + np.arange(block.size), "right")
