"""From observed curves with holes to coordinates in a basis."""

from collections.abc import Callable, Iterable

import numpy as np

from dfts.curves.bases import Basis
from dfts.curves.gaps import MIN_COVERAGE, fill_gaps, is_kept, pointwise_mean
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
    sums = sum(np.array([_sums(curves, coverage) for curves in stretch]) for stretch in stretches())
    normals = [_normal(total, count, basis) for total, count in np.asarray(sums)]
    pieces, counts = [], []
    for stretch in stretches():
        counts.append(np.isfinite(stretch).sum(axis=2))
        stations = zip(stretch, counts[-1], normals, strict=True)
        pieces.append([_project(*each, basis, coverage) for each in stations])
    unseen = (np.asarray(sums)[:, 1] == 0).mean(axis=1)
    return np.concatenate(pieces, axis=1), 1 - np.hstack(counts) / basis.points, unseen


def _sums(curves: np.ndarray, coverage: float) -> tuple[Floats, Floats]:
    observed = np.isfinite(curves)
    observed &= is_kept(observed.sum(axis=1), curves.shape[1], coverage)[:, None]
    return np.where(observed, curves, 0).sum(axis=0, dtype=float), observed.sum(axis=0)


def _normal(total: Floats, count: Floats, basis: Basis) -> Floats:
    return basis.evaluate(basis.project(pointwise_mean(total, count))) if count.any() else total


def _project(
    curves: np.ndarray, n_observed: np.ndarray, normal: Floats, basis: Basis, coverage: float
) -> Floats:
    kept = is_kept(n_observed, basis.points, coverage)
    series = np.full((len(curves), basis.size), np.nan)
    series[kept] = basis.project(fill_gaps(curves[kept], normal))
    return series
