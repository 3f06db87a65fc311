"""The checks that need no neighbours."""

import numpy as np

from dfts.stats.months import Months
from dfts.stats.quality.failures import Failure, Failures, Kind, Values

_LIMITS = {"temperature": (-90, 60), "rain": (0, 10_000), "other": (-np.inf, np.inf)}


def screen(values: Values, months: Months, kind: Kind) -> Failures:
    """Return the check that each value of one record fails, of those that need no neighbours."""
    failures = np.zeros(months.points, np.uint8)
    low, high = _LIMITS[kind]
    failures[(values < low) | (values > high)] = Failure.IMPOSSIBLE
    present = np.flatnonzero(np.isfinite(values))
    runs = np.cumsum(np.diff(values[present], prepend=np.nan) != 0)
    is_stuck = np.bincount(runs)[runs] >= (20 if months.is_daily else 6)
    if kind != "temperature":
        is_stuck &= values[present] != 0
    failures[present[is_stuck]] = Failure.STUCK
    return failures
