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
    """A point is stamped with the start of its step, in seconds since 1970 in its own calendar.

    A year of 12 points has months, and one of 360 or 366 a model's days. Any other number is spread
    evenly over 365 days.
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
        return self.calendar == CF_CALENDARS[GREGORIAN]

    @property
    def has_leap_days(self) -> bool:
        return (self.cycles.period, self.points) == ("year", 365)

    @property
    def has_whole_days(self) -> bool:
        return self.points in ((12, 360, 365, 366) if self.cycles.period == "year" else (1,))

    def seconds(self, cycles: slice) -> tuple[Integers, Mask]:
        """(cycle, point), with a last column for any leap days; and which of these times exist."""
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
        """As ISO text."""
        days, which = np.unique(seconds // DAY, return_inverse=True)
        return Cycles("day", 0, 0, self.calendar).labels(days)[which]
