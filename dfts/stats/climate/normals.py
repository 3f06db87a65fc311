"""Monthly, seasonal and annual values and their normals, by the rules of WMO-No. 1203."""

import numpy as np

from dfts.stats.months import Months
from dfts.stats.series import Floats, Integers

TOO_MANY_MISSING, TOO_LONG_A_GAP = 11, 5  # days, in a month that is to have a mean
LEAST_SHARE = 0.8  # of the baseline's years, for a normal
STANDARD_YEARS = 30


def monthly_values(record: Floats, months: Months, as_totals: bool) -> Floats:
    """Return a record's means or totals as (year, month), with NaN where too many days are missing.

    A total needs every day.
    """
    holes, values = np.flatnonzero(~np.isfinite(record)), record.astype(float)
    values[holes] = 0
    sums, month = np.add.reduceat(values, months.edges[:-1]), months.of_points[holes]
    missing = np.bincount(month, minlength=len(sums))
    if as_totals:
        return np.where(missing == 0, sums, np.nan).reshape(-1, 12)

    is_usable = missing < np.minimum(months.lengths, TOO_MANY_MISSING)
    # The first and the last of so many holes are this far apart only if they are in a row.
    apart = TOO_LONG_A_GAP - 1
    is_long = (holes[apart:] - holes[:-apart] == apart) & (month[apart:] == month[:-apart])
    is_usable[month[apart:][is_long]] = False
    return (sums / np.where(is_usable, months.lengths - missing, np.nan)).reshape(-1, 12)


def year_and_seasons(monthly: Floats, as_totals: bool) -> Floats:
    """Return (year, month) values as those of the year, DJF, MAM, JJA and SON, as (year, 5).

    A period with a missing month is NaN. December counts in the winter of the following year.
    """
    pooled = np.sum if as_totals else np.mean
    from_december = np.append(np.nan, monthly.ravel()[:-1]).reshape(-1, 4, 3)
    return np.column_stack([pooled(monthly, axis=1), pooled(from_december, axis=2)])


def normals(monthly: Floats, span: int, as_totals: bool) -> tuple[Floats, Integers]:
    """Return the normals of the 12 months and of the year, and how many years each is from.

    `monthly` is (year, month), for whichever of the baseline's `span` years the record has. The
    annual normal is made from the monthly ones, and its count is the least of theirs.
    """
    counts = np.isfinite(monthly).sum(axis=0)
    is_enough = counts >= round(LEAST_SHARE * span, 9)
    means = np.nansum(monthly, axis=0) / np.where(is_enough, counts, np.nan)
    annual = means.sum() if as_totals else means.mean()
    return np.append(means, annual), np.append(counts, counts.min())


def standard_baseline(first: int, last: int) -> tuple[int, int]:
    """Return the latest of the standard periods that these years cover best.

    A standard period has 30 years, and ends in a year that ends in 0. If none is covered well
    enough for a normal, all the years are returned.
    """
    ends = range(first // 10 * 10, last + STANDARD_YEARS, 10)
    covered, end = max((min(last, e) - max(first - 1, e - STANDARD_YEARS), e) for e in ends)
    is_enough = covered >= round(LEAST_SHARE * STANDARD_YEARS)
    return (end - STANDARD_YEARS + 1, end) if is_enough else (first, last)
