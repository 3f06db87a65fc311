"""Running steps on one store, each once and after its inputs, or telling what that would take."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, cast

import xarray as xr

from dfts.execution.blocks import frame_of
from dfts.execution.dask.preflight import require_reachable
from dfts.execution.folder import Folder
from dfts.execution.frame import Frame
from dfts.execution.stage import StagePlan
from dfts.execution.station_stage import StationResults, station_plan
from dfts.execution.steps import FirstStep, NetworkStep, StationStep, Step, StoreStep, Workspace
from dfts.execution.store_stage import run_store_step, store_plan
from dfts.execution.together import finish_together, in_groups, partition_size, with_their_inputs
from dfts.store.archive import Layout, archive_fingerprint, layout_of, open_archive, station_ids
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

    def frame_for(self, options: Mapping[str, Any]) -> Frame:
        """Return the frame in which steps with these options see the store."""
        return self.frame if options is self.options else frame_of(self.archive, options)

    def run(self, steps: Sequence[Step]) -> None:
        """Run the steps and their inputs. Options that cannot suit the store are refused first."""
        require_suitable(steps, self.archive)
        for step in steps:
            step.check_stations(len(self.stations))
        self._run(steps)

    def result(self, step: Step) -> Any:
        """Return a step's results, after running it and its inputs unless they are finished."""
        self._run([step])
        return self._results[type(step)]

    def workspace(self, step: Step) -> Workspace:
        """Return all that a step works with, after running its inputs."""
        self._run(step.inputs)
        inputs = {type(each): self._results[type(each)] for each in step.inputs}
        return Workspace(self.folder, self.store, self.archive, self.stations, inputs)

    def dataset(self, kind: type[Step]) -> xr.Dataset:
        step = kind(self.frame, self.options)
        return step.dataset(self.workspace(step), self.result(step))

    def tidy(self) -> None:
        """Delete the large rows that steps have handed on. They are computed again if needed."""
        with self.folder.in_use():
            self.folder.lease.check()
            for results in self._results.values():
                if isinstance(results, StationResults):
                    results.discard_large_rows()

    def _run(self, wanted: Sequence[Step]) -> None:
        groups = in_groups(wanted, done=self._results)
        for number, group in enumerate(groups, 1):
            if isinstance(group[0], StationStep):
                later = [step for each in groups[number:] for step in each]
                self._run_station_steps(cast(list[StationStep], group), later)
            else:
                self._run_alone(*group)

    def _run_station_steps(self, steps: Sequence[StationStep], later: Sequence[Step]) -> None:
        """Run steps that share their tasks. `later` are the steps that are still to come."""
        size, opened = partition_size(steps, layout_of(self.archive)), []
        with self.folder.in_use():
            for step in steps:
                self._turn_to_the_store(step)
                work = self.workspace(step)
                opened.append(StationResults(step.fitted_to(work), work, size))
                self._results[type(step)] = opened[-1]
            if any(each.stage.would_replace_results for each in opened):
                # The first steps may yet refuse the options, and then nothing is to be lost.
                first = [each for each in opened if not (each.step.inputs or each.step.outputs)]
                self._finish(first, [*steps, *later])
            self._finish(opened, later)

    def _finish(self, stages: Sequence[StationResults], later: Sequence[Step]) -> None:
        finish_together(stages, {type(each) for step in later for each in step.inputs})
        finished: dict[type[Step], StationResults] = {type(each.step): each for each in stages}
        for step in later:
            if isinstance(first := step.chain[0], FirstStep) and type(first) in finished:
                step.check_stations(len(finished[type(first)].usable))

    def _run_alone(self, step: Step) -> None:
        work = self.workspace(step)
        if step.needs_other_extreme and (other := self.other_extreme):
            theirs = other.workspace(type(step)(other.frame, other.options))
            work = replace(work, other_extreme=theirs)
        with self.folder.in_use():
            self._turn_to_the_store(step)
            match step:
                case StoreStep():
                    self._results[type(step)] = result = run_store_step(step, work)
                    step.follow_up(work, result.stage)
                case NetworkStep():
                    self._results[type(step)] = step.run(work)
                case _:
                    raise TypeError(f"{step.name} is not a station, network or store step")

    def _turn_to_the_store(self, step: Step) -> None:
        if isinstance(step, FirstStep | StoreStep) and not self._has_read_the_store:
            self.folder.turn_to(archive_fingerprint(self.store))
            self._has_read_the_store = True


def require_suitable(steps: Iterable[Step], archive: xr.Dataset) -> None:
    """Raise InputError if any of the steps, or of their inputs, cannot be applied to an archive."""
    for step in with_their_inputs(steps):
        step.check_store(archive)


def stage_plans(
    steps: Sequence[Step], layout: Layout, store: Location | None
) -> Iterator[StagePlan]:
    """Yield the stages that `Runner.run` would do, on a store that need not exist yet.

    Every station is taken to be usable and to span the whole store, and arrays not to compress.
    """
    for group in in_groups(steps):
        match group[0]:
            case StationStep():
                together = cast(list[StationStep], group)
                size = partition_size(together, layout)
                yield from (station_plan(step, layout, store, size) for step in together)
            case StoreStep() as step:
                yield store_plan(step, layout, store)
            case NetworkStep() as network:
                yield from network.stages(layout)
