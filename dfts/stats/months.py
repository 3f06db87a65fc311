"""The calendar of a record that is one unbroken series of days, or of months, over whole years."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dfts.stats.series import Floats, Integers


@dataclass(frozen=True, eq=False)
class Months:
    """The months of a record, from a January to a December.

    `edges` are the first point of each month, and then the number of points. A point is a day, or a
    month, or anything between them, such as five days.
    """

    edges: Integers

    @classmethod
    def of(cls, month_starts: Sequence[int], years: int, leap: Iterable[int] = ()) -> "Months":
        """Return the months of so many years, of which those numbered in `leap` have a 29 February.

        `month_starts` are the first points of a common year's months, and then its length.
        """
        lengths = np.tile(np.diff(month_starts), (years, 1))
        lengths[list(leap), 1] += 1
        return cls(np.append(0, lengths.cumsum()))

    @property
    def points(self) -> int:
        return int(self.edges[-1])

    @property
    def years(self) -> int:
        return (len(self.edges) - 1) // 12

    @property
    def is_daily(self) -> bool:
        return self.points >= 360 * self.years

    @cached_property
    def lengths(self) -> Integers:
        return np.diff(self.edges)

    @cached_property
    def of_points(self) -> Integers:
        """Return the month in which each point lies, counted from the start of the record."""
        return np.repeat(np.arange(len(self.lengths)), self.lengths)

    @cached_property
    def phases(self) -> Floats:
        """Return the share of its year that has passed at the middle of each point."""
        year_edges, years = self.edges[::12], self.of_points // 12
        return (np.arange(self.points) + 0.5 - year_edges[years]) / np.diff(year_edges)[years]

    @cached_property
    def points_per_year(self) -> int:
        """Return the number of points in the shortest year."""
        return int(np.diff(self.edges[::12]).min())

    @cached_property
    def times_of_year(self) -> Integers:
        """Return each point's number in a year of `points_per_year`. Leap years repeat one."""
        return (self.phases * self.points_per_year).astype(np.int64)
