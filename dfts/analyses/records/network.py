"""The stations that are checked or filled, each with its nearest others, in patches for tasks."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dfts.analyses.records import quantity_of
from dfts.analyses.records.pieces import copies_among
from dfts.execution.partitions import Partition, blocks
from dfts.execution.sizing import block_size
from dfts.execution.stage import StagePlan
from dfts.execution.station_stage import StationResults
from dfts.quantities import CELSIUS, PRECIPITATION, TEMPERATURE
from dfts.readers.units import Conversion, conversion, parse_unit
from dfts.stats.duplicates import Copies
from dfts.stats.geography import Globe, Neighbourhood, km_apart
from dfts.stats.homogenisation.neighbours import NOBODY, Table
from dfts.stats.homogenisation.zones import narrowed
from dfts.stats.quality.failures import Kind
from dfts.stats.series import Floats, Integers
from dfts.store.archive import Layout, detail_of
from dfts.store.rows import Rows

CANDIDATES = 30  # the nearest stations, among which the kernels choose the neighbours
_SEARCHED = 4 * CANDIDATES  # Some of the nearest stations may be copies of one another.
_HALO = 3  # A small patch has about this many members for each of its own stations.
_ASKED_AT_ONCE = 2000
_WETTEST_USUAL = 600  # mm: the wettest day of most stations is below this, in any climate


class Patch(NamedTuple):
    """Some stations and their candidates, in arrays that take the client little memory."""

    members: Integers  # the positions of them all in the store, in ascending order
    points: Floats  # of the members, on the unit sphere
    others: Table  # the places among the members of each station's candidates, nearest first


class Nearby(NamedTuple):
    """A station, by its position in the store and by its number in its patch."""

    row: int
    patch: Patch
    number: int

    def candidates(self) -> tuple[Integers, Floats]:
        """Return the positions of its candidates in the store, and their distances."""
        members, points, others = self.patch
        own, places = members.searchsorted(self.row), others[self.number]
        places = places[places != NOBODY]
        return members[places], km_apart(points[places], points[own])


@dataclass(frozen=True)
class Scale:
    """The kind of checks that suit an archive, and how its values come to be in °C or mm."""

    kind: Kind
    conversion: Conversion = Conversion()  # noqa: RUF009

    def standard(self, values: np.ndarray) -> np.ndarray:
        """Return stored values in the unit of the checks."""
        zero, size = self.conversion.zero, self.conversion.size
        return values if (zero, size) == (0, 1) else (values - zero) / size

    def stored(self, values: np.ndarray) -> np.ndarray:
        """Return values in the store's unit, from those in the unit of the checks."""
        return values * self.conversion.size + self.conversion.zero


