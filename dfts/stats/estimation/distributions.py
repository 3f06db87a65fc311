"""Estimates given the spread of real values, so that counts of wet and extreme days stay true.

A regression's estimates vary less than what they estimate. How much less is seen where the station
has both an estimate and a value.
"""

from dataclasses import dataclass

import numpy as np

from dfts.stats.compiled import compiled, summing
from dfts.stats.estimation.anomalies import Singles, thinned
from dfts.stats.estimation.sizes import COVERAGE, NORMAL_POINT
from dfts.stats.months import Months
from dfts.stats.series import Floats, Integers

# Daily totals are best estimated on a scale near their own, and dry days on that of square roots.
# The code below relies on the inverse power being 3/2.
AMOUNT_POWER = 2 / 3

_TAIL, _SHOULDER = 0.05, 0.15  # estimates are stretched from the shoulder out to the tail
_TAIL_SAMPLE = 5000  # values are enough to measure the stretch
_TAIL_PRIOR = 10.0  # values at which a measured stretch is half believed
_DAILY_STRETCH = 0.8  # of what is measured, as days in gaps also vary with the adjacent residuals
_FEWEST_BY_SEASON = 200  # values in each season, for the seasons to be ranked apart
_HEAVY = 0.96  # the rank above which a day is heavy
_HEAVY_PULL = 0.4  # how far a heavy day moves towards its expected amount
_MONTHLY_PULL = 0.9  # the same for the total of a month's filled days, if they are many
_SMALL_TOTAL = 0.35  # mean daily amounts; it is added to both totals, which may be zero
_LEAST_FACTOR = 0.3  # of a standard error by the delta method, for climates that are nearly dry
_FITTED_TERMS = 15  # roughly so many were fitted to the known amounts, which flatters them
_ROUNDING = 1e-6  # a ridge that only keeps equations solvable


@dataclass(frozen=True)
class Guesses:
    """The estimates at the `points` to fill, and at the `known` points with the values observed.

    Estimates of an amount and their standard errors are of its power `AMOUNT_POWER`. `is_alone`
    says that they rest on no neighbour.
    """

    points: Integers
    estimates: Singles
    standard_errors: Singles
    known: Integers
    known_estimates: Singles
    known_errors: Singles
    observed: Singles
    is_alone: bool


def with_tails(guesses: Guesses, months: Months) -> tuple[Floats, Floats]:
    """Return the values to fill in, and their standard errors, for a variable like temperature."""
    share = _share_of_stretch(guesses, months)
    values = stretched(guesses.estimates, guesses.known_estimates, guesses.observed, share)
    return values, guesses.standard_errors.astype(float)


def as_amounts(guesses: Guesses, months: Months) -> tuple[Floats, Floats]:
    """Return the amounts to fill in, and their standard errors.

    The errors have the shape that the delta method gives, and the size that covers 95% of the known
    amounts when those are estimated in the same way.
    """
    sample = thinned(np.arange(len(guesses.known)))
    points = np.append(guesses.points, guesses.known[sample])
    estimates = np.append(guesses.estimates, guesses.known_estimates[sample])
    amounts = (_daily_amounts if months.is_daily else _totals)(points, estimates, guesses, months)

    errors = np.append(guesses.standard_errors, guesses.known_errors[sample])
    errors *= np.sqrt(np.maximum(estimates, 0) + errors) / AMOUNT_POWER
    count = len(guesses.points)
    ratios = np.sort(np.abs(amounts[count:] - guesses.observed[sample]) / errors[count:])
    factor = max(ratios[int(COVERAGE * len(ratios))] / NORMAL_POINT, _LEAST_FACTOR)
    factor *= 1 + _FITTED_TERMS / len(guesses.known)
    return amounts[:count], factor * errors[:count].astype(float)


def stretched(
    estimates: Singles, known_estimates: Singles, observed: Singles, share: float
) -> Floats:
    """Move the outer estimates outwards, so that enough pass the station's 5% and 95% points."""
    observed = np.sort(thinned(observed, _TAIL_SAMPLE))
    estimated = np.sort(thinned(known_estimates, _TAIL_SAMPLE))
    count = len(observed)
    low, high = observed[int(_TAIL * count)], observed[-1 - int(_TAIL * count)]
    # Rounded values have ties, so fewer than 5% lie strictly beyond those points.
    below, above = observed.searchsorted(low), observed.searchsorted(high, side="right") - 1
    shoulder = int(_SHOULDER * count)
    knots = estimated[[below, shoulder, count - 1 - shoulder, above]]
    shifts = np.array([min(low - knots[0], 0), 0, 0, max(high - knots[3], 0)], float)
    shifts *= share * count / (count + _TAIL_PRIOR)
    return np.asarray(estimates + np.interp(estimates, knots, shifts))


def _share_of_stretch(guesses: Guesses, months: Months) -> float:
    if months.is_daily:
        return _DAILY_STRETCH
    # The adjacent months cannot tell which month was extreme, so a stretch would only be a bias.
    return 0.0 if guesses.is_alone else 1.0


