"""From observed curves with holes to coordinates in a basis."""

from collections.abc import Callable, Iterable

import numpy as np

from dfts.curves.bases import Basis
from dfts.curves.filling import fill_gaps
from dfts.curves.gaps import MIN_COVERAGE, is_kept, pointwise_mean
from dfts.stats.gappy_sums import as_floats, pointwise_sums
from dfts.stats.series import Floats

Stretches = Callable[[], Iterable[np.ndarray]]


def coordinates_and_gaps(
    stretches: Stretches, basis: Basis, coverage: float = MIN_COVERAGE
) -> tuple[Floats, Floats, Floats]:
    """(station, cycle, D), with a row of NaN for each curve that is not kept; (station, cycle), the
    share of each curve that was missing; and the share of the points that no kept curve has.

    `stretches()` yields consecutive (station, cycle, phase) pieces of the record. It is called
    twice, for the normals and for the curves, so a long record is never in memory whole.
    """
    counts, sums = [], np.zeros(())
    for stretch in map(as_floats, stretches()):
        counts.append(np.isfinite(stretch).sum(axis=2, dtype="int32"))
        kept = is_kept(counts[-1], basis.points, coverage)
        sums = sums + np.array(list(map(pointwise_sums, stretch, kept)))
    normals = [_normal(total, count, basis) for total, count in sums]
    pieces = [
        [_project(*each, basis, coverage) for each in zip(stretch, seen, normals, strict=True)]
        for stretch, seen in zip(map(as_floats, stretches()), counts, strict=True)
    ]
    unseen = (sums[:, 1] == 0).mean(axis=1)
    return np.concatenate(pieces, axis=1), 1 - np.hstack(counts) / basis.points, unseen


def _normal(total: Floats, count: Floats, basis: Basis) -> Floats:
    return basis.evaluate(basis.project(pointwise_mean(total, count))) if count.any() else total


def _project(
    curves: np.ndarray, n_observed: np.ndarray, normal: Floats, basis: Basis, coverage: float
) -> Floats:
    kept = np.flatnonzero(is_kept(n_observed, basis.points, coverage))
    series = np.full((len(curves), basis.size), np.nan)
    series[kept] = basis.project(fill_gaps(curves, kept, normal))
    return series
