"""Runs of zeros in a record of rain that stand for missing observations."""

from collections.abc import Iterator

import numpy as np

from dfts.stats.compiled import compiled
from dfts.stats.months import Months
from dfts.stats.quality.climate import by_calendar_month, monthly_sums
from dfts.stats.quality.failures import Values
from dfts.stats.series import Integers

# Without neighbours. A drought makes one dry month after another, so each counts for little.
_MONTH_EVIDENCE, _NEEDED_ALONE = 2.0, 15.0


@compiled
def dry_runs(values: Values, shortest: int) -> Integers:
    """Return the starts and stops, as (run, 2), of runs of `shortest` or more zeros and gaps.

    A run starts and ends with a zero, and only its zeros count towards its length.
    """
    runs = np.empty((len(values) // shortest + 1, 2), np.int64)
    found = zeros = start = stop = 0
    for i in range(len(values)):
        is_dry, is_wet = values[i] == 0, values[i] > 0
        if zeros >= shortest and is_wet:
            runs[found, 0], runs[found, 1] = start, stop
            found += 1
        start = i if zeros == 0 else start
        stop = i + 1 if is_dry else stop
        zeros = (zeros + is_dry) * (not is_wet)
    runs[found, 0], runs[found, 1] = start, stop
    return runs[: found + (zeros >= shortest)]


def zeros_against_climate(values: Values, months: Months) -> Iterator[slice]:
    """Yield the runs of zeros that last through many months which are hardly ever dry."""
    fewest_months = int(_NEEDED_ALONE / _MONTH_EVIDENCE)
    runs = dry_runs(values, fewest_months * max(months.lengths.min() // 2, 1))
    if not len(runs):
        return
    sums, counts = monthly_sums(values, months.edges)
    is_seen = counts > months.lengths / 2
    for start, stop in runs:
        is_inside = (months.edges[:-1] < stop) & (months.edges[1:] > start)
        is_other = is_seen & ~is_inside
        dry_shares = (by_calendar_month(is_other & (sums == 0)) + 1) / (
            by_calendar_month(is_other) + 1
        )
        # A month that is dry in half of the years says nothing.
        evidence = np.clip(-np.log(2 * dry_shares), 0, _MONTH_EVIDENCE)
        if evidence @ by_calendar_month(is_seen & is_inside & (sums == 0)) > _NEEDED_ALONE:
            yield slice(start, stop)
