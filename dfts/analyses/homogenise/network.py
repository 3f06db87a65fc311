"""The stations that take part, their references, and the patches of them that tasks work on.

Their order depends only on their ids and places, so every sum is rounded alike in any store.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dfts.analyses.homogenise.anomalies import is_by_ratio
from dfts.analyses.homogenise.copies import Duplicates
from dfts.execution.partitions import blocks
from dfts.execution.station_stage import StationResults
from dfts.execution.steps import OK
from dfts.quantities import CELSIUS
from dfts.stats.geography import Globe
from dfts.stats.homogenisation import ratios
from dfts.stats.homogenisation.annual import natural_unit
from dfts.stats.homogenisation.cuts import Known
from dfts.stats.homogenisation.neighbours import (
    CANDIDATES,
    FEWEST,
    FEWEST_MONTHS,
    WEAKEST_CORRELATION,
    choose_neighbours,
    reference_correlation,
)
from dfts.stats.homogenisation.year import Year
from dfts.stats.series import Floats, Integers, Mask
from dfts.store.archive import detail_of
from dfts.store.location import Location
from dfts.store.rows import Rows

_STATIONS_PER_FILE = 2000
_SPARE = 8  # further candidates, to stand in for those that are a station's own copies

Choice = tuple[list[int], float]  # a station's neighbours, and its correlation with them
Nearest = Sequence[Mapping[int, float]]  # each station's candidates, and their distances in km


@dataclass(frozen=True)
class Station:
    """A station as a task sees it. It and its `others` are numbered by their places in a patch."""

    id: str
    place: int
    others: Integers
    known: Known


@dataclass(frozen=True)
class Patch:
    """Stations near one another. Its `members` are they and those that they are compared with."""

    stations: list[Station]
    members: Integers
    repeats: list[tuple[int, range]]  # a member's place, and months in which it repeats another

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

    @cached_property
    def place_of(self) -> dict[int, int]:
        """Return the stations' places in the network, by their rows in the store."""
        return {row: place for place, row in enumerate(self.rows.tolist())}

    @cached_property
    def _repeats(self) -> dict[int, list[range]]:
        return self.duplicates.repeats()

    @cached_property
    def nearest(self) -> list[dict[int, float]]:
        """Return each station's candidates for neighbours, with their distances in km.

        None is a copy of the station, or of another candidate.
        """
        pool = self.rows[~self.follows][np.argsort(self.ids[~self.follows])]
        found, nearest = self._globe(pool).nearest(self.rows, CANDIDATES + _SPARE, np.inf), []
        for own, follows, (rows, km) in zip(self.rows, self.follows, found, strict=True):
            candidates = [
                (self.place_of[row], distance)
                for row, distance in zip(rows.astype(int).tolist(), km.tolist(), strict=True)
                if row >= 0 and not (follows and self.duplicates.are_copies(own, row))
            ]
            nearest.append(dict(candidates[:CANDIDATES]))
        return nearest

    def series(self, name: str) -> Floats:
        """Return one of the anomalies' monthly variables, as (station, month)."""
        return self._anomalies.array(name)[self.rows].reshape(-1, self.months)

    @cached_property
    def degree(self) -> float:
        """Return the power of ten, in the store's units, that matters as a degree does."""
        if self._units == CELSIUS:
            return 1.0
        monthly = self.series("monthly")[~self.follows]
        return natural_unit(ratios.UNIT * monthly if self.by_ratio else monthly)

    @property
    def unit(self) -> float:
        """Return the shift, or the logarithm of the ratio, that the kernels take for a degree."""
        return ratios.UNIT if self.by_ratio else self.degree

    def patches(self, size: int, others: Sequence[Sequence[int]]) -> list[Patch]:
        """Cut the network into patches, in which each station is compared with its `others`."""
        return [self.patch(block, others) for block in blocks(len(self), size)]

    def patch(self, block: Sequence[int], others: Sequence[Sequence[int]]) -> Patch:
        """Return the patch of these stations."""
        members = np.unique([*block, *(other for n in block for other in others[n])])
        stations = [
            Station(
                self.ids[n],
                int(np.searchsorted(members, n)),
                np.searchsorted(members, others[n]),
                self._known.get(int(self.rows[n]), ()),
            )
            for n in block
        ]
        repeats = [
            (place, months)
            for place, row in enumerate(self.rows[members].tolist())
            for months in self._repeats.get(row, ())
        ]
        return Patch(stations, members, repeats)


def network_rows(file: Location, *shape: int) -> Rows:
    return Rows(file, _STATIONS_PER_FILE, shape, "<f4")


def write_rows(rows: Rows, values: Floats) -> None:
    for block in blocks(len(values), rows.block_size):
        rows.write(block.start, values[block.start : block.stop])


def choose_in_patch(
    lag: int, patch: Patch, monthly: Floats, coverage: Floats, faults: Floats
) -> list[Choice]:
    """Choose the neighbours of a patch's stations, by their changes over `lag` months."""
    adjusted, choices = patch.without_repeats(monthly - faults), []
    for station in patch.stations:
        own = adjusted[station.place]
        chosen = station.others[choose_neighbours(own, adjusted[station.others], lag)]
        correlation = reference_correlation(own, adjusted[chosen])
        choices.append((np.sort(patch.members[chosen]).tolist(), correlation))
    return choices


@dataclass(frozen=True)
class References:
    """Each station's neighbours, or the reason why it has none, in the order of the network.

    A station that is set aside has no neighbours, and is no other station's neighbour.
    """

    status: list[str]
    neighbours: list[list[int]]
    correlation: list[float]
    distances: list[list[float]]  # of the neighbours, in km

    @property
    def km(self) -> list[float]:
        """Return the mean distance of each station's neighbours."""
        return [float(np.mean(own)) if own else np.nan for own in self.distances]

    @classmethod
    def first(cls, choices: Sequence[Choice], nearest: Nearest) -> "References":
        """Keep the stations whose references are good enough without those that are set aside."""
        neighbours, correlation = [own for own, _ in choices], [r for _, r in choices]
        status = [_status(len(own), r) for own, r in choices]
        while True:
            neighbours = [[other for other in own if status[other] == OK] for own in neighbours]
            lacking = [
                n for n, own in enumerate(neighbours) if status[n] == OK and len(own) < FEWEST
            ]
            if not lacking:
                break
            for n in lacking:
                status[n] = _status(len(neighbours[n]), correlation[n])
        neighbours = [own if why == OK else [] for own, why in zip(neighbours, status, strict=True)]
        correlation = [r if own else np.nan for own, r in choices]
        return cls(status, neighbours, correlation, _distances(neighbours, nearest))

    def revised(self, choices: Sequence[Choice], nearest: Nearest) -> "References":
        """Take the new choices where they are good enough, and keep the old ones elsewhere."""
        neighbours, correlation = list(self.neighbours), list(self.correlation)
        for n, (own, r) in enumerate(choices):
            if self.status[n] == OK and _status(len(own), r) == OK:
                neighbours[n], correlation[n] = own, r
        return References(self.status, neighbours, correlation, _distances(neighbours, nearest))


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


def _distances(neighbours: Sequence[Sequence[int]], nearest: Nearest) -> list[list[float]]:
    return [[km[other] for other in own] for own, km in zip(neighbours, nearest, strict=True)]
