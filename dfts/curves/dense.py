"""Break tests on dense curves at all of their points, in memory that does not grow with time.

A test for a break needs only sums over time. So a long record is tested as the means of runs of
days, which keep every point, and each break is then dated to the day along its own direction.
Coordinates here are values over √G, whose dot products are the inner products of the curves.
"""

from dataclasses import dataclass

import numpy as np

from dfts.curves.projection import KeptCurves
from dfts.stats.breaks.components import principal_axes
from dfts.stats.removal import segment_means, step_columns, without_covariates
from dfts.stats.series import Floats, Integers, orthonormal_span

MOST_RUNS = 500
SHAPES = 20  # as many as the test for a step beyond a trend can use
_MOST_VALUES = 2**23  # the most numbers that the means of the runs may hold
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Runs:
    """The means of runs of `length` kept curves, and of their covariates.

    The last run also takes the curves that are left over.
    """

    length: int
    curves: Floats
    covariates: Floats

    @classmethod
    def of(cls, record: KeptCurves, covariates: Floats) -> "Runs":
        """Average a record's curves over runs that are long enough to keep the means in memory."""
        n, points = len(covariates), len(record.mean)
        length = -(-n // min(MOST_RUNS, _MOST_VALUES // points))
        run = np.minimum(np.arange(n) // length, n // length - 1)
        sums = np.zeros((n // length, points))
        for place, anomalies in record.anomalies():
            own, starts = np.unique(run[place], return_index=True)
            sums[own] += np.add.reduceat(anomalies, starts)
        sizes, starts = np.bincount(run)[:, None], length * np.arange(len(sums))
        means = np.add.reduceat(covariates, starts) / sizes
        # Runs of whole weeks leave nothing of the weekdays but rounding.
        varies = np.ptp(means, axis=0) > _ROUNDING
        return cls(length, sums / sizes / np.sqrt(points), means[:, varies])

    def directions(self, breaks: list[int]) -> tuple[Floats, int]:
        """Return orthonormal directions that span these breaks' shifts, and how many of them lead.

        The leading ones are the curves' mean and the principal components of their shape. The
        others were chosen to fit the breaks, and so must not be tested for a step.
        """
        steps, points = step_columns(len(self.curves), breaks), self.curves.shape[1]
        curves = without_covariates(self.curves, self.covariates, steps)
        curves = curves - curves.mean(axis=0)
        shapes = principal_axes(curves - curves.mean(axis=1, keepdims=True))[:, :SHAPES]
        leading = np.column_stack([np.full(points, points**-0.5), shapes[:, shapes.any(axis=0)]])
        shifts = np.diff(segment_means(curves, breaks), axis=0).T
        rest = shifts - leading @ (leading.T @ shifts)
        if np.abs(rest).max() > _ROUNDING * np.abs(shifts).max():
            return np.hstack([leading, orthonormal_span(rest)]), leading.shape[1]
        return leading, leading.shape[1]

    def widened(self, by_day: tuple[int, int], by_run: tuple[int, int]) -> tuple[int, int]:
        """Return a date's interval, widened to the runs that the test could not rule out.

        A break's own direction also holds the noise that favours its date, so its interval alone
        is too short for a weak break.
        """
        low, high = (by_run[0] + 1) * self.length, (by_run[1] - 1) * self.length
        return min(by_day[0], low), max(by_day[1], high)


def scores_along(record: KeptCurves, directions: Floats) -> Floats:
    """Return each kept curve's coordinates along the (G, d) directions."""
    weights = directions / np.sqrt(len(directions))
    return np.vstack([each @ weights for _, each in record.anomalies()]) + record.mean @ weights


def mean_curves(record: KeptCurves, covariates: Floats, breaks: list[int] | Integers) -> Floats:
    """Return each segment's mean curve at every point, with the covariates' part taken out."""
    n = len(covariates)
    segments = np.searchsorted(breaks, np.arange(n), "right")[:, None] == np.arange(len(breaks) + 1)
    design = np.hstack([segments, covariates - covariates.mean(axis=0)])
    weights = np.linalg.pinv(design, rtol=_ROUNDING)[: segments.shape[1]]
    return sum((weights[:, place] @ each for place, each in record.anomalies()), record.mean)
