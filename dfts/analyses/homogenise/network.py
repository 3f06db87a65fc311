"""The stations that take part, in an order of their own, and the patches that tasks work on.

The order depends only on their ids and places, so every sum is taken in the same way in any store.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dfts.execution.drivers.runner import Runner
from dfts.execution.drivers.station_stage import StationStage
from dfts.execution.partitions import blocks
from dfts.quantities import CELSIUS
from dfts.stats.geography import Globe
from dfts.stats.homogenisation.annual import natural_unit
from dfts.stats.homogenisation.cuts import Known
from dfts.stats.homogenisation.neighbours import CANDIDATES
from dfts.stats.series import Floats, Integers
from dfts.store.archive import detail_of
from dfts.store.location import Location
from dfts.store.rows import Rows

_STATIONS_PER_FILE = 2000


@dataclass(frozen=True)
class Station:
    """As a task sees it. It and its `others` are numbered by their places in the patch."""

    id: str
    place: int
    others: Integers
    known: Known


@dataclass(frozen=True)
class Patch:
    """Stations near one another. Its `members` are they and those that they are compared with."""

    stations: list[Station]
    members: Integers


class Network:
    """`rows` are its stations' positions in the store; all else is in the order of the network."""

    def __init__(self, runner: Runner, anomalies: StationStage, known: Mapping[int, Known]) -> None:
        self._anomalies, self._known, self._units = anomalies, known, runner.frame.units
        by_id = anomalies.usable[np.argsort(runner.stations[anomalies.usable])]
        latitude, longitude = (detail_of(runner.archive, n) for n in ("latitude", "longitude"))
        self._globe = Globe(latitude, longitude, by_id)
        self.rows = self._globe.in_patches()
        self.ids = runner.stations[self.rows]
        self.months = 12 * runner.frame.cycles.count

    def __len__(self) -> int:
        return len(self.rows)

    @cached_property
    def nearest(self) -> list[dict[int, float]]:
        """For each station, its candidates for neighbours and their distances in km."""
        places = {row: place for place, row in enumerate(self.rows.tolist())}
        return [
            {places[int(row)]: km for row, km in zip(rows, distances, strict=True) if row >= 0}
            for rows, distances in self._globe.nearest(self.rows, CANDIDATES, np.inf).tolist()
        ]

    def series(self, name: str) -> Floats:
        return self._anomalies.array(name)[self.rows].reshape(-1, self.months)

    @cached_property
    def unit(self) -> float:
        """The size, in the store's units, of what the kernels take for a degree."""
        return 1.0 if self._units == CELSIUS else natural_unit(self.series("monthly"))

    def patches(self, size: int, others: Sequence[Sequence[int]]) -> list[Patch]:
        return [self._patch(block, others) for block in blocks(len(self), size)]

    def _patch(self, block: range, others: Sequence[Sequence[int]]) -> Patch:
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
        return Patch(stations, members)


def network_rows(file: Location, *shape: int) -> Rows:
    return Rows(file, _STATIONS_PER_FILE, shape, "<f4")


def write_rows(rows: Rows, values: Floats) -> None:
    for block in blocks(len(values), rows.block_size):
        rows.write(block.start, values[block.start : block.stop])
