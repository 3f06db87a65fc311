"""The axis of years or days along which the curves lie, and the time of every point on them."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import cftime
import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from dfts.curves.calendars import (
    CF_CALENDARS,
    DAY,
    GREGORIAN,
    NO_LEAP,
    YEAR_LENGTHS,
    day_number,
    day_of_common_year,
    month_start,
)
from dfts.stats.series import Integers, Mask

DAY_UNITS = "days since 1970-01-01"
_CIVIL = CF_CALENDARS[GREGORIAN]
_IN_A_YEAR = {"year": 1.0, "half-year": 2.0, "quarter": 4.0, "month": 12.0}


@dataclass(frozen=True)
class Cycles:
    """A run of `count` years, days or other periods, each of which holds one curve.

    A cycle's number is its year, or else the days from 1970-01-01 to its date. `first` is such a
    number. A store has consecutive years or days. The curves that are analysed may also come by the
    working day, week, month or quarter, and their numbers are then `listed`.
    """

    period: str
    first: int
    count: int
    calendar: str = _CIVIL
    listed: tuple[int, ...] = field(default=(), repr=False)

    @classmethod
    def among(cls, period: str, numbers: np.ndarray, calendar: str = _CIVIL) -> "Cycles":
        """Return the cycles that have these rising numbers."""
        listed = () if np.all(np.diff(numbers) == 1) else tuple(numbers.tolist())
        return cls(period, int(numbers[0]), len(numbers), calendar, listed)

    @classmethod
    def dated(cls, cycle: xr.DataArray) -> "Cycles":
        """Return the cycles of a decoded coordinate, which holds whole years or dates."""
        values = cycle.to_numpy()
        if values.size == 0 or values.ndim != 1:
            raise ValueError("cycle needs to be an axis with at least one year or day")
        period = "year" if values.dtype.kind in "iu" else "day"
        calendar = getattr(values[0], "calendar", _CIVIL)
        if values.dtype.kind == "M":
            values = values.astype("datetime64[D]").astype(int)
        elif isinstance(values[0], cftime.datetime):
            values = np.floor(cftime.date2num(values, DAY_UNITS, calendar)).astype(int)
        elif period == "day":
            raise ValueError("cycle needs to hold whole years or dates")
        return cls.among(period, values, calendar)

    @classmethod
    def of(cls, cycle: xr.DataArray) -> "Cycles":
        """Return a store's cycles. Raise ValueError unless they rise by one year or one day."""
        if (cycles := cls.dated(cycle)).listed:
            raise ValueError(f"cycle needs to rise by one {cycles.period} at a time, with no holes")
        return cycles

    @cached_property
    def numbers(self) -> np.ndarray:
        numbers = np.array(self.listed) if self.listed else self.first + np.arange(self.count)
        numbers.flags.writeable = False
        return numbers

    @property
    def coordinate(self) -> xr.Variable:
        """Return the cycles as the coordinate of a Dataset, in years or dates."""
        stored = xr.Dataset(coords={"cycle": ("cycle", self.numbers, self.attributes)})
        return xr.decode_cf(stored).drop_encoding()["cycle"].variable

    @property
    def is_daily(self) -> bool:
        return self.period in ("day", "working day")

    @property
    def year_length(self) -> int:
        """Return GREGORIAN, or the number of days in every year of a climate model's calendar."""
        return 365 if self.calendar in NO_LEAP else YEAR_LENGTHS.get(self.calendar, GREGORIAN)

    @property
    def days_per_year(self) -> float:
        return self.year_length or 365.2425

    @property
    def per_year(self) -> float:
        """Return the mean number of cycles in a year of this calendar."""
        if self.period == "working day":
            return self.days_per_year * (self.count - 1) / max(np.ptp(self.numbers), 1)
        by_days = {"day": self.days_per_year, "week": self.days_per_year / 7}
        return (_IN_A_YEAR | by_days)[self.period]

    @property
    def attributes(self) -> dict[str, Any]:
        """Return the CF attributes with which xarray decodes the stored numbers as dates."""
        return {} if self.period == "year" else {"units": DAY_UNITS, "calendar": self.calendar}

    def labels(self, numbers: ArrayLike) -> np.ndarray:
        """Return cycle numbers as text: years or ISO dates, and an empty string for NaN."""
        numbers = np.asarray(numbers, float)
        known = ~np.isnan(numbers)
        whole = numbers[known].astype(int)
        labels = np.full(numbers.shape, "", object)
        if self.period == "year":
            labels[known] = whole.astype(str)
        elif self.calendar == _CIVIL:
            labels[known] = whole.astype("datetime64[D]").astype(str)
        else:
            dates = cftime.num2date(whole, DAY_UNITS, self.calendar)
            labels[known] = [f"{date.year:04}-{date.month:02}-{date.day:02}" for date in dates]
        return labels

    def dates(self, numbers: np.ndarray) -> np.ndarray:
        """Convert cycle numbers to the values that a user sees in a result.

        Years stay as they are. Days become datetime64, or ISO text in a climate model's calendar.
        """
        if self.period == "year":
            return numbers
        labels = self.labels(numbers)
        return labels.astype("datetime64[s]") if self.calendar == _CIVIL else labels


