"""Monthly means of a record with gaps."""

import math

import numpy as np

from dfts.stats.compiled import summing
from dfts.stats.series import Floats, Integers


@summing
def monthly_means(values: Floats, lengths: Integers, needed: Floats) -> tuple[Floats, Floats]:
    """See `Year.monthly`. The `values` fill whole years, whose months have these `lengths`."""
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
