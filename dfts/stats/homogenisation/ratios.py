"""Amounts, such as rain and wind, on a scale on which their faults are shifts.

A fault multiplies an amount, and so shifts its logarithm. The scale is log(amount / normal + ¼),
whose noise is nearly even, and which is finite in a month without rain. It follows the logarithm
only for small ratios. So each round takes it of the amounts as the last round adjusted them, and
the rounds converge on a ratio of any size, even that of a decade in another unit.
"""

import numpy as np
from scipy.ndimage import median_filter

from dfts.stats.homogenisation.annual import present_mean
from dfts.stats.homogenisation.difference import RUNNING_MONTHS, Difference, without_spikes
from dfts.stats.homogenisation.year import Year
from dfts.stats.series import Floats, Mask

UNIT = 0.2  # the logarithm of the ratio that the priors take for a degree
WAVE_SDS = (0.15, 0.04)  # in that unit, until the network has shown its own
_OFFSET = 0.25
_DRY = 0.1  # of the mean of the calendar months' medians
_NEXT_TO_NOTHING = 0.05  # of the running median
_WET_DAY = 0.5  # of the neighbours' normal


def _by_calendar_month(monthly: Floats) -> Floats:
    """Return the (…, month) values as (…, year, calendar month)."""
    return monthly.reshape(*monthly.shape[:-1], -1, 12)


def _less_normal(by_year: Floats) -> Floats:
    return by_year - present_mean(by_year, axis=-2)[..., None, :]


def is_telling(means: Floats) -> Mask:
    """Return the months that have a mean, and are not of a season that is usually dry.

    A ratio barely changes a dry month, and one storm changes it greatly.
    """
    by_year = np.ma.masked_invalid(_by_calendar_month(means))
    medians = np.ma.median(by_year, axis=0)
    is_wet = np.ma.filled(medians > _DRY * medians.mean(), False)
    return (np.isfinite(_by_calendar_month(means)) & is_wet).ravel()


def _without_dry_months(means: Floats) -> Floats:
    """Return the monthly means with NaN for those that are next to nothing beside those around.

    No ratio turns nothing into something, so the rounds would raise one without end for them.
    """
    by_year = _by_calendar_month(means)
    relative = (by_year / present_mean(by_year, axis=0)).ravel()
    months, kept = np.flatnonzero(np.isfinite(relative)), means.copy()
    usual = median_filter(relative[months], RUNNING_MONTHS)
    kept[months[relative[months] <= _NEXT_TO_NOTHING * usual]] = np.nan
    return kept


def to_compare(means: Floats, coverage: Floats) -> tuple[Floats, Floats]:
    """Return a station's monthly means without those that would mislead, and their weights.

    A weight stands in for the month's coverage. It is lower in a season whose amounts are erratic.
    """
    means = _without_dry_months(np.where(is_telling(means), means, np.nan))
    anomalies = without_spikes(log_anomalies(means, np.zeros(len(means))))
    variances = present_mean(np.diff(_by_calendar_month(anomalies), axis=0) ** 2, axis=0)
    # Half of each variance is the mean of all, since a single month's is itself uncertain.
    relative = np.nan_to_num((1 + variances / (present_mean(variances) or 1)) / 2, nan=1)
    weights = _by_calendar_month(coverage) / relative**2
    return np.where(np.isnan(anomalies), np.nan, means), weights.ravel()


def log_anomalies(means: Floats, faults: Floats) -> Floats:
    """Return (…, month) means as anomalies in UNIT, on a scale that is exact at these `faults`."""
    adjusted = _by_calendar_month(means * np.exp(-UNIT * faults))
    normal = present_mean(adjusted, axis=-2)[..., None, :]
    relative = adjusted / np.where(normal > 0, normal, np.nan)
    # A small ratio moves the scale by its logarithm times this gain.
    gain = present_mean((relative / (relative + _OFFSET)).reshape(means.shape))[..., None, None]
    scaled = np.log(relative + _OFFSET) / (gain * UNIT) + _by_calendar_month(faults)
    return _less_normal(scaled).reshape(means.shape)


def relative_days(daily: Floats, faults: Floats, year: Year) -> Floats:
    """Return (station, point) amounts without their `faults`, as shares of their month's normal."""
    adjusted = (daily * np.exp(-UNIT * faults)).reshape(len(daily), -1, year.points)
    normals = _calendar_means(adjusted, year)
    adjusted /= np.where(normals > 0, normals, np.nan)[:, None]
    return adjusted.reshape(daily.shape)


def daily_log_ratios(
    own: Floats, reference: Floats, faults: Floats, difference: Difference, year: Year
) -> Floats:
    """Return a station's daily log ratios to its neighbours, at the level of its monthly ones.

    `own` and `reference` are `relative_days`, from which the station's `faults` were taken out.
    Only days that are wet in both tell anything, and the others are NaN. A month's total measures a
    ratio far better than its days' logarithms do, so those only share the ratio out among the days.
    """
    is_wet = (own > 0) & (reference > _WET_DAY)
    ratios = np.divide(own, reference, out=np.full(len(own), np.nan), where=is_wet)
    daily = np.log(ratios) / UNIT + faults
    starts = year.first_points(np.arange(len(daily) // year.points * 12))
    sums, counts = np.add.reduceat([np.nan_to_num(daily), is_wet], starts, axis=1)
    monthly = np.full(len(starts), np.nan)
    monthly[difference.months] = difference.values + difference.normal[difference.months % 12]
    excess = monthly - sums / np.maximum(counts, 1)
    return daily + np.repeat(excess, np.resize(year.month_lengths, len(starts)))


def _calendar_means(curves: Floats, year: Year) -> Floats:
    """Return, for each point of (…, year, point) curves, the mean of its calendar month."""
    sums, counts = (
        np.add.reduceat(np.nansum(each, axis=-2, dtype=float), year.month_starts[:-1], axis=-1)
        for each in (curves, np.isfinite(curves))
    )
    return np.repeat(sums / np.where(counts > 0, counts, np.nan), year.month_lengths, axis=-1)
