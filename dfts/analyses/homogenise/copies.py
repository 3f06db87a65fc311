"""The records that repeat others: which of them count, what they share, and their common faults.

Of records that are copies of one another, only the longest serves as a reference and pulls on the
joint fit. The others *follow*: they are compared with its independent neighbours, and nothing is
compared with them. So the network's results are what they would be without the followers.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.ndimage import binary_opening

from dfts.analyses.homogenise.anomalies import FINGERPRINT
from dfts.analyses.records.pieces import copies_among
from dfts.execution.partitions import Partition, blocks
from dfts.execution.stage import Stage
from dfts.execution.station_stage import StationResults
from dfts.stats.duplicates import Copies, shared_span
from dfts.stats.homogenisation.year import Year
from dfts.stats.series import Floats, Integers, Mask
from dfts.store.rows import Rows

_SHORTEST_SPAN = 12  # months; the faults that are listed lie further apart than this
_SHARED_RUN = 4  # equal values in a row; fewer come by chance
_SPANS_IN_A_TASK = 200
_ROUNDING = 1e-6  # of float32 anomalies, as a share of the largest value


class Span(NamedTuple):
    """The points, or the months, that two stations share. They are known by their store rows."""

    row: int
    other: int
    start: int
    stop: int


@dataclass(frozen=True)
class Duplicates:
    """What the usable stations share. Stations are known by their rows in the store."""

    copies: Copies  # of the stations in the order of `rows`
    rows: Integers  # in order of precedence: with a position, then the longest, then by id
    places: Integers  # of each station in `rows`
    follows: Mask  # whether a station is a copy of one that takes precedence, and does not follow
    stretches: list[Span]  # in months, with the station that takes precedence first

    @classmethod
    def of(cls, anomalies: StationResults, placed: Integers) -> "Duplicates":
        """Search the first step's fingerprints. `placed` are the stations that have a position."""
        usable, count = anomalies.usable, len(anomalies.stations)
        by_id = usable[np.argsort(anomalies.stations[usable])]
        lengths = anomalies.columns["n_values"][by_id]
        rows = by_id[np.lexsort([-lengths, ~np.isin(by_id, placed)])]
        places = np.full(count, -1)
        places[rows] = np.arange(len(rows))
        copies, (_, in_a_year) = copies_among(anomalies, rows), anomalies.step.shape(FINGERPRINT)

        families, follows = defaultdict(list), np.zeros(count, bool)
        for place in np.flatnonzero(copies.families >= 0).tolist():
            families[copies.families[place]].append(place)
        for first, *others in families.values():
            follows[rows[np.setdiff1d(others, copies.independent(first, others))]] = True

        pairs, months = rows[copies.stretches[:, :2]], copies.stretches[:, 2:] * 12
        stretches = np.column_stack([pairs, months // in_a_year]).tolist()
        return cls(copies, rows, places, follows, [Span(*each) for each in stretches])

    def are_copies(self, row: int, other: int) -> bool:
        return self.copies.are_copies(self.places[row], self.places[other])

    def repeats(self) -> dict[int, list[range]]:
        """Return the months in which a reference repeats another, too briefly to be its copy."""
        months = defaultdict(list)
        for row, other, start, stop in self.stretches:
            if not (self.follows[row] or self.follows[other]):
                months[other].append(range(start, stop))
        return dict(months)

    def spans(self, stage: Stage, anomalies: StationResults, year: Year) -> list[Span]:
        """Have the workers find the first and the last point of each long stretch."""
        long = [each for each in self.stretches if each.stop - each.start >= _SHORTEST_SPAN]
        if not long:
            return []
        normals = anomalies.array("normal_curve")
        items = [(each, normals[each.row], normals[each.other]) for each in long]
        parts = [items[run.start : run.stop] for run in blocks(len(items), _SPANS_IN_A_TASK)]
        task = partial(_refined, anomalies.files.rows, year)
        records = stage.run(task, parts, "spans", "Comparing the duplicates")
        return [Span(*each) for record in records for each in record]


def _refined(daily: Rows, year: Year, partition: Partition) -> list[Sequence[int]]:
    """Return the spans, in points, of a partition's stretches."""
    partition.require_whole()
    spans: list[Sequence[int]] = []
    for (row, other, *months), *normals in partition.items:
        own, theirs = _values(daily.read([row, other]), np.array(normals))
        stretch = range(*year.first_points(np.array(months)))
        for piece in _unbroken(own, theirs, stretch, year.points):
            start, stop, _ = shared_span(own, theirs, piece.start, piece.stop)
            spans.append([row, other, start, stop])
    return spans


def _unbroken(own: Floats, theirs: Floats, stretch: range, gap: int) -> list[range]:
    """Return the pieces of a stretch that are parted by `gap` values which are not shared.

    A stretch of monthly values bridges whole years, which may have faults of their own.
    """
    points = np.array(stretch)[np.isfinite(own + theirs)[stretch.start : stretch.stop]]
    is_equal = own[points] == theirs[points]
    shared = np.flatnonzero(binary_opening(is_equal, np.ones(_SHARED_RUN)))
    pieces = np.split(points[shared], np.flatnonzero(np.diff(shared) > gap) + 1)
    return [range(piece[0], piece[-1] + 1) for piece in pieces if piece.size]


def _values(anomalies: Floats, normals: Floats) -> tuple[Floats, Floats]:
    """Return two records from their anomalies, equal again wherever only rounding parts them."""
    own, theirs = (anomalies + normals[:, None]).reshape(2, -1)
    rounding = _ROUNDING * np.fmax(np.abs(own), np.nanmax(np.abs(normals)))
    return own, np.where(np.abs(own - theirs) <= rounding, own, theirs)
