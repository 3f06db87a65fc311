"""Amounts, such as rain, which are adjusted by ratios because a shift could make them negative."""

from collections.abc import Iterable

import numpy as np

from dfts.stats.series import Floats, Integers

_MANY_ZEROS = 0.1  # a larger share of zeros marks a variable as an amount
_CLEAR_OF_ZERO = 2.5  # standard deviations
_LEAST_RATIO = 0.01  # keeps the factor of an adjustment positive


def is_amount(time_chunks: Iterable[Floats], *, by_name: bool = False) -> bool:
    """Return whether a station's values are never negative, and are often at zero or near it.

    They are given as (cycle, point) time chunks. If `by_name`, the variable's name says that it is
    an amount, and it is enough that there are values and none is negative.
    """
    counts = sums = squares = np.zeros(1)
    zeros = 0
    for values in time_chunks:
        if (values < 0).any():
            return False
        counts = counts + np.isfinite(values).sum(axis=0)
        sums = sums + np.nansum(values, axis=0, dtype=float)
        squares = squares + np.nansum(np.square(values, dtype=float), axis=0)
        zeros += int(np.count_nonzero(values == 0))
    if not (count := counts.sum()):
        return False
    variance = (squares - sums**2 / np.maximum(counts, 1)).sum() / count  # about the mean curve
    near_zero = (sums.sum() / count) ** 2 < _CLEAR_OF_ZERO**2 * variance
    return by_name or bool(near_zero or zeros > _MANY_ZEROS * count)


def step_ratios(time_chunks: Iterable[Floats], ends: Integers, shifts: Floats) -> Floats:
    """Return, for each break, the factor that moves the mean of the segment before it by its shift.

    The values are given as (cycle, point) time chunks, and `ends` are the numbers of cycles before
    the breaks. A segment of zeros stays as it is.
    """
    by_cycle = [
        (np.nansum(v, axis=1, dtype=float), np.isfinite(v).sum(axis=1)) for v in time_chunks
    ]
    sums, counts = (
        np.add.reduceat(np.concatenate(each), [0, *ends]) for each in zip(*by_cycle, strict=True)
    )
    relative = shifts * counts[:-1] / np.where(sums[:-1] > 0, sums[:-1], np.inf)
    return np.maximum(1 + relative, _LEAST_RATIO)
