"""Cutting an xarray object with a time dimension into an archive of curves.

The archive is lazy if the object is. Data in memory are pooled before they reach a store, so a day
or a month that they share with the store could never be joined. The archive therefore records any
partial point at its ends, and `refuse_split_points` checks those before an append.
"""

from collections import Counter
from copy import copy
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from dfts.curves.calendars import CF_CALENDARS, DAY, GREGORIAN, HOUR, MONTH
from dfts.curves.clock import (
    UNKNOWN,
    detect_step,
    hours_of,
    is_session,
    parse_step,
    skips_days,
    slot_of,
    slot_start,
    step_name,
    weekdays_of,
)
from dfts.curves.cutting import Grid, Pooling, Record, Values, cut
from dfts.errors import InputError
from dfts.execution.progress import listener
from dfts.ingest.codes import Doubts
from dfts.ingest.finer_values import coverage
from dfts.ingest.ingest_table import WORTH_A_WARNING
from dfts.ingest.reading import station_list_of
from dfts.ingest.store_axes import FEW_VALUES, only_step
from dfts.phrases import some_of
from dfts.quantities import OTHER
from dfts.readers import limits
from dfts.readers.arrays.decoded import (
    chosen_array,
    lacks_its_bounds,
    stamps_of_decoded,
    time_dimension,
    without_filled,
)
from dfts.readers.arrays.reader import converter_of
from dfts.readers.arrays.stations import Stations, stations_of
from dfts.readers.model import Report
from dfts.readers.options import YEARLY, ReadOptions
from dfts.readers.series import losses as counted
from dfts.readers.series import sorted_record, unknown_pooling
from dfts.readers.station_ids import stations_meant
from dfts.readers.values import Converter
from dfts.readers.zones import NO_TIME, Timing, by_offset
from dfts.stats.series import Integers
from dfts.store.archive import Layout, layout_of, open_archive, read_values, station_ids
from dfts.store.cycles import Cycles, Timeline
from dfts.store.location import Location
from dfts.store.schema import CYCLE, DETAILS, PHASE, SKIPS_DAYS, STATION, VALUE

_PARTIAL_ENDS = "partial_ends"  # the key in an archive's encoding

_BLOCK_VALUES = 2**23
_FOR_FILES = (
    *("sheet", "layout", "station_column", "station_from", "time_column", "value_column"),
    *("day_first", "date_format", "decimal", "timezone", "water_year"),
    *("element_column", "over"),
)


