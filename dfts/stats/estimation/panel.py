"""The neighbours that tell something of a station, and the weighted mean of what they tell."""

from typing import NamedTuple

import numpy as np

from dfts.stats.compiled import compiled, inlined, summing
from dfts.stats.estimation.anomalies import Anomalies, Singles
from dfts.stats.geography import Neighbourhood
from dfts.stats.months import Months
from dfts.stats.series import Floats, Integers

_FEWEST_DAYS = 60
_FEWEST_POINTS = 18  # of any coarser calendar; with fewer, the size of the errors cannot be told
_DAYS_OF_WEATHER = 5.0  # a daily record has about one independent value in so many days
_LEAST_CORRELATION = 0.2
_SIGNIFICANT = 3.0  # standard errors of Fisher's z, as the best of some 30 candidates is taken
_LEAST_UNEXPLAINED = 0.002  # no neighbour is taken to be perfect
ENOUGH_PRESENT = 10  # more neighbours add nothing to a mean
_WILD = 3.5  # standard errors of the second best neighbour
_WILD_ALONE = 1.7  # times the station's extreme anomaly
_EXTREME_IN_SDS = 2.8  # the size that a normal variable exceeds once in 200 values
_GAIN_OF_MANY = 0.45  # the share of one close neighbour's error variance that many remove

_PIECE = 512  # points that are composed at a time, and so stay in the processor's cache

_ZERO, _ONE, _INFINITY = np.float32(0), np.float32(1), np.float32(np.inf)


class Panel(NamedTuple):
    """A station's useful neighbours, the best first.

    Each gives a guess at the station's anomaly, `offset + slope * its own anomaly`, which leaves
    the share `unexplained` of the station's variance.
    """

    rows: Integers
    offsets: Singles
    slopes: Singles
    unexplained: Singles
    weights: Singles


class Composite(NamedTuple):
    """What the panel's guesses come to at each point.

    `mean` is their weighted mean, or NaN if there are none, and `spread` their standard deviation
    about it. `unexplained` is roughly the share of the station's variance that the mean leaves,
    given which neighbours are present, and `plurality` runs from 0 for one neighbour to 1 for many.
    Guesses below `lowest` or above `highest` are wild, and were left out. `depth` is the number of
    the panel's members that were consulted.
    """

    mean: Singles
    spread: Singles
    unexplained: Singles
    plurality: Singles
    lowest: Singles
    highest: Singles
    depth: int


def fewest_values(months: Months) -> int:
    """Return the least number of values from which anything is learnt of a station."""
    return _FEWEST_DAYS if months.is_daily else _FEWEST_POINTS


def choose_panel(anomalies: Anomalies, neighbourhood: Neighbourhood, span: slice) -> Panel:
    """Return the candidates whose anomalies are clearly correlated with the station's."""
    months, rows = anomalies.months, np.asarray(neighbourhood.others, np.int64)
    sums = _shared_sums(anomalies.values, neighbourhood.own, rows, span.start, span.stop)
    shared = sums[0]
    with np.errstate(invalid="ignore", divide="ignore"):
        own_mean, mean, own_square, square, product = sums[1:] / shared
        variance, covariance = square - mean**2, product - own_mean * mean
        correlation = covariance / np.sqrt(variance * (own_square - own_mean**2))
        independent = shared / max(1, _DAYS_OF_WEATHER * months.points_per_year / 365)
        fisher_z = np.arctanh(np.minimum(correlation, np.sqrt(1 - _LEAST_UNEXPLAINED)))
        error_of_z = 1 / np.sqrt(independent - 3)
        slopes = covariance / variance
    useful = np.flatnonzero(
        (shared >= fewest_values(months))
        & np.isfinite(correlation)
        & (correlation >= _LEAST_CORRELATION)
        & (fisher_z >= _SIGNIFICANT * error_of_z)
    )
    # A brief overlap can flatter a neighbour, so each is credited with one standard error less.
    unexplained = 1 - np.tanh(fisher_z[useful] - error_of_z[useful]) ** 2
    order = np.argsort(unexplained, kind="stable")
    best, unexplained = useful[order], unexplained[order]
    offsets = own_mean[best] - slopes[best] * mean[best]
    weights = (1 - unexplained) / unexplained**2
    columns = np.array([offsets, slopes[best], unexplained, weights], np.float32)
    return Panel(rows[best], *columns)


def compose(anomalies: Anomalies, panel: Panel, own: int, span: slice) -> Composite:
    """Return the composite of the panel's guesses over a span of points."""
    extreme = anomalies.extremes[own]
    margins = (_WILD * extreme / _EXTREME_IN_SDS * np.sqrt(panel.unexplained)).astype(np.float32)
    alone = np.float32(_WILD_ALONE * extreme)
    series = np.empty((6, span.stop - span.start), np.float32)
    depth = _compose_pieces(anomalies.values, panel, margins, alone, span.start, series)
    mean, spread, unexplained, plurality, lowest, highest = series
    return Composite(mean, spread, unexplained, plurality, lowest, highest, depth)


@summing
def _shared_sums(values: Singles, own: int, rows: Integers, start: int, stop: int) -> Floats:
    """Return n, Σy, Σx, Σy², Σx² and Σxy over the points that station y shares with each row x."""
    sums = np.zeros((6, len(rows)))
    piece = 2048  # few enough values to be added in single precision
    for column, row in enumerate(rows):
        for first in range(start, stop, piece):
            last = min(first + piece, stop)
            ys, xs = values[own, first:last], values[row, first:last]
            n = sum_y = sum_x = sum_yy = sum_xx = sum_xy = _ZERO
            for point in range(len(ys)):
                y, x = ys[point], xs[point]
                is_shared = not np.isnan(x + y)
                y, x = (y if is_shared else _ZERO), (x if is_shared else _ZERO)
                n += _ONE if is_shared else _ZERO
                sum_y += y
                sum_x += x
                sum_yy += y * y
                sum_xx += x * x
                sum_xy += x * y
            for moment, total in enumerate((n, sum_y, sum_x, sum_yy, sum_xx, sum_xy)):
                sums[moment, column] += total
    return sums