@dataclass(frozen=True)
class Timeline:
    """The times of the points of a store's curves.

    A point is stamped with the start of its time step, in seconds since 1970 in the store's own
    calendar. A year of 12 points holds months, and one of 360 or 366 points holds the days of a
    climate model's calendar. Any other number of points is spread evenly over 365 days.
    """

    cycles: Cycles
    points: int

    @property
    def calendar(self) -> str:
        if self.cycles.period == "day":
            return self.cycles.calendar
        return CF_CALENDARS.get(self.points, CF_CALENDARS[GREGORIAN])

    @property
    def is_civil(self) -> bool:
        """Return whether the calendar is the Gregorian one, and not a climate model's."""
        return self.calendar == CF_CALENDARS[GREGORIAN]

    @property
    def has_leap_days(self) -> bool:
        """Return whether the curves leave out 29 February, which is then stored beside them."""
        return (self.cycles.period, self.points) == ("year", 365)

    @property
    def has_whole_days(self) -> bool:
        """Return whether every time step is a day or a month, so that a date identifies it."""
        return self.points in ((1, 12, 360, 365, 366) if self.cycles.period == "year" else (1,))

    def seconds(self, cycles: slice) -> tuple[Integers, Mask]:
        """Return the time of each point in a slice of the cycles, and whether that time exists.

        Both arrays have the shape (cycle, point). If the curves leave out 29 February, an extra
        last column holds that day, which exists only in leap years.
        """
        numbers, phase = self.cycles.numbers[cycles, None], np.arange(self.points)
        if self.cycles.period == "day":
            seconds = numbers * DAY + phase * DAY // self.points
        elif self.points == 12:
            seconds = month_start((numbers - 1970) * 12 + phase) * DAY
        elif not self.is_civil:
            seconds = ((numbers - 1970) * self.points + phase) * DAY
        else:
            day, clock = np.divmod(phase * 365 * DAY // self.points, DAY)
            seconds = day_of_common_year(numbers, day) * DAY + clock
        exists = np.ones(seconds.shape, bool)
        if not self.has_leap_days:
            return seconds, exists
        leap_day = day_number(numbers, 2, 29)[0] * DAY
        return np.hstack([seconds, leap_day]), np.hstack([exists, leap_day < seconds[:, 59:60]])

    def dates(self, seconds: Integers) -> np.ndarray:
        """Return the ISO date of each time, given in seconds since 1970."""
        days, which = np.unique(seconds // DAY, return_inverse=True)
        return Cycles("day", 0, 0, self.calendar).labels(days)[which]