def archive_of_series(data: xr.Dataset | xr.DataArray, options: ReadOptions) -> xr.Dataset:
    """Return the data as an archive of curves, converted and pooled as an ingest of files would."""
    if given := [name for name in _FOR_FILES if options.get(name) is not None]:
        raise InputError(
            f"{given[0]} is an option for files; reshape the data with pandas or xarray"
        )
    dataset, array = chosen_array(data, options)
    if not options["keep_flagged"]:
        array = without_filled(dataset, array)
    along, report = time_dimension(array), Report("")
    stations = stations_of(dataset, array, [str(d) for d in array.dims if d != along], "series")
    times, timing = stamps_of_decoded(dataset, array[along], options)
    records = array.transpose(*stations.dims, ..., along).data.reshape(len(stations.ids), -1)
    steps = {} if array.chunks else _steps(times, timing.step, records, stations.ids)
    # Quarterly and yearly values show no step. They are laid out by the day, like weekly ones.
    usual = timing.step or (DAY if len(times) >= FEW_VALUES else UNKNOWN)
    grid = _grid(steps or {usual: "the data"}, timing.year_length, options)
    step = timing.step or grid.step
    if lacks_its_bounds(dataset, array[along]) and not options["stamps"]:
        _warn_if_on_edges(times, step, grid)
    convert = converter_of(dataset, array, options, report)
    if grid.period == "day" and report.quantity == OTHER.name and step <= HOUR:
        grid = replace(grid, local_clock=_is_local_session(times, step, timing))
    asked, needs = options["aggregate"], options["min_present"]
    is_pooled = min(steps, default=step) < grid.step
    if is_pooled and not (asked or report.aggregate):
        raise unknown_pooling(report, grid.step)
    pooling = Pooling(asked, asked, needs) if asked else Pooling.usual(report.aggregate, needs)

    cycles = _cycles(times[times != NO_TIME], step, grid, timing)
    cutter = _Cutter(times, step, grid, cycles, pooling, convert, options, timing)
    calendar = CF_CALENDARS.get(grid.year_length, CF_CALENDARS[GREGORIAN])
    period: Any = grid.period
    axis = Cycles(period, cycles.start, len(cycles), calendar)
    layout = Layout.chunked(len(records), axis, grid.points, None, grid.has_leap_days)
    if array.chunks is None:
        curves = cutter(np.asarray(records))
    else:
        height = max(1, min(layout.chunk_stations, _BLOCK_VALUES // len(times)))
        records = records.rechunk((height, -1))
        chunks, meta = (records.chunks[0], len(cycles), grid.width), np.empty((0, 0, 0), np.float32)
        curves = records.map_blocks(cutter, chunks=chunks, new_axis=2, meta=meta)

    units = {"units": report.units}
    observed = {
        each.name: (each.dims, part, {"long_name": each.description} | units)
        for each, part in zip(
            layout.point_arrays, layout.split({VALUE: curves}).values(), strict=True
        )
    }
    coords = {
        STATION.name: np.array(stations.ids, object),
        CYCLE.name: axis.coordinate,
        PHASE.name: np.arange(grid.points),
        **_details(stations, options),
    }
    described = {"variable": report.variable, "period": grid.period, "calendar": calendar}
    described["quantity"] = report.quantity
    days = weekdays_of(times[times != NO_TIME]) if grid.has_leap_days else []
    if report.quantity == OTHER.name and days and skips_days(days, [timing.step], len(times)):
        described[SKIPS_DAYS] = "yes"
    if grid.local_clock:
        described["clock"] = "local"
    if is_pooled:
        described["aggregate"] = pooling.for_step(grid.step)
    archive = xr.Dataset(observed, coords, described)
    if is_pooled:
        axis_alone = by_offset(sorted_record(times, np.ones(len(times), "f4"), step, 1), timing)
        shares = coverage(list(axis_alone), grid, cycles)
        length = 31 * DAY if grid.step == MONTH else grid.step
        archive.encoding[_PARTIAL_ENDS] = _partial_ends(shares, Timeline(axis, grid.points), length)
    return archive


@dataclass(frozen=True)
class _Cutter:
    """A function that cuts (station, time) values into curves.

    It treats each station on its own, so that the result does not depend on the chunks.
    """

    times: Integers
    step: int
    grid: Grid
    cycles: range
    pooling: Pooling
    convert: Converter
    options: ReadOptions
    timing: Timing

    def __call__(self, records: np.ndarray) -> Values:
        curves = np.empty((len(records), len(self.cycles), self.grid.width), np.float32)
        losses: Counter[str] = Counter()
        is_even = self.step <= DAY and np.all(np.diff(self.times) == self.step)
        for row, given in enumerate(records):
            values = self._converted(given, losses)
            losses["unreadable"] += int(np.isfinite(values[self.times == NO_TIME]).sum())
            step = _own_step(self.times, given) or self.step
            if is_even and step == self.step:
                stamps = range(self.times[0], self.times[-1] + 1, self.step)
                record = Record(stamps, values, self.step)
            else:
                record = sorted_record(self.times, values, step, 1)
            record = record.as_amounts() if self.convert.report.is_rate else record
            spans = list(by_offset(record, self.timing))
            curves[row], lost = cut(spans, self.grid, self.cycles, self.pooling)
            losses = sum(lost, losses)
        for reason in sorted((+losses).keys() & WORTH_A_WARNING.keys()):
            listener().warn(f"{losses[reason]:,} values {WORTH_A_WARNING[reason]}")
        return curves

    def _converted(self, given: np.ndarray, losses: Counter[str]) -> Values:
        """Return a station's values in the store's unit, without its codes for missing."""
        convert = copy(self.convert)
        convert.report = report = Report("", quantity=convert.quantity.name)
        values, drops = convert(given.astype(np.result_type(given.dtype, np.float32)))
        losses.update(counted(drops))
        if report.is_in_doubt:
            doubts = Doubts.of([report], bool(self.options["quantity"]))
            is_code = np.isin(values, doubts.codes_in([values]))
            losses["missing_code"] += int(is_code.sum())
            values[is_code] = np.nan
        return values


def _is_local_session(times: Integers, step: int, timing: Timing) -> bool:
    """Return whether times that have a zone cover only a part of each local day."""
    spans = list(by_offset(sorted_record(times, np.ones(len(times), "f4"), step, 1), timing))
    local = np.concatenate([each.moved(each.ahead).times for each in spans])
    return any(each.ahead for each in spans) and is_session(hours_of(local), np.ptp(local))


def _own_step(times: Integers, values: np.ndarray) -> int:
    """Return the step of a station that has values at few of the times, and otherwise UNKNOWN.

    Such stations arise when records with different steps are joined on one time axis.
    """
    used = ~np.isnan(values) & (times != NO_TIME)
    is_sparse = FEW_VALUES <= np.count_nonzero(used) < 0.6 * len(times)
    return detect_step(np.sort(times[used])) if is_sparse else UNKNOWN


def _steps(times: Integers, usual: int, records: np.ndarray, ids: list[str]) -> dict[int, str]:
    """Return each step that occurs among the stations, with the id of a station that has it."""
    counts = np.count_nonzero(np.isfinite(records), axis=1)
    telling = compress(zip(ids, records, strict=True), counts >= FEW_VALUES)
    return {step: id for id, values in telling if (step := _own_step(times, values) or usual)}


def _warn_if_on_edges(times: Integers, step: int, grid: Grid) -> None:
    """Warn if times without their bounds could be either the starts or the ends of their steps."""
    starts = slot_start(slot_of(times, step, grid.year_length), step, grid.year_length)
    if np.array_equal(starts, times):
        listener().warn(
            "the times have bounds, which a DataArray lacks, and were taken for the starts of "
            'their steps; give the Dataset, or stamps="end" if they are the ends'
        )


def _grid(steps: dict[int, str], year_length: int, options: ReadOptions) -> Grid:
    """Return the grid of the curves, from the options and the steps that occur."""
    if (step := min(steps)) == UNKNOWN:
        raise InputError(
            "the times are too few or too far apart to make curves; they need to be months, days "
            "or parts of a day"
        )
    asked = parse_step(options["step"]) if options["step"] not in (None, YEARLY) else None
    period = options["period"] or ("day" if asked and asked < DAY else "year")
    grid = Grid(period, asked or only_step(steps, period), year_length)
    if not grid.takes(step) or (period == "day" and grid.step >= DAY):
        raise InputError(
            f"values a {step_name(step)} apart cannot fill such curves; check `period` and `step`"
        )
    return grid


def _cycles(times: Integers, step: int, grid: Grid, timing: Timing) -> range:
    """Return the years or days that the times span, and refuse too many."""
    ends = Record(np.array([times.min(), times.max()]), np.zeros(2, np.float32), step)
    is_local = grid.step >= DAY or grid.local_clock
    local = [each.moved(each.ahead * is_local).times for each in by_offset(ends, timing)]
    slots = slot_of(np.concatenate(local), step, grid.year_length)
    first, last = map(grid.cycle_of, slot_start(slots, step, grid.year_length).tolist())
    limit = limits.MAX_DAILY_CURVES if grid.period == "day" else limits.MAX_YEARS
    if last - first >= limit:
        raise InputError(
            f"the times span {last - first + 1:,} {grid.period}s, and the limit is {limit:,}; "
            "correct any mistyped year, or take a part"
        )
    return range(first, last + 1)


def _details(stations: Stations, options: ReadOptions) -> dict[str, xr.Variable]:
    """Return the stations' names and positions. A station list outranks the object's own."""
    table = pd.DataFrame(map(vars, stations.places), stations.ids)
    if listed := station_list_of(options).places:
        meant = {own: vars(listed[id]) for id, own in stations_meant(listed, stations.ids).items()}
        if unlisted := [id for id in stations.ids if id not in meant]:
            listener().warn(f"{options['stations']} lacks {some_of(unlisted, 5)}")
        given = pd.DataFrame.from_dict(meant, "index").reindex_like(table)
        table = given.where(given.notna(), table)
    return {
        name: xr.Variable(
            "station", own.to_numpy(DETAILS[name].array_type, True, DETAILS[name].fill)
        )
        for name, own in table.dropna(axis=1, how="all").items()
    }


class _PartialEnd(NamedTuple):
    """The first or the last point of a series, which its times cover only in part."""

    cycle: int
    start: int  # in seconds
    length: int
    inward: int  # 1 if the series lies after it, and -1 if before


def _partial_ends(shares: Values, timeline: Timeline, length: int) -> list[_PartialEnd]:
    """Return the ends that are partial, from the share of each point's steps that have a time."""
    starts, _ = timeline.seconds(slice(None))
    cycles, points = np.nonzero(~np.isnan(shares))
    order = np.argsort(starts[cycles, points])
    ends = [(cycles[n], points[n], inward) for n, inward in ((order[0], 1), (order[-1], -1))]
    return [
        _PartialEnd(int(timeline.cycles.numbers[cycle]), int(starts[cycle, point]), length, inward)
        for cycle, point, inward in ends
        if shares[cycle, point] < 1
    ]


def refuse_split_points(archive: xr.Dataset, store: Location) -> None:
    """Refuse data that begin within the point at which a stored record stops, or the reverse."""
    if not (ends := archive.encoding.get(_PARTIAL_ENDS)):
        return
    stored = open_archive(store)
    layout, ids = layout_of(stored), station_ids(stored)
    timeline = Timeline(layout.cycles, layout.n_phases)
    rows = np.flatnonzero(pd.Index(ids).isin(station_ids(archive)))
    for end in ends if rows.size else ():
        position = end.cycle - layout.cycles.first
        cycles = slice(max(position - 1, 0), max(position + 2, 0))
        values = read_values(store, layout, rows, cycles)
        starts, exists = (each[:, : values.shape[2]] for each in timeline.seconds(cycles))
        is_near = exists & (np.abs(starts - end.start) <= end.length)
        is_inner = is_near & ((starts - end.start) * end.inward > 0)
        has_value = ~np.isnan(values)
        stops = has_value[:, is_near & ~is_inner].any(axis=1) & ~has_value[:, is_inner].any(axis=1)
        if stops.any():
            [date] = timeline.dates(np.array([end.start]))
            raise InputError(
                f"the data have only a part of the point of {date}, "
                f"and {store} may have the rest for {some_of(list(ids[rows[stops]]), 5)}; data in "
                "memory cannot be pooled with it, so split them between days or months, or append "
                "files"
            )