@compiled
def _compose_pieces(
    values: Singles, panel: Panel, margins: Singles, alone: float, origin: int, out: Singles
) -> int:
    """Fill `out` with the series of a `Composite`, and return its depth."""
    deepest = 0
    for first in range(0, out.shape[1], _PIECE):
        last = min(first + _PIECE, out.shape[1])
        start, stop = origin + first, origin + last
        guesses = _guesses(values, panel, start, stop)
        lowest, highest = out[4, first:last], out[5, first:last]
        _bound(guesses, margins, alone, lowest, highest)
        _average(guesses, panel, lowest, highest, out, first)
        deepest = max(deepest, len(guesses))
    return deepest


@compiled
def _guesses(values: Singles, panel: Panel, start: int, stop: int) -> Singles:
    """Return the best neighbours' guesses, going down the panel until each point has enough."""
    guesses = np.empty((len(panel.rows), stop - start), np.float32)
    present = np.zeros(stop - start, np.int32)
    for member, row in enumerate(panel.rows):
        anomalies, guess = values[row, start:stop], guesses[member]
        offset, slope = panel.offsets[member], panel.slopes[member]
        wanting = np.int32(0)
        for point in range(len(guess)):
            guess[point] = offset + slope * anomalies[point]
            present[point] += not np.isnan(anomalies[point])
            wanting = np.int32(wanting | (present[point] < ENOUGH_PRESENT))
        if not wanting:
            return guesses[: member + 1]
    return guesses


@compiled
def _bound(
    guesses: Singles, margins: Singles, alone: float, lowest: Singles, highest: Singles
) -> None:
    """Set the limits of what is believed: a margin beyond the second lowest and highest guesses.

    Of two guesses that disagree, the one nearer the normal is believed. A single guess is believed
    up to the size `alone`.
    """
    points = guesses.shape[1]
    top, next_top = np.full(points, -_INFINITY), np.full(points, -_INFINITY)
    bottom, next_bottom = np.full(points, _INFINITY), np.full(points, _INFINITY)
    present, margin = np.zeros(points, np.int32), np.zeros(points, np.float32)
    for member in range(len(guesses)):
        guess, own_margin = guesses[member], margins[member]
        for point in range(points):
            value, first, second = guess[point], top[point], next_top[point]
            next_top[point] = _larger(_smaller(first, value), second)
            top[point] = _larger(value, first)
        for point in range(points):
            value, first, second = guess[point], bottom[point], next_bottom[point]
            next_bottom[point] = _smaller(_larger(first, value), second)
            bottom[point] = _smaller(value, first)
        for point in range(points):
            # The margins grow down the panel, so this ends as that of the second that is present.
            margin[point] = _larger(own_margin if present[point] < 2 else _ZERO, margin[point])
            present[point] += not np.isnan(guess[point])
    for point in range(points):
        low, high = next_bottom[point], next_top[point]
        nearer = low if abs(low) < abs(high) else high
        low, high = (nearer, nearer) if present[point] == 2 else (low, high)
        low, high = low - margin[point], high + margin[point]
        lowest[point], highest[point] = (low, high) if present[point] > 1 else (-alone, alone)


@inlined
def _larger(a: np.float32, b: np.float32) -> np.float32:
    """Return the larger number, or `b` if either is NaN.

    Adding zero stops the compiler from making an update in place into a slow masked store.
    """
    return (a if a > b else b) + _ZERO


@inlined
def _smaller(a: np.float32, b: np.float32) -> np.float32:
    """Return the smaller number, or `b` if either is NaN."""
    return (a if a < b else b) + _ZERO


@compiled
def _average(
    guesses: Singles, panel: Panel, lowest: Singles, highest: Singles, out: Singles, first: int
) -> None:
    """Write the mean, spread, unexplained share and plurality of the guesses within the limits."""
    points = guesses.shape[1]
    total, sums = np.zeros(points, np.float32), np.zeros(points, np.float32)
    squares, heaviest = np.zeros(points, np.float32), np.zeros(points, np.float32)
    best = np.ones(points, np.float32)
    for member in range(len(guesses)):
        guess = guesses[member]
        own_weight, own_unexplained = panel.weights[member], panel.unexplained[member]
        for point in range(points):
            value = guess[point]
            is_believed = (value >= lowest[point]) & (value <= highest[point])
            weight = own_weight if is_believed else _ZERO
            value = value if is_believed else _ZERO
            total[point] += weight
            sums[point] += weight * value
            squares[point] += weight * value * value
            heaviest[point] = _larger(weight, heaviest[point])
            best[point] = _smaller(own_unexplained if is_believed else _ONE, best[point])
    last = first + points
    means, spreads = out[0, first:last], out[1, first:last]
    unexplained, pluralities = out[2, first:last], out[3, first:last]
    for point in range(points):
        mean = sums[point] / total[point]
        plurality = _ONE - heaviest[point] / total[point]
        gain = np.float32(_GAIN_OF_MANY) * plurality * (_ONE - best[point])
        means[point], pluralities[point] = mean, plurality
        spreads[point] = np.sqrt(abs(squares[point] / total[point] - mean * mean))
        unexplained[point] = best[point] * (_ONE - gain)
