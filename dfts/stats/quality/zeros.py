"""Runs of zeros in a record of rain that stand for missing observations."""

from collections.abc import Iterator

import numpy as np
from scipy.special import gammainc

from dfts.stats.compiled import compiled
from dfts.stats.estimation.anomalies import known_mean
from dfts.stats.months import Months
from dfts.stats.quality.climate import (
    by_calendar_month,
    gamma_shape,
    monthly_sums,
    with_adjacent_months,
)
from dfts.stats.quality.failures import Values
from dfts.stats.series import Floats, Integers, Mask

# Without neighbours. A drought makes one dry month after another, so each counts for little.
_MONTH_EVIDENCE, _NEEDED_ALONE = 2.0, 15.0

# With neighbours.
_SHORTEST_DAYS = 14
LEAST_TOTAL = 25.0  # mm, which most of the witnesses must have had during a run
_STORM_CLASSES = np.array([2.0, 5.0, 10.0, 20.0])  # mm on the wettest day of the neighbours' spell
_PRIOR_STORMS = 4  # the weight of the guess that the neighbours' rain says nothing
_NEEDED_DAILY, _NEEDED_MONTHLY = 12.0, 8.5
_TRACE = 2.0  # mm: a monthly total that could pass for none
_DROUGHTS_PERSIST = 1.0  # taken off each month's evidence
_HIGHEST_SHAPE = 4.0  # of monthly totals about the neighbours'; their tails are heavier than that
_DRY_SEASON_DAYS = 15  # without rain at the neighbours, at an end of a run


