"""The checks on series, and the change of units, that the comparisons share."""

from collections.abc import Iterable

import numpy as np

from dfts.stats.series import Floats

MIN_CURVES = 16


def check_same_dimension(series: Iterable[Floats]) -> None:
    """Raise a ValueError unless all the series have the same number of coordinates."""
    dimensions = sorted({one.shape[1] for one in series})
    if len(dimensions) > 1:
        raise ValueError(
            f"the series have {' and '.join(map(str, dimensions))} coordinates; "
            "they need the same basis"
        )


def common_unit(series: Iterable[Floats]) -> float:
    """Return a power of two near the series' largest range, in which eighth powers stay finite."""
    half_range = max((np.fmax.reduce(one) / 2 - np.fmin.reduce(one) / 2).max() for one in series)
    return float(np.ldexp(0.5, np.frexp(half_range)[1]))