def _daily_amounts(
    points: Integers, estimates: Singles, guesses: Guesses, months: Months
) -> Floats:
    """Give each estimate the observed amount of the same rank in its season.

    That keeps dry days and heavy ones, but makes months vary too much. So the days to fill are then
    scaled, month by month, towards the total that is expected of them.
    """
    seasons = (np.arange(len(months.lengths), dtype=np.int16) + 1) % 12 // 3
    of_known = seasons.take(months.of_points.take(guesses.known))
    if np.bincount(of_known, minlength=4).min() < _FEWEST_BY_SEASON:
        seasons[:], of_known[:] = 0, 0
    month = months.of_points[points]
    amounts, expected = np.empty((2, len(points)))
    for season in range(seasons.max() + 1):
        here, there = np.flatnonzero(seasons[month] == season), np.flatnonzero(of_known == season)
        known_estimates, observed = guesses.known_estimates[there], guesses.observed[there]
        expected[here] = _expected(estimates[here], known_estimates, observed)
        ranked = np.sort(observed)
        of_rank, heavy = (
            _of_rank(estimates[here], known_estimates, ranked),
            ranked[int(_HEAVY * len(ranked))],
        )
        pulled = np.maximum(of_rank + _HEAVY_PULL * (expected[here] - of_rank), heavy)
        amounts[here] = np.where(of_rank > heavy, pulled, of_rank)

    count = len(guesses.points)
    small = _SMALL_TOTAL * float(guesses.observed.mean()) or 1.0
    month, filled = month[:count], amounts[:count]
    days = np.bincount(month)
    ratios = (np.bincount(month, expected[:count]) + small) / (np.bincount(month, filled) + small)
    # A lone day is left as it is: it would only ever be scaled down, as a dry day stays dry.
    filled *= (ratios ** (_MONTHLY_PULL * np.maximum(days - 1, 0) / (days + 1)))[month]
    readings = np.sort(guesses.observed)
    filled[:] = _as_read(filled, readings, readings[int(_HEAVY * len(readings))])
    return amounts


def _totals(points: Integers, estimates: Singles, guesses: Guesses, months: Months) -> Floats:
    """Return the expected totals of months or the like, with enough dry and large ones."""
    known, observed = guesses.known_estimates, guesses.observed
    expected = _expected(np.append(estimates, known), known, observed).astype(np.float32)
    share = _share_of_stretch(guesses, months)
    totals = stretched(expected[: len(points)], expected[len(points) :], observed, share)
    readings = np.sort(observed)
    totals[_of_rank(estimates, known, readings) == 0] = 0
    return _as_read(totals, readings, 0.0)


def _of_rank(estimates: Singles, known_estimates: Singles, ranked: Singles) -> Singles:
    """Return the sorted amounts that have the ranks of the estimates among the known estimates."""
    return ranked.take(count_below(np.sort(known_estimates), estimates), mode="clip")


def _expected(estimates: Singles, known_estimates: Singles, observed: Singles) -> Floats:
    """Return the mean amount that goes with each estimate, by a weighted regression.

    Merely undoing the power would give too little, as that is convex.
    """
    unit = float(observed.mean()) or 1.0
    sums = _weighted_sums(known_estimates / unit**AMOUNT_POWER, observed / unit)
    # The ridge leans on the plain inverse of the power where the estimates vary too little to tell.
    a, b, c = np.linalg.solve(sums[:, :3] + np.diag([_ROUNDING, 1, 1]), sums[:, 3] + [0, 0, 1])
    relative = np.maximum(estimates, 0) / unit**AMOUNT_POWER
    return np.asarray(unit * np.maximum(a + relative * (b + c * np.sqrt(relative)), 0))


@summing
def _weighted_sums(estimates: Singles, observed: Singles) -> Floats:
    """Return the normal equations of the amounts on 1, e and e^(3/2), the inverse of the power."""
    relative = np.maximum(estimates, np.float32(0))
    terms = (np.ones_like(relative), relative, relative * np.sqrt(relative), observed)
    weights = np.float32(1) / (terms[0] + terms[2])  # An amount's variance grows with its mean.
    sums = np.empty((3, 4))
    for row in range(3):
        for column in range(4):
            left, right, total = terms[row], terms[column], np.float32(0)
            for point in range(len(weights)):
                total += weights[point] * left[point] * right[point]
            sums[row, column] = total
    return sums


@compiled
def count_below(ordered: Singles, values: Singles) -> Integers:
    """Return `np.searchsorted(ordered, values)`, sooner, by bisecting for all values at once."""
    counts, remaining = np.zeros(len(values), np.uint32), len(ordered)
    while remaining:
        half = np.uint32((remaining + 1) // 2)
        for which in range(len(values)):
            counts[which] += half * (ordered[counts[which] + half - np.uint32(1)] < values[which])
        remaining -= int(half)
    return counts.astype(np.int64)


def _as_read(amounts: Floats, readings: Singles, limit: float) -> Floats:
    """Round small amounts to the nearest of the gauge's sorted readings, so that none is drizzle.

    Amounts are small up to `limit`, or up to the least reading above zero if that is more.
    """
    least = readings.take(readings.searchsorted(0, side="right"), mode="clip")
    above = count_below(readings, amounts.astype(np.float32))
    lower, upper = readings.take(above - 1, mode="clip"), readings.take(above, mode="clip")
    nearest = np.where(amounts - lower < upper - amounts, lower, upper)
    return np.where(amounts <= np.maximum(limit, least), nearest, amounts)
