"""The checks of a temperature record against the estimate from its neighbours."""

from collections.abc import Callable

import numpy as np

from dfts.stats.compiled import compiled
from dfts.stats.estimation.anomalies import known_mean, thinned
from dfts.stats.months import Months
from dfts.stats.quality.climate import (
    LARGEST_SHIFT,
    SD_PER_MEAN_DEVIATION,
    by_calendar_month,
    far_points,
    known_medians,
    monthly_sums,
    with_adjacent_months,
)
from dfts.stats.quality.failures import Failure, Values
from dfts.stats.quality.screening import Ledger
from dfts.stats.quality.units import temperature_stretches
from dfts.stats.quality.witnesses import MAJORITY, with_lags, witnessed
from dfts.stats.series import Integers

_PERSISTENCE = 0.4  # the correlation of one day's residual with the next
_LEAST_SD = 1.0  # °C, in the search for other units, where a shift must not look like one
_SHARED = 0.5  # an anomaly is shared by another that is at least this part of it

# A daily value fails if it is this many standard errors from its estimate, and this many °C beyond
# all that the witnesses show. It must also be far from the estimates of the days on either side,
# by a limit that falls with each standard error. All were set on NOAA's flags west of 84°W.
_DAILY_SDS, _DAILY_MARGIN = 3.0, 2.0
_DAILY_LIMIT, _LIMIT_PER_SD, _LEAST_DAILY_LIMIT = 8.9, 0.2, 5.0
# The other days do not count beyond this many standard errors, and this multiple of a quantile.
_SURE_SDS, _TAIL_FACTOR, _TAIL_QUANTILE = 8.0, 3.0, 0.995
# A loose estimate must be missed by more: this many standard errors for each °C of its usual one.
_SDS_PER_DEGREE, _MOST_DAILY_SDS = 1.6, 5.5
# A mean of several days fails at this many standard errors, and this many beyond the witnesses.
_MEAN_SDS, _MEAN_MARGIN = 4.0, 2.5
_LEAST_MEAN_ERROR = 1.0  # °C

_LEVEL_DAYS, _LEVEL_MEANS = 20, 12  # on either side
_FEWEST_FOR_LEVEL = 3
_CLIPPED_SDS = 4.0
_PRIOR_MEANS = 12  # the weight of the whole year in the size of a calendar month's residuals

# Gives the neighbours' anomalies at (point, lag), as (neighbour, point, lag).
Testimony = Callable[[Integers], Values]


def check_temperature(
    ledger: Ledger,
    months: Months,
    normals: Values,
    expected: Values,
    errors: Values,
    testimony: Testimony,
) -> None:
    """Restore the extremes that neighbours share, and remove other units and gross errors."""
    for stretch in ledger.failed_stretches(Failure.OTHER_UNIT):
        readings = ledger.record[stretch]
        misses = np.abs(readings - expected[stretch])
        if np.mean(misses < _SHARED * np.abs(readings - normals[stretch])) > 1 / 2:
            ledger.restore(stretch)
    outliers = ledger.failed(Failure.OUTLIER)
    ledger.restore(outliers)
    values = ledger.values
    anomalies = values - normals
    lowest, highest, _ = witnessed(testimony(with_lags(outliers, months)))
    nearest = np.where(anomalies[outliers] > 0, highest, lowest)
    is_shared = nearest / anomalies[outliers] >= _SHARED

    spreads = np.maximum(errors, _LEAST_SD)
    stretches = temperature_stretches(values, expected, spreads, months, _PERSISTENCE)
    ledger.fail_stretches(stretches, Failure.OTHER_UNIT)
    find = _daily_errors if months.is_daily else _errors_of_means
    ledger.fail(find(values, months, normals, expected, errors, testimony), Failure.GROSS_ERROR)
    ledger.fail(outliers[~is_shared], Failure.OUTLIER)


def _daily_errors(
    values: Values,
    months: Months,
    normals: Values,
    expected: Values,
    errors: Values,
    testimony: Testimony,
) -> Integers:
    """Return the days that are far from their estimate and from all that the witnesses show."""
    usual_error = known_mean(errors)
    least_sds = float(np.clip(_SDS_PER_DEGREE * usual_error, _DAILY_SDS, _MOST_DAILY_SDS))
    points = far_points(values, expected, errors, least_sds, _LEAST_DAILY_LIMIT)
    if not len(points):
        return points
    residuals, days = values - expected, with_lags(points, months)
    levels = _nearest_level(residuals, points, _LEVEL_DAYS)
    departures, levelled = residuals[points] - levels, values[points] - levels
    sds = np.abs(departures) / errors[points]
    distances = np.fmin.reduce(np.sign(departures) * (levelled - expected[days].T))
    limits = np.maximum(_DAILY_LIMIT - _LIMIT_PER_SD * sds, _LEAST_DAILY_LIMIT)
    anomalies, shown = levelled - normals[points], testimony(days)
    is_error = (distances > limits) & (_margins(anomalies, departures, shown) > _DAILY_MARGIN)

    # Where a station is never out of step with its neighbours, other days are no excuse.
    sizes = np.abs(residuals / errors)
    tail = np.quantile(thinned(sizes[~np.isnan(sizes)]), _TAIL_QUANTILE)
    on_the_day = _margins(anomalies, departures, shown[:, :, 1:2].copy())
    is_error |= (sds > max(_SURE_SDS, _TAIL_FACTOR * tail)) & (on_the_day > _LEAST_DAILY_LIMIT)
    return points[is_error & (sds > least_sds)]


