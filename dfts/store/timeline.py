"""The date and time of every observation in a store."""

from dataclasses import dataclass

import numpy as np

from dfts.curves.calendars import (
    CF_CALENDARS,
    DAY,
    GREGORIAN,
    day_number,
    day_of_common_year,
    month_start,
)
from dfts.stats.series import Integers, Mask
from dfts.store.cycles import Cycles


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
        return self.points in ((12, 360, 365, 366) if self.cycles.period == "year" else (1,))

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
