"""Converting CF time coordinates, in any calendar, to seconds since 1970.

`xarray.decode_cf` is not used. For a model's calendar it makes a Python object of each date, which
is at least 30 times slower than the arithmetic on whole arrays here. Here cftime converts only the
origin, except for Julian dates.
"""

import re
from collections.abc import Mapping
from typing import Any

import cftime
import numpy as np
import xarray as xr

from dfts.curves.calendars import (
    DAY,
    GREGORIAN,
    HOUR,
    MONTH,
    NO_LEAP,
    YEAR_LENGTHS,
    day_number,
    day_of_common_year,
    month_of,
    month_start,
)
from dfts.curves.clock import UNKNOWN, detect_step
from dfts.readers.limits import MAX_POINTS
from dfts.readers.model import Unreadable
from dfts.readers.zones import NO_OFFSET, NO_TIME, Timing, local_dates
from dfts.stats.series import Integers

_SINCE = re.compile(r"\s*(\w+?)s? +since +(.+)", re.I)
_ZONE = re.compile(r"(:[\d.]+| )\s*([+-])(\d\d?):?(\d\d)?\s*$")
_AXES = ("time", "date", "valid_time", "t")
_SECONDS = {"day": DAY, "d": DAY, "hour": HOUR, "hr": HOUR, "h": HOUR, "minute": 60, "min": 60}
_SECONDS_BELOW = {"second": 1, "sec": 1, "s": 1, "millisecond": 1e-3, "microsecond": 1e-6}
_UNITS = {**_SECONDS, **_SECONDS_BELOW, "nanosecond": 1e-9}
_GREGORIAN_REFORM = -141427 * DAY
_FARTHEST = 3e11  # seconds; ten thousand years


def is_time(attributes: Mapping[Any, Any]) -> bool:
    """Return whether the attributes have units such as `days since 1950-1-1`."""
    return _SINCE.fullmatch(str(attributes.get("units", ""))) is not None


