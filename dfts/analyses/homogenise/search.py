"""The search for a network's faults: the user's lists, the rounds, and then each station's list."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np

from dfts.analyses.homogenise.anomalies import AMOUNT, Anomalies, year_of
from dfts.analyses.homogenise.copies import Span
from dfts.analyses.homogenise.declarations import CHANGES, OUTPUTS, HomogeniseOptions, ListOptions
from dfts.analyses.homogenise.fault_lists import FaultLists
from dfts.analyses.homogenise.last_pass import Assignment, LastPass, Record
from dfts.analyses.homogenise.network import Network, References
from dfts.analyses.homogenise.rounds import Rounds, patch_size
from dfts.errors import InputError
from dfts.execution.partitions import blocks
from dfts.execution.progress import listener
from dfts.execution.sizing import block_size
from dfts.execution.stage import Stage, StagePlan
from dfts.execution.station_stage import StationResults
from dfts.execution.steps import NetworkStep, Step, Workspace
from dfts.stats.homogenisation.anchors import Anchor
from dfts.stats.homogenisation.faults import FAR_KM, Faults
from dfts.stats.homogenisation.steps import AVERAGED, ROUNDS
from dfts.store.archive import Layout, layout_of
from dfts.store.derived import given_store
from dfts.store.location import Location, fingerprint

MOST_STATIONS = 100_000
_HALO = 3  # A small patch has about this many members for each of its own stations.
_SPARSE_SHARE = 0.1
_SHARED = "shared.json"  # the spans that stations share, and their records once they are alike


@dataclass(frozen=True)
class Given:
    """What the user's lists say, by the stations' positions."""

    lists: FaultLists
    known: dict[int, list[tuple[int, int]]]  # from --history
    faults: dict[int, Faults] | None  # from --faults


class ReadLists(NetworkStep):
    """Read the user's lists first, so that a mistake in them stops the run before any work."""

    name = "lists"
    options: ListOptions

    def run(self, work: Workspace) -> Given:
        if len(work.stations) > MOST_STATIONS:
            raise InputError(
                f"homogenisation takes at most {MOST_STATIONS:,} stations; do it by region"
            )
        history, faults = (
            work.users_file(dict(self.options)[name], f"--{name}", (*OUTPUTS, CHANGES))
            for name in ("history", "faults")
        )
        lists = FaultLists(self.frame, work.stations)
        known = lists.history(history) if history else {}
        return Given(lists, known, lists.edited(faults) if faults else None)


@dataclass(frozen=True)
class Found:
    """The finished search. Stations are known by their positions in the store."""

    stage: Stage
    anomalies: StationResults
    rounds: Rounds
    references: References
    given: Given

    @cached_property
    def _shared(self) -> dict[str, Any]:
        return (self.stage.work / _SHARED).read_json()

    @property
    def spans(self) -> list[Span]:
        """Return the long spans of points that stations share."""
        return [Span(*each) for each in self._shared["spans"]]

    @cached_property
    def _all_records(self) -> dict[int, Record]:
        revised = {int(row): record for row, record in self._shared["records"].items()}
        return _by_row(self.stage.records(), self.rounds.network) | revised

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
                listed[row] = self.given.lists.as_written(Faults.of(**record["faults"]), unit)
        return listed

    def anchors(self, point: int | None) -> list[Anchor]:
        """Return each station's anchor: the segment that holds the point, or else the default."""
        observed = np.isfinite(self.anomalies.array("monthly")).reshape(
            -1, self.rounds.network.months
        )
        end, year = np.flatnonzero(observed.any(axis=0))[-1] + 1, self.rounds.year
        return [
            Anchor.of(self.listed.get(row, Faults.of()).dates, own, end, year, point)
            for row, own in enumerate(observed)
        ]


def _by_row(records: Sequence[Sequence[Record | None]], network: Network) -> dict[int, Record]:
    """Return the records of the last pass's tasks, by the stations' rows in the store."""
    pairs = zip(network.rows.tolist(), chain(*records), strict=False)
    return {row: record for row, record in pairs if record}


