"""The checks on series, and the change of units, that the comparisons share."""

from collections.abc import Iterable

import numpy as np

from dfts.stats.series import Floats

MIN_CURVES = 16


def check_same_dimension(series: Iterable[Floats]) -> None:
    dimensions = sorted({one.shape[1] for one in series})
    if len(dimensions) > 1:
        raise ValueError(
            f"the series have {' and '.join(map(str, dimensions))} coordinates; "
            "they need the same basis"
        )


def common_unit(series: Iterable[Floats]) -> float:
    """A power of two near the largest range. In that unit, eighth powers do not overflow."""
    half_range = max((np.fmax.reduce(one) / 2 - np.fmin.reduce(one) / 2).max() for one in series)
    return float(np.ldexp(0.5, np.frexp(half_range)[1]))
