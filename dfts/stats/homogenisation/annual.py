"""Annual means, the trends of many series at once, and the unit in which anomalies vary."""

import numpy as np

from dfts.stats.climate.trends import FEWEST_YEARS
from dfts.stats.series import Floats

MONTHS_OF_A_MEAN = 9  # the fewest for an annual mean
_USUAL_SPREAD = 1.3  # the usual standard deviation of monthly anomalies, in °C


def present_mean(values: Floats, axis: int = -1, fewest: int = 1) -> Floats:
    """Return the mean of the values that exist, or NaN where there are fewer than `fewest`."""
    counts = np.isfinite(values).sum(axis=axis)
    return np.nansum(values, axis=axis, dtype=float) / np.where(counts >= fewest, counts, np.nan)


def annual_means(monthly: Floats, fewest: int = MONTHS_OF_A_MEAN) -> Floats:
    """Return each year's mean of the months on the last axis, or NaN if it has too few."""
    return present_mean(monthly.reshape(*monthly.shape[:-1], -1, 12), fewest=fewest)


def trend(annual: Floats) -> Floats:
    """Return the least-squares trend per century along the last axis, if there are ten years."""
    centuries = np.where(np.isfinite(annual), np.arange(annual.shape[-1]) / 100, np.nan)
    centuries -= present_mean(centuries, fewest=FEWEST_YEARS)[..., None]
    return present_mean(centuries * annual) / present_mean(centuries**2)


def natural_unit(spreads: Floats) -> float:
    """Return the power of ten in which monthly anomalies vary about as temperatures do in °C.

    `spreads` has the root mean square of each station's.
    """
    spread = float(np.median(spreads)) if spreads.size else 0
    return 10.0 ** round(np.log10(spread / _USUAL_SPREAD)) if spread > 0 else 1.0
