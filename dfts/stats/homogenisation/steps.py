"""The segments that a round fits to a network, and the mean and the spread of many rounds' fits.

Each segment has a mean and an annual harmonic. The spread between the rounds gives the error band
of the adjustments.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dfts.stats.homogenisation.cuts import CAUTIOUS
from dfts.stats.homogenisation.year import Year
from dfts.stats.series import Floats, Integers

ROUNDS = len(CAUTIOUS) + 45
AVERAGED = 30  # the last rounds, whose fits are averaged
BAND_SPREAD, BAND_NOISE = 1.53, 1.78  # the factors on the two parts of `error_band`


@dataclass(frozen=True)
class Steps:
    """The segments of all the stations, one station after another."""

    months: int  # the length of each station's record
    station: Integers
    start: Integers  # the segment's first month
    coefficients: Floats  # (segment, 1 sin cos)

    @classmethod
    def none(cls, stations: int, months: int) -> "Steps":
        """Return one segment of zeros for each station, which stands for no faults."""
        return cls(months, np.arange(stations), np.zeros(stations, int), np.zeros((stations, 3)))

    def recut(self, cuts: Sequence[Sequence[int]], observed: range | None = None) -> "Steps":
        """Return the segments at other cuts for each station, as a starting point for the next fit.

        A new segment takes the coefficients of the old one at its middle. The middle is taken
        within the `observed` months, so that empty years around them change nothing.
        """
        station = np.repeat(np.arange(len(cuts)), [len(own) + 1 for own in cuts])
        start = np.array([month for own in cuts for month in (0, *own)], int)
        stop = start + _lengths(station, start, self.months)
        observed = observed or range(self.months)
        ends = np.clip([start, stop], observed.start, observed.stop)
        middles = station * self.months + ends.sum(axis=0) // 2
        old = np.searchsorted(self.station * self.months + self.start, middles, "right") - 1
        return Steps(self.months, station, start, self.coefficients[old])

    def of(self, stations: Integers) -> "Steps":
        """Return the segments of some stations, given in ascending order, and number those anew."""
        first, stop = (np.searchsorted(self.station, stations, side) for side in ("left", "right"))
        counts = stop - first
        kept = np.repeat(stop - np.cumsum(counts), counts) + np.arange(counts.sum())
        station = np.repeat(np.arange(len(stations)), counts)
        return Steps(self.months, station, self.start[kept], self.coefficients[kept])

    def levels(self) -> Floats:
        """Return the mean of the segment that each month lies in, as (station, month)."""
        lengths = _lengths(self.station, self.start, self.months)
        return np.repeat(self.coefficients[:, 0], lengths).reshape(-1, self.months)

    def monthly(self, year: Year) -> Floats:
        """Return the segments' means plus their harmonics, as (station, month)."""
        # The terms are added one by one, since BLAS's rounding depends on the number of stations.
        mean, sine, cosine = self.coefficients.T[:, :, None]
        curves = mean + sine * year.monthly_waves[:, 1] + cosine * year.monthly_waves[:, 2]
        lengths = _lengths(self.station, self.start, self.months)
        firsts = np.repeat(12 * np.arange(len(curves)), lengths).reshape(-1, self.months)
        return curves.ravel()[firsts + np.arange(self.months) % 12]


def _lengths(station: Integers, start: Integers, months: int) -> Integers:
    """Return the number of months in each segment."""
    return np.diff(station * months + start, append=(station[-1] + 1) * months)


class Ensemble:
    """The running mean and variance of the rounds' fits to (station, month) `monthly` anomalies.

    Adjustments are to the level of each station's last month that has a value.
    """

    def __init__(self, monthly: Floats, year: Year) -> None:
        stations, months = monthly.shape
        self._latest = months - 1 - np.isfinite(monthly[:, ::-1]).argmax(axis=1)
        self._year, self._count = year, 0
        self._faults = np.zeros((stations, months))
        self._moments = np.zeros((2, stations, months // 12))

    def add(self, steps: Steps) -> None:
        """Count one round's fit."""
        self._faults += steps.monthly(self._year)
        levels = steps.levels()
        ends = levels[np.arange(len(levels)), self._latest, None]
        adjustments = ends - levels.reshape(len(levels), -1, 12).mean(axis=2)
        self._moments += [adjustments, adjustments**2]
        self._count += 1

    @property
    def faults(self) -> Floats:
        """Return the mean of the rounds' fits, as (station, month)."""
        return self._faults / self._count

    @property
    def adjustments(self) -> Floats:
        """Return the mean and the variance of the annual adjustment, as (station, 2, year)."""
        mean, square = self._moments / self._count
        return np.stack([mean, np.maximum(square - mean**2, 0)], axis=1)


def error_band(listed: Floats, drawn: Floats, noise: Floats) -> Floats:
    """Return half the width of the 95% band about the `listed` (station, year) adjustments.

    It rests on their distance from the rounds' adjustments, which are `drawn` as
    `Ensemble.adjustments` gives them. It also rests on each station's `noise`, the standard error
    of a year's difference, because no round sees the faults that are small beside that.
    """
    spread = drawn[:, 1] + (listed - drawn[:, 0]) ** 2
    return np.sqrt(BAND_SPREAD**2 * spread + BAND_NOISE**2 * noise[:, None] ** 2)
