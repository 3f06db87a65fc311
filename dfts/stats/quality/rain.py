"""The checks of a rain record against its neighbours.

A regression that is local in time would learn years of false zeros, or of another unit, as the
station's own. So rain is compared with a plain mean of the nearest neighbours, each scaled to the
station over the whole record.
"""

from typing import NamedTuple

import numpy as np

from dfts.stats.compiled import compiled
from dfts.stats.months import Months
from dfts.stats.quality.climate import monthly_sums, with_adjacent_months
from dfts.stats.quality.failures import Failure, Failures, Values
from dfts.stats.quality.screening import Ledger
from dfts.stats.quality.units import rain_stretches
from dfts.stats.quality.witnesses import MAJORITY, WITNESSES
from dfts.stats.quality.zeros import LEAST_TOTAL, zeros_against_neighbours
from dfts.stats.series import Floats, Integers

_PRIOR_MM = 50.0  # the weight of the whole year in a season's ratio of two stations
_GUIDE_FLOOR = 0.25  # of the mean amount: what a wet station may get while its neighbours are dry

_HEAVY_QUANTILE = 0.95  # of a season's wet points
_LEAST_HEAVY = 10.0  # mm
_ALLOWANCE = 0.5  # of a heavy amount, which is added to the largest that a witness had
_GROSS_RATIO = 2.5
_STORM_KM = 75  # a day's storm can miss every gauge that is further away
_USUAL_QUANTILE = 0.8  # of the ratios of heavy amounts, which shows how local the rain is
_FEWEST_BEYOND = 2  # values above a quantile, for a season to have its own
_AGREEING = 2.5  # a stretch within this factor of the neighbours' rain is in their unit
_SHARED = 0.25  # an outlier is shared by a witness that had this part of it


class Gauges(NamedTuple):
    """The records of a patch, their screening, and the mean of each (member, month) that passed."""

    values: Values
    screened: Failures
    means: Floats

    @classmethod
    def of(cls, values: Values, screened: Failures, months: Months) -> "Gauges":
        """Return the gauges of (member, point) records. A month needs half of its values."""
        means = np.empty((len(values), len(months.lengths)))
        for row, record in enumerate(values):
            sums, counts = monthly_sums(Ledger(record, screened[row]).values, months.edges)
            means[row] = sums / np.where(counts >= months.lengths / 2, counts, np.nan)
        return cls(values, screened, means)


def check_rain(
    ledger: Ledger, months: Months, gauges: Gauges, own: int, rows: Integers, km: float
) -> tuple[Values, Values]:
    """Restore the extremes that neighbours share, and remove what they contradict.

    Return the amounts that the neighbours in `rows` suggest, and their standard errors. The
    nearest of them is `km` away.
    """
    scales = _scales(gauges.means[own], gauges.means[rows], months)
    guide, highest, counts = _compose(gauges, rows, scales, months)
    for stretch in ledger.failed_stretches(Failure.OTHER_UNIT):
        total, due = ledger.record[stretch].sum(), guide[stretch].sum()
        if due / _AGREEING < total < due * _AGREEING:
            ledger.restore(stretch)
    outliers = ledger.failed(Failure.OUTLIER)
    ledger.restore(outliers)
    values = ledger.values
    is_shared = highest[outliers] >= _SHARED * values[outliers]

    floor = np.float32(_GUIDE_FLOOR * np.nanmean(gauges.means[own]))
    around = guide.copy()
    if months.is_daily:
        around[1:-1] += (np.fmax(guide[:-2], 0) + np.fmax(guide[2:], 0)) / 2
    for run in list(zeros_against_neighbours(values, months, guide)):
        if _most_had_rain(gauges, rows, np.flatnonzero(values[run] == 0) + run.start):
            ledger.fail(run, Failure.FALSE_ZERO)
    ledger.fail_stretches(rain_stretches(values, months, around + floor), Failure.OTHER_UNIT)
    ledger.fail(_gross_errors(values, months, highest, counts, km), Failure.GROSS_ERROR)
    ledger.fail(outliers[~is_shared], Failure.OUTLIER)
    return guide, _standard_errors(values, guide, around + floor)


def _scales(own: Floats, others: Floats, months: Months) -> Values:
    """Return the station's rain over each neighbour's, as (neighbour, calendar month)."""
    is_shared = ~np.isnan(own + others)
    own_sums, sums = (
        with_adjacent_months(
            np.where(is_shared, means * months.lengths, 0).reshape(len(others), -1, 12).sum(1).T
        )
        for means in (own, others)
    )
    overall = (own_sums.sum(axis=0) + _PRIOR_MM) / (sums.sum(axis=0) + _PRIOR_MM)
    return ((own_sums + _PRIOR_MM * overall) / (sums + _PRIOR_MM)).T.astype(np.float32)


