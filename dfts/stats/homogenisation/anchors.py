"""The anchor of a record: the segment that stays as it is, and to which the others are adjusted."""

from dataclasses import dataclass

import numpy as np

from dfts.stats.homogenisation.year import Year
from dfts.stats.series import Integers, Mask

# A shorter segment's level is too unsure to hang a whole history on, and moves with each new month.
ANCHOR_SPAN, ANCHOR_VALUES = 60, 36  # months that it spans, and months that have a value
# A segment that ends this near the end of the network's data counts as reaching that end. So it
# does not cease to be the anchor when the sensor fails, and its last months are cut off or removed.
RECENT = 24  # months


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
        is long enough, or else the longest. The network's data stop before the month `end`.
        """
        edges = year.first_points(np.arange(len(observed) + 1))
        of_months = np.searchsorted(dates, (edges[:-1] + edges[1:]) // 2, "right")
        present = np.flatnonzero(observed)
        counts = np.bincount(of_months[present], minlength=len(dates) + 1)
        measurable = [
            segment
            for segment, own in enumerate(np.split(present, np.cumsum(counts)[:-1]))
            if len(own) >= ANCHOR_VALUES
            and (end if end - own[-1] <= RECENT else own[-1] + 1) - own[0] >= ANCHOR_SPAN
        ]
        if point is not None:
            segment = int(np.searchsorted(dates, point, "right"))
        elif measurable:
            segment = measurable[-1]
        else:
            segment = len(dates) - int(np.argmax(counts[::-1]))
        months = observed & (of_months == segment)
        if not months.any():
            return cls(segment, range(0), months)
        first, last = present[[0, -1]]
        bounds = np.concatenate([[edges[first]], dates, [edges[last + 1]]])
        start, stop = bounds[segment : segment + 2].clip(edges[first], edges[last + 1])
        return cls(segment, range(start, stop), months)
