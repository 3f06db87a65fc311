"""Runs of one value that are too long for chance, at the precision and in the climate of a record.

Every function takes a record in which the values that failed earlier checks are gaps.
"""

import numpy as np

from dfts.stats.compiled import compiled
from dfts.stats.months import Months
from dfts.stats.quality.climate import with_adjacent_months
from dfts.stats.quality.failures import Kind, Values
from dfts.stats.series import Floats, Integers, Mask

# Monthly means of one stuck reading differ in their last bits.
_ROUNDING = 4e-7
# The shortest run that can be stuck, and the chance of a run below which it is.
_SHORTEST_DAILY, _DAILY_CHANCE = 10, 1e-9
_SHORTEST_COARSE, _COARSE_CHANCE = 5, 1e-6
# An unknown quantity may rest for long, as a regulated river does.
_SHORTEST_OTHER_DAYS = 60
_NEARBY_RUNS = 100  # on either side, which show the precision that was in use at the time
_COUNTED = 4  # readings of each run, in the rate of repeats
_OFTEN = 5  # separate visits to a bound
_BOUND_RANK = 0.02  # the share of runs that may lie beyond a bound, as errors do

# Durre et al. (2010): so many of 10 successive wet days with one amount, at or above this quantile.
_WET_DAYS = 10
_FREQUENT_QUANTILES = {5: 0.9, 6: 0.9, 7: 0.7, 8: 0.5, 9: 0.3, 10: 0.3}
_COMMON_SHARE = 0.03  # of the other wet days; coarse rounding makes an amount this common


def stuck_points(values: Values, months: Months, kind: Kind) -> Integers:
    """Return the points that lie in a stuck run. A run skips gaps, and for rain dry days too."""
    points = np.flatnonzero(values > 0 if kind == "rain" else ~np.isnan(values))
    readings = values[points]
    is_stuck = _in_long_run(readings, points, months, kind)
    if kind == "rain" and months.is_daily:
        is_stuck |= _is_frequent(readings)
    return points[is_stuck]


def _in_long_run(readings: Values, points: Integers, months: Months, kind: Kind) -> Mask:
    """Return which readings lie in a run that is too long for the record's rate of repeats."""
    shortest, chance = _SHORTEST_COARSE, _COARSE_CHANCE
    if months.is_daily:
        shortest, chance = _SHORTEST_DAILY, _DAILY_CHANCE
    if kind == "other":
        shortest = _SHORTEST_OTHER_DAYS if months.is_daily else shortest + 1
    is_stuck = np.zeros(len(readings), bool)
    edges = _run_edges(readings)
    starts, lengths = edges[:-1], np.diff(edges)
    long_runs = np.flatnonzero(lengths >= shortest)
    if not len(long_runs):
        return is_stuck

    levels = readings[starts]
    rates = _repeat_rates(lengths, months.of_points[points[starts]] % 12, long_runs)
    for run in long_runs[rates ** (lengths[long_runs] - 1) < chance]:
        if kind != "other" or not _is_resting_level(levels, levels[run]):
            is_stuck[edges[run] : edges[run + 1]] = True
    return is_stuck


@compiled
def _run_edges(readings: Values) -> Integers:
    """Return the position at which each run of equal readings starts, and then their number."""
    edges = np.zeros(len(readings) + 1, np.int64)
    runs = min(len(readings), 1)
    for i in range(1, len(readings)):
        edges[runs] = i
        runs += abs(readings[i] - readings[i - 1]) > _ROUNDING * abs(readings[i])
    edges[runs] = len(readings)
    return edges[: runs + 1]


def _repeat_rates(lengths: Integers, month: Integers, runs: Integers) -> Floats:
    """Return how often a reading repeats in the other runs, near each of `runs` or in its season.

    The larger of the two rates counts. Only a run's first few readings are counted, so that other
    stuck runs cannot excuse this one.
    """
    first, stop = np.maximum(runs - _NEARBY_RUNS, 0), np.minimum(runs + _NEARBY_RUNS, len(lengths))

    def in_other_runs(counts: Integers) -> Floats:
        running = np.append(0, counts.cumsum())
        in_season = with_adjacent_months(np.bincount(month, counts, 12))
        return np.stack([running[stop] - running[first], in_season[month[runs]]]) - counts[runs]

    repeats = in_other_runs(np.minimum(lengths - 1, _COUNTED))
    readings = in_other_runs(np.minimum(lengths, _COUNTED))
    # Each rate starts from one repeat in five readings, for the sake of very short records.
    return ((repeats + 1) / (readings + 5)).max(axis=0)


def _is_resting_level(levels: Values, level: float) -> bool:
    """Tell whether a level is zero, or a bound that the record's runs often reach."""
    beyond = min(np.mean(levels < level), np.mean(levels > level))
    return bool(level == 0 or (beyond <= _BOUND_RANK and np.sum(levels == level) >= _OFTEN))


def _is_frequent(amounts: Values) -> Mask:
    """Return which wet days have a large amount that recurs within a few wet days."""
    is_frequent = np.zeros(len(amounts), bool)
    counts = _recurrences(amounts)
    firsts = np.flatnonzero(counts >= min(_FREQUENT_QUANTILES))
    if not len(firsts):
        return is_frequent
    ordered = np.sort(amounts)
    below = np.searchsorted(ordered, amounts[firsts], "left")
    up_to = np.searchsorted(ordered, amounts[firsts], "right")
    needed = np.array([_FREQUENT_QUANTILES[count] for count in counts[firsts]])
    is_large = up_to >= needed * len(amounts)
    is_rare = up_to - below - counts[firsts] < _COMMON_SHARE * len(amounts)
    for first in firsts[is_large & is_rare]:
        window = slice(first, first + _WET_DAYS)
        is_frequent[window] |= amounts[window] == amounts[first]
    return is_frequent


@compiled
def _recurrences(amounts: Values) -> np.ndarray:
    """Count how often each amount occurs among the ten that start with it."""
    counts = np.ones(len(amounts), np.int32)
    for lag in range(1, _WET_DAYS):
        later = amounts[lag:]
        for i in range(len(later)):
            counts[i] += amounts[i] == later[i]
    return counts
