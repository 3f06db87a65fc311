"""The variance of a station's monthly anomalies in each calendar month.

A year is reduced to a table with a row for each month: 1 if it has a value, and then the square of
its anomaly. Tables add up, as those of `seasonal` do.
"""

import numpy as np

from dfts.stats.clustering.seasonal import FLOOR
from dfts.stats.series import Floats

MONTHS = 12
TABLE = (MONTHS, 2)  # the shape of one year's table
FEWEST_VALUES = 9  # in any three months running, over all the years


def yearly_tables(x: Floats, weight: Floats) -> Floats:
    """Return the (year, month, 2) tables of the anomalies and weights that `anomalies` gives."""
    return np.stack([weight, x * x], axis=-1)


def signature(table: Floats, level_weight: float = 1) -> Floats:
    """Return the (…, 12) log standard deviations of a sum of tables, smoothed over three months.

    They are scaled so that the distance between two signatures is their root mean square
    difference. All are NaN if some part of the year has too few values, or if nothing varies.
    """
    counts = table[..., 0]
    variances = table[..., 1] / np.maximum(counts, 1)
    mean = variances.mean(axis=-1, keepdims=True)
    logs = np.log(np.maximum(variances, FLOOR * np.where(mean > 0, mean, np.nan))) / 2
    near = _with_neighbours(counts)
    logs = _with_neighbours(counts * logs) / np.where(near >= FEWEST_VALUES, near, np.nan)
    return (logs - (1 - level_weight) * logs.mean(axis=-1, keepdims=True)) / MONTHS**0.5


def seasonal_variances(table: Floats) -> Floats:
    """Return the variances from December to February, from March to May, and so on."""
    counts, squares = _with_neighbours(table.T)[:, ::3]
    return squares / np.where(counts > 0, counts, np.nan)


def _with_neighbours(by_month: Floats) -> Floats:
    """Return each month's value plus those of the months on either side, around the year."""
    return np.roll(by_month, 1, axis=-1) + by_month + np.roll(by_month, -1, axis=-1)
