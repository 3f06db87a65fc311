"""Writing a new curve store as a resumable stage, within a results folder or on its own."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import xarray as xr

from dfts.errors import InputError
from dfts.execution.damage import copy_aside, damage_in
from dfts.execution.folder import holding
from dfts.execution.progress import listener
from dfts.execution.rewriting import added_layers, rewrite_stations
from dfts.execution.stage import Stage, StagePlan
from dfts.execution.steps import StoreStep, Workspace
from dfts.phrases import some_of
from dfts.store.archive import (
    Layout,
    archive_fingerprint,
    is_archive,
    layout_of,
    open_archive,
)
from dfts.store.derived import ancestry, derived_store, given_store, treated
from dfts.store.groups import ARRAYS_OF_A_STORE, Checked
from dfts.store.location import Location, fingerprint
from dfts.store.schema import LEAP_DAY
from dfts.store.state import MADE_STORE, STATE_FOLDER, stage_states, stages_begun
from dfts.store.writer import NewStore


@dataclass(frozen=True)
class StoreResult:
    """A store step's finished stage, and the store that it wrote."""

    stage: Stage
    store: Location

    def dataset(self) -> xr.Dataset:
        return open_archive(self.store)


def store_plan(step: StoreStep, layout: Layout, store: Location | None) -> StagePlan:
    """Describe a store step's stage, on a store that need not exist yet.

    Its recipe names the input and all that the input was made from. So each link of a chain is
    done again when anything before it changes.
    """
    recipe = {"store": store and archive_fingerprint(store), **step.stage_recipe}
    recipe |= ancestry(open_archive(store)) if store else {}
    layout = layout.with_layers(*added_layers(step))
    return StagePlan(
        step.stage_name,
        step.title,
        recipe,
        step.outputs,
        partitions=math.ceil(layout.n_stations / layout.chunk_stations),
        memory_bytes=2 * layout.chunk_stations * layout.station_bytes_of_layers,
        disk_bytes=layout.n_stations * layout.station_bytes_of_layers,
    )


def copying_plan(name: str, title: str, recipe: Mapping[str, Any], layout: Layout) -> StagePlan:
    """Describe a stage that fills a new store of this layout, with one chunk to a task."""
    return StagePlan(
        name,
        title,
        recipe,
        partitions=layout.n_chunks,
        memory_bytes=layout.chunk_bytes,
        disk_bytes=layout.n_stations * layout.station_bytes_of_layers,
    )


def run_store_step(step: StoreStep, work: Workspace) -> StoreResult:
    """Write the step's store, a chunk of stations to a task, unless that is done already."""
    layout, target = layout_of(work.archive), work.folder.location / step.outputs[-1]
    needs = [each.stage for each in work.inputs.values()]
    other = work.other_extreme
    recipe = (
        {"other_extreme": fingerprint([each.stage.key for each in other.inputs.values()])}
        if other
        else {}
    )
    stage = work.folder.planned(store_plan(step, layout, work.store), needs, **recipe)
    if not stage.finished:
        new = new_store_of(step, work, target)
        step.before_clearing(stage)
        stage.begin(new.create)
        gained = step.write_results(work, rewrite_stations(step, work, stage, target))
        commit_store(step, work, stage, replace(new, columns={**new.columns, **gained}))
    return StoreResult(stage, target)


def new_store_of(step: StoreStep, work: Workspace, target: Location) -> NewStore:
    """Describe the store that a step is about to write."""
    return derived_store(target, work.archive, work.store, added_layers(step))


def commit_store(step: StoreStep, work: Workspace, stage: Stage, new: NewStore) -> None:
    """Declare the new store whole, with a note of what it was made from, and finish the stage."""
    given = given_store(work.store, work.archive)
    new.commit(attributes=treated(work.archive, step.treatment(), given, step.method(work)))
    stage.finish({MADE_STORE: archive_fingerprint(new.location)})


@contextmanager
def stage_of_own_store(
    store: Location, name: str, recipe: Mapping[str, Any], overwrite: bool, title: str
) -> Iterator[Stage | None]:
    """Hold a store that is a command's whole output, and yield the stage that is to write it.

    That is None if the store is finished. Only what the same command wrote can be replaced.
    """
    stages = stages_begun(store)
    if stages - {name} or (is_archive(store) and not stages):
        raise InputError(f"{store} holds other data, which dfts keeps; choose another output")
    with holding(store, overwrite=overwrite, is_store=True) as folder:
        stage = folder.stage(name, recipe, title=title)
        state = stage_states(store).get(name)
        is_same = state["key"] == stage.key if state else stage.work.exists()
        if is_archive(store) and not (overwrite or is_same):
            raise InputError(f"{store} is from another `dfts {name}`; --overwrite replaces it")
        has_damage = is_same and not overwrite and _copy_aside_if_changed(store)
        if is_archive(store) and stage.finished and not has_damage:
            yield None
            return
        if not has_damage:
            _copy_aside_added_arrays(store)
        yield stage


def _copy_aside_if_changed(store: Location) -> bool:
    """Keep a copy of a store that was edited or damaged, and return whether it was."""
    group = Checked(store)
    damaged = damage_in(group) if is_archive(store) else []
    if damaged:
        aside = copy_aside(store, [name for name in store.names() if name != STATE_FOLDER])
        listener().warn(
            f"writing {store} again, since {group.described(damaged)}; the changed store is kept "
            f"as {aside}"
        )
    return bool(damaged)


def _copy_aside_added_arrays(store: Location) -> None:
    """Keep a copy of any arrays that a user has added to a store which is about to be replaced."""
    group = Checked(store)
    if not (group.manifest or is_archive(store)):
        return  # Whatever is there is left from an interrupted run.
    unlisted = {key.partition("/")[0] for key in group.unlisted}
    if added := sorted(unlisted - {LEAP_DAY.name, *ARRAYS_OF_A_STORE}):
        listener().warn(
            f"dfts has no record of writing {some_of(added, 5)} in {store}, and keeps a copy in "
            f"{copy_aside(store, added)}"
        )
