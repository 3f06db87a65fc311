"""A station's list of faults: which there are, when, how large, and how sure.

Faults are found and sized in the monthly difference from the neighbours. Each is then dated to the
day, from the daily differences and the levels on its two sides.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import expit, logit

from dfts.stats.compiled import compiled
from dfts.stats.homogenisation.cuts import Known, Search, WaveSds, likely_cuts, prior_odds
from dfts.stats.homogenisation.difference import Difference
from dfts.stats.homogenisation.shifts import ShiftFit, in_turn, monthly_adjustment
from dfts.stats.homogenisation.year import SHAPE, TAILS, Year
from dfts.stats.series import Floats, Integers, Mask

INTERVAL_TEMPER = 3.5  # a further factor on the variance, since the levels are estimates too
_T_FREEDOM = 5  # the degrees of freedom of Student's t, which models the daily noise
_DATE_REACH = 24  # the months with data, to either side of a cut, in which its date may lie
_INTERVAL_REACH = 60  # the months with data, to either side, that its interval may cover
_LEAST_VARIANCE = 1e-3
_MOST_DEPENDENCE = 10
_MEDIAN, _INTERVAL = np.array([0.5]), np.array([0.025, 0.975])

THRESHOLD = 0.5  # a fault is listed if its posterior probability within a year is above this
STRICT_THRESHOLD = 0.7  # the threshold for a station whose neighbours are beyond FAR_KM
FAR_KM = 250  # neighbours further than this, on average, do not share all of a station's climate
SHRINKAGE = 0.6  # how far a shift is moved from its plain fit towards the rounds' mean
CALIBRATION = (-0.18, 0.39)  # the log odds that a fault is real, as a line in the posterior's
_LEAST_GAIN = 11  # in χ²: the 95% point for the five terms of a shift
_SUREST = 0.999


@dataclass(frozen=True)
class Faults:
    """A station's faults in order of date, where a date is the first point after the fault."""

    dates: Integers
    shifts: Floats  # (fault, SHAPE): after less before; NaN where it is still to be measured
    intervals: Floats  # (fault, 2), of the dates
    probabilities: Floats
    tails: Floats  # (fault, *TAILS), which are NaN until they are measured

    @classmethod
    def of(
        cls,
        dates: Any = (),
        shifts: Any = (),
        intervals: Any = (),
        probabilities: Any = (),
        tails: Any = np.nan,
    ) -> "Faults":
        """Return the faults that these lists describe. The lists may be empty."""
        return cls(
            np.array(dates, int),
            np.array(shifts, float).reshape(-1, SHAPE),
            np.array(intervals, float).reshape(-1, 2),
            np.array(probabilities, float),
            np.resize(np.array(tails, float), (len(dates), *TAILS)),
        )

    @classmethod
    def joined(cls, parts: Sequence["Faults"]) -> "Faults":
        """Return the faults of several stations, one station after another."""
        fields = zip(*(vars(part).values() for part in (cls.of(), *parts)), strict=True)
        return cls(*map(np.concatenate, fields))

    def chosen(self, which: Mask | Integers) -> "Faults":
        """Return some of the faults, or all in another order."""
        return Faults(*(each[which] for each in vars(self).values()))

    def scaled(self, factor: float) -> "Faults":
        """Return the faults with their sizes multiplied by a factor, as for a change of unit."""
        return replace(self, shifts=factor * self.shifts, tails=factor * self.tails)


