"""The size of a break in each three-month season: DJF, MAM, JJA and SON.

A shift of a mean and two harmonics, as numbers that a user can read and edit.

They are its means in the four seasons, and the one half-yearly wave that averages to nothing in all
of them. Together they fix the five coefficients.

Dates for the points of yearly curves, which count on from the first point of the first year.
"""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from dfts.curves.calendars import GREGORIAN, month_of, month_start
from dfts.stats.homogenisation.year import SHAPE, harmonics
from dfts.stats.series import Floats, Integers

_SEASON_OF_MONTH = (np.arange(12) + 1) % 12 // 3


def seasonal_means(curve: Floats) -> Floats:
    """Of a yearly curve. A point that straddles two seasons is shared between them."""
    return _season_weights(len(curve)) @ curve


def month_starts(points: int) -> tuple[int, ...]:
    """The first point of each month in a yearly curve, and then the number of points."""
    return tuple(np.rint(_month_edges(points) * points).astype(int).tolist())


@cache
def _season_weights(points: int) -> Floats:
    passed = np.clip(_month_edges(points)[:, None] * points - np.arange(points), 0, 1)
    in_season = (np.arange(4)[:, None] == _SEASON_OF_MONTH) @ np.diff(passed, axis=0)
    return in_season / in_season.sum(axis=1, keepdims=True)


def seasonal_changes(levels: Floats, days: Integers, index: int, days_per_year: float) -> Floats:
    """Of daily levels: each season's mean from `index` on, less that before; NaN if it has none."""
    year_length = int(days_per_year) if days_per_year % 1 == 0 else GREGORIAN
    group = _SEASON_OF_MONTH[month_of(days, year_length) % 12] + 4 * (np.arange(len(days)) >= index)
    counts = np.bincount(group, minlength=8)
    means = np.bincount(group, levels, minlength=8) / np.where(counts > 0, counts, np.nan)
    return means[4:] - means[:4]


def _month_edges(points: int) -> Floats:
    """As shares of the year. Monthly curves and those of a 360-day year have equal months."""
    if points % 12 == 0 and points % 365 and points % 366:
        return np.linspace(0, 1, 13)
    starts = month_start(np.arange(13), GREGORIAN if points % 366 else 366)
    return starts / starts[-1]


_FIRST_OF_MARCH = 59


class ShiftShapes:
    def __init__(self, points: int) -> None:
        self._waves = harmonics(points, SHAPE // 2)
        seasons = np.column_stack([seasonal_means(wave) for wave in self._waves.T])
        unseen = np.linalg.svd(seasons)[2][-1]
        self._matrix = np.vstack([seasons, unseen * np.sign(unseen[3])])

    def summaries(self, shifts: Floats) -> Floats:
        """DJF, MAM, JJA, SON and the half-yearly wave, from (fault, SHAPE) coefficients."""
        return (shifts[:, None] * self._matrix).sum(axis=2)

    def shifts(self, summaries: Floats) -> Floats:
        return (summaries[:, None] * np.linalg.inv(self._matrix)).sum(axis=2)

    def curves(self, summaries: Floats) -> Floats:
        return self.shifts(summaries) @ self._waves.T


def with_leap_day(added: Floats, steps: Integers | None = None) -> Floats:
    """(year, 366), from what is added to 365 days: 29 February gets the mean of its neighbours'.

    `steps` are the points, counted through the years, at which a new segment begins. Where one is
    1 March, the leap day goes with the day before.
    """
    before, after = added[:, _FIRST_OF_MARCH - 1], added[:, _FIRST_OF_MARCH]
    is_step = np.isin(365 * np.arange(len(added)) + _FIRST_OF_MARCH, [] if steps is None else steps)
    return np.column_stack([added, np.where(is_step, before, (before + after) / 2)])


_COMMON_YEAR = month_starts(365)


@dataclass(frozen=True)
class PointDates:
    first_year: int
    points: int

    @cached_property
    def _months(self) -> list[tuple[int, int, int]]:
        """The first point of each, its points, and the days over which they are spread."""
        starts = month_starts(self.points)
        days = starts if self.points >= 360 else _COMMON_YEAR
        return [(starts[m], starts[m + 1] - starts[m], days[m + 1] - days[m]) for m in range(12)]

    def label(self, point: int) -> str:
        """The ISO date of its first day."""
        year, within = divmod(int(point), self.points)
        month = sum(start <= within for start, _, _ in self._months)
        start, length, days = self._months[month - 1]
        day = 1 + round((within - start) * days / length)
        return f"{self.first_year + year:04}-{month:02}-{day:02}"

    def point(self, year: int, month: int = 1, day: int = 1) -> int:
        """The one that begins nearest to this date."""
        start, length, days = self._months[month - 1]
        within = start + min(round((day - 1) * length / days), length)
        return (year - self.first_year) * self.points + within