class Search(NetworkStep):
    """Fit all the stations' faults together, and then date and measure each station's."""

    name = "search"
    options: HomogeniseOptions
    revision = 2

    def kinds_of_input(self) -> Sequence[type[Step]]:
        return [ReadLists, Anomalies]

    def stages(self, layout: Layout) -> list[StagePlan]:
        count, years = layout.n_stations, layout.cycles.count
        size = min(count, patch_size(count, 12 * years, self.options["chunk_stations"]))
        # What a list holds is not known until it is read, so a dry run never calls its stage done.
        known, listed = self.options["history"] or fingerprint({}), self.options["faults"]
        rounds = StagePlan(
            "rounds",
            "Finding the inhomogeneities",
            {"revision": self.revision, "seed": self.options["seed"], "known": known},
            partitions=ROUNDS * math.ceil(count / size),
            memory_bytes=64 * size * 12 * years,
            disk_bytes=(12 + AVERAGED) * count * 12 * years,
        )
        size = self._last_patch_size(count, layout)
        last_pass = StagePlan(
            "faults",
            "Dating and measuring them",
            {"listed": listed},
            partitions=math.ceil(count / size),
            memory_bytes=3 * min(count, _HALO * size) * layout.station_bytes,
            disk_bytes=20 * count * years,
        )
        return [rounds, last_pass]

    def run(self, work: Workspace) -> Found:
        given, anomalies = work.inputs[ReadLists], work.inputs[Anomalies]
        if np.sum(anomalies.columns["status"] == AMOUNT) > len(anomalies.usable):
            raise InputError(f"{given_store(work.store, work.archive)} holds {AMOUNT}")
        layout, network = layout_of(work.archive), Network(anomalies, given.known)
        of_rounds, of_last_pass = self.stages(layout)

        stage = work.folder.planned(of_rounds, [anomalies.stage], known=fingerprint(given.known))
        rounds = Rounds(stage, network, year_of(self.frame), self.options["seed"])
        references = rounds.run(self.options["chunk_stations"])
        _warn_of_weakness(references)

        edited = given.faults
        listed = None if edited is None else fingerprint(given.lists.table(edited, 1).to_csv())
        stage = work.folder.planned(of_last_pass, [rounds.stage], listed=listed)
        if not stage.finished:
            self._require_measurable(work, network, references, edited or {})
            size = self._last_patch_size(max(len(network), 1), layout)
            size = stage.begin(lambda: {"patch_size": size})["patch_size"]
            daily, search = anomalies.files.rows, rounds.final_search
            task = LastPass(daily, rounds.files, rounds.year, search, network.unit)
            assignments = [[each] for each in _assignments(network, references, size, edited)]
            records = _by_row(stage.run(task, assignments), network)
            spans = network.duplicates.spans(stage, anomalies, rounds.year)
            revised = task.alike(records, spans, network, references) if edited is None else {}
            (stage.work / _SHARED).write_json({"spans": spans, "records": revised})
            stage.finish()
        return Found(stage, anomalies, rounds, references, given)

    def _last_patch_size(self, stations: int, layout: Layout) -> int:
        return self.options["chunk_stations"] or block_size(stations, _HALO * layout.station_bytes)

    def _require_measurable(
        self, work: Workspace, network: Network, references: References, given: Mapping[int, Faults]
    ) -> None:
        """Refuse a listed fault that has no shift, at a station that has no reference."""
        has_reference = np.array(list(map(bool, references.neighbours)), bool)
        compared = set(network.rows[has_reference])
        for row, faults in given.items():
            if row not in compared and np.isnan(faults.shifts).any():
                raise InputError(
                    f"{Location.of(str(self.options['faults']))}: a line for {work.stations[row]} "
                    "has no shift, and the station has no reference to measure it by; fill in "
                    "mean_shift, or take the line out"
                )


def _warn_of_weakness(references: References) -> None:
    km = np.array(references.km)
    compared, far = np.isfinite(km).sum(), np.sum(km > FAR_KM)
    if not compared:
        listener().warn(
            "no station has a reference, so no inhomogeneity can be found; see the status column"
        )
    elif far > _SPARSE_SHARE * compared:
        listener().warn(
            f"the network is sparse: the neighbours of {far:,} of {compared:,} stations are over "
            f"{FAR_KM} km away on average, so only their surest inhomogeneities are listed, and "
            "some of those may be local climate"
        )


def _assignments(
    network: Network, references: References, size: int, given: Mapping[int, Faults] | None
) -> Iterator[Assignment]:
    patches = network.patches(size, references.neighbours) if any(references.neighbours) else []
    km = references.km
    for block, patch in zip(blocks(len(network), size), patches, strict=False):
        own = (
            None if given is None else [given.get(row, Faults.of()) for row in network.rows[block]]
        )
        yield Assignment(patch, network.rows[patch.members], km[block.start : block.stop], own)