def with_dated_axes(dataset: xr.Dataset) -> xr.Dataset:
    """Return the dataset with any axis of dates like 19910101 or 199101 turned into a CF time."""
    for name in dataset.sizes.keys() & dataset.variables.keys():
        axis = dataset[name]
        if str(name).lower() not in _AXES or is_time(axis.attrs) or axis.dtype.kind not in "fiu":
            continue
        numbers = axis.to_numpy().astype(float)
        if np.all((numbers > 1000_00) & (numbers < 3000_00)):
            numbers = numbers // 1 * 100 + 1
        if np.all((numbers > 1000_00_00) & (numbers < 3000_00_00)):
            days, exists = day_number(numbers // 10_000, numbers // 100 % 100, numbers // 1 % 100)
            times = np.where(exists, days + numbers % 1, np.nan)
            dataset = dataset.assign_coords({name: (name, times, {"units": "days since 1970-1-1"})})
    return dataset


def origin_offset(time: xr.DataArray) -> int:
    """Return the seconds by which the zone in a time's units is ahead of UTC, or 0 without one."""
    zone = _ZONE.search(str(time.attrs["units"]))
    return int(f"{zone[2]}1") * (int(zone[3]) * HOUR + int(zone[4] or 0) * 60) if zone else 0


def stamps_of(time: xr.DataArray, dataset: xr.Dataset, timing: Timing) -> tuple[Integers, Timing]:
    """Return a time coordinate in seconds since 1970, with its step, zone and calendar.

    Steps below a day are returned in UTC. Days and months keep their local dates.
    """
    times, year_length = decode_times(time, dataset)
    valid, offset = times != NO_TIME, origin_offset(time)
    step = detect_step(np.sort(times[valid]))
    if step == UNKNOWN or step >= DAY:
        zone = None if offset or year_length else timing.zone
        # By CF's rule they are in UTC, though that is seldom meant.
        written = 0 if zone else NO_OFFSET
        times[valid] = local_dates(times[valid], written, Timing(step, zone, timing.stamps))
    else:
        times[valid] -= offset + step * (timing.stamps == "end")
    return times, Timing(step, None if year_length else timing.zone, None, year_length, offset)


def decode_times(time: xr.DataArray, dataset: xr.Dataset | None = None) -> tuple[Integers, int]:
    """Return the flattened times as seconds since 1970 in the origin's zone, and the year's length.

    Missing times are NO_TIME, and noleap dates become Gregorian ones. Some models stamp a mean at
    the end of its bounds. If `dataset` has the bounds, such a stamp is moved to their start.
    """
    numbers = time.to_numpy().ravel()
    if dataset is not None and time.ndim == 1 and time.attrs.get("bounds") in dataset.variables:
        bounds = dataset[time.attrs["bounds"]]
        same_units = bounds.attrs.get("units", time.attrs["units"]) == time.attrs["units"]
        if bounds.shape == (time.size, 2) and same_units:
            edges = bounds.to_numpy()
            numbers = np.where(numbers == edges.max(axis=1), edges.min(axis=1), numbers)
    calendar = str(time.attrs.get("calendar", "standard")).lower()
    if calendar.isdigit():
        calendar += "_day"
    year_length = YEAR_LENGTHS.get(calendar, GREGORIAN)
    unit, origin = _SINCE.findall(_ZONE.sub(r"\1", str(time.attrs["units"])).strip())[0]
    try:
        if unit.lower() == "month":
            start = cftime.num2date(0, f"days since {origin}", calendar)
            known = np.abs(numbers) < _FARTHEST / MONTH
            months = (
                (start.year - 1970) * 12 + start.month - 1 + np.floor(np.where(known, numbers, 0))
            )
            return np.where(known, month_start(months, year_length) * DAY, NO_TIME), year_length
        seconds = numbers.astype(float) * _UNITS[unit.lower()]
        known = np.abs(seconds) < _FARTHEST
        times = np.full(numbers.size, NO_TIME)
        times[known] = _since_1970(seconds[known].round().astype(np.int64), origin, calendar)
    except (KeyError, ValueError, OverflowError) as error:
        raise Unreadable(
            f"its times, {time.attrs['units']} ({calendar}), cannot be read"
        ) from error
    return times, year_length


def _since_1970(seconds: Integers, origin: str, calendar: str) -> Integers:
    """Return seconds since `origin` as seconds since 1970.

    Noleap and Julian dates become the Gregorian dates with the same year, month and day.
    """
    start = cftime.num2date(0, f"days since {origin}", calendar)
    times = seconds + int(cftime.date2num(start, "seconds since 1970-01-01", calendar))
    days, clock = np.divmod(times, DAY)
    if calendar in NO_LEAP:
        return day_of_common_year(days // 365 + 1970, days % 365) * DAY + clock
    if calendar == "julian" or (
        calendar in ("standard", "gregorian") and np.any(times < _GREGORIAN_REFORM)
    ):
        dates = cftime.num2date(days, "days since 1970-01-01", calendar)
        days, exists = day_number(
            *np.array([(d.year, d.month, d.day) for d in dates]).reshape(-1, 3).T
        )
        return np.where(exists, days * DAY + clock, NO_TIME)
    return times


def _whole_years(cycle: xr.DataArray) -> Integers:
    years = cycle.to_numpy()
    if years.dtype.kind not in "iuf" or np.any((years % 1 != 0) | (years < 0) | (years > 9999)):
        raise Unreadable("its cycle needs to hold whole years or dates")
    return years.astype(np.int64)


def numbered_points(cycle: xr.DataArray, points: int) -> tuple[Integers, int, str]:
    """Return the stamps of points that are no times, the length of their year, and their period."""
    if points > MAX_POINTS:
        raise Unreadable(f"its curves have {points:,} points, and the limit is {MAX_POINTS:,}")
    if is_time(cycle.attrs):
        (starts, year_length), period = decode_times(cycle), "day"
        if np.any(starts == NO_TIME):
            raise Unreadable("some of its cycles have no date")
    else:
        starts = month_start((_whole_years(cycle) - 1970) * 12) * DAY
        year_length, period = GREGORIAN, "year"
    return (starts[:, None] // DAY * DAY + np.arange(points)).ravel(), year_length, period


def cycle_times(cycle: xr.DataArray, points: int) -> tuple[Integers, int, int]:
    """Return the time of every point of the curves, their step, and the length of their year."""
    phase = np.arange(points)
    if is_time(cycle.attrs):
        starts, year_length = decode_times(cycle)
        if np.any(starts == NO_TIME):
            raise Unreadable("some of its cycles have no date")
        if starts.size < 2 or np.abs(np.diff(starts)).min() < 360 * DAY:
            if DAY % points or points == 1:
                raise Unreadable(f"its {points} points do not divide a day into whole seconds")
            step = DAY // points
            return (starts[:, None] // DAY * DAY + phase * step).ravel(), step, year_length
        years = month_of(starts // DAY, year_length)[:, None] // 12 + 1970
    else:
        years = _whole_years(cycle)[:, None]
    if points == 12:
        return month_start((years - 1970) * 12 + phase).ravel() * DAY, MONTH, GREGORIAN
    if points == 365:
        return day_of_common_year(years, phase).ravel() * DAY, DAY, GREGORIAN
    return ((years - 1970) * points + phase).ravel() * DAY, DAY, points
