"""What the values on either side of a point say of it, in a series that has some memory.

The series is taken as white noise plus two AR(1) processes, one quick and one slow.
"""

from typing import NamedTuple

import numpy as np

from dfts.stats.compiled import compiled, inlined, summing
from dfts.stats.estimation.anomalies import Singles
from dfts.stats.series import Floats, Integers, Mask

DAILY_SCALES = (2.0, 80.0)  # the days in which the two processes fall by a factor e
COARSE_SCALES = (1.5, 18.0)  # the same in the points of any coarser calendar
_DAILY_LAGS = np.array([1, 2, 3, 5, 8, 12, 20, 30, 45])
_COARSE_LAGS = np.array([1, 2, 3, 4, 6, 9])
_FEWEST_PAIRS = 20  # added to those counted, which shrinks a short record's correlations
_LEAST_SHARE = 0.001
_MOST_PERSISTENT = 0.97
_NEGLIGIBLE = 1e-20

# The means of the quick and the slow process, and the three elements of their covariance matrix.
_State = tuple[float, float, float, float, float]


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
    count = wanted.sum()
    before, after = np.empty((count, 5)), np.empty((count, 5))
    forwards = backwards = (0.0, 0.0, model.quick_share, 0.0, model.slow_share)
    passed, ahead = 0, count
    # Each step waits for the last, so the two filters take no longer in one loop than one does.
    for point in range(len(series)):
        mirrored = len(series) - 1 - point
        if wanted[point]:
            before[passed] = _information(forwards)
            passed += 1
        if wanted[mirrored]:
            ahead -= 1
            after[ahead] = _information(backwards)
        forwards = _step(forwards, series[point], model)
        backwards = _step(backwards, series[mirrored], model)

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


@inlined
def _step(state: _State, value: float, model: Persistence) -> _State:
    """Return a filter's state at the next point, after learning from this point's value."""
    quick, slow, qq, qs, ss = state
    a, b, quick_share, slow_share = model
    if not np.isnan(value):
        with_quick, with_slow = qq + qs, qs + ss
        precision = 1 / (with_quick + with_slow + (1 - quick_share - slow_share))
        surprise = value - quick - slow
        quick += with_quick * precision * surprise
        slow += with_slow * precision * surprise
        qq -= with_quick * with_quick * precision
        qs -= with_quick * with_slow * precision
        ss -= with_slow * with_slow * precision
    # In a long gap these would fade into subnormal numbers, on which arithmetic is very slow.
    return (
        a * quick + _NEGLIGIBLE,
        b * slow + _NEGLIGIBLE,
        a * a * qq + (1 - a * a) * quick_share,
        a * b * qs + _NEGLIGIBLE,
        b * b * ss + (1 - b * b) * slow_share,
    )


@inlined
def _information(state: _State) -> _State:
    """Return a state's precision matrix times its mean, and then that matrix's three elements."""
    quick, slow, qq, qs, ss = state
    scale = 1 / (qq * ss - qs * qs)
    weighted = (ss * quick - qs * slow) * scale, (qq * slow - qs * quick) * scale
    return weighted[0], weighted[1], ss * scale, -qs * scale, qq * scale
