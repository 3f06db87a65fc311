"""A network's faults as segments, each with a mean and an annual harmonic."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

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
