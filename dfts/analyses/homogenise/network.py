"""The stations that take part, their references, and the patches of them that tasks work on.

Their order depends only on their ids and places, so every sum is rounded alike in any store.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dfts.analyses.homogenise.anomalies import is_by_ratio
from dfts.analyses.homogenise.copies import Duplicates
from dfts.analyses.homogenise.round_files import STATIONS_PER_FILE
from dfts.analyses.records.pieces import in_pieces
from dfts.execution.packing import packed_arrays, unpacked_arrays
from dfts.execution.partitions import blocks
from dfts.execution.station_stage import StationResults
from dfts.execution.steps import OK
from dfts.quantities import CELSIUS
from dfts.stats.geography import Globe
from dfts.stats.homogenisation import ratios
from dfts.stats.homogenisation.annual import natural_unit, present_mean
from dfts.stats.homogenisation.cuts import Known
from dfts.stats.homogenisation.neighbours import (
    CANDIDATES,
    FEWEST,
    FEWEST_MONTHS,
    NOBODY,
    WEAKEST_CORRELATION,
    Table,
    choose_neighbours,
    counts_in,
    only,
    reference_correlation,
    table_of,
)
from dfts.stats.homogenisation.year import Year
from dfts.stats.homogenisation.zones import narrowed
from dfts.stats.series import Floats, Integers, Mask
from dfts.store.archive import detail_of
from dfts.store.location import Location
from dfts.store.rows import Rows

_SPARE = 8  # further candidates, to stand in for those that are a station's own copies


@dataclass(frozen=True)
class Station:
    """A station as a task sees it. It and its `others` are numbered by their places in a patch."""

    id: str
    place: int
    others: Integers
    known: Known


@dataclass(frozen=True)
class Patch:
    """Stations near one another. Its `members` are they and those that they are compared with.

    It holds arrays, which are quick to send. A task works on its `stations`.
    """

    ids: list[str]
    places: Integers  # of its stations among the members
    others: Table  # the places of those that each is compared with
    known: Mapping[str, Known]
    members: Integers
    repeats: list[tuple[int, range]]  # a member's place, and months in which it repeats another

    @property
    def stations(self) -> list[Station]:
        return [
            Station(name, place, others[others != NOBODY].astype(int), self.known.get(name, ()))
            for name, place, others in zip(self.ids, self.places.tolist(), self.others, strict=True)
        ]

    def without_repeats(self, adjusted: Floats, year: Year | None = None) -> Floats:
        """Blank the repeats in the members' months, or points of a `year`, and return those."""
        for place, months in self.repeats:
            ends = np.array([months.start, months.stop])
            adjusted[place, slice(*(year.first_points(ends) if year else ends))] = np.nan
        return adjusted


class Network:
    """The usable stations that have a position, in an order that keeps near ones together.

    `rows` are their positions in the store. All else is in the order of the network.
    """

    def __init__(self, anomalies: StationResults, known: Mapping[int, Known]) -> None:
        self._anomalies, self._known, self._units = anomalies, known, anomalies.step.frame.units
        by_id = anomalies.usable[np.argsort(anomalies.stations[anomalies.usable])]
        self._places = [detail_of(anomalies.archive, name) for name in ("latitude", "longitude")]
        self.rows = self._globe(by_id).spatial_order()
        self.ids = anomalies.stations[self.rows]
        self.months = 12 * anomalies.step.frame.cycles.count
        self.by_ratio = is_by_ratio(anomalies.step.frame)

    def __len__(self) -> int:
        return len(self.rows)

    def _globe(self, pool: Integers) -> Globe:
        latitude, longitude = self._places
        return Globe(latitude, longitude, pool)

    @cached_property
    def duplicates(self) -> Duplicates:
        return Duplicates.of(self._anomalies, self.rows)

    @cached_property
    def follows(self) -> Mask:
        """Return which stations are copies that serve as no reference."""
        return self.duplicates.follows[self.rows]

    @property
    def is_small(self) -> bool:
        """Return whether the client may hold its months, which is quicker than more tasks."""
        return len(self) <= STATIONS_PER_FILE

    @cached_property
    def place_of(self) -> Integers:
        """Return the place in the network of each row of the store, or NOBODY."""
        places = np.full(len(self._anomalies.stations), NOBODY)
        places[self.rows] = np.arange(len(self))
        return places

    @cached_property
    def _references(self) -> Globe:
        return self._globe(self.rows[~self.follows][np.argsort(self.ids[~self.follows])])

    @property
    def independent(self) -> Integers:
        """Return the stations that do not follow, in the order that they would have alone."""
        return self.place_of[self._references.spatial_order()]

    @cached_property
    def _repeats(self) -> dict[int, list[range]]:
        return self.duplicates.repeats()

    def nearest(self) -> Table:
        """Return a table of each station's candidates for neighbours, with the nearest first.

        None is a copy of the station, or of another candidate.
        """
        nearest = np.empty((len(self), CANDIDATES), np.int32)
        for block in blocks(len(self), STATIONS_PER_FILE):
            own = self.rows[block]
            rows = self._references.nearest(own, CANDIDATES + _SPARE, np.inf)[:, 0].astype(int)
            is_out = rows < 0
            for n, column in np.argwhere(self.follows[block][:, None] & ~is_out):
                is_out[n, column] = self.duplicates.are_copies(own[n], rows[n, column])
            order = np.argsort(is_out, axis=1, kind="stable")[:, :CANDIDATES]
            places = np.where(is_out, NOBODY, self.place_of[rows])
            nearest[block] = np.take_along_axis(places, order, axis=1)
        return nearest

    def km_to(self, table: Table, stations: Integers) -> Floats:
        """Return how far some stations are from their neighbours in the network's table, or NaN."""
        rows, own = self.rows[stations], table[stations]
        km = [self._references.km_between(rows, self.rows[column]) for column in own.T]
        return np.where(own == NOBODY, np.nan, np.column_stack(km))

    def mean_km_to(self, table: Table) -> Floats:
        """Return each station's mean distance from its neighbours in a table, or NaN."""
        parts = map(np.array, blocks(len(self), STATIONS_PER_FILE))
        return np.concatenate([[], *(present_mean(self.km_to(table, some)) for some in parts)])

    def series(self, name: str) -> Floats:
        """Return the whole of one of the anomalies' monthly variables, as (station, month)."""
        return self._anomalies.array(name)[self.rows].reshape(-1, self.months)

    @property
    def anomalies(self) -> Rows:
        """Return the stations' anomalies at every point, by their rows in the store."""
        return self._anomalies.files.rows

    @cached_property
    def degree(self) -> float:
        """Return the power of ten, in the store's units, that matters as a degree does."""
        if self._units == CELSIUS:
            return 1.0
        squares = [present_mean(piece**2) for _, piece in in_pieces(self._anomalies, "monthly")]
        spreads = np.sqrt(np.concatenate(squares)[self.rows[~self.follows]])
        return natural_unit(ratios.UNIT * spreads if self.by_ratio else spreads)

    @property
    def unit(self) -> float:
        """Return the shift, or the logarithm of the ratio, that the kernels take for a degree."""
        return ratios.UNIT if self.by_ratio else self.degree

    def patches(self, size: int, others: Table) -> list[Patch]:
        """Cut the network into patches, in which each station is compared with its `others`."""
        return [self.patch(np.array(block), others) for block in blocks(len(self), size)]

    def patch(self, stations: Integers, table: Table) -> Patch:
        """Return the patch of these stations, from the whole network's table of others."""
        others, ids = table[stations], self.ids[stations].tolist()
        members = np.union1d(stations, others[others != NOBODY])
        places = np.where(others == NOBODY, NOBODY, np.searchsorted(members, others))
        known = {
            name: self._known[row]
            for name, row in zip(ids, self.rows[stations].tolist(), strict=True)
            if row in self._known
        }
        repeats = [
            (place, months)
            for place, row in enumerate(self.rows[members].tolist())
            for months in self._repeats.get(row, ())
        ]
        own = np.searchsorted(members, stations)
        return Patch(ids, own, narrowed(places), known, members, repeats)


