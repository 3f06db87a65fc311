"""A network's faults as segments, each with a mean and an annual harmonic.

The rounds' fits taken together: their mean, and the error band that their spread gives.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dfts.stats.homogenisation.cuts import CAUTIOUS
from dfts.stats.homogenisation.year import Year
from dfts.stats.series import Floats, Integers


@dataclass(frozen=True)
class Steps:
    """The segments of all the stations, one station after another."""

    months: int  # in each station's record
    station: Integers
    start: Integers  # the segment's first month
    coefficients: Floats  # (segment, 1 sin cos)

    @classmethod
    def none(cls, stations: int, months: int) -> "Steps":
        return cls(months, np.arange(stations), np.zeros(stations, int), np.zeros((stations, 3)))

    def recut(self, cuts: Sequence[Sequence[int]], observed: range | None = None) -> "Steps":
        """At other cuts for each station. A segment takes the old value at its middle, which is
        within the `observed` months, so that empty years around them change nothing."""
        station = np.repeat(np.arange(len(cuts)), [len(own) + 1 for own in cuts])
        start = np.array([month for own in cuts for month in (0, *own)], int)
        observed, stop = (
            observed or range(self.months),
            start + _lengths(station, start, self.months),
        )
        ends = np.clip([start, stop], observed.start, observed.stop)
        middles = station * self.months + ends.sum(axis=0) // 2
        old = np.searchsorted(self.station * self.months + self.start, middles, "right") - 1
        return Steps(self.months, station, start, self.coefficients[old])

    def of(self, stations: Integers) -> "Steps":
        """Of some stations, in ascending order, numbered anew."""
        first, stop = (np.searchsorted(self.station, stations, side) for side in ("left", "right"))
        counts = stop - first
        kept = np.repeat(stop - np.cumsum(counts), counts) + np.arange(counts.sum())
        station = np.repeat(np.arange(len(stations)), counts)
        return Steps(self.months, station, self.start[kept], self.coefficients[kept])

    def levels(self) -> Floats:
        """(station, month): the means alone."""
        lengths = _lengths(self.station, self.start, self.months)
        return np.repeat(self.coefficients[:, 0], lengths).reshape(-1, self.months)

    def monthly(self, year: Year) -> Floats:
        """(station, month). Term by term, as BLAS would round by the number of stations."""
        mean, sine, cosine = self.coefficients.T[:, :, None]
        curves = mean + sine * year.monthly_waves[:, 1] + cosine * year.monthly_waves[:, 2]
        lengths = _lengths(self.station, self.start, self.months)
        firsts = np.repeat(12 * np.arange(len(curves)), lengths).reshape(-1, self.months)
        return curves.ravel()[firsts + np.arange(self.months) % 12]


def _lengths(station: Integers, start: Integers, months: int) -> Integers:
    return np.diff(station * months + start, append=(station[-1] + 1) * months)


ROUNDS = len(CAUTIOUS) + 45
AVERAGED = 30  # the last ones
BAND_SPREAD, BAND_NOISE = 1.53, 1.78


class Ensemble:
    """Adjustments are to the level of each station's last month in (station, month) `monthly`."""

    def __init__(self, monthly: Floats, year: Year) -> None:
        stations, months = monthly.shape
        self._latest = months - 1 - np.isfinite(monthly[:, ::-1]).argmax(axis=1)
        self._year, self._count = year, 0
        self._faults = np.zeros((stations, months))
        self._moments = np.zeros((2, stations, months // 12))

    def add(self, steps: Steps) -> None:
        self._faults += steps.monthly(self._year)
        levels = steps.levels()
        ends = levels[np.arange(len(levels)), self._latest, None]
        adjustments = ends - levels.reshape(len(levels), -1, 12).mean(axis=2)
        self._moments += [adjustments, adjustments**2]
        self._count += 1

    @property
    def faults(self) -> Floats:
        """(station, month)."""
        return self._faults / self._count

    @property
    def adjustments(self) -> Floats:
        """(station, 2, year): the mean and the variance of the annual adjustment."""
        mean, square = self._moments / self._count
        return np.stack([mean, np.maximum(square - mean**2, 0)], axis=1)


def error_band(listed: Floats, drawn: Floats, noise: Floats) -> Floats:
    """Half the width of the 95% band about the `listed` (station, year) adjustments.

    It rests on their distance from the rounds' `adjustments`, and on each station's `noise`, the
    standard error of a year's difference: no round sees the faults that are small beside that.
    """
    spread = drawn[:, 1] + (listed - drawn[:, 0]) ** 2
    return np.sqrt(BAND_SPREAD**2 * spread + BAND_NOISE**2 * noise[:, None] ** 2)
