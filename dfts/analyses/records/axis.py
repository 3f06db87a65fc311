"""The conversion between a store's yearly curves and records that run unbroken through time."""

from dataclasses import replace
from functools import cached_property, lru_cache

import numpy as np

from dfts.curves.within_year import month_starts
from dfts.execution.frame import Frame
from dfts.stats.months import Months
from dfts.stats.series import Floats, Integers
from dfts.store.cycles import Timeline


class RecordAxis:
    """The points of a store in the order of time, with each 29 February that it keeps in its place.

    Curves are (year, point) here, with any leap day after the other points of its year.
    """

    def __init__(self, timeline: Timeline, has_leap_days: bool) -> None:
        seconds, exists = timeline.seconds(slice(None))
        if not has_leap_days:
            seconds, exists = seconds[:, : timeline.points], exists[:, : timeline.points]
        places = np.flatnonzero(exists)
        self._places = places[np.argsort(seconds.flat[places])]
        self._timeline, self._seconds = timeline, seconds.flat[self._places]
        leap_years = np.flatnonzero(exists[:, timeline.points :])
        self.months = Months.of(month_starts(timeline.points), len(seconds), leap_years)

    def series(self, curves: Floats) -> Floats:
        """Return curves, which are on the last two axes, as records."""
        return curves.reshape(*curves.shape[:-2], -1).take(self._places, axis=-1)

    def put(self, curves: Floats, points: Integers, values: Floats | float) -> None:
        """Set these points of one station's record in its curves."""
        curves.put(self._places[points], values)

    @cached_property
    def dates(self) -> np.ndarray:
        """Return the ISO date on which each point begins."""
        return self._timeline.dates(self._seconds).astype(str)

    def points_in(self, first: str, last: str) -> range:
        """Return the points from one ISO date to another, each of which may be a month or a year.

        A point that is longer than a day is among them if any day of it is.
        """
        start = np.searchsorted(self.dates, first)
        stop = np.searchsorted(self.dates, f"{last}~")  # That sorts after any further digits.
        is_within = first.count("-") == 2 and self.dates[0] <= first <= f"{self.dates[-1][:4]}~"
        if is_within and not self.months.is_daily:
            start = np.searchsorted(self.dates, first, "right") - 1
        return range(start, stop)


def axis_of(frame: Frame) -> RecordAxis:
    """Return the axis of an archive's records."""
    return _cached_axis(Timeline(frame.cycles, frame.basis.points), frame.has_leap_days)


def own_record(curves: Floats, frame: Frame) -> tuple[Floats, Months]:
    """Return one station's curves as records, and their months.

    A source that leaves out every 29 February has no gaps there.
    """
    points = frame.basis.points
    has_leap_days = bool(np.isfinite(curves[..., points:]).any())
    axis = axis_of(replace(frame, has_leap_days=has_leap_days))
    return axis.series(curves if has_leap_days else curves[..., :points]), axis.months


_cached_axis = lru_cache(4)(RecordAxis)