@compiled
def dry_runs(values: Values, shortest: int) -> Integers:
    """Return the starts and stops, as (run, 2), of runs of `shortest` or more zeros and gaps.

    A run starts and ends with a zero, and only its zeros count towards its length.
    """
    runs = np.empty((len(values) // shortest + 1, 2), np.int64)
    found = zeros = start = stop = 0
    for i in range(len(values)):
        is_dry, is_wet = values[i] == 0, values[i] > 0
        if zeros >= shortest and is_wet:
            runs[found, 0], runs[found, 1] = start, stop
            found += 1
        start = i if zeros == 0 else start
        stop = i + 1 if is_dry else stop
        zeros = (zeros + is_dry) * (not is_wet)
    runs[found, 0], runs[found, 1] = start, stop
    return runs[: found + (zeros >= shortest)]


def zeros_against_climate(values: Values, months: Months) -> Iterator[slice]:
    """Yield the runs of zeros that last through many months which are hardly ever dry."""
    fewest_months = int(_NEEDED_ALONE / _MONTH_EVIDENCE)
    runs = dry_runs(values, fewest_months * max(months.lengths.min() // 2, 1))
    if not len(runs):
        return
    sums, counts = monthly_sums(values, months.edges)
    is_seen = counts > months.lengths / 2
    for start, stop in runs:
        is_inside = (months.edges[:-1] < stop) & (months.edges[1:] > start)
        is_other = is_seen & ~is_inside
        dry_shares = (by_calendar_month(is_other & (sums == 0)) + 1) / (
            by_calendar_month(is_other) + 1
        )
        # A month that is dry in half of the years says nothing.
        evidence = np.clip(-np.log(2 * dry_shares), 0, _MONTH_EVIDENCE)
        if evidence @ by_calendar_month(is_seen & is_inside & (sums == 0)) > _NEEDED_ALONE:
            yield _without_dry_ends(
                start, stop, evidence[months.of_points[start:stop] % 12] > 0, months
            )


def _without_dry_ends(start: int, stop: int, is_rainy: Mask, months: Months) -> slice:
    """Return a run less any dry season at its ends, given at which of its points rain was due."""
    first, last = np.flatnonzero(is_rainy)[[0, -1]]
    season = _DRY_SEASON_DAYS * months.points_per_year / 365
    return slice(
        start + first if first > season else start,
        start + last + 1 if len(is_rainy) - 1 - last > season else stop,
    )


def zeros_against_neighbours(values: Values, months: Months, guide: Values) -> Iterator[slice]:
    """Yield the runs of zeros that are too unlikely, given the rain that `guide` expects.

    How unlikely is learned from the record itself, so distant neighbours prove nothing.
    """
    runs = dry_runs(values, max(1, round(_SHORTEST_DAYS * months.points_per_year / 365)))
    runs = runs[_sums_over(np.where(values == 0, np.fmax(guide, 0), 0), runs) >= LEAST_TOTAL]
    if not len(runs):
        return
    if months.points_per_year == 12:
        is_false = [_monthly_evidence(values, guide, *run) > _NEEDED_MONTHLY for run in runs]
    else:
        is_false = list(_sums_over(_storm_evidence(values, guide, months), runs) > _NEEDED_DAILY)
    for start, stop in runs[is_false]:
        yield _without_dry_ends(start, stop, ~(guide[start:stop] < _STORM_CLASSES[0]), months)


@compiled
def _sums_over(terms: Values, runs: Integers) -> Floats:
    """Return the sum of the terms in each run."""
    return np.array([terms[start:stop].sum() for start, stop in runs], np.float64)


def _storm_evidence(values: Values, guide: Values, months: Months) -> Values:
    """Return, at each peak of the neighbours' rain, how much it tells against a dry station.

    That is the log of how much rarer a dry spell is at such peaks than at any time of the season.
    A daily spell has three days, because observers read at different hours.
    """
    spells, is_peak = values.copy(), guide >= _STORM_CLASSES[0]
    if months.is_daily:
        spells[1:-1] += values[:-2] + values[2:]
        is_peak[1:-1] &= (guide[1:-1] > guide[:-2]) & (guide[1:-1] >= guide[2:])
    is_dry = np.where(np.isnan(spells), spells, spells == 0)
    dry, seen = (
        with_adjacent_months(by_calendar_month(each)) for each in monthly_sums(is_dry, months.edges)
    )
    usually = (dry + 1) / (seen + 1)

    peaks = np.flatnonzero(is_peak & ~np.isnan(spells))
    month = months.of_points[peaks] % 12
    strength = np.searchsorted(_STORM_CLASSES, guide[peaks], "right") - 1
    cells, shape = month * len(_STORM_CLASSES) + strength, (12, len(_STORM_CLASSES))
    dry, seen = (
        with_adjacent_months(np.bincount(cells, weights, np.prod(shape)).reshape(shape))
        for weights in (is_dry[peaks], None)
    )
    at_peaks = (dry + _PRIOR_STORMS * usually[:, None]) / (seen + _PRIOR_STORMS)
    evidence = np.zeros(len(values), np.float32)
    evidence[peaks] = np.log(usually[:, None] / at_peaks).ravel()[cells] * is_dry[peaks]
    return evidence


def _monthly_evidence(values: Values, guide: Values, start: int, stop: int) -> float:
    """Return −log of the chance of a run of dry months, given the neighbours' totals.

    Totals are taken as gamma distributed about the guide. But a dry month is never thought rarer
    than it has been in the rest of the record, when at least half as much rain was due.
    """
    is_other = ~np.isnan(values + guide)
    is_other[start:stop] = False
    is_telling = is_other & (values > 0) & (guide > LEAST_TOTAL / 2)
    if is_telling.sum() < 12:
        return 0.0
    ratios = values[is_telling] / guide[is_telling]
    shape = min(gamma_shape(np.log(ratios.mean()) - np.log(ratios).mean()), _HIGHEST_SHAPE)
    points = start + np.flatnonzero(
        (values[start:stop] == 0) & (guide[start:stop] > LEAST_TOTAL / 2)
    )
    due, normals = (
        guide[points],
        np.array([known_mean(guide[point % 12 :: 12]) for point in points]),
    )
    # Rain is patchier in a drought, when fewer storms make up the neighbours' totals.
    shape = shape * np.minimum(due / normals, 1)
    is_alike = is_other & (guide >= due[:, None] / 2)
    # One other dry month may be as false as this one.
    dry = np.maximum(np.sum(is_alike & (values == 0), axis=1) - 1, 0)
    chances = np.maximum(gammainc(shape, shape * _TRACE / due), dry / (is_alike.sum(axis=1) + 1))
    return float(np.maximum(-np.log(chances) - _DROUGHTS_PERSIST, 0).sum())
