"""Filling the gaps in observed curves, and projecting the whole curves onto a basis.

A least-squares fit to a curve with gaps can swing wildly inside them and fake a break. So the gaps
are filled first, from the station's normal (its usual curve) and the curve's own anomaly.

Records are read one time chunk of the store at a time, so that none is ever in memory whole.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from dfts.curves.bases import Basis
from dfts.curves.gaps import MIN_COVERAGE, is_kept, pointwise_mean
from dfts.stats.compiled import summing
from dfts.stats.gappy_sums import as_floats, pointwise_sums
from dfts.stats.series import Floats, Integers

LONGEST_INTERPOLATED = 3  # points in a gap
VALUES_AT_ONCE = 2**21
_ROUNDING = 1e-12

# Each call reads a record anew, and yields its consecutive time chunks.
TimeChunks = Callable[[], Iterable[np.ndarray]]


@dataclass(frozen=True)
class Projection:
    """The curves of a block of stations in a basis, and what was filled in or left out of them.

    Attributes
    ----------
    series
        (station, cycle, D), with a row of NaN for each curve that is not kept.
    filled
        The share of each station's kept curves that was missing.
    unseen
        The share of the points that none of its kept curves has.
    left_out
        The share of their variance, about their mean curve, that the basis does not hold.
    """

    series: Floats
    filled: Floats
    unseen: Floats
    left_out: Floats


def project(time_chunks: TimeChunks, basis: Basis, coverage: float = MIN_COVERAGE) -> Projection:
    """Fill and project the curves that `time_chunks()` yields as (station, cycle, phase) arrays.

    The chunks are read twice: once for the normals, and once for the curves.
    """
    counts, sums = [], np.zeros(())
    for chunk in map(as_floats, time_chunks()):
        counts.append(np.isfinite(chunk).sum(axis=2, dtype="int32"))
        kept = is_kept(counts[-1], basis.points, coverage)
        sums = sums + np.array(list(map(pointwise_sums, chunk, kept)))
    normals = np.array([_normal(total, count, basis) for total, count in sums])
    kept = is_kept(np.hstack(counts), basis.points, coverage)

    series = np.full((*kept.shape, basis.size), np.nan)
    totals, squares, start = np.zeros_like(normals), np.zeros(len(kept)), 0
    for chunk in map(as_floats, time_chunks()):
        for station, (curves, normal) in enumerate(zip(chunk, normals, strict=True)):
            kept_in_chunk = np.flatnonzero(kept[station, start:][: len(curves)])
            for rows in _batches(kept_in_chunk, basis.points):
                filled = fill_gaps(curves, rows, normal)
                series[station, start + rows] = basis.project(filled)
                filled -= normal
                if basis.weights is not None:
                    filled *= np.sqrt(basis.weights)
                totals[station] += filled.sum(axis=0)
                squares[station] += np.vdot(filled, filled)
        start += chunk.shape[1]

    n = kept.sum(axis=1).clip(1)
    variances = (squares / n - np.vecdot(totals, totals) / n**2) / basis.points
    held = [
        own[rows].var(axis=0).sum() if rows.any() else 0
        for own, rows in zip(series, kept, strict=True)
    ]
    left_out = 1 - held / np.where(variances > 0, variances, np.nan)
    return Projection(
        series,
        filled=(kept * (basis.points - np.hstack(counts))).sum(axis=1) / (n * basis.points),
        unseen=(sums[:, 1] == 0).mean(axis=1),
        left_out=np.where(left_out < _ROUNDING, 0, left_out),
    )


@dataclass(frozen=True)
class KeptCurves:
    """One station's curves that are complete enough, read a bounded batch at a time.

    Attributes
    ----------
    time_chunks
        A function that yields the record as (cycle, phase) arrays.
    is_kept
        Whether each of the record's curves is kept.
    n_observed
        The number of points that each curve has, for the kept curves alone.
    mean
        Their pointwise mean.
    """

    time_chunks: TimeChunks
    is_kept: np.ndarray
    n_observed: Integers
    mean: Floats

    @classmethod
    def of(cls, time_chunks: TimeChunks, coverage: float = MIN_COVERAGE) -> "KeptCurves":
        """Read a station's time chunks once, to find the kept curves and their mean."""
        counts, sums = [], np.zeros(())
        for curves in map(as_floats, time_chunks()):
            counts.append(np.isfinite(curves).sum(axis=1))
            sums = sums + pointwise_sums(curves, is_kept(counts[-1], curves.shape[1], coverage))
        kept = is_kept(np.hstack(counts), len(sums[0]), coverage)
        return cls(time_chunks, kept, np.hstack(counts)[kept], pointwise_mean(*sums))

    def observed(self) -> Iterator[tuple[slice, np.ndarray]]:
        """Yield each batch's place among the kept curves, and those curves with their holes."""
        start = done = 0
        for curves in map(as_floats, self.time_chunks()):
            kept = np.flatnonzero(self.is_kept[start : start + len(curves)])
            for rows in _batches(kept, curves.shape[1]):
                yield slice(done, done + len(rows)), curves[rows]
                done += len(rows)
            start += len(curves)

    def anomalies(self) -> Iterator[tuple[slice, Floats]]:
        """Yield each batch's place among the kept curves, and its filled curves less the mean."""
        for place, curves in self.observed():
            yield place, fill_gaps(curves, np.arange(len(curves)), self.mean) - self.mean


@summing
def fill_gaps(curves: Floats, kept: Integers, normal: Floats) -> Floats:
    """Return the rows `kept` of (cycle, phase) curves, with their gaps filled.

    A filled value is the normal plus an anomaly. Short inner gaps get the anomaly interpolated
    between their two ends, and all other gaps get the curve's mean anomaly.
    """
    filled = np.empty((len(kept), len(normal)))
    for n, t in enumerate(kept):
        total = count = 0.0
        for point in range(len(normal)):
            filled[n, point] = value = np.float64(curves[t, point])
            is_observed = abs(value) < np.inf
            total += value - normal[point] if is_observed else 0.0
            count += 1.0 if is_observed else 0.0
        if count < len(normal):
            _fill(filled[n], normal, total / count)
    return filled


@summing
def _fill(curve: Floats, normal: Floats, mean_anomaly: float) -> None:
    """Fill the gaps of one curve in place, by the rule of `fill_gaps`."""
    points, before = len(curve), -1
    for after in range(points + 1):
        if after < points and not abs(curve[after]) < np.inf:
            continue
        if after > before + 1:
            left = right = mean_anomaly
            if before >= 0 and after < points and after - before - 1 <= LONGEST_INTERPOLATED:
                left, right = curve[before] - normal[before], curve[after] - normal[after]
            for hole in range(before + 1, after):
                share = (hole - before) / (after - before)
                curve[hole] = normal[hole] + left + (right - left) * share
        before = after


def _normal(total: Floats, count: Floats, basis: Basis) -> Floats:
    """Return the part of the pointwise mean that the basis holds, or zeros if there is no value."""
    return basis.evaluate(basis.project(pointwise_mean(total, count))) if count.any() else total


def _batches(rows: Integers, points: int) -> list[Integers]:
    size = max(1, VALUES_AT_ONCE // points)
    return [rows[start : start + size] for start in range(0, len(rows), size)]
