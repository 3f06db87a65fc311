"""Which of a store's values make the curves that are analysed.

A store lays its values out on a whole calendar, which suits weather. Other curves cover a part of
the day, skip weekends and holidays, or have one point. The analyses see those through an
`Arrangement`, so the store itself stays as it was read and can be added to.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr
from numpy.lib.stride_tricks import sliding_window_view

from dfts.curves.calendars import DAY, month_of
from dfts.curves.closures import WEEK, rhythm_of
from dfts.curves.domain import HOURS, ONE_POINT, Domain
from dfts.curves.gaps import is_kept
from dfts.errors import InputError
from dfts.quantities import OTHER
from dfts.stats.series import Integers, Mask
from dfts.store.archive import Layout, layout_of, observations_of
from dfts.store.cycles import Cycles, Timeline
from dfts.store.schema import SKIPS_DAYS, TEMPERATURE_UNIT, VALUE

MIN_CURVES = 30  # the default of --min-curves
_FEWEST_DAYS = 8  # A station with fewer does not show which part of the day is observed.


@dataclass(frozen=True, eq=False)
class Arrangement:
    """The curves that a store's values make, where those are not the stored ones.

    Attributes
    ----------
    sources
        For each curve, the position of its cycle in the store. In a plain series it is the position
        of its one value, counted through the stored curves and their leap days.
    points
        The stored points that a curve has, or None if it has them all.
    """

    cycles: Cycles
    domain: Domain | None
    sources: Integers = field(repr=False)
    points: Integers | None = field(default=None, repr=False)
    is_series: bool = False

    def __call__(self, time_chunks: Iterable[np.ndarray]) -> Iterator[np.ndarray]:
        """Yield the curves in the consecutive (…, cycle, point) time chunks of a store."""
        start = 0
        for chunk in time_chunks:
            rows = chunk.reshape(*chunk.shape[:-2], -1, 1) if self.is_series else chunk
            stop = start + rows.shape[-2]
            own = self.sources[(self.sources >= start) & (self.sources < stop)] - start
            if own.size:
                curves = rows[..., own, :]
                yield curves if self.points is None else curves[..., self.points]
            start = stop

    def places(self, layout: Layout, cycles: slice) -> tuple[Integers, Integers]:
        """Return where the stored points of some cycles lie among the curves.

        The first array has the number of each one's curve, or of the day on which it would have
        one, as (cycle, point). The second has the nearest point of a curve to each stored point.
        """
        stored = np.arange(layout.n_phases + layout.has_leap_days)
        if self.is_series:
            numbers, nearest = _days_of_values(layout, cycles)[0], 0 * stored
        else:
            numbers = np.tile(layout.cycles.numbers[cycles, None], len(stored))
            own = stored if self.points is None else self.points
            nearest = np.searchsorted((own[1:] + own[:-1]) / 2, stored)
        return _numbered(numbers, self.cycles.period, layout), nearest


def is_weather(archive: xr.Dataset) -> bool:
    """Return whether an archive states a known quantity, or else has the unit of a temperature."""
    if quantity := archive.attrs.get("quantity"):
        return quantity != OTHER.name
    return bool(TEMPERATURE_UNIT.fullmatch(archive[VALUE.name].attrs.get("units") or ""))


def arrangement_of(
    archive: xr.Dataset, series: bool | None, min_curves: int, coverage: float
) -> Arrangement | None:
    """Return how an archive's values are arranged, or None if its curves are taken as they are.

    `series` asks for curves of one point. By default, values of an unknown quantity that were cut
    into years are taken so if those are fewer than `min_curves`, or if they skip days by design.
    Weather has no closed days.
    """
    layout, may_close = layout_of(archive), not is_weather(archive)
    has_dates = _has_dated_values(layout)
    if series and not has_dates and layout.n_phases > 1:
        raise InputError(
            "--series needs a store of daily or monthly values; ingest the files with --step day "
            "or --step month, and without --period day"
        )
    if layout.cycles.period == "day":
        # A user's lazy weather stays lazy, since it is seldom of less than whole days.
        if archive[VALUE.name].chunks and not may_close and "dfts_format" not in archive.attrs:
            return None
        return _of_days(archive, layout, may_close, min_curves, coverage)
    if series is None and has_dates and archive.attrs.get("quantity") == OTHER.name:
        series = layout.cycles.count < min_curves or SKIPS_DAYS in archive.attrs
    return _of_values(archive, layout, may_close) if series and has_dates else None


def _has_dated_values(layout: Layout) -> bool:
    """Return whether the store's curves are years of daily or monthly values."""
    is_timed = layout.cycles.period == "year" and layout.domain is None
    return is_timed and Timeline(layout.cycles, layout.n_phases).has_whole_days


