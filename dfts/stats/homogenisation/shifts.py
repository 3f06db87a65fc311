"""The seasonal shapes of a station's faults, and the adjustment that takes them out."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from dfts.stats.homogenisation.cuts import WAVE_SDS, WaveSds
from dfts.stats.homogenisation.difference import Difference
from dfts.stats.homogenisation.year import SHAPE, Year
from dfts.stats.series import Floats, Integers

_SHIFT_SD = 0.8  # the prior standard deviation of a fault's mean shift
_HUGE = 3  # such deviations; a larger shift is of another kind, as of the unit, and is not shrunk
_RIDGE = 1e-4  # for a short segment, or a station that lacks a season
_HARMONIC_OF_TERM = [0, 1, 1, 2, 2]
_TRIED_SDS = np.geomspace(0.01, 1.5, 120)  # for the harmonics


def wave_factors(shifts: Floats) -> Floats:
    """Return the factors on the priors of some faults' harmonics, from their mean shifts.

    A large shift, as from a move up a hill, tends to have a large seasonal shape as well.
    """
    return np.clip(np.abs(shifts) / _SHIFT_SD, 1, _HUGE)


def share_after(dates: Integers, months: Integers, year: Year) -> Floats:
    """Return the share of each month that lies at or after each date, as (month, date)."""
    ends = year.first_points(months + 1)
    return np.clip((ends[:, None] - dates) / year.month_lengths[months % 12, None], 0, 1)


class ShiftFit:
    """A weighted least-squares fit of the shifts at some `dates`, the first points after faults."""

    def __init__(
        self, difference: Difference, dates: Integers, year: Year, wave_sds: WaveSds = WAVE_SDS
    ) -> None:
        self._months, self._values = difference.months, difference.values
        self._waves = waves = year.monthly_waves
        # The waves repeat each year, so the sums are taken over each calendar month first.
        after = self._by_month(share_after(np.append(0, dates), self._months, year))
        self._weighted = (after * self._by_month(difference.precision[:, None])).mT
        by_month, size = self._weighted @ after, after.shape[2] * SHAPE
        gram = np.tensordot(by_month, waves[:, :, None] * waves[:, None], (0, 0))
        self._gram = gram.swapaxes(1, 2).reshape(size, size) + _RIDGE * np.eye(size)
        self._covariance = np.linalg.inv(self._gram)
        self._plain = (self._covariance @ self._right(self._values)).reshape(-1, SHAPE)
        self._long_run = difference.long_run[_HARMONIC_OF_TERM]

        sds = np.array([_SHIFT_SD, *wave_sds])[_HARMONIC_OF_TERM]
        variances = np.tile(sds**2, (len(dates), 1))
        self._factors = wave_factors(self._plain[1:, :1])
        variances[:, 1:] *= self._factors**2
        variances[:, 0] += np.maximum(self._plain[1:, 0] ** 2 - (_HUGE * _SHIFT_SD) ** 2, 0)
        self._prior = np.diag(np.append(np.zeros(SHAPE), self._long_run / variances))

    def shifts(self, values: Floats | None = None) -> Floats:
        """Return the first segment's level and then each fault's shift, as (1 + fault, SHAPE).

        A shift is the level after less that before. All are posterior means, given the difference
        or other `values` in its months.
        """
        right = self._right(self._values if values is None else values)
        return np.linalg.solve(self._gram + self._prior, right).reshape(-1, SHAPE).astype(float)

    def gains(self) -> Floats:
        """Return, for each fault, by how much χ² would rise without it."""
        shifts = self._plain
        own = np.einsum("kikj->kij", self._covariance.reshape(len(shifts), SHAPE, -1, SHAPE))
        return np.einsum("ki,kij,kj->k", shifts, np.linalg.inv(own), shifts)[1:]

    def harmonics(self) -> Floats:
        """Return the faults' harmonics without any prior, and their variances, as (fault, 2, 4).

        They are scaled down to those of a fault of the usual size.
        """
        variances = np.diag(self._covariance).reshape(-1, SHAPE) * self._long_run
        scaled = self._plain[1:, 1:] / self._factors, variances[1:, 1:] / self._factors**2
        return np.stack(scaled, axis=1)

    def _right(self, values: Floats) -> Floats:
        """Return the right-hand side of the normal equations for these values."""
        by_month = self._weighted @ self._by_month(values[:, None])
        return (by_month[:, :, 0].T @ self._waves).ravel()

    def _by_month(self, columns: Floats) -> Floats:
        """Return the columns as (calendar month, year, column), with 0 in the missing months."""
        months = self._months - self._months[0] // 12 * 12
        whole = np.zeros((months[-1] // 12 * 12 + 12, columns.shape[1]))
        whole[months] = columns
        return whole.reshape(-1, 12, columns.shape[1]).swapaxes(0, 1)


def learnt_wave_sds(harmonics: Sequence[Floats] | Floats, usual: WaveSds) -> WaveSds:
    """Return the likeliest standard deviations of a network's harmonics, given their estimates.

    Those are each fault's `ShiftFit.harmonics`. A log-normal prior about the `usual` values decides
    where the faults are few.
    """
    estimates, errors = np.reshape(harmonics, (-1, 2, 2, 2)).swapaxes(0, 1)

    def misfits(sd: float) -> Floats:
        variances = sd**2 + errors
        of_faults = (np.log(variances) + estimates**2 / variances).sum(axis=(0, 2))
        return of_faults + np.log(sd / np.array(usual)) ** 2

    first, second = _TRIED_SDS[np.argmin([misfits(sd) for sd in _TRIED_SDS], axis=0)].tolist()
    return first, second


def adjustment(dates: Integers, shifts: Floats, years: int, year: Year, anchor: int = -1) -> Floats:
    """Return the (year, point) amounts to add, so that a record is all like one segment.

    That `anchor` is known by the number of faults before it, and is by default the last.
    """
    curves = to_anchor(shifts, anchor) @ year.waves.T
    return in_turn(curves, np.concatenate([[0], dates, [years * year.points]])).reshape(years, -1)


def to_anchor(changes: Floats, anchor: int) -> Floats:
    """Return what to add to each segment to make it like the anchor, from each fault's change."""
    later = np.cumsum(np.insert(changes, len(changes), 0, axis=0)[::-1], axis=0)[::-1]
    return later - later[anchor]


def in_turn(curves: Floats, edges: Integers) -> Floats:
    """Return a record that repeats each of the yearly curves in turn, from one edge to the next."""
    points = curves.shape[1]
    record = np.empty((edges[-1] // points + 1, points))
    for curve, (start, stop) in zip(curves, pairwise(edges.tolist()), strict=True):
        first, phase = divmod(start, points)
        record[first, phase:] = curve[phase:]
        record[first + 1 : stop // points + 1] = curve  # the next curve overwrites its end
    return record.ravel()[: edges[-1]]


def monthly_adjustment(
    dates: Integers, shifts: Floats, months: Integers, year: Year, anchor: int = -1
) -> Floats:
    """Return the mean, in each of these months, of the `adjustment` for these faults."""
    sizes = year.monthly_waves[months % 12] @ shifts.T
    is_before_anchor = np.arange(len(dates)) < anchor % (len(dates) + 1)
    return ((is_before_anchor - share_after(dates, months, year)) * sizes).sum(axis=1)


def about_latest_segment(
    difference: Difference, dates: Integers, shifts: Floats, year: Year
) -> Floats:
    """Return the difference's values, less the level that they have once they are adjusted."""
    adjusted = difference.values + monthly_adjustment(dates, shifts, difference.months, year)
    return difference.values - np.average(adjusted, weights=difference.precision)
