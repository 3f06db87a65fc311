"""The checks that need no neighbours."""

from collections.abc import Iterable

import numpy as np

from dfts.stats.months import Months
from dfts.stats.quality.climate import (
    LARGEST_SHIFT,
    TemperatureClimate,
    far_points,
    temperature_climate,
)
from dfts.stats.quality.failures import Failure, Failures, Kind, Values
from dfts.stats.quality.repeats import repeated_months
from dfts.stats.quality.stuck import stuck_points
from dfts.stats.quality.units import rain_stretches, temperature_stretches
from dfts.stats.quality.zeros import zeros_against_climate
from dfts.stats.series import Integers, Mask

# Beyond these a value is a code in any unit, and would overflow the sums.
_LARGEST = {"temperature": 1e5, "rain": 1e6, "other": 1e30}
# The world records are −89.2 and 56.7 °C.
_COLDEST, _HOTTEST = -90.0, 60.0
# The world records of rain in mm, for so many days.
_RECORD_DAYS, _RECORD_RAIN = (1, 4, 30), (1825.0, 4936.0, 9300.0)

_PERSISTENCE = 0.7  # the correlation of one day's temperature anomaly with the next
_OUTLIER_SDS, _SDS_BEYOND_SHIFT = 6.0, 4.5
# Coasts and lee slopes have one long tail, so an outlier also lies far beyond this quantile.
_TAIL_SHARE, _TAIL_FACTOR = 0.005, 2.3

# An outlier of rain is this many times the amount that is exceeded once a year, and over this
# share of the world record.
_RAIN_OUTLIER_FACTOR, _RAIN_OUTLIER_SHARE = 10.0, 0.2


class Ledger:
    """The failures of a record so far, and the values that are left for the next check."""

    def __init__(self, record: Values, failures: Failures | None = None) -> None:
        self.record = record
        self.values = np.array(record, np.float32)
        self.failures = np.zeros(len(record), np.uint8)
        if failures is not None:
            self.failures[:] = failures
            self.values[np.flatnonzero(failures != 0)] = np.nan

    def failed(self, failure: Failure) -> Integers:
        """Return the points that failed a check."""
        return np.flatnonzero(self.failures == failure.value)

    def failed_stretches(self, failure: Failure) -> list[Integers]:
        """Return the points of each stretch that failed a check. A value that is left ends one."""
        points = self.failed(failure)
        if not len(points):
            return []
        left_before = np.cumsum(~np.isnan(self.values))[points]
        return np.split(points, np.flatnonzero(np.diff(left_before)) + 1)

    def restore(self, points: Integers) -> None:
        """Put back the values at these points."""
        self.values[points], self.failures[points] = self.record[points], Failure.NONE

    def fail(self, points: Integers | Mask | slice, failure: Failure) -> None:
        """Remove the values at these points. Gaps and earlier failures stay as they are."""
        is_left = ~np.isnan(self.values[points])
        self.failures[points] = np.where(is_left, failure, self.failures[points])
        self.values[points] = np.nan

    def fail_stretches(self, stretches: Iterable[slice], failure: Failure) -> None:
        """Remove the values in these stretches, once all of them have been found."""
        for stretch in list(stretches):
            self.fail(stretch, failure)


def screen(values: Values, months: Months, kind: Kind) -> Failures:
    """Return the check that each value of one record fails, of those that need no neighbours."""
    ledger = Ledger(values)
    is_impossible = np.abs(ledger.values) > _LARGEST[kind]
    if kind == "rain":
        is_impossible |= ledger.values < 0
    ledger.fail(np.flatnonzero(is_impossible), Failure.IMPOSSIBLE)
    ledger.fail(stuck_points(ledger.values, months, kind), Failure.STUCK)
    is_repeated = repeated_months(ledger.values, months)
    if is_repeated.any():
        ledger.fail(is_repeated[months.of_points], Failure.REPEATED)
    if kind == "temperature":
        _screen_temperature(ledger, months)
    elif kind == "rain":
        _screen_rain(ledger, months)
    return ledger.failures


def _screen_temperature(ledger: Ledger, months: Months) -> None:
    """Remove stretches in another unit, impossible values and outliers."""
    values = ledger.values
    climate = temperature_climate(values, months)
    if climate is None:
        ledger.fail(slice(None), Failure.OTHER_UNIT)
        return
    stretches = temperature_stretches(values, *climate, months, _PERSISTENCE)
    ledger.fail_stretches(stretches, Failure.OTHER_UNIT)
    ledger.fail(np.flatnonzero((values < _COLDEST) | (values > _HOTTEST)), Failure.IMPOSSIBLE)
    ledger.fail(_temperature_outliers(values, climate), Failure.OUTLIER)


def _temperature_outliers(values: Values, climate: TemperatureClimate) -> Integers:
    """Return the points that lie far outside the station's own climate."""
    normals, spreads = climate
    far = far_points(values, normals, spreads, _OUTLIER_SDS, LARGEST_SHIFT)
    if not len(far):
        return far
    scores = (values - normals) / spreads
    far = far[np.abs(scores[far]) > _SDS_BEYOND_SHIFT + LARGEST_SHIFT / spreads[far]]
    ordinary = np.sort(scores[np.abs(scores) <= _OUTLIER_SDS])
    rank = int(_TAIL_SHARE * len(ordinary))
    low, high = _TAIL_FACTOR * ordinary[[rank, -1 - rank]] if rank else (0, 0)
    return far[(scores[far] < low) | (scores[far] > high)]


def _screen_rain(ledger: Ledger, months: Months) -> None:
    """Remove impossible amounts, very long dry runs, stretches in another unit and outliers."""
    values = ledger.values
    points_a_year = months.points / months.years
    world_record = np.interp(365 / points_a_year, _RECORD_DAYS, _RECORD_RAIN)
    ledger.fail(np.flatnonzero(values > world_record), Failure.IMPOSSIBLE)
    ledger.fail_stretches(zeros_against_climate(values, months), Failure.FALSE_ZERO)
    ledger.fail_stretches(rain_stretches(values, months), Failure.OTHER_UNIT)
    heavy = np.flatnonzero(values > _RAIN_OUTLIER_SHARE * world_record)
    if len(heavy):
        ordered = np.sort(values[~np.isnan(values)])
        years = int(len(ordered) / points_a_year)
        if years:
            limit = _RAIN_OUTLIER_FACTOR * ordered[-1 - years]
            ledger.fail(heavy[values[heavy] > limit], Failure.OUTLIER)