def find_faults(
    daily: Floats, difference: Difference, year: Year, search: Search, known: Known, km: float
) -> Faults:
    """Find, date and size a station's faults, from its daily and its monthly difference.

    `km` is the mean distance of the neighbours. If they are far away, only surer faults are listed.
    """
    threshold = STRICT_THRESHOLD if km > FAR_KM else THRESHOLD
    cuts, masses = likely_cuts(difference, year, search, known, threshold)
    odds = prior_odds(search.rate, known, len(daily), year)
    while len(cuts):
        by_month = ShiftFit(difference, year.first_points(cuts), year, search.wave_sds).shifts()
        dated = _date_faults(daily, difference, cuts, by_month, year, odds)
        # A step in mid-month can take two cuts, of which one has no use once they are dated.
        fit = ShiftFit(difference, dates := dated[:, 0], year, search.wave_sds)
        gains = np.where(np.diff(dates, prepend=0) > 0, fit.gains(), 0)
        if gains.min() >= _LEAST_GAIN:
            return Faults.of(
                dates, _shrunk_shifts(fit, difference), dated[:, 1:], _calibrated(masses)
            )
        cuts, masses = np.delete(cuts, gains.argmin()), np.delete(masses, gains.argmin())
    return Faults.of()


def measured(faults: Faults, difference: Difference, year: Year, wave_sds: WaveSds) -> Faults:
    """Return the faults with their blank shifts fitted to what the given shifts leave over."""
    blank, shifts = np.isnan(faults.shifts[:, 0]), faults.shifts.copy()
    given = monthly_adjustment(faults.dates[~blank], shifts[~blank], difference.months, year)
    fit = ShiftFit(difference, faults.dates[blank], year, wave_sds)
    shifts[blank] = fit.shifts(difference.values + given)[1:]
    return replace(faults, shifts=shifts)


def sized_around(
    faults: Faults, is_own: Mask, difference: Difference, year: Year, wave_sds: WaveSds
) -> Faults:
    """Return the faults with the station's own sized anew, to what the others leave over.

    One of its own that is then of no use is dropped.
    """
    given = faults.chosen(~is_own)
    added = monthly_adjustment(given.dates, given.shifts, difference.months, year)
    rest = replace(difference, values=difference.values + added, fitted=difference.fitted + added)
    own, shifts = np.flatnonzero(is_own), faults.shifts.copy()
    while own.size:
        fit = ShiftFit(rest, faults.dates[own], year, wave_sds)
        if (gains := fit.gains()).min() >= _LEAST_GAIN:
            shifts[own] = _shrunk_shifts(fit, rest)
            break
        own = np.delete(own, gains.argmin())
    return replace(faults, shifts=shifts).chosen(np.union1d(own, np.flatnonzero(~is_own)))


def _shrunk_shifts(fit: ShiftFit, difference: Difference) -> Floats:
    """Return the faults' shifts, shrunk from a plain fit towards a fit to the rounds' mean.

    A fault is listed because it looks large, so a plain fit overstates it. The rounds' mean allows
    for there being no fault, but blurs the dates.
    """
    shifts, averaged = fit.shifts()[1:], fit.shifts(difference.fitted)[1:]
    shifts[:, :3] += SHRINKAGE * (averaged - shifts)[:, :3]  # the rounds have one harmonic
    return shifts


def _calibrated(masses: Floats) -> Floats:
    """Return the probabilities that faults are real, from their posterior probabilities.

    The model knows nothing of drifts, or of its reference's errors, and so is too sure.
    """
    return expit(CALIBRATION[0] + CALIBRATION[1] * logit(np.minimum(masses, _SUREST)))