def choose_in_patch(
    lag: int, patch: Patch, monthly: Floats, coverage: Floats, faults: Floats
) -> str:
    """Choose the neighbours of a patch's stations, by their changes over `lag` months.

    Return their table, and each station's correlation with them, packed.
    """
    adjusted, neighbours, correlations = patch.without_repeats(monthly - faults), [], []
    for station in patch.stations:
        own = adjusted[station.place]
        chosen = station.others[choose_neighbours(own, adjusted[station.others], lag)]
        neighbours.append(np.sort(patch.members[chosen]).tolist())
        correlations.append(reference_correlation(own, adjusted[chosen]))
    return packed_arrays(table_of(neighbours), np.array(correlations))


@dataclass(frozen=True)
class References:
    """Each station's neighbours, or the reason why it has none, in the order of the network.

    A station that is set aside has no neighbours, and is no other station's neighbour.
    """

    status: list[str]
    neighbours: Table
    correlation: Floats

    @property
    def counts(self) -> Integers:
        return counts_in(self.neighbours)

    @classmethod
    def read(cls, file: Location) -> "References":
        reasons, arrays = file.read_json()
        neighbours, correlation = unpacked_arrays(arrays)
        status = [reasons.get(str(place), OK) for place in range(len(neighbours))]
        return cls(status, neighbours, correlation)

    def write(self, file: Location) -> None:
        reasons = {str(place): own for place, own in enumerate(self.status) if own != OK}
        file.write_json([reasons, packed_arrays(self.neighbours, self.correlation)])

    @classmethod
    def first(cls, neighbours: Table, correlation: Floats) -> "References":
        """Keep the stations whose references are good enough without those that are set aside."""
        counts = counts_in(neighbours)
        status = np.array(list(map(_status, counts, correlation)), object)
        correlation = np.where(counts > 0, correlation, np.nan)
        while True:
            neighbours = only(neighbours, status == OK)
            counts = counts_in(neighbours)
            lacking = np.flatnonzero((status == OK) & (counts < FEWEST))
            if not lacking.size:
                break
            status[lacking] = [_status(counts[n], correlation[n]) for n in lacking]
        neighbours[status != OK] = NOBODY
        return cls(status.tolist(), neighbours, correlation)

    def revised(self, neighbours: Table, correlation: Floats) -> "References":
        """Take the new choices where they are good enough, and keep the old ones elsewhere."""
        statuses = zip(self.status, map(_status, counts_in(neighbours), correlation), strict=True)
        is_new = np.array([old == new == OK for old, new in statuses])
        return References(
            self.status,
            np.where(is_new[:, None], neighbours, self.neighbours),
            np.where(is_new, correlation, self.correlation),
        )


def _status(count: int, correlation: float) -> str:
    if count < FEWEST:
        return (
            f"too few neighbours: {count} usable stations near it share {FEWEST_MONTHS} months "
            f"with it, and it takes {FEWEST}"
        )
    if correlation < WEAKEST_CORRELATION:
        return (
            f"weak reference: its monthly changes correlate with its neighbours' at "
            f"{correlation:.2f}, and it takes {WEAKEST_CORRELATION}"
        )
    return OK
