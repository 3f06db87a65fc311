"""Keeping each day's minimum temperature below its maximum, once they are adjusted or filled.

Setting both to their mean would leave a pile of days with no range. So such a day gets a small one.
"""

import numpy as np
from scipy.special import erfcx

from dfts.stats.series import Floats

LEAST_SHARE = 0.25  # of a day's observed range, which no adjustment takes away


def adjusted_in_order(observed: Floats, adjusted: Floats) -> Floats:
    """Return the adjusted (low and high, …) values, with at least LEAST_SHARE of each range.

    Each of the two gives way in proportion to its adjustment, so an unadjusted one stays as it is.
    """
    return _widened(
        adjusted, LEAST_SHARE * np.abs(observed[1] - observed[0]), np.abs(adjusted - observed)
    )


def filled_in_order(values: Floats, standard_errors: Floats) -> Floats:
    """Return the (low and high, …) values, with a range wherever an estimate has left none.

    That range is the expected one, given that it is positive. Observations, whose standard errors
    are NaN, stay as they are.
    """
    variances = np.nan_to_num(standard_errors) ** 2
    ranges, sds = values[1] - values[0], np.sqrt(variances.sum(axis=0))
    sds = np.where((ranges <= 0) & (sds > 0), sds, np.nan)
    expected = ranges + sds * np.sqrt(2 / np.pi) / erfcx(-ranges / sds / np.sqrt(2))
    return _widened(values, expected, variances)


def _widened(values: Floats, least: Floats, leeway: Floats) -> Floats:
    """Return the values with at least these ranges. Each moves by its share of the `leeway`."""
    is_narrow = values[1] - values[0] < least
    (low, high), (of_low, of_high), least = (
        values[:, is_narrow],
        leeway[:, is_narrow],
        least[is_narrow],
    )
    share = np.divide(
        of_low, of_low + of_high, out=np.full(len(low), 0.5), where=of_low + of_high > 0
    )
    lowered = low - share * (least - (high - low))
    widened = values.copy()
    widened[:, is_narrow] = lowered, np.where(share == 1, high, lowered + least)
    return widened
