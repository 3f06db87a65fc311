"""What a station's nearest neighbours show at the times of its suspect values."""

import numpy as np

from dfts.stats.compiled import compiled
from dfts.stats.months import Months
from dfts.stats.quality.failures import Failure, Failures, Values
from dfts.stats.series import Integers

WITNESSES = 5  # the nearest neighbours that have a value
MAJORITY = 3  # with fewer witnesses, the error may as well be theirs


def testimony(values: Values, screened: Failures, rows: Integers, points: Integers) -> Values:
    """Return the neighbours' values at the points, with NaN where they failed the screening.

    Their outliers are kept, because one that several stations share is real.
    """
    where = rows[:, None, None] * values.shape[1] + points
    failures = screened.take(where)
    is_kept = (failures == Failure.NONE.value) | (failures == Failure.OUTLIER.value)
    return np.where(is_kept, values.take(where), np.float32(np.nan))


@compiled
def witnessed(shown: Values) -> tuple[Values, Values, Integers]:
    """Return the lowest and highest values of the nearest witnesses, and the number of those.

    `shown` is (neighbour, point, lag), with the nearest neighbour first and the point itself in
    the middle of its lags. Without a witness the values are NaN.
    """
    neighbours, points, lags = shown.shape
    lowest, highest = np.full((2, points), np.nan, np.float32)
    counts = np.zeros(points, np.int64)
    for point in range(points):
        for neighbour in range(neighbours):
            around = shown[neighbour, point]
            if counts[point] < WITNESSES and not np.isnan(around[lags // 2]):
                counts[point] += 1
                for value in around:
                    lowest[point] = np.fmin(lowest[point], value)
                    highest[point] = np.fmax(highest[point], value)
    return lowest, highest, counts


def with_lags(points: Integers, months: Months) -> Integers:
    """Return each point with the days beside it, because observers read at different hours."""
    lags = np.arange(-1, 2) if months.is_daily else np.arange(1)
    return np.clip(points[:, None] + lags, 0, months.points - 1)
