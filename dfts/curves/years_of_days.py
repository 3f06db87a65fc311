"""Rearranging any archive's curves as years of daily values, or of longer steps if it must."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from dfts.curves.gaps import MIN_COVERAGE, is_kept
from dfts.stats.series import Floats, Integers

DAYS_IN_A_YEAR = (365, 360, 366)


@dataclass(frozen=True)
class YearsOfDays:
    """The layout that turns an archive's curves into years of daily means.

    The curves have `points` values each and the numbers `cycles`, and `per_year` of them make a
    year. Yearly curves whose points do not divide into days, such as monthly ones, are left as they
    are.
    """

    cycles: range
    per_year: float
    points: int

    @property
    def length(self) -> int:
        """Return the number of values in a rearranged year."""
        if self.per_year > 1:
            return int(self.per_year)
        return next((days for days in DAYS_IN_A_YEAR if self.points % days == 0), self.points)

    @property
    def years(self) -> range:
        """Return the calendar years that the curves cover."""
        if self.per_year == 1:
            return self.cycles
        first, last = self._dates(np.array([self.cycles[0], self.cycles[-1]]))[0]
        return range(first, last + 1)

    def arrange(self, time_chunks: Iterable[Floats], coverage: float = MIN_COVERAGE) -> Floats:
        """Return (station, year, value) means, from (station, cycle, point) time chunks."""
        size = self.points if self.per_year > 1 else self.points // self.length
        pieces = [_means(chunk.reshape(len(chunk), -1, size), coverage) for chunk in time_chunks]
        values = pieces[0] if len(pieces) == 1 else np.concatenate(pieces, axis=1)
        if self.per_year == 1:
            return values.reshape(len(values), -1, self.length)
        years, days = self._dates(np.array(self.cycles))
        arranged = np.full((len(values), len(self.years), self.length + 1), np.nan)
        arranged[:, years - years[0], days] = values
        return arranged[..., :-1]  # the last is the leap day

    def _dates(self, numbers: Integers) -> tuple[Integers, Integers]:
        """Return the year and the day of the year of each day number.

        They are right to within a day, which is close enough for seasons.
        """
        years, days = np.divmod(numbers, self.per_year)
        return 1970 + years.astype(int), days.astype(int)


def _means(values: Floats, coverage: float) -> Floats:
    """Return the means along the last axis, or NaN where less than `coverage` of it is there."""
    if values.shape[-1] == 1:
        return values[..., 0]
    exists = np.isfinite(values)
    counts = exists.sum(axis=-1)
    sums = np.where(exists, values, 0).sum(axis=-1, dtype=float)
    return sums / np.where(is_kept(counts, values.shape[-1], coverage), counts, np.nan)
