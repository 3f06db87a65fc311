"""The year of a daily or a monthly record: its months, its harmonics and its normal."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dfts.stats.series import Floats, Integers

SHAPE = 5  # a fault's shape: its mean, then the sine and cosine of two harmonics
TAILS = (2, 4)  # its change of the distribution: of the spread and of the skew, in each season
_NORMAL_HARMONICS = 4
_FEWEST_DAYS = 20  # for a monthly mean, or 70% of the month's points if that is fewer


def harmonics(points: int, count: int) -> Floats:
    """Return the (points, 1 + 2·count) columns 1, sin 2πu, cos 2πu, … at u = (i + ½)/points."""
    angles = 2 * np.pi * np.outer((np.arange(points) + 0.5) / points, np.arange(1, count + 1))
    waves = np.stack([np.sin(angles), np.cos(angles)], axis=2).reshape(points, -1)
    return np.column_stack([np.ones(points), waves])


@dataclass(frozen=True)
class Year:
    """The months of a yearly curve.

    `month_starts` are the first points of its twelve months, and then the number of points.
    """

    month_starts: tuple[int, ...]

    @property
    def points(self) -> int:
        return self.month_starts[-1]

    @cached_property
    def month_lengths(self) -> Integers:
        return np.diff(self.month_starts)

    @cached_property
    def seasons(self) -> Integers:
        """Return the season of each point, from 0 for DJF to 3 for SON."""
        return np.repeat((np.arange(12) + 1) % 12 // 3, self.month_lengths)

    @cached_property
    def waves(self) -> Floats:
        """Return the (points, SHAPE) columns of a fault's shape: a constant and two harmonics."""
        return harmonics(self.points, SHAPE // 2)

    @cached_property
    def normal_waves(self) -> Floats:
        """Return the columns to which the normal is fitted: a constant and four harmonics."""
        return harmonics(self.points, _NORMAL_HARMONICS)

    @cached_property
    def monthly_waves(self) -> Floats:
        """Return the means of the `waves` in each calendar month, as (12, SHAPE)."""
        return np.add.reduceat(self.waves, self.month_starts[:-1]) / self.month_lengths[:, None]

    def first_points(self, months: Integers) -> Integers:
        """Return the first point of each month. Both are counted from the start of the record."""
        return months // 12 * self.points + np.asarray(self.month_starts)[months % 12]

    def months_of(self, points: Integers) -> Integers:
        """Return the month in which each point lies.

        Both are counted from the start of the record.
        """
        years, within = np.divmod(points, self.points)
        return 12 * years + np.searchsorted(self.month_starts, within, "right") - 1

    def normal(self, curves: Floats) -> Floats:
        """Return the usual curve of (year, point) values, with NaN at points that no year has."""
        sums = np.nansum(curves, axis=0, dtype=float)
        return self.normal_of_sums(sums, np.isfinite(curves).sum(axis=0))

    def normal_of_sums(self, sums: Floats, counts: np.ndarray) -> Floats:
        """Return the usual curve, from each point's sum and number of values over the years.

        It is smoothed by four harmonics, unless the points are the twelve months.
        """
        means, waves, seen = sums / np.maximum(counts, 1), self.normal_waves, counts > 0
        if self.points == 12:
            return np.where(seen, means, np.nan)
        if seen.all():  # then the waves are orthogonal
            return waves @ (means @ waves / np.vecdot(waves.T, waves.T))
        return np.where(seen, waves @ np.linalg.lstsq(waves[seen], means[seen])[0], np.nan)

    def monthly(self, values: Floats) -> tuple[Floats, Floats]:
        """Return each month's mean, and the share of its points that exist.

        The mean is NaN if the month has too few points.
        """
        from dfts.stats.gappy_sums import monthly_means  # numba is slow to load

        needed = np.minimum(_FEWEST_DAYS, np.ceil(0.7 * self.month_lengths))
        return monthly_means(values.reshape(-1, self.points).ravel(), self.month_lengths, needed)
