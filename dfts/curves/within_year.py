"""The calendar within a yearly curve: its months, its seasons and the dates of its points.

The seasons are DJF, MAM, JJA and SON, in that order. They are used to report the size of a shift in
numbers that a user can read.
"""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from dfts.curves.calendars import GREGORIAN, month_of, month_start
from dfts.stats.homogenisation.year import SHAPE, harmonics
from dfts.stats.series import Floats, Integers

_SEASON_OF_MONTH = (np.arange(12) + 1) % 12 // 3
_FIRST_OF_MARCH = 59  # as a point of a curve of 365 days


def month_starts(points: int) -> tuple[int, ...]:
    """Return the first point of each month in a yearly curve, and then the number of points."""
    return tuple(np.rint(_month_edges(points) * points).astype(int).tolist())


def _month_edges(points: int) -> Floats:
    """Return the 13 edges of the months, as shares of the year.

    Monthly curves, and the curves of a 360-day year, have equal months.
    """
    if points % 12 == 0 and points % 365 and points % 366:
        return np.linspace(0, 1, 13)
    starts = month_start(np.arange(13), GREGORIAN if points % 366 else 366)
    return starts / starts[-1]


@dataclass(frozen=True)
class PointDates:
    """The dates of the points of yearly curves, counted on from the start of `first_year`."""

    first_year: int
    points: int

    @cached_property
    def _months(self) -> list[tuple[int, int, int]]:
        """Return each month's first point, its number of points and its number of days."""
        starts = month_starts(self.points)
        days = starts if self.points >= 360 else month_starts(365)
        return [(starts[m], starts[m + 1] - starts[m], days[m + 1] - days[m]) for m in range(12)]

    def label(self, point: int) -> str:
        """Return the ISO date of a point's first day."""
        year, within = divmod(int(point), self.points)
        month = sum(start <= within for start, _, _ in self._months)
        start, length, days = self._months[month - 1]
        day = 1 + round((within - start) * days / length)
        return f"{self.first_year + year:04}-{month:02}-{day:02}"

    def point(self, year: int, month: int = 1, day: int = 1) -> int:
        """Return the point that begins nearest to this date."""
        start, length, days = self._months[month - 1]
        within = start + min(round((day - 1) * length / days), length)
        return (year - self.first_year) * self.points + within


def with_leap_day(added: Floats, steps: Integers | None = None) -> Floats:
    """Return (year, 365) adjustments as (year, 366), with a last column for 29 February.

    The leap day gets the mean of its two neighbours' adjustments. `steps` are the points, counted
    through the years, at which a new segment begins. Where one of them is 1 March, the leap day
    goes with the day before.
    """
    before, after = added[:, _FIRST_OF_MARCH - 1], added[:, _FIRST_OF_MARCH]
    is_step = np.isin(365 * np.arange(len(added)) + _FIRST_OF_MARCH, [] if steps is None else steps)
    return np.column_stack([added, np.where(is_step, before, (before + after) / 2)])


def seasonal_means(curve: Floats) -> Floats:
    """Return a yearly curve's mean in each season.

    A point that straddles two seasons is shared between them.
    """
    return _season_weights(len(curve)) @ curve


@cache
def _season_weights(points: int) -> Floats:
    """Return the (season, point) weights that average a yearly curve over each season."""
    passed = np.clip(_month_edges(points)[:, None] * points - np.arange(points), 0, 1)
    in_season = (np.arange(4)[:, None] == _SEASON_OF_MONTH) @ np.diff(passed, axis=0)
    return in_season / in_season.sum(axis=1, keepdims=True)


def seasonal_changes(levels: Floats, days: Integers, index: int, days_per_year: float) -> Floats:
    """Return, for each season, the mean of the daily `levels` from `index` on less that before.

    `days` are the day numbers of the levels. A season that is missing on either side gives NaN.
    """
    year_length = int(days_per_year) if days_per_year % 1 == 0 else GREGORIAN
    group = _SEASON_OF_MONTH[month_of(days, year_length) % 12] + 4 * (np.arange(len(days)) >= index)
    counts = np.bincount(group, minlength=8)
    means = np.bincount(group, levels, minlength=8) / np.where(counts > 0, counts, np.nan)
    return means[4:] - means[:4]


class ShiftShapes:
    """The conversion between a shift's five coefficients and five numbers that a user can edit.

    The coefficients are those of a mean and two annual harmonics. The user's numbers, or summaries,
    are the shift's means in the four seasons, and the size of the one half-yearly wave that
    averages to nothing in all of them.
    """

    def __init__(self, points: int) -> None:
        self._waves = harmonics(points, SHAPE // 2)
        seasons = np.column_stack([seasonal_means(wave) for wave in self._waves.T])
        unseen = np.linalg.svd(seasons)[2][-1]
        self._matrix = np.vstack([seasons, unseen * np.sign(unseen[3])])

    def summaries(self, shifts: Floats) -> Floats:
        """Return DJF, MAM, JJA, SON and the half-yearly wave for each row of coefficients."""
        return (shifts[:, None] * self._matrix).sum(axis=2)

    def shifts(self, summaries: Floats) -> Floats:
        """Return the coefficients for each row of summaries."""
        return (summaries[:, None] * np.linalg.inv(self._matrix)).sum(axis=2)

    def curves(self, summaries: Floats) -> Floats:
        """Return the shift at every point of the year, for each row of summaries."""
        return self.shifts(summaries) @ self._waves.T
