"""The segments that a round fits to a network, and the mean and the spread of many rounds' fits.

Each segment has a mean and an annual harmonic. The spread between the rounds gives the error band
of the adjustments.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from dfts.stats.homogenisation.cuts import CAUTIOUS
from dfts.stats.homogenisation.year import Year
from dfts.stats.series import Floats, Integers, Mask

_AVERAGED = (60, 120)  # the fewest and the most rounds whose fits are averaged
_STATION_ROUNDS = 2400  # between those, the rounds times the stations
BAND_SPREAD, BAND_NOISE = 1.53, 1.31  # the factors on the two parts of `error_band`


@dataclass(frozen=True)
class Schedule:
    """How many rounds of each kind a search makes, after the cautious ones."""

    settling: int  # They are discarded. Halfway through, the size of the seasonal terms is learnt.
    averaged: int
    kept: int  # of the averaged ones, evenly spaced, for the error band

    @classmethod
    def of(cls, stations: int) -> "Schedule":
        """Return the schedule for a network. A small one wanders more, and so gets more rounds."""
        fewest, most = _AVERAGED
        return cls(12, min(max(_STATION_ROUNDS // max(stations, 1), fewest), most), 30)

    @property
    def rounds(self) -> int:
        return len(CAUTIOUS) + self.settling + self.averaged

    @property
    def averaged_rounds(self) -> range:
        return range(self.rounds - self.averaged, self.rounds)

    @property
    def kept_rounds(self) -> list[int]:
        """Return the numbers of the rounds whose fits are kept, where the first round is 0."""
        return [self.rounds - 1 - n * self.averaged // self.kept for n in range(self.kept)]


FIRST_LOOK = Schedule(8, 10, 0)  # enough to tell the other extreme where to look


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

    @classmethod
    def joined(cls, parts: Sequence["Steps"]) -> "Steps":
        """Return the segments of several groups of stations, one group after another."""
        start = np.concatenate([part.start for part in parts])
        coefficients = np.concatenate([part.coefficients for part in parts])
        return cls(parts[0].months, np.cumsum(start == 0) - 1, start, coefficients)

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
        kept = self.segments_of(stations)
        station = np.cumsum(self.start[kept] == 0) - 1
        return Steps(self.months, station, self.start[kept], self.coefficients[kept])

    def segments_of(self, stations: Integers) -> Integers:
        """Return the numbers of these stations' segments."""
        first, stop = (np.searchsorted(self.station, stations, side) for side in ("left", "right"))
        counts = stop - first
        return np.repeat(stop - np.cumsum(counts), counts) + np.arange(counts.sum())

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


def drawn_adjustments(fits: Iterable[Steps], anchors: Mask) -> Floats:
    """Return the mean and the variance of the fits' annual adjustments, as (station, 2, year).

    Each fit adjusts a station to its mean level over the (station, month) `anchors`.
    """
    stations, months = anchors.shape
    moments, count = np.zeros((2, stations, months // 12)), 0
    for steps in fits:
        levels = steps.levels()
        anchored = levels.sum(axis=1, where=anchors) / anchors.sum(axis=1)
        adjustments = anchored[:, None] - levels.reshape(stations, -1, 12).mean(axis=2)
        moments += [adjustments, adjustments**2]
        count += 1
    mean, square = moments / count
    return np.stack([mean, np.maximum(square - mean**2, 0)], axis=1)


def error_band(listed: Floats, drawn: Floats, noise: Floats) -> Floats:
    """Return half the width of the 95% band about the `listed` (station, year) adjustments.

    It rests on their distance from the rounds' adjustments, which are `drawn` as
    `drawn_adjustments` gives them. It also rests on each station's `noise`, the standard error
    of a year's difference, because no round sees the faults that are small beside that.
    """
    spread = drawn[:, 1] + (listed - drawn[:, 0]) ** 2
    return np.sqrt(BAND_SPREAD**2 * spread + BAND_NOISE**2 * noise[:, None] ** 2)
