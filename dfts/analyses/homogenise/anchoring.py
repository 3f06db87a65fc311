"""The stations' anchors, and the annual adjustments about them with their error bands."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from dfts.analyses.homogenise.network_faults import NetworkFaults
from dfts.analyses.homogenise.round_files import STATIONS_PER_FILE, KeptFits
from dfts.execution.handing_out import handed_out
from dfts.execution.partitions import blocks
from dfts.stats.homogenisation.anchors import Anchor
from dfts.stats.homogenisation.annual import annual_means
from dfts.stats.homogenisation.faults import Faults
from dfts.stats.homogenisation.shifts import monthly_adjustment
from dfts.stats.homogenisation.steps import drawn_adjustments, error_band
from dfts.stats.homogenisation.year import Year
from dfts.stats.series import Floats, Integers, Mask


@dataclass(frozen=True)
class Anchoring:
    """All that some stations' anchors depend on.

    An anchor is the segment that holds the `point`, or without one the latest long segment.
    """

    listed: NetworkFaults
    observed: np.ndarray  # whether each (station, month) has a mean, as packed bits
    months: int
    end: int  # the month before which the network's data stop
    year: Year
    point: int | None

    def take(self, rows: Integers) -> "Anchoring":
        """Return the same for some of the stations."""
        return replace(self, listed=self.listed.take(rows), observed=self.observed[rows])

    def stations(self) -> Iterator[tuple[Faults, Mask, Anchor]]:
        """Yield each station's faults, the months in which it has a mean, and its anchor."""
        for row, bits in enumerate(self.observed):
            faults, observed = self.listed.at(row), np.unpackbits(bits, count=self.months) > 0
            anchor = Anchor.of(faults.dates, observed, self.end, self.year, self.point)
            yield faults, observed, anchor


class Anchors(NamedTuple):
    """The anchors of all the stations. One that has no values stops where it starts."""

    anchoring: Anchoring
    segments: Integers  # the number of faults before each
    starts: Integers
    stops: Integers

    @classmethod
    def of(cls, anchoring: Anchoring) -> "Anchors":
        """Have the workers choose the anchors."""
        parts = map(np.array, blocks(len(anchoring.observed), STATIONS_PER_FILE))
        calls = (partial(_segments_and_ends, anchoring.take(rows)) for rows in parts)
        return cls(anchoring, *np.concatenate(list(handed_out("anchors", calls))).T)


def _segments_and_ends(anchoring: Anchoring) -> Integers:
    anchors = (anchor for *_, anchor in anchoring.stations())
    return np.array([(each.segment, each.points.start, each.points.stop) for each in anchors])


@dataclass(frozen=True)
class Band:
    """The task that measures the error band of some stations, which lie in one block."""

    anchoring: Anchoring
    is_adjusted: Mask  # whether a station's faults were removed
    noise: Floats
    fits: KeptFits
    block: range
    places: Integers  # of the stations in the block
    unit: float

    def __call__(self) -> Floats:
        """Return the half-width of the band about the listed shifts, as (station, year).

        The shifts lack the tails and the limits, and for amounts are logarithms.
        """
        months, year = np.arange(self.anchoring.months), self.anchoring.year
        shifts, anchors = [], []
        for n, (faults, observed, anchor) in enumerate(self.anchoring.stations()):
            added = np.zeros(len(months))
            if self.is_adjusted[n] and faults.dates.size:
                added = monthly_adjustment(
                    faults.dates, faults.shifts, months, year, anchor.segment
                )
            shifts.append(annual_means(np.where(observed, added, np.nan)))
            anchors.append(anchor.months)
        fits = (steps.of(self.places) for steps in self.fits.of_block(self.block))
        drawn = drawn_adjustments(fits, np.array(anchors))
        return self.unit * error_band(np.array(shifts) / self.unit, drawn, self.noise)
