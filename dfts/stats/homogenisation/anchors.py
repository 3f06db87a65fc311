"""The anchor of a record: the segment that stays as it is, and to which the others are adjusted."""

from dataclasses import dataclass

import numpy as np

from dfts.stats.homogenisation.year import Year
from dfts.stats.series import Integers, Mask

# A younger segment's level is too unsure to hang a whole history on, and moves with each new month.
ANCHOR_AGE = 60  # months, from its start to the end of the network's data
# This is less, so that a segment does not cease to be the anchor if its last 18 months go wrong.
ANCHOR_MONTHS = 40  # that have a value


@dataclass(frozen=True)
class Anchor:
    """A record's anchor. It is known by the number of faults before it."""

    segment: int
    points: range  # within its first and last month that have a value; empty if none has
    months: Mask  # of the whole record: those of the segment that have a value

    @classmethod
    def of(
        cls, dates: Integers, observed: Mask, end: int, year: Year, point: int | None = None
    ) -> "Anchor":
        """Choose the anchor of a record, from its faults' dates and its months that have a value.

        It is the segment that holds the `point`, if one is given. Otherwise it is the latest that
        has ANCHOR_MONTHS and began ANCHOR_AGE before the month `end`, or else the longest.
        """
        edges = year.first_points(np.arange(len(observed) + 1))
        of_months = np.searchsorted(dates, (edges[:-1] + edges[1:]) // 2, "right")
        counts = np.bincount(of_months[observed], minlength=len(dates) + 1)
        ages = end - np.searchsorted(of_months, np.arange(len(counts)))
        measurable = np.flatnonzero((counts >= ANCHOR_MONTHS) & (ages >= ANCHOR_AGE))
        if point is not None:
            segment = int(np.searchsorted(dates, point, "right"))
        elif measurable.size:
            segment = int(measurable[-1])
        else:
            segment = len(dates) - int(np.argmax(counts[::-1]))
        months = observed & (of_months == segment)
        if not months.any():
            return cls(segment, range(0), months)
        first, last = np.flatnonzero(observed)[[0, -1]]
        bounds = np.concatenate([[edges[first]], dates, [edges[last + 1]]])
        start, stop = bounds[segment : segment + 2].clip(edges[first], edges[last + 1])
        return cls(segment, range(start, stop), months)
