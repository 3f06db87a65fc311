"""Compiled sums and means of values with gaps, in one pass where NumPy would take several."""

import math

import numpy as np

from dfts.stats.compiled import compiled, summing
from dfts.stats.series import Floats, Integers, Mask


def as_floats(values: np.ndarray) -> Floats:
    """Return the values as a contiguous float32 or float64 array, as the compiled loops need."""
    return np.ascontiguousarray(values, "float32" if values.dtype == "float32" else "float64")


@compiled
def pointwise_sums(curves: Floats, kept: Mask) -> tuple[Floats, Floats]:
    """Return the total and the number of the kept curves' finite values, at each point."""
    total, count = np.zeros(curves.shape[1]), np.zeros(curves.shape[1])
    for t in range(len(curves)):
        for point in range(curves.shape[1] if kept[t] else 0):
            value = np.float64(curves[t, point])
            is_observed = abs(value) < np.inf
            total[point] += value if is_observed else 0.0
            count[point] += 1.0 if is_observed else 0.0
    return total, count


@compiled
def lag_products(values: Floats, edges: Integers, lags: int) -> np.ndarray:
    """Return Σ_t x_t x_(t+h) for h = 0…lags within each span between two edges, as (span, h).

    Gaps in the values have to hold 0.
    """
    width = 8 * (lags // 8 + 1)  # whole vectors of the processor
    sums = np.zeros((len(edges) - 1, width), np.float32)
    for n in range(len(sums)):
        span = values[edges[n] : edges[n + 1]]
        x = np.zeros(len(span) + width + 4, np.float32)
        for t in range(len(span)):
            x[t] = span[t]
        for quartet in range((len(span) + 3) // 4):  # each sum is then stored less often
            t = 4 * quartet
            a, b, c, d = x[t], x[t + 1], x[t + 2], x[t + 3]
            for h in range(width):
                sums[n, h] += a * x[t + h] + b * x[t + h + 1] + c * x[t + h + 2] + d * x[t + h + 3]
    return sums[:, : lags + 1]


@summing
def monthly_means(values: Floats, lengths: Integers, needed: Floats) -> tuple[Floats, Floats]:
    """Return each month's mean, and the share of its points that exist.

    The `values` fill whole years, whose twelve months have these `lengths`. A month with fewer
    values than `needed` gives for it has the mean NaN.
    """
    months, start = 12 * len(values) // lengths.sum(), np.uint64(0)
    means, coverage = np.empty(months), np.empty(months)
    for month in range(months):
        stop, total, count = start + np.uint64(lengths[month % 12]), 0.0, 0.0
        for point in range(start, stop):
            exists = abs(values[point]) < math.inf
            total, count = total + (values[point] if exists else 0.0), count + exists
        means[month] = total / count if count >= needed[month % 12] else np.nan
        coverage[month], start = count / lengths[month % 12], stop
    return means, coverage
