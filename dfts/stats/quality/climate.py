"""A station's own climate, measured so that errors in its record do not distort it.

Even most of a record may be in another unit, so the climate comes from the years that are
plausible in °C or mm.
"""

from typing import NamedTuple

import numpy as np

from dfts.stats.compiled import compiled, summing
from dfts.stats.months import Months
from dfts.stats.quality.failures import Values
from dfts.stats.series import Floats, Integers, Mask

LARGEST_SHIFT = 4.0  # °C: an inhomogeneity up to this size must not cost values
SD_PER_MEDIAN_DEVIATION = 1.4826  # of a normal distribution
SD_PER_MEAN_DEVIATION = 1.2533

# °C. Death Valley's mean maximum has reached 50 in a July, and Vostok's mean −75 in an August.
_COLDEST_MONTH, _HOTTEST_MONTH = -85.0, 52.0
_HOT_NORMAL = 36.0  # above this, the warmest month's normal may be a cold climate's in °F
_SUMMERS_RANGE = 12.0  # °F between a station's hot and cool summers
_FEWEST_YEARS = 5  # for a calendar month to have a normal of its own
_FITTED_MONTHS = 12  # A short record's departures are too small, as its normals follow them.
_LEAST_SD = 0.5  # °C
_UNKNOWN_SD = 2.5  # °C: what a monthly mean is taken to vary by, before any year is seen

# mm: the range of most climates' mean amounts, on a wet day and in a wet month.
_LEAST_USUAL, _MOST_USUAL = (1.2, 7.0), (22.0, 350.0)
_SAME_UNIT = 3.0  # years whose mean amounts differ by less than this factor
MM_PER_INCH = 25.4

_ADJACENT = (np.arange(12) + np.array([[-1], [0], [1]])) % 12


class TemperatureClimate(NamedTuple):
    """The normal and the standard deviation at each point."""

    normals: Values
    spreads: Values


@summing
def monthly_sums(values: Values, edges: Integers) -> tuple[Floats, Floats]:
    """Return the sum and the number of the values that exist in each month."""
    sums, counts = np.zeros((2, len(edges) - 1))
    for month in range(len(sums)):
        days = values[edges[month] : edges[month + 1]]
        total = count = np.float32(0)
        for day in range(len(days)):
            exists = days[day] == days[day]
            total += days[day] if exists else np.float32(0)
            count += np.float32(exists)
        sums[month], counts[month] = total, count
    return sums, counts


def by_calendar_month(monthly: Floats) -> Floats:
    """Return the sums over all years for each of the 12 months."""
    return monthly.reshape(-1, 12).sum(axis=0)


def with_adjacent_months(twelve: np.ndarray) -> Floats:
    """Return the sum of each calendar month and the two beside it."""
    return twelve[_ADJACENT].sum(axis=0)


@compiled
def far_points(
    values: Values, expected: Values, spreads: Values, sds: float, least: float
) -> Integers:
    """Return the points that are more than `sds` spreads, and more than `least`, from expected."""
    is_far = np.empty(len(values), np.bool_)
    for i in range(len(values)):
        error = abs(values[i] - expected[i])
        is_far[i] = (error > np.float32(sds) * spreads[i]) & (error > np.float32(least))
    return np.flatnonzero(is_far)


@compiled
def _at_points(twelve: Floats, edges: Integers) -> Values:
    """Interpolate linearly between values that hold at the middle of each calendar month."""
    result = np.empty(edges[-1], np.float32)
    for month in range(len(edges) - 1):
        days = result[edges[month] : edges[month + 1]]
        if month >= 12 and edges[month - 11] - edges[month - 12] == len(days):
            year_before = result[edges[month - 12] :]
            for day in range(len(days)):
                days[day] = year_before[day]
            continue
        middle = twelve[month % 12]
        before = (middle - twelve[(month - 1) % 12]) / len(days)
        after = (twelve[(month + 1) % 12] - middle) / len(days)
        for day in range(len(days)):
            offset = day + 0.5 - len(days) / 2
            days[day] = middle + offset * (before if offset < 0 else after)
    return result


@summing
def _mean_deviations(values: Values, means: Floats, edges: Integers) -> Floats:
    """Return the mean distance of each month's values from their mean."""
    deviations = np.empty(len(means))
    for month in range(len(means)):
        days, mean = values[edges[month] : edges[month + 1]], np.float32(means[month])
        total = count = np.float32(0)
        for day in range(len(days)):
            exists = days[day] == days[day]
            total += abs(days[day] - mean) if exists else np.float32(0)
            count += np.float32(exists)
        deviations[month] = total / (count - 0.5) if count > 1 else np.nan
    return deviations


