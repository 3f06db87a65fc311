"""Patterns of missing curves, for the Monte Carlo studies."""

import numpy as np

from dfts.stats.series import Floats


def with_gaps(series: Floats, gaps: str | None, rng: np.random.Generator) -> Floats:
    """Return a copy of a series with a tenth of its rows missing, "scattered" or in one "block".

    If `gaps` is None, no row is removed.
    """
    holed, count = series.copy(), len(series) // 10
    if gaps == "scattered":
        holed[rng.choice(len(series), count, replace=False)] = np.nan
    elif gaps == "block":
        start = rng.integers(1, len(series) - count)
        holed[start : start + count] = np.nan
    return holed