def _compose(
    gauges: Gauges, rows: Integers, scales: Values, months: Months
) -> tuple[Values, Values, Integers]:
    """Return the witnesses' scaled mean, their largest amount, and their number, at each point.

    The largest is taken over the days on either side too. A witness's amount is scaled up to a
    wetter station, but never down, and its outliers count here, though not in the mean.
    """
    guide, highest, counts = _compose_years(
        gauges.values, gauges.screened, rows, scales, months.edges
    )
    if months.is_daily:
        highest[1:-1] = np.fmax(highest[1:-1], np.fmax(highest[:-2], highest[2:]))
    return guide, highest, counts


@compiled
def _compose_years(
    values: Values, screened: Failures, rows: Integers, scales: Values, edges: Integers
) -> tuple[Values, Values, Integers]:
    """Go down the neighbours for each month, until each of its points has its witnesses."""
    sums, weights, highest = np.zeros((3, edges[-1]), np.float32)
    counts = np.zeros(edges[-1], np.int32)
    zero, outlier = np.float32(0), np.uint8(Failure.OUTLIER.value)
    for month in range(len(edges) - 1):
        start, stop = edges[month], edges[month + 1]
        for neighbour, row in enumerate(rows):
            scale = scales[neighbour, month % 12]
            raised, wanting = max(scale, np.float32(1)), False
            for point in range(np.uint64(start), np.uint64(stop)):
                amount, failure = values[row, point], screened[row, point]
                is_wanted = (counts[point] < WITNESSES) & (amount == amount)
                is_good = is_wanted & (failure == 0)
                is_shown = is_good | (is_wanted & (failure == outlier))
                # The nearest witness weighs 1, the next ½, and so on.
                weight = np.float32(1) / np.float32(counts[point] + 1)
                sums[point] += weight * scale * amount if is_good else zero
                weights[point] += weight if is_good else zero
                highest[point] = max(highest[point], raised * amount if is_shown else zero)
                counts[point] += is_good
                wanting |= counts[point] < WITNESSES
            if not wanting:
                break
    return sums / weights, highest, counts


def _most_had_rain(gauges: Gauges, rows: Integers, points: Integers) -> bool:
    """Tell whether most of the nearest neighbours that were observing had rain at the points."""
    where = rows[:, None], points
    amounts = np.where(gauges.screened[where] == 0, gauges.values[where], np.nan)
    is_observing = np.mean(np.isnan(amounts), axis=1) < 0.75
    totals = np.nansum(amounts[is_observing][:WITNESSES], axis=1)
    return bool(np.sum(totals >= LEAST_TOTAL) > len(totals) / 2)


def _gross_errors(
    values: Values, months: Months, highest: Values, counts: Integers, km: float
) -> Integers:
    """Return the points with heavy rain that is several times the most that any witness had.

    The limit rises steeply where heavy rain often passes the witnesses by, as it does when storms
    are local or the neighbours far away.
    """
    wet = np.flatnonzero(values > 0)
    heavy = _seasonal_quantiles(values[wet], months.of_points[wet] % 12, _HEAVY_QUANTILE)
    heavy = np.fmax(heavy, _LEAST_HEAVY)
    points = wet[values[wet] > heavy.min()]
    month = months.of_points[points] % 12
    is_heavy = (values[points] > heavy[month]) & (counts[points] > 0)
    points, month = points[is_heavy], month[is_heavy]
    ratios = values[points] / (highest[points] + _ALLOWANCE * heavy[month])
    usual = _seasonal_quantiles(ratios, month, _USUAL_QUANTILE)
    limits = _GROSS_RATIO * np.maximum(usual[month], 1) ** 2
    limits *= max(km / _STORM_KM, 1) ** 2 if months.is_daily else 1
    return points[ratios > limits * np.maximum(MAJORITY / counts[points], 1)]


def _seasonal_quantiles(sample: Values, month: Integers, share: float) -> Floats:
    """Return a quantile for each calendar month with the two beside it, or else of the year."""
    quantiles = np.full(12, np.nan)
    by_month = [sample[month == each] for each in range(12)]
    for each in range(12):
        pool = np.concatenate([by_month[each - 1], by_month[each], by_month[each - 11]])
        pool = pool if len(pool) * (1 - share) >= _FEWEST_BEYOND else sample
        if len(pool) * (1 - share) >= 1 / 2:
            rank = int(share * (len(pool) - 1))
            quantiles[each] = np.partition(pool, rank)[rank]
    return quantiles


def _standard_errors(values: Values, guide: Values, due: Values) -> Values:
    """Return standard errors whose variance is in proportion to the rain that is `due`."""
    squares = (values - guide) ** 2
    is_known = ~np.isnan(squares + due)
    if not is_known.any():
        return np.full(len(values), np.nan, np.float32)
    return np.sqrt(due * (squares[is_known].sum() / due[is_known].sum()))
