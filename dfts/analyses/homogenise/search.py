"""The search for a network's faults: the user's lists, the rounds, and then each station's list."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from dfts.analyses.homogenise.anomalies import Anomalies, has_tails, year_of
from dfts.analyses.homogenise.declarations import CHANGES, OUTPUTS, HomogeniseOptions
from dfts.analyses.homogenise.fault_lists import FaultLists
from dfts.analyses.homogenise.found import SETTLED, Found, Given
from dfts.analyses.homogenise.last_pass import Assignment, LastPass, measures_table
from dfts.analyses.homogenise.network import Network, References
from dfts.analyses.homogenise.network_faults import NetworkFaults
from dfts.analyses.homogenise.rounds import Rounds, patch_size
from dfts.analyses.records import quantity_of
from dfts.errors import InputError
from dfts.execution.frame import Frame
from dfts.execution.memory import release_memory
from dfts.execution.packing import packed_arrays
from dfts.execution.partitions import blocks
from dfts.execution.progress import listener
from dfts.execution.sizing import block_size
from dfts.execution.stage import StagePlan
from dfts.execution.station_stage import StationResults
from dfts.execution.steps import NetworkStep, Step, Workspace
from dfts.quantities import OTHER
from dfts.stats.homogenisation.faults import FAR_KM, Faults
from dfts.stats.homogenisation.steps import FIRST_LOOK, Schedule
from dfts.stats.series import Floats
from dfts.store.archive import Layout, layout_of
from dfts.store.location import Location, fingerprint

_HALO = 3  # A small patch has about this many members for each of its own stations.
_SPARSE_SHARE = 0.1
_MIDDLE = 0.25  # of a date's interval


class ReadLists(NetworkStep):
    """Read the user's lists first, so that a mistake in them stops the run before any work."""

    name = "lists"
    options: HomogeniseOptions

    def run(self, work: Workspace) -> Given:
        history, faults = (
            work.users_file(dict(self.options)[name], f"--{name}", (*OUTPUTS, CHANGES))
            for name in ("history", "faults")
        )
        lists = FaultLists(self.frame, work.stations, has_tails(self.frame, self.options["adjust"]))
        known = lists.history(history) if history else {}
        return Given(lists, known, lists.edited(faults) if faults else None)


