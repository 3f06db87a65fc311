"""The joint fit of all stations' segments, by least squares on the differences between neighbours.

The climate cancels in a difference, so a fault that many stations share is still seen, unless they
all make it at once. In a run of months in which neither station of a pair is cut, their difference
is that of two segments. So nine sums over that run are all that the fit needs.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, cg

from dfts.stats.compiled import compiled, summing
from dfts.stats.homogenisation.neighbours import NOBODY, Table, counts_in
from dfts.stats.homogenisation.segmentations import GRAM
from dfts.stats.homogenisation.shifts import wave_factors
from dfts.stats.homogenisation.steps import Steps
from dfts.stats.homogenisation.year import Year
from dfts.stats.series import Floats, Integers, Mask

JUMP_SD = 4.0  # the prior for the change of the mean from one segment to the next
RIDGE = 1e-4  # differences cannot see what all the stations have in common
_TOLERANCE = 1e-4  # the solver's relative residual; the next round goes on from where it stops


@dataclass(frozen=True)
class Pairs:
    """The pairs of neighbouring stations, each listed once, with their weights in the fit."""

    first: Integers
    second: Integers
    weight: Floats

    @classmethod
    def of(cls, neighbours: Table, shares: Floats) -> "Pairs":
        """Pair each station with those in its row of a table, and give each pair its share."""
        exists = neighbours != NOBODY
        stations = np.nonzero(exists)[0]
        ends = np.sort([stations, neighbours[exists]], axis=0)
        links = sparse.coo_array((shares[stations], tuple(ends)), (len(shares),) * 2)
        pairs = links.tocsr().tocoo()
        return cls(pairs.row.astype(int), pairs.col.astype(int), pairs.data)


def shares_of(neighbours: Table, precision: Floats) -> Floats:
    """Return the weight that each station gives each of its pairs, from half its precision."""
    return precision / np.maximum(counts_in(neighbours), 1) / 2


def joint_fit(
    monthly: Floats,
    pairs: Pairs,
    steps: Steps,
    year: Year,
    wave_sd: float,
    tolerance: float = _TOLERANCE,
    held: Mask | None = None,
) -> Steps:
    """Return the segments with their coefficients fitted to (station, month) anomalies.

    It makes one sweep of backfitting from `steps`: the means, each wave, and the means again.
    `wave_sd` is the prior for a wave's change from one segment to the next. The stations that are
    `held` keep their coefficients.
    """
    segments = np.searchsorted(steps.station, np.arange(len(monthly) + 1))
    waves = year.monthly_waves[np.arange(steps.months) % 12, 1:3].T.copy()
    first, second, sums = _runs(
        monthly, pairs.first, pairs.second, pairs.weight, segments, steps.start, waves
    )
    later = np.flatnonzero(steps.start > 0)
    links = (
        np.append(first, later).astype(np.uint32),
        np.append(second, later - 1).astype(np.uint32),
    )
    fit = steps.coefficients.T.copy()
    is_free = np.ones(len(steps.station), bool) if held is None else ~held[steps.station]
    for term in (0, 1, 2, 0):
        unexplained = sums[6 + term] - sum(
            sums[GRAM[term, other]] * (fit[other, first] - fit[other, second])
            for other in range(3)
            if other != term
        )
        factors = wave_factors(fit[0, later] - fit[0, later - 1])
        jump_sds = wave_sd * factors if term else np.full(len(later), JUMP_SD)
        weights = np.append(sums[GRAM[term, term]], jump_sds**-2)
        pulls = np.append(unexplained, np.zeros(len(later)))
        fit[term] = _from_differences(*links, weights, pulls, fit[term], is_free, tolerance)
    return replace(steps, coefficients=fit.T.copy())


def _from_differences(
    first: np.ndarray,
    second: np.ndarray,
    weights: Floats,
    pulls: Floats,
    guess: Floats,
    is_free: Mask,
    rtol: float,
) -> Floats:
    """Return the x that minimises Σ weight·(x[first] − x[second] − pull/weight)² + RIDGE·Σx².

    Where it is not free, it stays at the guess.
    """
    size, fixed = len(guess), np.where(is_free, 0, guess)
    right = np.bincount(first, pulls, size) - np.bincount(second, pulls, size)
    right = is_free * (right - _laplacian(first, second, weights, fixed))
    diagonal = np.bincount(first, weights, size) + np.bincount(second, weights, size) + RIDGE
    laplacian = LinearOperator(
        (size, size), lambda x: is_free * _laplacian(first, second, weights, x), dtype=float
    )
    jacobi = LinearOperator((size, size), lambda x: x / diagonal, dtype=float)
    return fixed + cg(laplacian, right, guess - fixed, rtol=rtol, M=jacobi)[0]


@compiled
def _laplacian(first: Integers, second: Integers, weights: Floats, x: Floats) -> Floats:
    """Return (L + RIDGE·I)x, where L is the Laplacian of the weighted links between segments."""
    result = RIDGE * x
    for link in range(len(weights)):
        flow = weights[link] * (x[first[link]] - x[second[link]])
        result[first[link]] += flow
        result[second[link]] -= flow
    return result


@compiled
def _runs(
    monthly: Floats,
    first: Integers,
    second: Integers,
    weights: Floats,
    segments: Integers,
    starts: Integers,
    waves: Floats,
) -> tuple[Integers, Integers, Floats]:
    """Return the two segments of each run of each pair, and the runs' weighted sums as (9, run).

    `segments` holds the number of each station's first segment, and `starts` each segment's first
    month.
    """
    months, most = monthly.shape[1], 0
    for pair in range(len(first)):
        for station in (first[pair], second[pair]):
            most += segments[station + 1] - segments[station]
    left, right, sums = np.empty(most, np.int64), np.empty(most, np.int64), np.empty((9, most))
    count = 0
    for pair in range(len(first)):
        i, j = first[pair], second[pair]
        own, other, start = segments[i], segments[j], 0
        while start < months:
            own_end = starts[own + 1] if own + 1 < segments[i + 1] else months
            other_end = starts[other + 1] if other + 1 < segments[j + 1] else months
            end = min(own_end, other_end)
            total = _run_sums(monthly, i, j, np.uint64(start), np.uint64(end), waves)
            if total[0]:
                left[count], right[count] = own, other
                for k in range(9):
                    sums[k, count] = weights[pair] * total[k]
                count += 1
            own, other, start = own + (own_end == end), other + (other_end == end), end
    return left[:count], right[:count], sums[:, :count]


@summing
def _run_sums(
    monthly: Floats, i: int, j: int, start: int, end: int, waves: Floats
) -> tuple[float, ...]:
    """Return the nine sums of a pair's difference over a run, in the order of `running_sums`.

    The two rows of `waves` are the annual sine and cosine in each month.
    """
    n = s = c = ss = sc = cc = y = ys = yc = 0.0
    for t in range(start, end):
        value = monthly[i, t] - monthly[j, t]
        weight, value = (0.0, 0.0) if np.isnan(value) else (1.0, value)
        sine, cosine = weight * waves[0, t], weight * waves[1, t]
        n, s, c = n + weight, s + sine, c + cosine
        ss, sc, cc = ss + sine * sine, sc + sine * cosine, cc + cosine * cosine
        y, ys, yc = y + value, ys + value * sine, yc + value * cosine
    return n, s, c, ss, sc, cc, y, ys, yc
