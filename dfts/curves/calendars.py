"""Dates as plain integers: seconds, days or months since the start of 1970.

`year_length` is GREGORIAN (0), or the number of days in every year of a model calendar such as
360_day. A step is a number of seconds that divides a day, or MONTH.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dfts.stats.series import Integers

HOUR = 3600
DAY = 24 * HOUR
MONTH = 31 * DAY  # a label that sorts above DAY, not a length
GREGORIAN = 0
CF_CALENDARS = {GREGORIAN: "proleptic_gregorian", 360: "360_day", 366: "all_leap"}
YEAR_LENGTHS = {name: length for length, name in CF_CALENDARS.items()} | {"366_day": 366}
NO_LEAP = ("noleap", "365_day")

_LEAP_YEAR = 2000


def month_start(months: ArrayLike, year_length: int = GREGORIAN) -> Integers:
    """Return the day on which each month begins. Months are counted from January 1970."""
    months = np.asarray(months, np.int64)
    if year_length == GREGORIAN:
        return months.astype("M8[M]").astype("M8[D]").view(np.int64)
    years, month = np.divmod(months, 12)
    return years * year_length + _month_starts_in_year(year_length)[month]


def month_of(days: ArrayLike, year_length: int = GREGORIAN) -> Integers:
    """Return the month in which each day lies. This is the inverse of `month_start`."""
    days = np.asarray(days, np.int64)
    if year_length == GREGORIAN:
        return days.astype("M8[D]").astype("M8[M]").view(np.int64)
    years, day = np.divmod(days, year_length)
    return years * 12 + np.searchsorted(_month_starts_in_year(year_length), day, "right") - 1


def _month_starts_in_year(year_length: int) -> Integers:
    if year_length == 366:
        starts = month_start((_LEAP_YEAR - 1970) * 12 + np.arange(12))
        return starts - starts[0]
    return np.arange(12) * year_length // 12


def day_number(
    year: ArrayLike, month: ArrayLike, day: ArrayLike, year_length: int = GREGORIAN
) -> tuple[Integers, NDArray[np.bool_]]:
    """Return the day number of each date, and whether that date exists in the calendar."""
    year, month, day = (np.asarray(part, np.int64) for part in (year, month, day))
    months = (year - 1970) * 12 + month - 1
    days = month_start(months, year_length) + day - 1
    in_range = (year >= 0) & (year <= 9999) & (month >= 1) & (month <= 12) & (day >= 1)
    return days, in_range & (days < month_start(months + 1, year_length))


def day_of_common_year(year: ArrayLike, index: ArrayLike) -> Integers:
    """Return the Gregorian day number of point `index` (from 0) of a yearly curve.

    The curve has 365 points, because it skips 29 February.
    """
    january = (np.asarray(year, np.int64) - 1970) * 12
    index = np.asarray(index, np.int64)
    return np.where(index < 59, month_start(january) + index, month_start(january + 2) + index - 59)


def year_start(year: int, year_length: int = GREGORIAN) -> int:
    """Return the second at which a year begins."""
    return int(month_start((year - 1970) * 12, year_length)) * DAY


def year_of(time: int, year_length: int = GREGORIAN) -> int:
    """Return the year in which a second lies."""
    return int(month_of(time // DAY, year_length)) // 12 + 1970


def date_label(time: int, year_length: int = GREGORIAN) -> str:
    """Return the date of a second as YYYY-MM-DD."""
    month = int(month_of(time // DAY, year_length))
    day = time // DAY - int(month_start(month, year_length)) + 1
    return f"{month // 12 + 1970:04d}-{month % 12 + 1:02d}-{day:02d}"


def minute_label(time: int, year_length: int = GREGORIAN) -> str:
    """Return the date and time of a second as YYYY-MM-DD HH:MM."""
    return f"{date_label(time, year_length)} {time % DAY // HOUR:02}:{time % HOUR // 60:02}"