def _date_faults(
    daily: Floats, difference: Difference, cuts: Integers, shifts: Floats, year: Year, odds: Floats
) -> Integers:
    """Return each fault's date and the two ends of its 95% interval, as (fault, 3).

    A date is the posterior median of the first point after the fault. `daily` is the station less
    its composite, and `shifts` were fitted at the months `cuts`. `odds` are the prior odds of a
    fault just before each point.
    """
    months = difference.months
    levels = np.cumsum(shifts, axis=0) @ year.waves.T + _by_point(difference.normal, year)
    dates = np.concatenate([[0], year.first_points(cuts), [len(daily)]])
    variance, dependence = _daily_noise(daily - in_turn(levels, dates), year)
    margin, exists = max(1, year.points // 24), np.isfinite(daily)

    at, starts = np.searchsorted(months, cuts).tolist(), year.first_points(months)

    def window(fault: int, reach: int) -> range:
        """Return the points just after which the fault may lie, short of the faults beside it."""
        first = starts[max(at[fault - 1] - reach, 0)]
        last = starts[min(at[fault - 1] + reach, len(months) - 1)]
        first = max(first, dates[fault - 1] + margin) if fault > 1 else first
        last = min(last, dates[fault + 1] - margin)
        return range(min(first, dates[fault] - 1), max(last, dates[fault]))

    found = np.empty((len(cuts), 3), int)
    for fault in range(1, len(cuts) + 1):
        wide, near = window(fault, _INTERVAL_REACH), window(fault, _DATE_REACH)
        sides = levels[fault - 1 : fault + 1]
        evidence = _evidence(daily, wide.start, wide.stop, sides, variance) / dependence
        low, high = _quantiles(evidence / INTERVAL_TEMPER, odds, wide.start, _INTERVAL)
        within = evidence[near.start - wide.start : near.stop - wide.start]
        [median] = _quantiles(within, odds, near.start, _MEDIAN)
        dates[fault] = median + np.argmax(exists[median:])  # the end of a gap
        found[fault - 1] = dates[fault], min(low, median) - 1, max(high, dates[fault])
    return found


@compiled
def _evidence(daily: Floats, start: int, stop: int, sides: Floats, variance: Floats) -> Floats:
    """Return the log likelihood of a fault just after each point from `start`, under Student's t.

    `sides` are the yearly curves of the level before and after the fault.
    """
    evidence, total = np.empty(stop - start), 0.0
    phase = start % len(variance) - 1
    for point in range(start, stop):
        value, phase = daily[point], phase + 1 if phase + 1 < len(variance) else 0
        if not np.isnan(value):
            scale = (_T_FREEDOM - 2) * variance[phase]
            before, after = (value - sides[0, phase]) ** 2, (value - sides[1, phase]) ** 2
            total += (_T_FREEDOM + 1) / 2 * math.log((scale + after) / (scale + before))
        evidence[point - start] = total
    return evidence


@compiled
def _quantiles(evidence: Floats, odds: Floats, start: int, shares: Floats) -> Integers:
    """Return quantiles of the posterior distribution of the first point after the fault."""
    top, total, totals = -np.inf, 0.0, np.empty(len(evidence))
    for value in evidence:
        top = max(top, value)
    for n, value in enumerate(evidence):
        likelihood = math.exp(value - top) if value > top - 50 else math.exp(-50)
        totals[n] = total = total + likelihood * odds[start + 1 + n]
    return start + 1 + np.searchsorted(totals, total * shares)


def _by_point(monthly: Floats, year: Year) -> Floats:
    """Return a value for each point of the year, from one for each calendar month."""
    return np.repeat(monthly, year.month_lengths)


def _daily_noise(residuals: Floats, year: Year) -> tuple[Floats, float]:
    """Return the variance at each point of the year, and a factor for the points' dependence.

    The factor is the variance of a month's sum, over what it would be for independent points.
    """
    curves = residuals.reshape(-1, year.points)
    exists, curves = np.isfinite(curves), np.nan_to_num(curves)
    counts, sums, squares = (
        np.add.reduceat(each, year.month_starts[:-1], axis=1, dtype=float)
        for each in (exists, curves, curves**2)
    )
    variances = squares.sum(axis=0) / np.maximum(counts.sum(axis=0), 1)
    variances = np.where(counts.any(axis=0), variances, variances.max()) + _LEAST_VARIANCE
    ratio = np.sum(sums**2 / variances) / max(counts.sum(), 1)
    return _by_point(variances, year), float(np.clip(ratio, 1, _MOST_DEPENDENCE))
