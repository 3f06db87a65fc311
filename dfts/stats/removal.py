"""Taking the mean, steps or a trend out of a series, leaving its missing curves in place."""

from collections.abc import Sequence

import numpy as np

from dfts.stats.series import Floats, present


def remove_steps(series: Floats, breaks: Sequence[int] = ()) -> Floats:
    """Centre each segment. A break is given as the number of existing curves before it."""
    residual = series.copy()
    for segment in np.split(np.flatnonzero(present(series)), sorted(breaks)):
        residual[segment] -= series[segment].mean(axis=0)
    return residual


def remove_trend(series: Floats) -> Floats:
    """Subtract each coordinate's least-squares line in calendar time."""
    exists = present(series)
    time = np.arange(len(series)) - np.flatnonzero(exists).mean()
    centred = remove_steps(series)
    slope = time[exists] @ centred[exists] / (time[exists] @ time[exists])
    return centred - np.outer(time, slope)


def is_rounding_error(residual: Floats, series: Floats, precision: float) -> bool:
    """Whether that is all that is left of the series."""
    left, whole = (np.fmax.reduce(np.abs(each), axis=None) for each in (residual, series))
    return bool(left <= precision * whole)
