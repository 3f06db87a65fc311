"""The neighbours that tell something of a station, and the weighted mean of what they tell."""

from typing import NamedTuple

import numpy as np

from dfts.stats.compiled import compiled, inlined, summing
from dfts.stats.estimation.anomalies import Anomalies, Singles, annual_harmonics, terms_of_normal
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

_LEFT_OUT = 1e12  # a ridge that takes a term out of a fit
_PIECE = 750  # points, at most, that are composed at a time and stay in the processor's cache
OFFSET_RIDGE = 0.3  # months' worth of belief that an offset does not vary over the year

_ZERO, _ONE, _INFINITY = np.float32(0), np.float32(1), np.float32(np.inf)


class Panel(NamedTuple):
    """A station's useful neighbours, the best first.

    Each gives a guess at the station's anomaly, `offset + slope * its own anomaly`, which leaves
    the share `unexplained` of the station's variance. `offsets` are (member, point of the year).
    They vary over the year because a normal holds the weather of its own record's years.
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


def choose_panel(anomalies: Anomalies, neighbourhood: Neighbourhood, year_edges: Integers) -> Panel:
    """Return the candidates whose anomalies are clearly correlated with the station's.

    A pair is compared on the points that both have in these years, less their annual cycles.
    """
    months, rows = anomalies.months, np.asarray(neighbourhood.others, np.int64)
    per_year = months.points_per_year
    counts, sums, products = _shared_sums(
        anomalies.values, neighbourhood.own, rows, year_edges, per_year
    )
    shared = counts.sum(axis=1)
    terms = np.array([terms_of_normal(count / per_year) for count in shared], np.int64)
    cycles, fitted_products = _fit_cycles(counts, sums, terms, per_year)
    products -= fitted_products
    with np.errstate(invalid="ignore", divide="ignore"):
        slopes = products[:, 0, 1] / products[:, 1, 1]
        correlation = products[:, 0, 1] / np.sqrt(products[:, 0, 0] * products[:, 1, 1])
        independent = shared / max(1, _DAYS_OF_WEATHER * per_year / 365)
        fisher_z = np.arctanh(np.minimum(correlation, np.sqrt(1 - _LEAST_UNEXPLAINED)))
        error_of_z = 1 / np.sqrt(independent - terms - 2)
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
    offsets = cycles[best, :, 0] - slopes[best, None] * cycles[best, :, 1]
    longest_year = np.arange(np.diff(months.edges[::12]).max())
    offsets = offsets @ annual_harmonics(per_year).take(longest_year, axis=1, mode="clip")
    weights = (1 - unexplained) / unexplained**2
    columns = np.array([slopes[best], unexplained, weights], np.float32)
    return Panel(rows[best], offsets.astype(np.float32), *columns)


def _fit_cycles(
    counts: Floats, sums: Floats, terms: Integers, points_per_year: int
) -> tuple[Floats, Floats]:
    """Fit annual harmonics to the two stations of each pair, from the results of `_shared_sums`.

    Return their coefficients, (pair, term, 2), and the sums of products that they explain.
    """
    basis = annual_harmonics(12)
    order = np.arange(len(basis))
    ridges = np.where(order < terms[:, None], OFFSET_RIDGE * points_per_year / 12, _LEFT_OUT)
    ridges[:, 0] = 1 / _LEFT_OUT
    matrices = (basis * counts[:, None]) @ basis.T
    matrices[:, order, order] += ridges
    projections = basis @ sums
    coefficients = np.linalg.solve(matrices, projections)
    return coefficients, coefficients.swapaxes(1, 2) @ projections


def compose(anomalies: Anomalies, panel: Panel, own: int, year_edges: Integers) -> Composite:
    """Return the composite of the panel's guesses over the years that have these edges."""
    extreme = anomalies.extremes[own]
    margins = (_WILD * extreme / _EXTREME_IN_SDS * np.sqrt(panel.unexplained)).astype(np.float32)
    alone = np.float32(_WILD_ALONE * extreme)
    series = np.empty((6, year_edges[-1] - year_edges[0]), np.float32)
    depth = _compose_pieces(anomalies.values, panel, margins, alone, year_edges, series)
    mean, spread, unexplained, plurality, lowest, highest = series
    return Composite(mean, spread, unexplained, plurality, lowest, highest, depth)


