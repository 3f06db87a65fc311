"""The year of a daily or a monthly record: its months, its harmonics and its normal."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dfts.stats.series import Floats, Integers

SHAPE = 5  # a fault's shape: its mean, then the sine and cosine of two harmonics
_NORMAL_HARMONICS = 4
_DAYS_IN_A_MONTH = 20  # that it needs, or 70% of its points if that is fewer


def harmonics(points: int, count: int) -> Floats:
    """(points, 1 + 2·count): 1, sin 2πu, cos 2πu, sin 4πu, …, at u = (i + ½)/points."""
    angles = 2 * np.pi * np.outer((np.arange(points) + 0.5) / points, np.arange(1, count + 1))
    waves = np.stack([np.sin(angles), np.cos(angles)], axis=2).reshape(points, -1)
    return np.column_stack([np.ones(points), waves])


@dataclass(frozen=True)
class Year:
    """`month_starts` are the first points of its twelve months, and then the number of points."""

    month_starts: tuple[int, ...]

    @property
    def points(self) -> int:
        return self.month_starts[-1]

    @cached_property
    def month_lengths(self) -> Integers:
        return np.diff(self.month_starts)

    @cached_property
    def waves(self) -> Floats:
        """(points, SHAPE)."""
        return harmonics(self.points, SHAPE // 2)

    @cached_property
    def normal_waves(self) -> Floats:
        return harmonics(self.points, _NORMAL_HARMONICS)

    @cached_property
    def monthly_waves(self) -> Floats:
        """(12, SHAPE): their means in each month."""
        return np.add.reduceat(self.waves, self.month_starts[:-1]) / self.month_lengths[:, None]

    def first_points(self, months: Integers) -> Integers:
        return months // 12 * self.points + np.asarray(self.month_starts)[months % 12]

    def months_of(self, points: Integers) -> Integers:
        years, within = np.divmod(points, self.points)
        return 12 * years + np.searchsorted(self.month_starts, within, "right") - 1

    def normal(self, curves: Floats) -> Floats:
        """The usual curve of (year, point) values."""
        sums = np.nansum(curves, axis=0, dtype=float)
        return self.normal_of_sums(sums, np.isfinite(curves).sum(axis=0))

    def normal_of_sums(self, sums: Floats, counts: np.ndarray) -> Floats:
        """From each point's values over the years. Twelve monthly means need no smoothing."""
        means, waves, seen = sums / np.maximum(counts, 1), self.normal_waves, counts > 0
        if self.points == 12:
            return np.where(seen, means, np.nan)
        if seen.all():  # then the waves are orthogonal
            return waves @ (means @ waves / np.vecdot(waves.T, waves.T))
        return np.where(seen, waves @ np.linalg.lstsq(waves[seen], means[seen])[0], np.nan)

    def monthly(self, values: Floats) -> tuple[Floats, Floats]:
        """Each month's mean, NaN if it has too few points, and the share of them that it has."""
        from dfts.stats.gappy_sums import monthly_means  # numba is slow to load

        needed = np.minimum(_DAYS_IN_A_MONTH, np.ceil(0.7 * self.month_lengths))
        return monthly_means(values.reshape(-1, self.points).ravel(), self.month_lengths, needed)
