"""The search for the values that fail: duplicates first, and then the checks, or a user's list."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import chain
from typing import Any

import numpy as np

from dfts.analyses.qc.declarations import OUTPUTS, CheckOptions
from dfts.analyses.qc.duplicates import Duplicate, distant_spans, find_duplicates, foreign_spans
from dfts.analyses.qc.flags import Flagged, read_flags
from dfts.analyses.qc.pairs import RecordsToCheck
from dfts.analyses.qc.patch import CheckPatch, count_listed
from dfts.analyses.records.network import Network, patch_size, patches_plan
from dfts.execution.partitions import blocks
from dfts.execution.stage import Stage, StagePlan
from dfts.execution.steps import NetworkStep, Step, Workspace
from dfts.readers.variables import kind_of
from dfts.store.archive import Layout, layout_of
from dfts.store.location import fingerprint


class ReadFlags(NetworkStep):
    """Read the user's list first, so that a mistake in it stops the run before any work."""

    name = "listed flags"
    options: CheckOptions

    def run(self, work: Workspace) -> list[Flagged] | None:
        file = work.users_file(self.options["flags"], "--flags", OUTPUTS)
        return read_flags(file, self.frame, work.stations) if file else None


@dataclass(frozen=True)
class Found:
    """The finished checks. Stations are known by their positions in the store."""

    stage: Stage
    statuses: np.ndarray  # of the records, as they were read
    duplicates: list[Duplicate]

    @cached_property
    def _records(self) -> list[dict[str, list[Any]]]:
        return self.stage.records()

    def _all(self, name: str) -> Iterator[Any]:
        return chain.from_iterable(record[name] for record in self._records)

    @property
    def neighbours(self) -> dict[int, int | None]:
        """Return how many neighbours each checked station had. A user's list needs none."""
        return dict(zip(self._all("rows"), self._all("neighbours"), strict=True))

    def flags(self) -> Iterator[Flagged]:
        """Yield the values to remove. A stretch of another station's stands for all within it."""
        foreign, within = foreign_spans(self.duplicates, self._all("distant")), defaultdict(list)
        for flag in map(Flagged._make, self._all("flags")):
            if flag.row in foreign:
                within[flag.row].append(flag)
            else:
                yield flag
        for row, stretches in foreign.items():
            yield from _outermost(stretches, within[row])


def _outermost(stretches: Sequence[Flagged], others: Sequence[Flagged]) -> Iterator[Flagged]:
    """Yield the stretches and the others, but for those that lie within an earlier stretch."""
    kept: list[Flagged] = []
    for flag in sorted(stretches, key=lambda each: each.start - each.stop):
        kept += [] if _lies_in(flag, kept) else [flag]
    yield from kept
    yield from (flag for flag in others if not _lies_in(flag, kept))


def _lies_in(flag: Flagged, stretches: Sequence[Flagged]) -> bool:
    return any(each.start <= flag.start and flag.stop <= each.stop for each in stretches)


class Search(NetworkStep):
    """Find the stretches that stations share, and check each station against its neighbours."""

    name = "checks"
    options: CheckOptions
    revision = 3

    def kinds_of_input(self) -> Sequence[type[Step]]:
        return [ReadFlags, RecordsToCheck]

    def stages(self, layout: Layout) -> list[StagePlan]:
        duplicates = StagePlan("duplicates", "Looking for duplicates", {"revision": self.revision})
        # What a list holds is not known until it is read, so a dry run never calls its stage done.
        recipe: dict[str, object] = {"listed": self.options["flags"]}
        title, wanted = "Checking the values", self.options["chunk_stations"]
        return [duplicates, patches_plan(self.name, title, recipe, layout, wanted)]

    def run(self, work: Workspace) -> Found:
        listed, records = work.inputs[ReadFlags], work.inputs[RecordsToCheck]
        layout, network = layout_of(work.archive), Network(records)
        of_duplicates, of_checks = self.stages(layout)

        shared = work.folder.planned(of_duplicates, [records.stage])
        duplicates = find_duplicates(shared, network)

        list_key = None if listed is None else fingerprint(repr(listed))
        stage = work.folder.planned(of_checks, [shared], listed=list_key)
        if not stage.finished:
            size = patch_size(layout, self.options["chunk_stations"])
            size = stage.begin(lambda: {"patch_size": size})["patch_size"]
            if listed is None:
                self._check(stage, network, duplicates, size)
            else:
                _count(stage, network, listed, size)
            stage.finish({"kind": network.scale.kind, "from_a_list": listed is not None})
        return Found(stage, records.columns["status"], duplicates)

    def _check(
        self, stage: Stage, network: Network, duplicates: list[Duplicate], size: int
    ) -> None:
        is_minimum = kind_of(self.frame.variable) == "tmin"
        task = CheckPatch(network.records.files.rows, self.frame, network.scale, is_minimum)
        distant = distant_spans(duplicates)
        patches = [
            [(station, distant.get(station.row, ())) for station in patch]
            for patch in network.patches(size)
        ]
        stage.run(task, patches, unit="stations")


def _count(stage: Stage, network: Network, listed: Sequence[Flagged], size: int) -> None:
    """Have the workers look up the values that a user's list removes."""
    by_row: dict[int, list[Flagged]] = {int(row): [] for row in network.records.usable}
    for flag in listed:
        by_row.get(flag.row, []).append(flag)
    stations = list(by_row.items())
    parts = [stations[run.start : run.stop] for run in blocks(len(stations), size)]
    stage.run(partial(count_listed, network.records.files.rows), parts, unit="stations")