@summing
def _shared_sums(
    values: Singles, own: int, rows: Integers, year_edges: Integers, points_per_year: int
) -> tuple[Floats, Floats, Floats]:
    """Return sums over the points that a station shares with each row. A leap year loses its last.

    They are the counts, (row, twelfth of the year); the two stations' sums, (row, twelfth, 2); and
    their sums of products, (row, 2, 2).
    """
    counts, sums = np.zeros((len(rows), 12)), np.zeros((len(rows), 12, 2))
    products = np.zeros((len(rows), 2, 2))
    twelfths = (12 * np.arange(points_per_year) + 6) // points_per_year
    for pair, row in enumerate(rows):
        n = np.zeros(points_per_year, np.float32)
        sum_y, sum_x = np.zeros_like(n), np.zeros_like(n)
        for start in year_edges[:-1].astype(np.uint64):
            yy = xy = xx = _ZERO
            for point in range(np.uint64(points_per_year)):
                y, x = values[own, start + point], values[row, start + point]
                is_shared = not np.isnan(x + y)
                y, x = (y if is_shared else _ZERO), (x if is_shared else _ZERO)
                n[point] += _ONE if is_shared else _ZERO
                sum_y[point] += y
                sum_x[point] += x
                yy, xy, xx = yy + y * y, xy + x * y, xx + x * x
            products[pair, 0, 0] += yy
            products[pair, 0, 1] += xy
            products[pair, 1, 1] += xx
        products[pair, 1, 0] = products[pair, 0, 1]
        for point, twelfth in enumerate(twelfths):
            counts[pair, twelfth] += n[point]
            sums[pair, twelfth, 0] += sum_y[point]
            sums[pair, twelfth, 1] += sum_x[point]
    return counts, sums, products


@compiled
def _compose_pieces(
    values: Singles, panel: Panel, margins: Singles, alone: float, edges: Integers, out: Singles
) -> int:
    """Fill `out` with the series of a `Composite`, and return its depth."""
    deepest, years = 0, max(1, _PIECE // panel.offsets.shape[1])
    for year in range(0, len(edges) - 1, years):
        piece = edges[year : year + years + 1]
        first, last = piece[0] - edges[0], piece[-1] - edges[0]
        guesses = _guesses(values, panel, piece)
        lowest, highest = out[4, first:last], out[5, first:last]
        _bound(guesses, margins, alone, lowest, highest)
        _average(guesses, panel, lowest, highest, out, first)
        deepest = max(deepest, len(guesses))
    return deepest


@compiled
def _guesses(values: Singles, panel: Panel, year_edges: Integers) -> Singles:
    """Return the best neighbours' guesses, going down the panel until each point has enough."""
    guesses = np.empty((len(panel.rows), year_edges[-1] - year_edges[0]), np.float32)
    present = np.zeros(guesses.shape[1], np.int32)
    for member, guess in enumerate(guesses):
        write_guesses(values, panel, member, year_edges, guess)
        wanting = np.int32(0)
        for point in range(len(guess)):
            present[point] += not np.isnan(guess[point])
            wanting = np.int32(wanting | (present[point] < ENOUGH_PRESENT))
        if not wanting:
            return guesses[: member + 1]
    return guesses


@compiled
def write_guesses(
    values: Singles, panel: Panel, member: int, year_edges: Integers, out: Singles
) -> None:
    """Write one member's guesses, for the years that have these edges, at the start of `out`."""
    anomalies, offsets = values[panel.rows[member]], panel.offsets[member]
    slope = panel.slopes[member]
    for year in range(len(year_edges) - 1):
        # Unsigned indices need no test for counting from the end, so the loop is vectorised.
        start, first = np.uint64(year_edges[year]), np.uint64(year_edges[year] - year_edges[0])
        for point in range(np.uint64(year_edges[year + 1] - year_edges[year])):
            out[first + point] = offsets[point] + slope * anomalies[start + point]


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
