"""Choosing a station's neighbours, and averaging them into a composite.

A `Table` of neighbours has a row for each station, which is filled up with NOBODY.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from dfts.stats.compiled import compiled, summing
from dfts.stats.series import Floats, Integers, Mask

Table = NDArray[np.integer]

NOBODY = -1
CANDIDATES = 40  # the nearest stations, among which the neighbours are chosen
USUAL, FEWEST, MOST = 10, 3, 20  # numbers of neighbours
FEWEST_MONTHS = 60  # the months that a neighbour needs in common with the station
WEAKEST_CORRELATION = 0.5  # below it, a reference as variable as the station adds noise
_OUTLIER = 4  # standard deviations
_COPY = 1e-4  # a mean square below which a candidate is the station's own record again
_WORTH_ADDING = 24  # thinly covered months that a further neighbour has to fill


def table_of(neighbours: Sequence[Sequence[int]]) -> Table:
    """Return the table of these lists of neighbours."""
    table = np.full((len(neighbours), MOST), NOBODY, np.int32)
    for row, own in zip(table, neighbours, strict=True):
        row[: len(own)] = own
    return table


def counts_in(table: Table) -> Integers:
    """Return each station's number of neighbours."""
    return np.count_nonzero(table != NOBODY, axis=1)


def only(table: Table, is_kept: Mask) -> Table:
    """Return a table without the neighbours that are not kept."""
    return np.where(is_kept[table], table, NOBODY)


def choose_neighbours(own: Floats, candidates: Floats, lag: int) -> Integers:
    """Return the rows of `candidates` whose changes over `lag` months are most like the station's.

    After the USUAL number, it takes only those that cover months with fewer than the FEWEST
    neighbours.
    """
    misfits = _misfits(own, candidates, lag)
    usable = np.flatnonzero(misfits > _COPY)
    ranked = usable[np.argsort(misfits[usable], kind="stable")]

    chosen, covers = list(ranked[:USUAL]), np.isfinite(own) & np.isfinite(candidates)
    counts = covers[chosen].sum(axis=0)
    for candidate in ranked[USUAL:][(covers[ranked[USUAL:]] & (counts < FEWEST)).any(axis=1)]:
        if len(chosen) < MOST and np.sum(covers[candidate] & (counts < FEWEST)) >= _WORTH_ADDING:
            chosen.append(candidate)
            counts += covers[candidate]
    return np.sort(np.array(chosen, int))


@summing
def _misfits(own: Floats, candidates: Floats, lag: int) -> Floats:
    """Return the mean square difference between each candidate's changes and the station's.

    Outliers are clipped. A candidate with too few months in common gets NaN.
    """
    misfits, squares = np.empty(len(candidates)), np.empty(max(len(own) - lag, 0))
    for row in range(len(candidates)):
        differences, count, total, clipped = own - candidates[row], 0, 0.0, 0.0
        later = differences[lag:]
        for t in range(len(squares)):
            square = (later[t] - differences[t]) ** 2
            squares[t] = 0.0 if np.isnan(square) else square
            count, total = count + (not np.isnan(square)), total + squares[t]
        limit = _OUTLIER**2 * total / count
        for t in range(len(squares)):
            clipped += min(squares[t], limit)
        misfits[row] = clipped / count if count >= FEWEST_MONTHS else np.nan
    return misfits


def reference_correlation(own: Floats, neighbours: Floats) -> float:
    """Return the correlation of a station's monthly changes with the mean of its neighbours'."""
    changes = np.diff(own)
    reference, _ = composite(np.diff(neighbours), np.arange(len(neighbours)))
    both = np.isfinite(changes + reference)
    changes, reference = changes[both], reference[both]
    scale = np.sqrt(np.sum(changes**2) * np.sum(reference**2))
    return float(np.sum(changes * reference) / scale) if scale else 0.0


@compiled
def composite(values: Floats, rows: Integers) -> tuple[Floats, Integers]:
    """Return the mean of these `rows` of (station, time) values, and how many exist, by time."""
    means, counts = np.zeros(values.shape[1]), np.zeros(values.shape[1], np.int64)
    for row in rows:
        own = values[row]
        for t in range(len(own)):
            exists = not np.isnan(own[t])
            means[t] += own[t] if exists else 0
            counts[t] += exists
    for t in range(len(means)):
        means[t] /= counts[t]
    return means, counts
