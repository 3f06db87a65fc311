"""A shift of a mean and two harmonics, as numbers that a user can read and edit.

They are its means in the four seasons, and the one half-yearly wave that averages to nothing in all
of them. Together they fix the five coefficients.
"""

import numpy as np

from dfts.curves.seasonal_means import seasonal_means
from dfts.stats.homogenisation.year import SHAPE, harmonics
from dfts.stats.series import Floats, Integers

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
