"""A station's weather: its values less its climate, of which breaks and trends are part."""

from functools import cache

import numpy as np
from scipy.ndimage import uniform_filter1d

from dfts.stats.compiled import compiled
from dfts.stats.gappy_sums import as_floats, pointwise_sums
from dfts.stats.homogenisation.year import Year, harmonics
from dfts.stats.series import Floats, Integers, Mask

LARGEST = 1e15  # the largest value whose sums of squares fit in single precision
WILD = 6  # standard deviations of the season
LOCAL_YEARS = 21  # the years over which a slow change of the annual cycle is averaged
_LOCAL_HARMONICS = 10  # down to periods of about a month


def season_of(year: Year) -> Integers:
    """Return each point's season: 0 from December to February, 1 from March to May, and so on."""
    return np.repeat((np.arange(12) + 1) // 3 % 4, year.month_lengths)


def anomalies(curves: Floats, year: Year, *, drop_wild: bool = True) -> tuple[Floats, Floats]:
    """Return the anomalies of (year, point) values in single precision, and their weights.

    The normal, a running annual mean and slow changes of the annual cycle are taken out. The weight
    is 1 where there is a value, and both results are 0 in the gaps. With `drop_wild`, a value more
    than WILD standard deviations from the normal counts as a gap.
    """
    x, weight = _less_normal(curves, year)
    if drop_wild and (wild := _is_wild(x, weight, season_of(year))).any():
        x, weight = _less_normal(np.where(wild, np.nan, curves), year)  # they had bent the normal
    for climate in (_running_year, _local_normal):
        x -= climate(x, weight, year)
        x *= weight
    return x, weight


def is_warmest_in_january(curves: Floats, year: Year) -> bool:
    """Return whether DJF is the warmest season and JJA the coldest, as south of the equator."""
    totals, counts = (np.bincount(season_of(year), each) for each in _sums(curves))
    means = totals / np.maximum(counts, 1)
    return bool(means.argmax() == 0 and means.argmin() == 2)


def _sums(curves: Floats) -> tuple[Floats, Floats]:
    return pointwise_sums(as_floats(curves), np.ones(len(curves), bool))


def _less_normal(curves: Floats, year: Year) -> tuple[Floats, Floats]:
    curves = as_floats(curves)
    return _departures(curves, year.normal_of_sums(*_sums(curves)).astype(curves.dtype))


@compiled
def _departures(curves: Floats, normal: Floats) -> tuple[np.ndarray, np.ndarray]:
    """Return the curves less the normal, and weights of 1. Both are 0 in the gaps."""
    x, weight = np.empty(curves.shape, np.float32), np.empty(curves.shape, np.float32)
    for t in range(len(curves)):
        for point in range(len(normal)):
            departure = np.float32(curves[t, point] - normal[point])
            is_observed = abs(departure) < np.float32(np.inf)
            x[t, point] = departure if is_observed else np.float32(0)
            weight[t, point] = np.float32(is_observed)
    return x, weight


def _is_wild(x: Floats, weight: Floats, season: Integers) -> Mask:
    """Return a mask of the anomalies that lie beyond WILD standard deviations of their season."""
    squares, years = x * x, np.ones(len(x), "float32")
    counts, sums = (np.bincount(season, years @ each) for each in (weight, squares))
    return squares > (WILD**2 * sums / np.maximum(counts, 1)).astype("float32")[season]


def _running_year(x: Floats, weight: Floats, year: Year) -> Floats:
    """Return the running mean of the anomalies over a year.

    It moves so slowly that it can be computed in steps of a few days.
    """
    step = next((days for days in (5, 6) if year.points % days == 0 and year.points >= 360), 1)
    by_step = (each.reshape(-1, step) @ np.ones(step, "float32") for each in (x, weight))
    sums, counts = (_running_mean(each, year.points // step) for each in by_step)
    return (sums / (counts + 1e-9)).repeat(step).reshape(x.shape)


def _local_normal(x: Floats, weight: Floats, year: Year) -> Floats:
    """Return the annual cycle that is left in the anomalies of the LOCAL_YEARS around each year.

    This is what a break or a trend does to the cycle, which a running annual mean cannot follow.
    """
    waves = _waves(year.points)
    sums, counts = (_running_mean(each, LOCAL_YEARS) for each in (x @ waves, weight.sum(axis=1)))
    return (2 * sums / np.maximum(counts, year.points / LOCAL_YEARS)[:, None]) @ waves.T


@cache
def _waves(points: int) -> Floats:
    return harmonics(points, min(_LOCAL_HARMONICS, (points - 1) // 2))[:, 1:].astype("float32")


def _running_mean(values: Floats, width: int) -> Floats:
    return uniform_filter1d(values, width, axis=0, mode="constant")
