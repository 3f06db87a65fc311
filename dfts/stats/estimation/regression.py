"""The regression that improves on the composite, with coefficients for each year and season.

The station's departure from the composite is regressed on the composite and on the departures of
single neighbours from it. A neighbour's departure is zero while it is absent, and coefficients are
shrunk towards zero, so whatever cannot be learnt falls back on the composite.

The record is cut into blocks: parts of a year if it is daily, and otherwise whole years. A
block's coefficients are fitted to the other blocks, so the residuals are errors of prediction.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from dfts.stats.compiled import compiled, summing
from dfts.stats.estimation.anomalies import Anomalies, Singles, known_mean
from dfts.stats.estimation.panel import Composite, Panel, write_guesses
from dfts.stats.series import Integers

_INCUMBENCY = 1.5  # how much better a neighbour must be to take another's seat
_LANES = 64  # systems of equations that are solved side by side
_VECTOR = 16  # sums are quickest over a multiple of so many points
_CONSTANT, _SPREAD, _COMPOSITE, _FIRST_SEAT = range(4)  # the rows of the regressors
_ZERO = np.float32(0)


class Settings(NamedTuple):
    """The settings of the regression, for one kind of record.

    A block `d` years away has the weight exp(−d / recent_years) + share · exp(−d / distant_years),
    times the item of `by_season` for its distance in seasons. A year has as many blocks as that has
    items. `ridge` is the number of points' worth of belief that a coefficient is zero, and
    `level_ridge` the same for the intercept. `seats` is the number of neighbours that have
    coefficients of their own in any one year. The figures were tuned on hidden real values.
    """

    recent_years: float
    distant_years: float
    share: float
    by_season: tuple[float, ...]
    ridge: float
    level_ridge: float
    seats: int


DAILY = Settings(1.6, 20.0, 0.015, (1.0, 0.5, 0.3, 0.5), 15.0, 5.0, 12)
COARSE = Settings(2.0, 20.0, 0.06, (1.0,), 15.0, 2.0, 12)
DAILY_AMOUNTS = Settings(2.0, 30.0, 0.05, (1.0, 0.8), 12.0, 300.0, 16)
COARSE_AMOUNTS = Settings(5.0, 30.0, 1.5, (1.0,), 30.0, 60.0, 12)


def regress(
    targets: Singles, anomalies: Anomalies, panel: Panel, composite: Composite, years: slice
) -> tuple[Singles, Integers]:
    """Predict `targets`, the station's departures from the composite in these years.

    Return the predictions, and the members of the panel that had a seat.
    """
    months = anomalies.months
    if anomalies.is_amount:
        settings = DAILY_AMOUNTS if months.is_daily else COARSE_AMOUNTS
    else:
        settings = DAILY if months.is_daily else COARSE
    seasons = len(settings.by_season)
    edges = months.edges[12 * years.start : 12 * years.stop + 1 : 12 // seasons].copy()
    seats = assign_seats(anomalies.counts[panel.rows, years], panel.weights, settings.seats)
    terms = list_terms(seats.shape[1], is_daily=months.is_daily)
    series = _regressors(anomalies.values, panel, composite, seats, edges[::seasons].copy())
    edges -= edges[0]

    products = block_products(series, terms, targets, edges).reshape(len(seats), seasons, -1)
    pool(products, seats, terms, settings, np.array(settings.by_season, np.float32))
    ridges = np.full(len(terms), settings.ridge * known_mean(targets * targets), np.float32)
    ridges[0] = settings.level_ridge
    coefficients = solve_packed(products.reshape(len(edges) - 1, -1), ridges)
    return _predict(series, terms, coefficients, edges), seats.ravel()


@cache
def list_terms(seats: int, *, is_daily: bool) -> Integers:
    """Return each term's row among the regressors, and its lag.

    Observers read their instruments at different hours, so daily records need the lags.
    """
    lags = (-1, 0, 1) if is_daily else (0,)
    lagged = [(row, lag) for row in range(_COMPOSITE, _FIRST_SEAT + seats) for lag in lags]
    return np.array([(_CONSTANT, 0), (_SPREAD, 0), *lagged])


@compiled
def assign_seats(counts: Integers, weights: Singles, most: int) -> Integers:
    """Return the member of the panel that holds each seat in each year, as (year, seat).

    `counts` are the members' values, as (member, year). The seats go to the best members that are
    open in and around a year, and one that stays keeps the same seat.
    """
    members, years = counts.shape
    seats = np.full((years, min(most, members)), -1)
    merits, is_waiting = np.empty(members), np.zeros(members, np.bool_)
    for year in range(years):
        before, after = max(year - 1, 0), min(year + 1, years - 1)
        for member in range(members):
            presence = counts[member, before] + 2 * counts[member, year] + counts[member, after]
            merits[member] = presence * weights[member]
        for holder in seats[before]:
            if holder >= 0:  # The small addition keeps a seat for which nobody is open.
                merits[holder] = _INCUMBENCY * merits[holder] + 1e-9
        for _ in range(seats.shape[1]):
            best = merits.argmax()
            is_waiting[best], merits[best] = True, -1.0
        for seat, holder in enumerate(seats[before]):
            if holder >= 0 and is_waiting[holder]:
                seats[year, seat], is_waiting[holder] = holder, False
        for seat in range(seats.shape[1]):
            if seats[year, seat] < 0:
                newcomer = is_waiting.argmax()
                seats[year, seat], is_waiting[newcomer] = newcomer, False
    return seats


@compiled
def _regressors(
    values: Singles, panel: Panel, composite: Composite, seats: Integers, year_edges: Integers
) -> Singles:
    """Return the regressors as (row, point), with one zero before them and more zeros after."""
    points, origin = len(composite.mean), year_edges[0]
    padding = 1 + year_edges[1] - origin + _VECTOR
    series = np.zeros((_FIRST_SEAT + seats.shape[1], points + padding), np.float32)
    for point in range(points):
        is_known = not np.isnan(composite.mean[point])
        series[_CONSTANT, point + 1] = 1
        series[_SPREAD, point + 1] = composite.spread[point] if is_known else _ZERO
        series[_COMPOSITE, point + 1] = composite.mean[point] if is_known else _ZERO
    for seat in range(seats.shape[1]):
        first_year = 0
        for year in range(1, len(seats) + 1):
            member = seats[first_year, seat]
            if year < len(seats) and seats[year, seat] == member:
                continue
            start, stop = year_edges[first_year] - origin, year_edges[year] - origin
            lowest, highest = composite.lowest[start:], composite.highest[start:]
            mean, out = series[_COMPOSITE, 1 + start :], series[_FIRST_SEAT + seat, 1 + start :]
            write_guesses(values, panel, member, year_edges[first_year : year + 1], out)
            for point in range(stop - start):
                guess, departure = out[point], out[point] - mean[point]
                is_believed = (guess >= lowest[point]) & (guess <= highest[point])
                out[point] = departure if is_believed else _ZERO
            first_year = year
    return series


@compiled
def block_products(series: Singles, terms: Integers, targets: Singles, edges: Integers) -> Singles:
    """Return each block's sums of products of the terms and the target, as a packed triangle."""
    size = len(terms) + 1
    width = -(-np.diff(edges).max() // _VECTOR) * _VECTOR
    packed = np.zeros((len(edges) - 1, size * (size + 1) // 2), np.float32)
    design = np.zeros((-(-size // 3) * 3, width), np.float32)
    square = np.empty((len(design), len(design)), np.float32)
    is_known = np.empty(width, np.float32)
    for block in range(len(packed)):
        start, length = edges[block], edges[block + 1] - edges[block]
        count = 0
        for point in range(width):
            known = point < length and not np.isnan(targets[start + point])
            is_known[point], count = known, count + known
            design[size - 1, point] = targets[start + point] if known else _ZERO
        if not count:
            continue
        for term in range(size - 1):
            row, first = terms[term, 0], np.uint64(start + 1 + terms[term, 1])
            for point in range(np.uint64(width)):
                design[term, point] = series[row, first + point] * is_known[point]
        _lower_products(design, square)
        for row in range(size):
            in_row = np.uint64(row * (row + 1) // 2)
            for column in range(np.uint64(row + 1)):
                packed[block, in_row + column] = square[row, column]
    return packed


@summing
def _lower_products(design: Singles, out: Singles) -> None:
    """Fill the lower triangle of design·designᵀ in tiles of 3 × 3, which is quicker than BLAS."""
    for i in range(0, len(design), 3):
        for j in range(0, i + 1, 3):
            ax = ay = az = bx = by = bz = cx = cy = cz = _ZERO
            for point in range(design.shape[1]):
                a, b, c = design[i, point], design[i + 1, point], design[i + 2, point]
                x, y, z = design[j, point], design[j + 1, point], design[j + 2, point]
                ax, ay, az = ax + a * x, ay + a * y, az + a * z
                bx, by, bz = bx + b * x, by + b * y, bz + b * z
                cx, cy, cz = cx + c * x, cy + c * y, cz + c * z
            out[i, j], out[i, j + 1], out[i, j + 2] = ax, ay, az
            out[i + 1, j], out[i + 1, j + 1], out[i + 1, j + 2] = bx, by, bz
            out[i + 2, j], out[i + 2, j + 1], out[i + 2, j + 2] = cx, cy, cz


@compiled
def pool(
    products: Singles, seats: Integers, terms: Integers, settings: Settings, by_season: Singles
) -> None:
    """Replace each block's products, (year, season, product), by a weighted sum of the others'."""
    years, seasons, size = products.shape
    recent = np.float32(np.exp(-1 / settings.recent_years))
    distant, share = np.float32(np.exp(-1 / settings.distant_years)), np.float32(settings.share)
    near, far = np.zeros((seasons, size), np.float32), np.zeros((seasons, size), np.float32)
    later = np.empty_like(products)
    for year in range(years - 1, -1, -1):
        _forget(near, far, seats[year], seats[min(year + 1, years - 1)], terms)
        _pass_on(products[year], near, far, recent, distant, share, later[year])

    near[:], far[:] = 0, 0
    totals = np.empty((seasons, size), np.float32)
    own_year = np.float32(1) + share
    for year in range(years):
        _forget(near, far, seats[year], seats[max(year - 1, 0)], terms)
        _pass_on(products[year], near, far, recent, distant, share, totals)
        for season in range(seasons):
            for item in range(size):
                others = totals[season, item] + later[year, season, item]
                totals[season, item] = others + own_year * products[year, season, item]
                products[year, season, item] = others
        for season in range(seasons):
            for step in range(1, seasons):
                other, weight = (season + step) % seasons, by_season[step]
                for item in range(size):
                    products[year, season, item] += weight * totals[other, item]


@compiled
def _pass_on(
    products: Singles,
    near: Singles,
    far: Singles,
    recent: float,
    distant: float,
    share: float,
    out: Singles,
) -> None:
    """Write what is remembered of the years passed, then add this year and let all fade."""
    for season in range(len(products)):
        for item in range(products.shape[1]):
            out[season, item] = near[season, item] + share * far[season, item]
            near[season, item] = recent * (near[season, item] + products[season, item])
            far[season, item] = distant * (far[season, item] + products[season, item])


@compiled
def _forget(
    near: Singles, far: Singles, seats: Integers, former: Integers, terms: Integers
) -> None:
    """Clear what was learnt of the seats that have changed hands."""
    for term in range(len(terms)):
        seat = terms[term, 0] - _FIRST_SEAT
        if seat >= 0 and seats[seat] != former[seat]:
            for other in range(len(terms) + 1):
                row, column = max(term, other), min(term, other)
                for season in range(len(near)):
                    near[season, row * (row + 1) // 2 + column] = 0
                    far[season, row * (row + 1) // 2 + column] = 0


@summing
def solve_packed(products: Singles, ridges: Singles) -> Singles:
    """Return the ridge coefficients of each packed triangle, whose last row is the target's.

    The systems are too small for LAPACK to be quick, so Cholesky's method runs on many at once.
    """
    size = len(ridges)
    coefficients = np.empty((len(products), size), np.float32)
    lanes = np.zeros((products.shape[1], _LANES), np.float32)
    total = np.empty(_LANES, np.float32)
    solution = size * (size + 1) // 2  # where the last row starts
    for first in range(0, len(products), _LANES):
        batch = products[first : first + _LANES]
        for item in range(len(lanes)):
            for lane in range(len(batch)):
                lanes[item, lane] = batch[lane, item]
        for row in range(size + 1):
            in_row = row * (row + 1) // 2
            for column in range(min(row + 1, size)):
                in_column = column * (column + 1) // 2
                for lane in range(_LANES):
                    total[lane] = lanes[in_row + column, lane]
                for k in range(column):
                    for lane in range(_LANES):
                        total[lane] -= lanes[in_row + k, lane] * lanes[in_column + k, lane]
                if column < row:
                    for lane in range(_LANES):
                        lanes[in_row + column, lane] = total[lane] / lanes[in_column + column, lane]
                else:
                    for lane in range(_LANES):
                        lanes[in_row + row, lane] = np.sqrt(max(total[lane], _ZERO) + ridges[row])
        for row in range(size - 1, -1, -1):
            in_row = row * (row + 1) // 2
            for lane in range(_LANES):
                total[lane] = lanes[solution + row, lane] / lanes[in_row + row, lane]
            for k in range(row):
                for lane in range(_LANES):
                    lanes[solution + k, lane] -= lanes[in_row + k, lane] * total[lane]
            for lane in range(len(batch)):
                coefficients[first + lane, row] = total[lane]
    return coefficients


@compiled
def _predict(series: Singles, terms: Integers, coefficients: Singles, edges: Integers) -> Singles:
    predicted = np.zeros(edges[-1], np.float32)
    for block in range(len(coefficients)):
        start, length = np.uint64(edges[block]), np.uint64(edges[block + 1] - edges[block])
        for term in range(len(terms)):
            row, first = terms[term, 0], np.uint64(edges[block] + 1 + terms[term, 1])
            coefficient = coefficients[block, term]
            for point in range(length):
                predicted[start + point] += coefficient * series[row, first + point]
    return predicted
