"""The results of the search, as its stages have stored them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np

from dfts.analyses.homogenise.fault_lists import FaultLists
from dfts.analyses.homogenise.last_pass import Record, faults_in
from dfts.analyses.homogenise.network import Network, References
from dfts.analyses.homogenise.rounds import Rounds
from dfts.analyses.records.pieces import in_pieces
from dfts.execution.stage import Stage
from dfts.execution.station_stage import StationResults
from dfts.stats.homogenisation.anchors import Anchor
from dfts.stats.homogenisation.faults import Faults
from dfts.stats.series import Floats, Mask

# This file has the revised records of the stations that share spans, and the faults' tails.
SHARED = "shared.json"

Changes = dict[int, list[tuple[int, int]]]  # ranges of points in which stations may have changed


@dataclass(frozen=True)
class Given:
    """What the user's lists say, by the stations' positions."""

    lists: FaultLists
    known: Changes  # from --history
    faults: dict[int, Faults] | None  # from --faults


@dataclass(frozen=True)
class Found:
    """The finished search. Stations are known by their positions in the store."""

    stage: Stage
    anomalies: StationResults
    rounds: Rounds
    references: References
    km: Floats  # the mean distance of each station's neighbours, in the order of the network
    given: Given
    _anchors: dict[int | None, list[Anchor]] = field(default_factory=dict, init=False)

    @cached_property
    def _shared(self) -> dict[str, Any]:
        return (self.stage.work / SHARED).read_json()

    @cached_property
    def _all_records(self) -> dict[int, Record]:
        revised = {int(row): record for row, record in self._shared["records"].items()}
        records = by_row(self.stage.records(), self.rounds.network)
        return with_tails(records, self._shared["tails"]) | revised

    @cached_property
    def records(self) -> dict[int, Record]:
        """Return what the last pass measured of each station that has a reference."""
        return {row: record for row, record in self._all_records.items() if "compared" in record}

    @cached_property
    def listed(self) -> dict[int, Faults]:
        """Return the faults to remove, which stay as a user gave them if they have shifts."""
        listed, unit = dict(self.given.faults or {}), self.rounds.network.unit
        for row, record in self._all_records.items():
            if row not in listed or np.isnan(listed[row].shifts).any():
                listed[row] = self.given.lists.as_written(faults_in(record), unit)
        return listed

    @cached_property
    def observed(self) -> Mask:
        """Return which months have a mean, as (station, month)."""
        return np.concatenate([np.isfinite(own) for _, own in in_pieces(self.anomalies, "monthly")])

    def anchors(self, point: int | None) -> list[Anchor]:
        """Return each station's anchor: the segment that holds the point, or else the default."""
        if point not in self._anchors:
            end, none = np.flatnonzero(self.observed.any(axis=0))[-1] + 1, Faults.of()
            self._anchors[point] = [
                Anchor.of(self.listed.get(row, none).dates, own, end, self.rounds.year, point)
                for row, own in enumerate(self.observed)
            ]
        return self._anchors[point]


def by_row(records: Sequence[Sequence[Record | None]], network: Network) -> dict[int, Record]:
    """Return the records of the last pass's tasks, by the stations' rows in the store."""
    pairs = zip(network.rows.tolist(), chain(*records), strict=False)
    return {row: record for row, record in pairs if record}


def with_tails(records: Mapping[int, Record], tails: Mapping[str, Any]) -> dict[int, Record]:
    """Return the records with their faults' tails, in place of what those were measured from."""
    completed = dict(records)
    for row, own in tails.items():
        record = {k: v for k, v in records[int(row)].items() if k != "distributions"}
        completed[int(row)] = record | {"faults": record["faults"] | {"tails": own}}
    return completed
