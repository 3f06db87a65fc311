"""Annual means, their trends, and the mean of a network whose stations come and go."""

import numpy as np

from dfts.stats.series import Floats

MONTHS_OF_A_MEAN = 9  # the fewest for an annual mean
_FEWEST_YEARS = 10  # for a trend
_SWEEPS = 200
BASE_YEARS = 10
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
    centuries -= present_mean(centuries, fewest=_FEWEST_YEARS)[..., None]
    return present_mean(centuries * annual) / present_mean(centuries**2)


def network_mean(annual: Floats) -> Floats:
    """Return the network's annual series, relative to its last BASE_YEARS.

    The (station, year) values are fitted by an effect for each station plus one for each year, and
    the years' effects are returned. A plain mean would jump when a station opens.
    """
    years = present_mean(annual - present_mean(annual)[:, None], axis=0)
    for _ in range(_SWEEPS):
        before, stations = years, present_mean(annual - years)
        years = present_mean(annual - stations[:, None], axis=0)
        if np.allclose(years, before, rtol=0, atol=1e-6, equal_nan=True):
            break
    return years - present_mean(years[np.isfinite(years)][-BASE_YEARS:])


def natural_unit(monthly: Floats) -> float:
    """Return the power of ten in which these anomalies vary about as much as temperatures in °C."""
    spread = float(np.median(np.sqrt(present_mean(monthly**2)))) if monthly.size else 0
    return 10.0 ** round(np.log10(spread / _USUAL_SPREAD)) if spread > 0 else 1.0