class Search(NetworkStep):
    """Fit all the stations' faults together, and then date and measure each station's.

    Of minima and maxima, each takes the faults that a first look finds in the other as known
    changes.
    """

    name = "search"
    options: HomogeniseOptions
    revision = 5
    needs_other_extreme = True
    stage_titles: ClassVar[Mapping[str, str]] = {
        "rounds": "Finding the inhomogeneities",
        "faults": "Dating and measuring them",
    }

    def kinds_of_input(self) -> Sequence[type[Step]]:
        return [ReadLists, Anomalies, *([FirstLook] if self.frame.extreme else [])]

    def schedule(self, stations: int) -> Schedule:
        return Schedule.of(stations)

    def given(self, work: Workspace) -> Given:
        """Return the user's lists, with the other extreme's faults among the known changes."""
        given = work.inputs[ReadLists]
        if not work.other_extreme:
            return given
        known = defaultdict(list, {row: list(own) for row, own in given.known.items()})
        for row, span in _spans_of_faults(work, work.other_extreme, self.frame):
            known[row].append(span)
        return replace(given, known=dict(sorted(known.items())))

    @property
    def has_tails(self) -> bool:
        return has_tails(self.frame, self.options["adjust"])

    def stages(self, layout: Layout) -> list[StagePlan]:
        count, years = layout.n_stations, layout.cycles.count
        size = min(count, patch_size(count, 12 * years, self.options["chunk_stations"]))
        # What a list holds is not known until it is read, so a dry run never calls its stage done.
        history = self.options["history"] or fingerprint({})
        recipe = {"revision": self.revision, "seed": self.options["seed"], "known": history}
        schedule, (of_rounds, of_last_pass) = self.schedule(count), self.stage_titles.items()
        rounds = StagePlan(
            *of_rounds,
            recipe,
            partitions=schedule.rounds * math.ceil(count / size),
            memory_bytes=64 * size * 12 * years,
            disk_bytes=(12 + schedule.kept) * count * 12 * years,
        )
        size = self._last_patch_size(count, layout)
        last_pass = StagePlan(
            *of_last_pass,
            {"listed": self.options["faults"], "adjust": self.options["adjust"]},
            partitions=math.ceil(count / size),
            memory_bytes=3 * min(count, _HALO * size) * layout.station_bytes,
            disk_bytes=20 * count * years,
        )
        return [rounds, last_pass]

    def run(self, work: Workspace) -> Found:
        given, anomalies = self.given(work), work.inputs[Anomalies]
        self._require_known_quantity(anomalies)
        layout, network = layout_of(work.archive), Network(anomalies, given.known)
        of_rounds, of_last_pass = self.stages(layout)

        known = {"known": fingerprint(work.inputs[ReadLists].known)}
        known |= {"other_extreme": fingerprint(given.known)} if work.other_extreme else {}
        stage = work.folder.planned(of_rounds, [anomalies.stage], **known)
        schedule = self.schedule(int(np.sum(~network.follows)))
        rounds = Rounds(stage, network, year_of(self.frame), self.options["seed"], schedule)
        references = rounds.run(self.options["chunk_stations"])
        km = network.mean_km_to(references.neighbours)
        self.warn_of_weakness(km)

        edited = given.faults
        listed = None
        if edited is not None:
            listed = fingerprint(given.lists.table(NetworkFaults.of(edited), 1).to_csv())
        stage = work.folder.planned(of_last_pass, [rounds.stage], listed=listed)
        found = Found(stage, anomalies, rounds, references, km, given)
        if not stage.finished:
            self._require_measurable(work, network, references, edited or {})
            self._last_pass(found, self._last_patch_size(max(len(network), 1), layout))
        return found

    def _last_pass(self, found: Found, size: int) -> None:
        stage, rounds, references, edited = (
            found.stage,
            found.rounds,
            found.references,
            found.given.faults,
        )
        size, network = stage.begin(lambda: {"patch_size": size})["patch_size"], rounds.network
        daily, search = found.anomalies.files.rows, rounds.final_search
        task = LastPass(daily, rounds.files, rounds.year, search, network.unit, self.has_tails)
        release_memory()
        records = stage.run(task, [[each] for each in _assignments(found, size)])
        faults = NetworkFaults.unpacked(each["faults"] for each in records)
        distributions = [each["distributions"] for each in records]
        del records
        release_memory()
        faults = task.with_tails(faults, distributions, network)
        spans = network.duplicates.spans(stage, found.anomalies, rounds.year)
        faults, revised = task.alike(faults, spans if edited is None else [], network, references)
        measures = packed_arrays(measures_table(revised, network.months // 12))
        (stage.work / SETTLED).write_json({"faults": faults.packed(), "measures": measures})
        stage.finish()

    def _require_known_quantity(self, anomalies: StationResults) -> None:
        """Refuse values of an unknown quantity that a shift could carry below zero."""
        lowest = anomalies.columns["lowest"][anomalies.usable]
        if quantity_of(self.frame) is OTHER and np.sum(lowest >= 0) > len(lowest) / 2:
            raise InputError(
                f"{self.frame.variable or 'the variable'} is an unknown quantity that is never "
                "negative, so it may need ratios or shifts; read it again with --quantity, such as "
                "temperature, wind-speed or relative-humidity. For any other, discharge gives "
                "ratios and temperature-difference gives shifts"
            )

    def warn_of_weakness(self, km: Floats) -> None:
        """Warn if the stations' neighbours, which are `km` away on average, are lacking or far."""
        compared, far = np.isfinite(km).sum(), np.sum(km > FAR_KM)
        if not compared:
            listener().warn(
                "no station has a reference, so no inhomogeneity can be found; see the status "
                "column"
            )
        elif far > _SPARSE_SHARE * compared:
            listener().warn(
                f"the network is sparse: the neighbours of {far:,} of {compared:,} stations are "
                f"over {FAR_KM} km away on average, so only their surest inhomogeneities are "
                "listed, and some of those may be local climate"
            )

    def _last_patch_size(self, stations: int, layout: Layout) -> int:
        return self.options["chunk_stations"] or block_size(stations, _HALO * layout.station_bytes)

    def _require_measurable(
        self, work: Workspace, network: Network, references: References, given: Mapping[int, Faults]
    ) -> None:
        """Refuse a listed fault that has no shift, at a station that has no reference."""
        compared = network.rows[references.counts > 0]
        for row in np.setdiff1d(list(given), compared).astype(int).tolist():
            if np.isnan(given[row].shifts).any():
                raise InputError(
                    f"{Location.of(str(self.options['faults']))}: a line for {work.stations[row]} "
                    "has no shift, and the station has no reference to measure it by; fill in "
                    "mean_shift, or take the line out"
                )


class FirstLook(Search):
    """Search one extreme briefly and alone, to tell the other where its faults may be."""

    name = "first look"
    needs_other_extreme = False
    stage_titles: ClassVar[Mapping[str, str]] = {
        "first rounds": "Looking for inhomogeneities in each extreme alone",
        "first faults": "Dating them",
    }

    def __init__(self, frame: Frame, given: Mapping[str, Any]) -> None:
        super().__init__(frame, {**given, "faults": None, "adjust": "mean"})

    def kinds_of_input(self) -> Sequence[type[Step]]:
        return [ReadLists, Anomalies]

    def schedule(self, stations: int) -> Schedule:
        return FIRST_LOOK

    def given(self, work: Workspace) -> Given:
        return replace(work.inputs[ReadLists], faults=None)

    def warn_of_weakness(self, km: Floats) -> None:
        """Say nothing, since the full search has the same references."""


def _spans_of_faults(
    work: Workspace, other: Workspace, frame: Frame
) -> Iterator[tuple[int, tuple[int, int]]]:
    """Yield the rows and ranges of points, in this store, of the other extreme's faults.

    Each fault gives its interval and the middle of that, so its very date gets the highest odds.
    """
    rows, points = pd.Index(work.stations).get_indexer(other.stations), frame.basis.points
    offset = points * (layout_of(other.archive).cycles.first - frame.cycles.first)
    listed = other.inputs[FirstLook].listed
    faults = zip(rows[listed.rows], listed.faults.dates, listed.faults.intervals, strict=True)
    for row, date, interval in faults:
        for low, high in (interval, date + _MIDDLE * (interval - date)):
            start = max(offset + round(low), 1)
            stop = min(offset + round(high) + 1, points * frame.cycles.count)
            if row >= 0 and start < stop:
                yield int(row), (start, stop)


def _assignments(found: Found, size: int) -> Iterator[Assignment]:
    network, references, given = found.rounds.network, found.references, found.given.faults
    patches = network.patches(size, references.neighbours) if references.counts.any() else []
    for block, patch in zip(blocks(len(network), size), patches, strict=False):
        own = [
            None if given is None else given.get(row, Faults.of()) for row in network.rows[block]
        ]
        yield Assignment(patch, network.rows[patch.members], found.km[block], own)
