"""The correlation of two stations' anomalies, over the days that both have."""

import numpy as np

from dfts.stats.series import Floats

FOLDS = 12
FEWEST_PAIRS = 60
_BRIDGES = 50


def pair_sums(left: Floats, right: Floats) -> Floats:
    """(4, left, right): n, Σxy, Σx² and Σy² of (station, year, point) anomalies, NaN in gaps."""
    (x, has_x), (y, has_y) = _filled(left), _filled(right)
    return np.stack([has_x @ has_y.T, x @ y.T, (x * x) @ has_y.T, has_x @ (y * y).T])


def squared_differences(left: Floats, right: Floats) -> Floats:
    """Return Σ(x − y)² and n over the common days of each pair, as (2, left, right)."""
    pairs, products, left_squares, right_squares = pair_sums(left, right)
    return np.stack([left_squares + right_squares - 2 * products, pairs])


def _filled(anomalies: Floats) -> tuple[Floats, Floats]:
    flat = anomalies.reshape(len(anomalies), -1).astype(float)
    flat[missing := np.isnan(flat)] = 0
    return flat, 1.0 - missing


def one_less_correlation(sums: Floats, points: int) -> Floats:
    """NaN for a pair that shares less than a year."""
    pairs, products, squares = sums[0], sums[1], sums[2] * sums[3]
    known = (pairs >= max(points, FEWEST_PAIRS)) & (squares > 0)
    return np.maximum(1 - products / np.sqrt(np.where(known, squares, np.nan)), 0)


def bridged(r2: Floats) -> Floats:
    """Fill in, in place, the pairs that share no time, through a station that overlaps both.

    Their correlation is taken as the largest product of theirs with a third, or else as 0.
    """
    unknown = np.array([np.count_nonzero(np.isnan(row)) for row in r2])
    estimates = {}
    for station in np.flatnonzero(unknown):
        thirds = np.flatnonzero((unknown < unknown[station]) & (r2[station] < 1))
        thirds = thirds[np.argsort(r2[station, thirds])[:_BRIDGES]]
        others = np.flatnonzero(np.isnan(r2[station]))
        through = (1 - r2[station, thirds, None]) * (1 - r2[np.ix_(thirds, others)])
        estimates[station] = others.astype("int32"), 1 - np.fmax.reduce(through, initial=0)
    for station, (others, estimate) in estimates.items():
        r2[station, others] = r2[others, station] = np.fmin(r2[station, others], estimate)
    return r2