def _errors_of_means(
    values: Values,
    months: Months,
    normals: Values,
    expected: Values,
    errors: Values,
    testimony: Testimony,
) -> Integers:
    """Return the monthly or other means that stand alone, far from the level of their time.

    Breaks make up much of the error of a monthly estimate. So the standard errors are scaled to
    what is left about the local level.
    """
    residuals = values - expected
    points = np.flatnonzero(~np.isnan(residuals + errors))
    if len(points) < _LEVEL_MEANS:
        return points[:0]
    about_level = np.full(months.points, np.nan, np.float32)
    about_level[points] = residuals[points] - local_levels(residuals, points, _LEVEL_MEANS).mean(0)
    errors = errors * _seasonal_sd(about_level / errors, months)

    levels = _nearest_level(residuals, points, _LEVEL_MEANS)
    departures = residuals[points] - levels
    # A departure that the mean before or after shares may be a short shift.
    padded = np.pad(residuals[points], 1, constant_values=np.nan)
    adjacent = np.fmax(
        *((side - levels) * np.sign(departures) for side in (padded[:-2], padded[2:]))
    )
    sizes, errors = np.abs(departures), errors[points]
    is_shift = (adjacent >= _SHARED * sizes) & (sizes < LARGEST_SHIFT + _MEAN_SDS * errors)
    is_far = (sizes > np.maximum(_MEAN_SDS * errors, _LEAST_MEAN_ERROR)) & ~is_shift

    points, anomalies = points[is_far], values - normals
    if not len(points):
        return points
    # The witnesses have breaks too, so each is brought to the station's level at that time.
    around = np.clip(
        points[:, None] + np.arange(-_LEVEL_MEANS, _LEVEL_MEANS + 1), 0, len(values) - 1
    )
    shown = testimony(around)
    offsets = known_medians((anomalies[around] - shown).T).T
    shown = (shown[:, :, _LEVEL_MEANS] + offsets - levels[is_far])[:, :, None]
    margins = _margins(anomalies[points] - levels[is_far], departures[is_far], shown)
    return points[margins > _MEAN_MARGIN * errors[is_far]]


def _seasonal_sd(residuals: Values, months: Months) -> Values:
    """Return the standard deviation of the residuals at each point's time of year, robustly."""
    sizes = np.abs(residuals)
    usual = np.nanmean(np.minimum(sizes, _CLIPPED_SDS * np.nanquantile(sizes, 2 / 3)))
    sums, counts = monthly_sums(np.minimum(sizes, _CLIPPED_SDS * usual), months.edges)
    sums, counts = (with_adjacent_months(by_calendar_month(each)) for each in (sums, counts))
    means = (sums + _PRIOR_MEANS * usual) / (counts + _PRIOR_MEANS)
    # A standard deviation from few values is uncertain, and is raised as Student's t would be.
    sds = SD_PER_MEAN_DEVIATION * means * (1 + _MEAN_SDS**2 / 4 / (counts + _PRIOR_MEANS))
    return sds.astype(np.float32)[months.of_points % 12]


def _margins(anomalies: Values, departures: Values, shown: Values) -> Values:
    """Return how far each anomaly lies beyond all witnesses, on the side of its departure.

    Against few witnesses, a station is blamed only if it is further from normal than they are.
    """
    lowest, highest, counts = witnessed(shown)
    nearest = np.where(departures > 0, highest, lowest)
    is_blamed = (counts >= MAJORITY) | (np.abs(anomalies) > np.abs(nearest))
    return np.where(is_blamed, np.sign(departures) * (anomalies - nearest), np.nan)


@compiled
def local_levels(residuals: Values, points: Integers, reach: int) -> Values:
    """Return the medians of the residuals before and after each point, as (2, point).

    A side with too few residuals takes the other's level, and without either it is zero.
    """
    levels = np.full((2, len(points)), np.nan, np.float32)
    ordered = np.empty(reach, np.float32)
    for column, point in enumerate(points):
        for side, direction in enumerate((-1, 1)):
            count = 0
            for step in range(1, 2 * reach + 1):
                other = point + direction * step
                if count == reach or not 0 <= other < len(residuals):
                    break
                if not np.isnan(residuals[other]):
                    place = count
                    while place and ordered[place - 1] > residuals[other]:
                        ordered[place] = ordered[place - 1]
                        place -= 1
                    ordered[place] = residuals[other]
                    count += 1
            if count >= _FEWEST_FOR_LEVEL:
                levels[side, column] = (ordered[(count - 1) // 2] + ordered[count // 2]) / 2
        either = np.fmax(levels[0, column], levels[1, column])
        for side in range(2):
            if np.isnan(levels[side, column]):
                levels[side, column] = 0 if np.isnan(either) else either
    return levels


def _nearest_level(residuals: Values, points: Integers, reach: int) -> Values:
    """Return the level that is nearest to each point's residual, between those on its two sides.

    So a point next to a break is compared with the side to which it belongs.
    """
    levels = local_levels(residuals, points, reach).clip(-LARGEST_SHIFT, LARGEST_SHIFT)
    return residuals[points].clip(levels.min(axis=0), levels.max(axis=0))
