"""A station less the composite of its neighbours, and how far each month of that can be trusted."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter, uniform_filter1d

from dfts.stats.compiled import compiled, summing
from dfts.stats.homogenisation.neighbours import USUAL
from dfts.stats.series import Floats, Integers

RUNNING_MONTHS = 37  # the width of the running mean that stands for faults not yet fitted
_OUTLIER = 4  # standard deviations
_SPIKE = 10  # median absolute deviations
_LEAST_VARIANCE = 1e-3
_LARGEST_FACTOR = 4  # the limit on the factors in `Difference.long_run`
_LAGS = np.arange(1, 7)
_TAPER = np.minimum(1, (7 - _LAGS) / 4)
_AT_HARMONICS = 2 * _TAPER * np.cos(2 * np.pi * np.outer(np.arange(3), _LAGS) / 12)


@dataclass(frozen=True)
class Difference:
    """A station less its neighbours' composite, in the `months` in which both exist."""

    months: Integers
    values: Floats  # the difference, less the `normal`
    fitted: Floats  # the station's faults, as they stood before
    normal: Floats  # for each calendar month, what the fitted faults leave unexplained
    precision: Floats  # one over each month's variance, and less for an outlier
    sd: float  # the standard deviation of a typical month
    long_run: Floats  # factors on the variance of a mean, a first and a second harmonic

    @property
    def level_precision(self) -> float:
        """Return the precision with which a typical month measures the level."""
        return float(1 / (self.sd**2 * self.long_run[0]))


def difference(
    own: Floats, coverage: Floats, reference: tuple[Floats, Integers], faults: Floats | None
) -> Difference:
    """Return a station's monthly difference from its neighbours, with a model of its noise.

    `own` are its monthly anomalies, and `coverage` is the share of each month that it has.
    `reference` is the `composite` of its neighbours. `faults` are the station's own as last fitted;
    if there are none yet, a running mean stands for them.
    """
    composite, counts = reference
    months, values = _where_present(own, composite)
    fitted = uniform_filter1d(values, RUNNING_MONTHS) if faults is None else faults.take(months)
    normal, values, noise = _normal_and_noise(months, values, fitted, coverage, counts)
    return Difference(months, values, fitted, normal, *noise)


@compiled
def _where_present(own: Floats, composite: Floats) -> tuple[Integers, Floats]:
    """Return the months in which both series exist, and their difference in those months."""
    months, values, count = np.empty(len(own), np.int64), np.empty(len(own)), 0
    for month in range(len(own)):
        months[count], values[count] = month, own[month] - composite[month]
        count += math.isfinite(values[count])
    return months[:count], values[:count]


@compiled
def _normal_and_noise(
    months: Integers, values: Floats, fitted: Floats, coverage: Floats, counts: Integers
) -> tuple[Floats, Floats, tuple[Floats, float, Floats]]:
    """Return the difference's normal, its values less that normal, and the model of its `_noise`.

    Making the three steps in one compiled call spares handing their arrays to Python and back.
    """
    normal, values, residuals = _less_normal(months, values, fitted)
    return normal, values, _noise(residuals, _relative_variances(months, coverage, counts))


@compiled
def _less_normal(months: Integers, values: Floats, fitted: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the normal, and the values and the residuals less it.

    The normal is the mean of the clipped residuals in each calendar month.
    """
    values, residuals = values.copy(), values - fitted
    normal, counts, limit = np.zeros(12), np.zeros(12), _OUTLIER * _robust_sd(residuals)
    for t, month in enumerate(months):
        normal[month % 12] += min(max(residuals[t], -limit), limit)
        counts[month % 12] += 1
    for month in range(12):
        normal[month] /= max(counts[month], 1)
    for t, month in enumerate(months):
        values[t] -= normal[month % 12]
        residuals[t] -= normal[month % 12]
    return normal, values, residuals


@compiled
def _relative_variances(months: Integers, coverage: Floats, counts: Integers) -> Floats:
    """Return each month's variance up to a common factor, from its coverage and neighbours.

    Fewer neighbours average less noise away, and are on the whole less alike.
    """
    full = 1
    for month in range(len(counts)):
        full = max(full, min(counts[month], USUAL))
    by_month = np.empty(len(counts))  # all of them, in order, which is quicker than choosing
    for month in range(len(counts)):
        fewer = 2 + 1 / counts[month] - min(counts[month] / full, 1)
        by_month[month] = fewer / math.sqrt(coverage[month])
    return by_month[months]


@summing
def _noise(residuals: Floats, relative_variances: Floats) -> tuple[Floats, float, Floats]:
    """Return the `precision`, the `sd` and the `long_run` factors of a `Difference`.

    An outlier counts for no more than a value at the limit.
    """
    scaled, count = residuals / np.sqrt(relative_variances), len(residuals)
    limit, squares = _OUTLIER * _robust_sd(scaled), 0.0
    for t in range(count):
        squares += min(scaled[t] ** 2, limit**2)
    variance = max(squares / count, _LEAST_VARIANCE)

    limit, precision, total = _OUTLIER * math.sqrt(variance), np.empty(count), 0.0
    for t in range(count):
        value = scaled[t]
        precision[t] = limit**2 / (max(value**2, limit**2) * variance * relative_variances[t])
        scaled[t], total = min(max(value, -limit), limit), total + precision[t]
    return precision, math.sqrt(count / total), _long_run_factors(scaled)


@summing
def _long_run_factors(noise: Floats) -> Floats:
    """Return a lag-window spectrum over the variance, at 0, 1 and 2 cycles a year."""
    products, factors = np.zeros(len(_LAGS) + 1), np.ones(3)
    for lag in range(len(_LAGS) + 1):
        later, earlier, total = noise[len(_LAGS) :], noise[len(_LAGS) - lag :], 0.0
        for t in range(len(later)):
            total += later[t] * earlier[t]
        products[lag] = total
    for harmonic in range(3):
        for lag in range(1, len(_LAGS) + 1):
            correlation = products[lag] / max(products[0], _LEAST_VARIANCE)
            factors[harmonic] += _AT_HARMONICS[harmonic, lag - 1] * correlation
        factors[harmonic] = min(max(factors[harmonic], 1), _LARGEST_FACTOR)
    return factors


@summing
def _robust_sd(residuals: Floats) -> float:
    """Return the standard deviation of a normal distribution with this mean absolute value."""
    total = 0.0
    for t in range(len(residuals)):
        total += abs(residuals[t])
    return math.sqrt(math.pi / 2) * total / len(residuals)


def without_spikes(monthly: Floats) -> Floats:
    """Return the monthly values with NaN for any that no weather explains, such as one in °F.

    Such a month would bend the joint fit.
    """
    months, kept = np.flatnonzero(np.isfinite(monthly)), monthly.copy()
    sizes = np.abs(monthly[months] - median_filter(monthly[months], RUNNING_MONTHS))
    if typical := np.median(sizes):
        kept[months[sizes > _SPIKE * typical]] = np.nan
    return kept
