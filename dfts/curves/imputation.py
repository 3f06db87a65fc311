"""Giving filled gaps the variance that they lack, for the tests that look at variance.

A filled gap is calmer than the weather that it hides. Where gaps are commoner in one part of a
record, that passes for a change in variance. So each gap borrows the values of another curve of the
same station, bent to meet the curve's own: conditional simulation, with real weather as the draw.
"""

from dataclasses import dataclass

import numpy as np

from dfts.curves.bases import Basis
from dfts.curves.closures import WEEK
from dfts.curves.projection import VALUES_AT_ONCE, KeptCurves, fill_gaps
from dfts.stats.series import Floats, Integers

# The CUSUM of the missing shares cannot pass their mean times √n. Below this, no test notices it.
NOTICEABLE = 0.1
_MOST_DONORS = 1024
_CHANCE = 0.25  # the weight of luck in choosing a donor, so that no one donor serves every gap
_LARGEST_CORRELATION = 0.999


def is_noticeable(filled: float, n_curves: int) -> bool:
    """Return whether so large a share of filled values could pass for a change in variance."""
    return bool(filled * np.sqrt(n_curves) > NOTICEABLE)


@dataclass(frozen=True)
class Donors:
    """A station's most complete curves, as anomalies, with their cycles and their own holes."""

    anomalies: Floats
    cycles: Integers
    holes: Floats

    @classmethod
    def of(cls, record: KeptCurves, normal: Floats, rng: np.random.Generator) -> "Donors":
        """Collect a record's most complete curves, breaking ties at random."""
        count = min(_MOST_DONORS, max(VALUES_AT_ONCE // len(normal), 32))
        best_first = np.lexsort([rng.random(len(record.n_observed)), -record.n_observed])
        is_donor = np.isin(np.arange(len(best_first)), best_first[:count])
        curves = np.vstack([each[is_donor[place]] for place, each in record.observed()])
        anomalies = fill_gaps(curves, np.arange(len(curves)), normal) - normal
        holes = (~np.isfinite(curves)).astype("float32")
        return cls(anomalies, np.flatnonzero(record.is_kept)[is_donor], holes)

    def choose(
        self, holes: np.ndarray, cycles: Integers, per_year: float, rng: np.random.Generator
    ) -> Floats:
        """Return a donor for each curve: another one, which has the values that this one lacks.

        For daily curves, one of the same season and day of the week is preferred.
        """
        cost = (holes.astype("float32") @ self.holes.T) / holes.sum(axis=1, keepdims=True)
        cost += _CHANCE * rng.random(cost.shape)
        apart = cycles[:, None] - self.cycles
        if per_year > 1:
            cost += np.abs((apart / per_year + 0.5) % 1 - 0.5) + _CHANCE * (apart % WEEK != 0)
        return self.anomalies[np.where(apart == 0, np.inf, cost).argmin(axis=1)]

    def dependence(self) -> tuple[float, float]:
        """Return two numbers that describe how the points of a curve depend on each other.

        The first is the share of a curve's mean anomaly that all of its points have in common. The
        second is the correlation of neighbouring points in what is left.
        """
        centred = self.anomalies - self.anomalies.mean(axis=0)
        first, second = (half.mean(axis=1) for half in np.array_split(centred, 2, axis=1))
        means = centred.mean(axis=1)
        common = float(np.clip(first @ second / (means @ means or 1), 0, 1))
        rest = centred - common * means[:, None]
        correlation = np.vecdot(rest[:, 1:], rest[:, :-1]).sum() / (np.vdot(rest, rest) or 1)
        return common, float(np.clip(correlation, 0, _LARGEST_CORRELATION))


def missing_noise(
    record: KeptCurves, basis: Basis, per_year: float, rng: np.random.Generator
) -> Floats:
    """Return (cycle, D) coordinates that turn filled curves into imputed ones when they are added.

    They are 0 for a curve that is whole, or is not kept.
    """
    normal = basis.evaluate(basis.project(record.mean))
    donors, cycles = Donors.of(record, normal, rng), np.flatnonzero(record.is_kept)
    dependence, noise = donors.dependence(), np.zeros((len(record.is_kept), basis.size))
    for place, batch in record.observed():
        gappy = np.flatnonzero(record.n_observed[place] < basis.points)
        for rows in np.array_split(gappy, 1 + len(gappy) * len(donors.cycles) // VALUES_AT_ONCE):
            curves, own = batch[rows], cycles[place][rows]
            borrowed = normal + donors.choose(~np.isfinite(curves), own, per_year, rng)
            imputed = borrowed + _predicted(curves - borrowed, *dependence)
            noise[own] = basis.project(imputed - fill_gaps(batch, rows, normal))
    return noise


def _predicted(curves: Floats, common: float, correlation: float) -> Floats:
    """Fill each hole with its expected value, for curves that are a level plus an AR(1)."""
    points = curves.shape[1]
    row, hole = np.divmod(np.flatnonzero(~np.isfinite(curves)), points)
    filled = curves.copy()
    filled[row, hole] = 0
    level = common * filled.sum(axis=1)[row] / (points - np.bincount(row)[row])
    before, after = _ends_of_gaps(row, hole)
    # A gap at either end of a curve has a side that is infinitely far away.
    left = np.where(before < 0, 0, correlation ** (hole - before))
    right = np.where(after == points, 0, correlation ** (after - hole))
    filled[row, hole] = level + (
        left * (1 - right**2) * (filled[row, before] - level)
        + right * (1 - left**2) * (filled[row, after % points] - level)
    ) / (1 - (left * right) ** 2)
    return filled


def _ends_of_gaps(row: Integers, hole: Integers) -> tuple[Integers, Integers]:
    """Return the points before and after the gap in which each hole lies, for holes in order."""
    is_first = np.ones(len(hole), bool)
    is_first[1:] = (row[1:] != row[:-1]) | (hole[1:] != hole[:-1] + 1)
    gap = is_first.cumsum() - 1
    first = hole[is_first][gap]
    return first - 1, first + np.bincount(gap)[gap]
