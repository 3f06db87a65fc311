"""What the values on either side of a point say of it, in a series that has some memory.

The series is taken as white noise plus two AR(1) processes, one quick and one slow.
"""

from typing import NamedTuple

import numpy as np

from dfts.stats.compiled import compiled, summing
from dfts.stats.estimation.anomalies import Singles
from dfts.stats.series import Floats, Integers, Mask

DAILY_SCALES = (2.0, 60.0)  # the days in which the two processes fall by a factor e
COARSE_SCALES = (1.5, 18.0)  # the same in the points of any coarser calendar
_DAILY_LAGS = np.array([1, 2, 3, 5, 8, 12, 20, 30, 45])
_COARSE_LAGS = np.array([1, 2, 3, 4, 6, 9])
_FEWEST_PAIRS = 20  # added to those counted, which shrinks a short record's correlations
_LEAST_SHARE = 0.001
_MOST_PERSISTENT = 0.97


class Persistence(NamedTuple):
    """The two processes' correlations at lag 1, and their shares of the variance."""

    quick: float
    slow: float
    quick_share: float
    slow_share: float


def fit_persistence(series: Singles, *, is_daily: bool) -> Persistence:
    """Fit the shares to the autocorrelations of a series of mean zero, which may have gaps."""
    lags = _DAILY_LAGS if is_daily else _COARSE_LAGS
    quick, slow = np.exp(-1 / np.array(DAILY_SCALES if is_daily else COARSE_SCALES))
    sums, pairs = _lag_products(series, np.append(0, lags))
    variance = sums[0] / pairs[0] if sums[0] > 0 else 1.0
    correlations = sums[1:] / (pairs[1:] + _FEWEST_PAIRS) / variance
    curves = np.array([quick**lags, slow**lags])
    shares = np.linalg.solve(curves @ curves.T, curves @ correlations)
    if shares.min() < 0:
        alone = curves @ correlations / (curves**2).sum(axis=1)
        shares = np.where(shares > 0, alone, 0)
    shares = np.maximum(shares, _LEAST_SHARE)
    shares *= min(1, _MOST_PERSISTENT / shares.sum())
    return Persistence(quick, slow, shares[0], shares[1])


@summing
def _lag_products(series: Singles, lags: Integers) -> tuple[Floats, Floats]:
    """Return the sum and the number of the products of values at each lag."""
    sums, pairs = np.zeros(len(lags)), np.zeros(len(lags))
    for which, lag in enumerate(lags):
        later = series[lag:]
        total = count = np.float32(0)
        for point in range(len(later)):
            product = series[point] * later[point]
            total += np.float32(0) if np.isnan(product) else product
            count += np.float32(0) if np.isnan(product) else np.float32(1)
        sums[which], pairs[which] = total, count
    return sums, pairs


@compiled
def interpolate(series: Singles, wanted: Mask, model: Persistence) -> tuple[Singles, Singles]:
    """Predict each wanted point from all the others, for a series of variance 1.

    Return the predictions and their error variances, for the wanted points alone. One Kalman filter
    runs forwards and one backwards, and their information is added.
    """
    before = _filter(series, wanted, model)
    after = _filter(series[::-1].copy(), wanted[::-1].copy(), model)[::-1]
    predictions, variances = np.empty((2, len(before)), np.float32)
    white = 1 - model.quick_share - model.slow_share
    for which in range(len(before)):
        first, second = before[which], after[which]
        quick, slow = first[0] + second[0], first[1] + second[1]
        # Both filters start from the same prior, which must count only once.
        qq = first[2] + second[2] - 1 / model.quick_share
        qs = first[3] + second[3]
        ss = first[4] + second[4] - 1 / model.slow_share
        determinant = qq * ss - qs * qs
        predictions[which] = ((ss - qs) * quick + (qq - qs) * slow) / determinant
        variances[which] = white + (qq + ss - 2 * qs) / determinant
    return predictions, variances


@compiled
def _filter(series: Singles, wanted: Mask, model: Persistence) -> Floats:
    """Return what the earlier values say of the two processes at each wanted point.

    A row holds the precision matrix times the mean, and then that matrix's three elements.
    """
    information = np.empty((wanted.sum(), 5))
    a, b, quick_share, slow_share = model
    white = 1 - quick_share - slow_share
    quick, slow, qq, qs, ss = 0.0, 0.0, quick_share, 0.0, slow_share
    which = 0
    for point, value in enumerate(series):
        if wanted[point]:
            scale = 1 / (qq * ss - qs * qs)
            row = information[which]
            row[0], row[1] = (ss * quick - qs * slow) * scale, (qq * slow - qs * quick) * scale
            row[2], row[3], row[4] = ss * scale, -qs * scale, qq * scale
            which += 1
        if not np.isnan(value):
            with_quick, with_slow = qq + qs, qs + ss
            precision = 1 / (with_quick + with_slow + white)
            surprise = value - quick - slow
            quick += with_quick * precision * surprise
            slow += with_slow * precision * surprise
            qq -= with_quick * with_quick * precision
            qs -= with_quick * with_slow * precision
            ss -= with_slow * with_slow * precision
        quick, slow = a * quick, b * slow
        qq = a * a * qq + (1 - a * a) * quick_share
        qs = a * b * qs
        ss = b * b * ss + (1 - b * b) * slow_share
    return information
