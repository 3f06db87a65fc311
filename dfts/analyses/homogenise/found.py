"""The results of the search, as its stages have stored them."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from dfts.analyses.homogenise.anchoring import Anchoring, Anchors
from dfts.analyses.homogenise.fault_lists import FaultLists
from dfts.analyses.homogenise.network import References
from dfts.analyses.homogenise.network_faults import NetworkFaults
from dfts.analyses.homogenise.rounds import Rounds
from dfts.analyses.records.pieces import in_pieces
from dfts.execution.memory import release_memory
from dfts.execution.packing import joined_arrays, unpacked_arrays
from dfts.execution.stage import Stage
from dfts.execution.station_stage import StationResults
from dfts.stats.homogenisation.faults import Faults
from dfts.stats.series import Floats

# This file has all the faults with their tails, and new measures of the stations that share spans.
SETTLED = "settled.json"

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
    _anchors: dict[int | None, Anchors] = field(default_factory=dict, init=False)

    def measures(self) -> np.ndarray:
        """Read the `Measures` of the stations that have references, in the order of the network."""
        [revised] = unpacked_arrays((self.stage.work / SETTLED).read_json()["measures"])
        if not (records := [each["measures"] for each in self.stage.records()]):
            return revised
        [measures], place_of = joined_arrays(records), self.rounds.network.place_of
        measures[place_of[measures["row"]].searchsorted(place_of[revised["row"]])] = revised
        return measures

    @cached_property
    def listed(self) -> NetworkFaults:
        """Return the faults to remove, which stay as a user gave them if they have shifts."""
        release_memory()
        found = NetworkFaults.unpacked([(self.stage.work / SETTLED).read_json()["faults"]])
        rounded = self.given.lists.as_written(found.faults, self.rounds.network.unit)
        given = (self.given.faults or {}).items()
        whole = {row: faults for row, faults in given if not np.isnan(faults.shifts).any()}
        return replace(found, faults=rounded).replaced(whole)

    def anchors(self, point: int | None) -> Anchors:
        """Return the stations' anchors: the segments that hold the point, or else the default."""
        if point not in self._anchors:
            pieces, months = in_pieces(self.anomalies, "monthly"), self.rounds.network.months
            observed = np.vstack([np.packbits(np.isfinite(own), axis=1) for _, own in pieces])
            end = np.flatnonzero(np.unpackbits(np.bitwise_or.reduce(observed)))[-1] + 1
            anchoring = Anchoring(self.listed, observed, months, end, self.rounds.year, point)
            self._anchors[point] = Anchors.of(anchoring)
        return self._anchors[point]