class Network:
    """The stations that have any value. They are known by their positions in the store."""

    def __init__(self, records: StationResults) -> None:
        self.records = records
        # In the order of the ids, ties are broken alike in any store.
        self._by_id = records.usable[np.argsort(records.stations[records.usable])]
        self._rank = np.full(len(records.stations), -1)
        self._rank[self._by_id] = np.arange(len(self._by_id))

    @cached_property
    def globe(self) -> Globe:
        archive = self.records.archive
        return Globe(detail_of(archive, "latitude"), detail_of(archive, "longitude"), self._by_id)

    @cached_property
    def _copies(self) -> Copies:
        return copies_among(self.records, self._by_id)

    @property
    def stretches(self) -> Integers:
        """Return the spans that two stations share, as rows like those of `Copies.stretches`."""
        stretches = self._copies.stretches
        return np.column_stack([self._by_id[stretches[:, :2]], stretches[:, 2:]])

    @cached_property
    def rows(self) -> Integers:
        """Return the stations with near ones together, and those without a position last."""
        placed = self.globe.spatial_order()
        return np.append(placed, self._by_id[~np.isin(self._by_id, placed)])

    def patches(self, size: int) -> list[list[Nearby]]:
        """Cut the network into patches of stations, each with its candidates."""
        others = np.empty((len(self.rows), CANDIDATES), np.int32)
        for run in blocks(len(self.rows), _ASKED_AT_ONCE):
            others[run] = self._candidates(self.rows[run])
        return [self._patch(self.rows[run], others[run]) for run in blocks(len(self.rows), size)]

    def _patch(self, rows: Integers, others: Table) -> list[Nearby]:
        members = np.union1d(rows, others[others != NOBODY])
        places = np.where(others == NOBODY, NOBODY, members.searchsorted(others))
        patch = Patch(members, self.globe.points_of(members), narrowed(places))
        return [Nearby(row, patch, number) for number, row in enumerate(rows.tolist())]

    def _candidates(self, rows: Integers) -> Table:
        """Return the stations' nearest others, of which no two are copies, nor any of their own."""
        found = self.globe.nearest(rows, _SEARCHED, np.inf)[:, 0]
        is_kept = found >= 0
        others = np.where(is_kept, found, NOBODY).astype(int)
        ranks = self._rank[others]
        has_family = is_kept & (self._copies.families[ranks] >= 0)
        for n in np.flatnonzero(has_family[:, :CANDIDATES].any(axis=1)):
            kept = self._copies.independent(self._rank[rows[n]], ranks[n, is_kept[n]], CANDIDATES)
            is_kept[n] &= np.isin(ranks[n], kept)
        order = np.argsort(~is_kept, axis=1, kind="stable")[:, :CANDIDATES]
        return np.take_along_axis(np.where(is_kept, others, NOBODY), order, axis=1)

    @cached_property
    def scale(self) -> Scale:
        """Return the scale of the values. What has no known physical limits is of kind "other"."""
        frame = self.records.step.frame
        quantity = quantity_of(frame)
        if quantity.unit != CELSIUS and quantity is not PRECIPITATION:
            return Scale("other")
        kind: Kind = "rain" if quantity is PRECIPITATION else "temperature"
        if not frame.units:
            return Scale(kind if self._is_in_range(kind) else "other")
        known = (unit := parse_unit(frame.units)) and conversion(unit, quantity)
        is_monthly_rate = known and known.is_rate and frame.basis.points < 360
        return Scale(kind, known) if known and not is_monthly_rate else Scale("other")

    def _is_in_range(self, kind: Kind) -> bool:
        """Return whether values that come without a unit could be in °C or mm at most stations."""
        lowest, highest = (
            np.median(self.records.columns[name][self._by_id]) for name in ("lowest", "highest")
        )
        if kind == "rain":
            return highest <= _WETTEST_USUAL * math.sqrt(365 / self.records.step.frame.basis.points)
        return TEMPERATURE.low <= lowest and highest <= TEMPERATURE.high


def patch_size(layout: Layout, wanted: int | None) -> int:
    """Return the stations in a patch, unless the user has `wanted` some number."""
    return wanted or block_size(layout.n_stations, layout.station_bytes)


def patches_plan(
    name: str, title: str, recipe: dict[str, object], layout: Layout, wanted: int | None
) -> StagePlan:
    """Describe a stage that has a task for each patch."""
    size = patch_size(layout, wanted)
    members = min(layout.n_stations, _HALO * size + CANDIDATES)
    return StagePlan(
        name,
        title,
        recipe,
        partitions=math.ceil(layout.n_stations / size),
        memory_bytes=3 * members * layout.station_bytes,
    )


def read_patch(rows: Rows, stations: Sequence[Nearby]) -> tuple[np.ndarray, list[Neighbourhood]]:
    """Read the rows of some stations and of their candidates, and say which of those is whose."""
    own, candidates = [each.row for each in stations], [each.candidates() for each in stations]
    members = np.unique(np.concatenate([own, *(others for others, _ in candidates)]))
    neighbourhoods = [
        Neighbourhood(int(members.searchsorted(row)), members.searchsorted(others), km)
        for row, (others, km) in zip(own, candidates, strict=True)
    ]
    return rows.read(members), neighbourhoods


def surviving(partition: Partition) -> list[int]:
    """Return the positions of a partition's stations that have not killed their workers."""
    return [n for n in range(len(partition.items)) if n not in partition.set_aside]
