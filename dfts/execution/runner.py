"""Running steps on one store, each once and after its inputs, or telling what that would take."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import xarray as xr

from dfts.execution.blocks import frame_of
from dfts.execution.dask.preflight import require_reachable
from dfts.execution.folder import Folder
from dfts.execution.stage import StagePlan
from dfts.execution.station_stage import run_station_step, station_plan
from dfts.execution.steps import FirstStep, NetworkStep, StationStep, Step, StoreStep, Workspace
from dfts.execution.store_stage import run_store_step, store_plan
from dfts.store.archive import Layout, archive_fingerprint, open_archive, station_ids
from dfts.store.location import Location


class Runner:
    """Runs steps on one store into one folder, and keeps their results.

    If its store is the `extreme` tmin or tmax of a pair, `other_extreme` is the other's runner.
    """

    def __init__(
        self, folder: Folder, store: Location, options: Mapping[str, Any], extreme: str = ""
    ) -> None:
        self.folder, self.store, self.options = folder, store, options
        self.archive = open_archive(store)
        require_reachable([store])
        self.frame = replace(frame_of(self.archive, options), extreme=extreme)
        self.stations = station_ids(self.archive)
        self.other_extreme: Runner | None = None
        self._results: dict[type[Step], Any] = {}
        self._has_read_the_store = False

    def run(self, kinds: Sequence[type[Step]]) -> None:
        """Run the steps in order. What any of them would refuse is found before the long work."""
        steps = [kind(self.frame, self.options) for kind in kinds]
        require_suitable(steps, self.archive)
        for step in steps:
            if isinstance(first := step.chain[0], FirstStep):
                step.check_stations(len(self.result(first).usable))
        for step in steps:
            self.result(step)

    def result(self, step: Step) -> Any:
        """Return a step's results, after running it and its inputs unless they are finished."""
        if type(step) not in self._results:
            work = self.workspace(step)
            if step.needs_other_extreme and (other := self.other_extreme):
                theirs = other.workspace(type(step)(other.frame, other.options))
                work = replace(work, other_extreme=theirs)
            with self.folder.in_use():
                self._results[type(step)] = self._run(step, work)
        return self._results[type(step)]

    def workspace(self, step: Step) -> Workspace:
        """Return all that a step works with, after running its inputs."""
        inputs = {type(each): self.result(each) for each in step.inputs}
        return Workspace(self.folder, self.store, self.archive, self.stations, inputs)

    def dataset(self, kind: type[Step]) -> xr.Dataset:
        step = kind(self.frame, self.options)
        return step.dataset(self.workspace(step), self.result(step))

    def _run(self, step: Step, work: Workspace) -> Any:
        if isinstance(step, FirstStep | StoreStep) and not self._has_read_the_store:
            self.folder.turn_to(archive_fingerprint(self.store))
            self._has_read_the_store = True
        match step:
            case StationStep():
                return run_station_step(step.fitted_to(work), work)
            case StoreStep():
                result = run_store_step(step, work)
                step.follow_up(work, result.stage)
                return result
            case NetworkStep():
                return step.run(work)
        raise TypeError(f"{step.name} is not a station, network or store step")


def require_suitable(steps: Iterable[Step], archive: xr.Dataset) -> None:
    """Raise InputError if any of the steps, or of their inputs, cannot be applied to an archive."""
    for step in _with_their_inputs(steps):
        step.check_store(archive)


def stage_plans(
    kinds: Sequence[type[Step]],
    options: Mapping[str, Any],
    layout: Layout,
    store: Location | None,
    extreme: str = "",
) -> Iterator[StagePlan]:
    """Yield the stages that `Runner.run` would do, on a store that need not exist yet.

    Every station is taken to be usable and to span the whole store, and arrays not to compress.
    """
    frame = replace(frame_of(layout, options), extreme=extreme)
    steps = _with_their_inputs(kind(frame, options) for kind in kinds)
    for step in {type(step): step for step in steps}.values():
        match step:
            case StationStep():
                yield station_plan(step, layout, store)
            case StoreStep():
                yield store_plan(step, layout, store)
            case NetworkStep():
                yield from step.stages(layout)


def _with_their_inputs(steps: Iterable[Step]) -> Iterator[Step]:
    for step in steps:
        yield from _with_their_inputs(step.inputs)
        yield step
