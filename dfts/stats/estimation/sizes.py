"""The size of an estimate's errors at each point, learnt from its residuals."""

import numpy as np

from dfts.stats.compiled import summing
from dfts.stats.estimation.anomalies import Singles, fit_normal, known_mean, thinned
from dfts.stats.estimation.panel import Composite
from dfts.stats.series import Integers

COVERAGE, NORMAL_POINT = 0.95, 1.96
_LARGEST_SIZE = 5.0  # mean sizes; a larger residual would bend the model
_MOST_FROM_SPREAD = 0.85  # the share of an error's size that may follow the neighbours' spread
_SLOPE_PRIOR = 2.0  # a sum of squares that shrinks that share in a short record
_LEAST_SEASON = 0.3  # of the errors' mean size
_SEASON_PRIOR = 60.0  # residuals at which a fitted annual cycle of the errors is half believed
_LEVEL_YEARS = 1.0  # the time in which a year's weight in the errors' local size falls by e
_LEVEL_PRIOR = 40.0  # residuals' worth of belief that the local size is the usual one
_TAIL_PRIOR = 50.0  # the same, that the errors have the tails of a normal variable
_FITTED_TERMS = 6  # roughly so many in the model of the sizes, which flatters its residuals
_NORMAL_SD = np.sqrt(np.pi / 2)  # over the mean absolute value
_TINY = np.float32(1e-30)


def standard_errors(
    residuals: Singles, composite: Composite, times: Integers, edges: Integers, points_per_year: int
) -> Singles:
    """Return the standard error at every point, as a product of four fitted factors.

    They follow which neighbours are present, how far those disagree, the season and the year.
    """
    errors: Singles = np.sqrt(composite.unexplained)
    sizes = np.abs(residuals) / errors
    sizes = np.minimum(sizes, _LARGEST_SIZE * known_mean(sizes))

    disagreement = _disagreement(composite, edges)
    slope = _relative_slope(sizes, disagreement)
    by_day = 1 + np.float32(min(max(slope, 0), _MOST_FROM_SPREAD)) * disagreement
    sizes /= by_day

    errors *= by_day * seasonal_and_local_size(sizes, times, edges, points_per_year)
    errors[np.isnan(composite.mean)] = np.nan
    errors *= covering_factor(np.abs(residuals) / errors)
    return errors


def seasonal_and_local_size(
    sizes: Singles, times: Integers, edges: Integers, points_per_year: int
) -> Singles:
    """Return the mean of `sizes` at every point, as an annual cycle times a level for each year."""
    usual, is_known = known_mean(sizes), ~np.isnan(sizes)
    counts = np.add.reduceat(is_known, edges[:-1], dtype=np.int32)
    cycle = fit_normal(sizes, times, points_per_year, most_harmonics=2).curve
    belief = float(counts.sum() / (counts.sum() + _SEASON_PRIOR))
    by_season = np.maximum(usual + belief * (cycle - usual), _LEAST_SEASON * usual).take(times)
    sums = np.add.reduceat(np.fmax(sizes / by_season, 0), edges[:-1])
    years = np.arange(len(counts))
    nearness = np.exp(-years / _LEVEL_YEARS)[np.abs(years[:, None] - years)]
    levels = (nearness @ sums + _LEVEL_PRIOR) / (nearness @ counts + _LEVEL_PRIOR)
    return by_season * np.repeat(levels.astype(np.float32), np.diff(edges))


def covering_factor(ratios: Singles) -> np.float32:
    """Return the factor that makes mean sizes of errors into standard errors that cover 95%.

    `ratios` are the sizes of residuals over those means. Errors have heavier tails than a normal
    variable, so their quantile is measured, as far as there are enough of them.
    """
    sample = thinned(ratios[~np.isnan(ratios)])
    rank = min(int(COVERAGE * len(sample)), len(sample) - 1)
    measured = np.partition(sample, rank)[rank] / NORMAL_POINT
    belief = len(sample) / (len(sample) + _TAIL_PRIOR)
    widening = 1 + _FITTED_TERMS / (len(sample) + _FITTED_TERMS)
    return np.float32(widening * (belief * measured + (1 - belief) * _NORMAL_SD))


def _disagreement(composite: Composite, edges: Integers) -> Singles:
    """Return by what share the neighbours' spread exceeds its usual size in that year.

    It counts for less where there are few neighbours, and for nothing where there is one.
    """
    plurality = composite.plurality
    spread = np.fmax(composite.spread * np.sqrt(plurality / composite.unexplained), 0)
    plurality = np.fmax(plurality, 0)
    usual = np.add.reduceat(spread, edges[:-1]) / (np.add.reduceat(plurality, edges[:-1]) + _TINY)
    return spread / np.repeat(usual + _TINY, np.diff(edges)) - plurality


@summing
def _relative_slope(sizes: Singles, disagreement: Singles) -> float:
    """Return the slope of the known sizes on the disagreement, over their mean."""
    count = total = product = square = excesses = 0.0
    for point in range(len(sizes)):
        is_known = not np.isnan(sizes[point])
        size = sizes[point] if is_known else 0.0
        excess = disagreement[point] * is_known
        count += is_known
        total += size
        product += size * excess
        excesses += excess
        square += excess * excess
    return (product * count / total - excesses) / (square + _SLOPE_PRIOR)