def known_medians(table: np.ndarray) -> np.ndarray:
    """Return the medians over the first axis, as `np.nanmedian` does, but faster and silently."""
    ordered = np.sort(table.reshape(len(table), -1), axis=0)
    counts, columns = np.sum(~np.isnan(ordered), axis=0), np.arange(ordered.shape[1])
    medians = (ordered[(counts - 1) // 2, columns] + ordered[counts // 2, columns]) / 2
    return medians.reshape(table.shape[1:])


def temperature_climate(values: Values, months: Months) -> TemperatureClimate | None:
    """Return a record's climate in °C, or None if none of it is plausible in that unit."""
    sums, counts = monthly_sums(values, months.edges)
    means = _in_celsius(sums / np.where(counts > 0, counts, np.nan))
    is_used = ~np.isnan(means)
    if not is_used.any():
        return None

    years = by_calendar_month(is_used)
    normals = known_medians(means.reshape(-1, 12))
    if years.min() < _FEWEST_YEARS:
        normals = np.where(years < _FEWEST_YEARS, _annual_wave(normals), normals)
    departures = np.abs(means.reshape(-1, 12) - normals)
    pooled = departures[:, _ADJACENT].reshape(-1, 12)
    between = SD_PER_MEDIAN_DEVIATION * np.fmax(known_medians(pooled), 0)
    seen = with_adjacent_months(years)
    variances = ((seen + _FITTED_MONTHS) * between**2 + 2 * _UNKNOWN_SD**2) / (seen + 2)
    if months.points > len(means):
        within = known_medians(_mean_deviations(values, means, months.edges).reshape(-1, 12))
        variances += (SD_PER_MEAN_DEVIATION * np.where(np.isnan(within), _UNKNOWN_SD, within)) ** 2
    spreads = np.maximum(np.sqrt(variances), _LEAST_SD)
    return TemperatureClimate(_at_points(normals, months.edges), _at_points(spreads, months.edges))


def _in_celsius(means: Floats) -> Floats:
    """Return the monthly means, with NaN for those that are likely to be in another unit."""
    is_absurd = (means < _COLDEST_MONTH) | (means > _HOTTEST_MONTH)
    if is_absurd.any():
        # Where the hottest summers in °F are just absurd, the cooler ones fall short of it.
        is_absurd |= means > max(np.median(means[is_absurd]) - _SUMMERS_RANGE, _HOT_NORMAL)
        # The winters of a year in °F look plausible, but its summer gives it away.
        in_absurd_year = np.repeat(is_absurd.reshape(-1, 12).any(axis=1), 12)
        is_present = ~np.isnan(means)
        if np.sum(is_present & ~in_absurd_year) >= 12:
            is_absurd = in_absurd_year
        elif is_absurd.sum() >= is_present.sum() / 4 and _spells(is_absurd[is_present]) > 1:
            is_absurd = is_present  # Every summer is absurd, so no part of the record is in °C.
        means = np.where(is_absurd, np.nan, means)
    if not (means > _HOT_NORMAL).any():
        return means

    # A cold station's summers are plausible even in °F. Years in °C then lie far below the others.
    table = means.reshape(-1, 12)
    warmest = np.where(np.isnan(table).sum(axis=1) <= 2, np.fmax.reduce(table, axis=1), np.nan)
    is_hot = warmest > _HOT_NORMAL
    if is_hot.any():
        as_celsius = (np.median(warmest[is_hot]) - 32) / 1.8
        is_cold = np.abs(warmest - as_celsius) < 2 * _UNKNOWN_SD
        if is_cold.sum() >= 2:
            return np.where(is_cold[:, None], table, np.nan).ravel()
    return means


def _spells(holds: Mask) -> int:
    """Count the runs of successive months in which something holds."""
    return int(np.sum(np.diff(holds.astype(int), prepend=0) > 0))


def _annual_wave(normals: Floats) -> Floats:
    """Fit a sine wave to the calendar months that have a normal, by least absolute deviations."""
    angles = 2 * np.pi * np.arange(12) / 12
    waves = np.column_stack([np.ones(12), np.sin(angles), np.cos(angles)])
    is_known = ~np.isnan(normals)
    design, known = waves[is_known], normals[is_known]
    # A slight penalty keeps the wave level where the known months do not determine it.
    penalty = np.diag([0, 0.01, 0.01])
    fitted = np.full(12, np.median(known))
    for _ in range(12):
        weighted = design.T / np.maximum(np.abs(known - fitted[is_known]), 1.0)
        fitted = waves @ np.linalg.solve(weighted @ design + penalty, weighted @ known)
    return fitted


def years_in_millimetres(sums: Floats, counts: Floats, months: Months) -> Mask:
    """Return which years are in the record's proper unit, from each month's wet points.

    That is the unit of most years, unless their amounts are unusual for any climate, and several
    other years have the same amounts in mm.
    """
    totals, wet = sums.reshape(-1, 12).sum(axis=1), counts.reshape(-1, 12).sum(axis=1)
    levels = totals / np.where(wet > 0, wet, np.nan)

    def near(level: float) -> Mask:
        return (levels > level / _SAME_UNIT) & (levels < level * _SAME_UNIT)

    ordered = np.sort(levels[wet > 0])
    level = ordered[len(ordered) // 2]
    days = 365 * months.years / months.points
    low, high = np.interp(days, (1, 30), _LEAST_USUAL), np.interp(days, (1, 30), _MOST_USUAL)
    if not low <= level <= high:
        converted = level * MM_PER_INCH if level < low else level / 10
        if near(converted).sum() >= max(2, len(ordered) / 10):
            level = converted
    return near(level)


def gamma_shape(excess: Floats) -> Floats:
    """Return Thom's estimate of a gamma shape, from the log of the mean less the mean log."""
    excess = np.maximum(excess, 1e-3)
    return (1 + np.sqrt(1 + 4 * excess / 3)) / (4 * excess)