def _first_and_whole(archive: xr.Dataset, layout: Layout) -> Iterator[Any]:
    """Yield where the first chunk has values, and then where the whole archive has.

    That chunk settles the matter for most archives, which then need no further reading.
    """
    is_there = np.isfinite(observations_of(archive))
    yield np.asarray(is_there[: layout.chunk_stations, : layout.chunk_cycles])
    if layout.n_chunks > 1:
        yield is_there


def _kept(is_there: Any, coverage: float) -> Mask:
    """Return which curves are complete enough, from a (station, cycle, point) mask."""
    return np.asarray(is_kept(is_there.sum(axis=2, dtype="int32"), is_there.shape[2], coverage))


def _of_days(
    archive: xr.Dataset, layout: Layout, may_close: bool, min_curves: int, coverage: float
) -> Arrangement | None:
    """Arrange a store of daily curves, by the part of the day and the days that have values."""
    for is_there in _first_and_whole(archive, layout):
        kept = _kept(is_there, coverage)
        has_whole_days = layout.domain is not None or kept.sum(axis=1).max() >= min_curves
        if has_whole_days and _has_a_fortnight(kept):
            return None

    has_values = np.asarray(is_there.any(axis=2))
    domain, points = layout.domain, None
    if not has_whole_days and (points := _part_of_the_day(is_there, has_values, coverage)).size:
        domain = Domain(HOURS, tuple((24 * points / layout.n_phases).round(6).tolist()))
        kept = _kept(is_there[:, :, points], coverage)
    else:
        points = None
    days, year_length = layout.cycles.numbers, layout.cycles.year_length
    has_values, has_curve = (np.logical_or.reduce(each) for each in (has_values, kept))
    rhythm = rhythm_of(days, has_values, has_curve, year_length, may_close)
    if rhythm.period == "day" and points is None:
        return None
    return Arrangement(_cycles(days, *rhythm, layout), domain, rhythm.positions, points)


def _has_a_fortnight(kept: Mask) -> bool:
    """Return whether a station has curves on 14 days running, and so no day is closed."""
    days = 2 * WEEK
    return kept.shape[1] >= days and bool(sliding_window_view(kept, days, 1).all(axis=2).any())


def _part_of_the_day(is_there: Any, has_values: Mask, coverage: float) -> Integers:
    """Return the points that some station has on most of its days, if they make no whole day."""
    days = has_values.sum(axis=1, keepdims=True)
    is_usual = (2 * np.asarray(is_there.sum(axis=1, dtype="int32")) > days) & (days >= _FEWEST_DAYS)
    points = np.flatnonzero(is_usual.any(axis=0))
    return points[:0] if is_kept(np.array(points.size), is_usual.shape[1], coverage) else points


def _of_values(archive: xr.Dataset, layout: Layout, may_close: bool) -> Arrangement:
    """Arrange a store of years as plain series."""
    days, exists = _days_of_values(layout, slice(None))
    order = np.flatnonzero(exists)[np.argsort(days[exists])]
    is_there = np.isfinite(observations_of(archive, leap_days=True))
    has_values, days = np.asarray(is_there.any(axis=0)).ravel()[order], days.ravel()[order]
    year_length = _calendar_of(layout).year_length
    period, positions = rhythm_of(days, has_values, has_values, year_length, may_close)
    period = "month" if (period, layout.n_phases) == ("day", 12) else period
    cycles = _cycles(days, period, positions, layout)
    return Arrangement(cycles, ONE_POINT, order[positions], is_series=True)


def _days_of_values(layout: Layout, cycles: slice) -> tuple[Integers, Mask]:
    """Return the day of each stored value of some years, and whether that day exists."""
    seconds, exists = Timeline(layout.cycles, layout.n_phases).seconds(cycles)
    width = layout.n_phases + layout.has_leap_days
    return seconds[:, :width] // DAY, exists[:, :width]


def _calendar_of(layout: Layout) -> Cycles:
    return Cycles("day", 0, 0, Timeline(layout.cycles, layout.n_phases).calendar)


def _numbered(days: Integers, period: str, layout: Layout) -> Integers:
    """Return the numbers that cycles of this period have on these days."""
    if period != "year":
        return days
    return month_of(days, _calendar_of(layout).year_length) // 12 + 1970


def _cycles(days: Integers, period: str, positions: Integers, layout: Layout) -> Cycles:
    numbers = _numbered(days[positions], period, layout)
    return Cycles.among(period, numbers, _calendar_of(layout).calendar)
