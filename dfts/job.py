"""A command's whole work on a results folder: holding it, any ingest, and then the pipeline."""

import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from dfts.errors import REPLACE_STORE, InputError
from dfts.execution.damage import require_intact
from dfts.execution.folder import Folder, holding
from dfts.execution.progress import listener
from dfts.execution.record import Recorder, new_record, previous_record, restore_states
from dfts.execution.runner import Runner
from dfts.execution.stage import INPUT, StagePlan
from dfts.execution.store_stage import copying_plan
from dfts.ingest.building import READING, STORING
from dfts.ingest.ledger import read_ingest_table, table_file
from dfts.ingest.run import ingest_archive, is_ingested
from dfts.ingest.sampling import asking_once, estimate_size, preview
from dfts.ingest.selection import flags_of
from dfts.ingest.sources import IngestPlan, plan_ingest
from dfts.ingest.together import folder_name, read_together, reading_each
from dfts.options import ReadOptions, subset, validated
from dfts.pipeline import Pipeline, run_pipelines, store_methods, store_report
from dfts.store import urls
from dfts.store.archive import (
    Layout,
    archive_fingerprint,
    is_archive,
    is_meant_for_a_store,
    open_archive,
)
from dfts.store.derived import staleness
from dfts.store.groups import group_attributes
from dfts.store.location import Location, Place, fingerprint
from dfts.store.results import ARCHIVE, Results
from dfts.store.tables import with_details, write_table


@dataclass(frozen=True)
class Sources:
    """Station files, and what they may do to a store that is there already."""

    names: Sequence[str]
    append: bool = False
    replace_store: bool = False  # Nothing else may discard stored observations.


class Part(NamedTuple):
    """What a command does for one variable."""

    pipeline: Pipeline
    given: Sources | Location
    output: Location


def parts_of_stores(
    pipeline: Pipeline, stores: Sequence[Location], output: Location
) -> dict[str, Part]:
    """Divide a command among its stores. If there are several, each variable has a subfolder."""
    if len(stores) == 1:
        return {"": Part(pipeline, stores[0], output)}
    return parts_in_subfolders(pipeline, stores, output)


def parts_in_subfolders(
    pipeline: Pipeline, stores: Sequence[Location], output: Location
) -> dict[str, Part]:
    """Return the part of a command for each store, by its variable, which names its subfolder."""
    found: dict[str, Location] = {}
    for store in stores:
        name = folder_name(
            open_archive(store).attrs.get("variable") or store.name.removesuffix(".zarr")
        )
        if name in found:
            raise InputError(
                f"{found[name]} and {store} both hold {name}; give one store for each variable, "
                "or join them with `dfts ingest --append`"
            )
        found[name] = store
    return {
        name: Part(pipeline.among(name, found), store, output / name)
        for name, store in found.items()
    }


def parts_of_files(pipeline: Pipeline, sources: Sources, output: Location) -> dict[str, Part]:
    """Divide a run among its variables. If there are several, each has a subfolder."""
    if not pipeline.options["variable"] and (given := _stores_of_variables(sources)):
        return parts_in_subfolders(pipeline, given, output)
    if len(variables := reading_each(pipeline.options)) == 1:
        return {"": Part(pipeline, sources, output)}
    if store := _store_among(sources):
        raise InputError(f"{store} is a store, which holds one variable; leave --variable out")
    stores = {name: output / name / ARCHIVE for name in variables}
    return {
        name: Part(replace(pipeline, options=options).among(name, stores), sources, output / name)
        for name, options in variables.items()
    }


@dataclass(frozen=True)
class DryRun:
    """What a command would do, from the files to the last step."""

    stages: list[StagePlan]
    layout: Layout | None  # of the store, where it can be told
    is_exact: bool = True  # Otherwise the layout is judged from some of the files.
    understood: Sequence[dict[str, Any]] = ()  # how each layout of file was read


@contextmanager
def running_all(parts: Mapping[str, Part], overwrite: bool = False) -> Iterator[dict[str, Runner]]:
    """Run each variable's pipeline on station files or on a store, and yield their last runners.

    The folders are held until the caller has read the results. `overwrite` redoes those results,
    and never changes a store of observations.
    """
    plan = _shared_plan(list(parts.values()))
    with ExitStack() as stack:
        opened = []
        for variable, part in parts.items():
            if plan:
                listener().note(f"{variable}:")
            folder, store = stack.enter_context(_opened(part, overwrite, plan))
            opened.append((part.pipeline, replace(folder, label=variable), store))
        yield dict(zip(parts, run_pipelines(opened), strict=True))


@contextmanager
def running(
    pipeline: Pipeline, given: Sources | Location, output: Place | Location, overwrite: bool = False
) -> Iterator[Runner]:
    """Do as `running_all` does, for a single variable."""
    with running_all({"": Part(pipeline, given, Location.of(output))}, overwrite) as runners:
        yield runners[""]


def run(
    pipeline: Pipeline, given: Sources | Location, output: Place | Location, overwrite: bool = False
) -> None:
    """Run a pipeline for a caller who needs only the files that it writes."""
    with running(pipeline, given, output, overwrite):
        pass


def _shared_plan(parts: Sequence[Part]) -> IngestPlan | None:
    """Read the files for all the variables at once, if there are several, and return the files."""
    pipeline, sources, folder = parts[0]
    if len(parts) == 1 or not isinstance(sources, Sources):
        return None
    plan = plan_ingest(sources.names, pipeline.options, folder.parent)
    if is_archive(folder.parent):
        raise InputError(
            f"{folder.parent} is a curve store; give the results a folder of their own"
        )
    stores = {part.output / ARCHIVE: part.pipeline.options for part in parts}
    read_together(plan, stores, sources.append, sources.replace_store)
    return plan


def _opened(
    part: Part, overwrite: bool, plan: IngestPlan | None
) -> AbstractContextManager[tuple[Folder, Location]]:
    """Return the context that holds a part's folder, and gives it with the part's store."""
    pipeline, given, output = part
    if isinstance(given, Sources) and (store := _store_among(given)):
        if subset(pipeline.options, ReadOptions) != validated({}, ReadOptions):
            listener().warn(f"{store} is a store already, so the options for reading are not used")
        given = store
    if isinstance(given, Location):
        return _on_store(pipeline, given, output, overwrite)
    return _on_files(pipeline, given, output, overwrite, plan)


def dry_run(
    pipeline: Pipeline, given: Sources | Location, output: Location, overwrite: bool
) -> DryRun:
    """Return what `running` would do. With no steps, that is an ingest into `output` itself."""
    if isinstance(given, Sources) and pipeline.steps:
        given = _store_among(given) or given
    if isinstance(given, Location):
        return DryRun(*pipeline.plan(given, output, overwrite))

    store, options = output / ARCHIVE if pipeline.steps else output, pipeline.options
    files = plan_ingest(given.names, options, store)
    with asking_once(files.sources, options):
        count, understood = len(files.partitions), preview(files.sources, options)
    if not given.replace_store and is_ingested(files, options, store, given.append):
        stages, layout = pipeline.plan(store, output, overwrite)
        ingest = StagePlan("ingest", READING, {}, partitions=count, finished=True)
        return DryRun([ingest, *stages], layout, understood=understood)

    largest = max(sum(file.size // file.parts for file in part) for part in files.partitions)
    reading = StagePlan("ingest read", READING, {}, partitions=count, memory_bytes=largest)
    with asking_once(files.sources, options):
        size = estimate_size(files, options)
    if size is None:
        return DryRun([replace(reading, disk_bytes=files.bytes)], None, False, understood)
    later, layout = pipeline.plan(size.layout, output, overwrite=True)
    writing = copying_plan("ingest write", STORING, {}, layout)
    stages = [replace(reading, disk_bytes=size.staged_bytes), writing, *later]
    return DryRun(stages, layout, size.is_exact and not flags_of(options), understood)


@contextmanager
def results_folder(
    output: Place | Location, described: dict[str, Any], overwrite: bool = False
) -> Iterator[Folder]:
    """Hold the folder, and keep its run.json true as the stages come and go.

    `described` is what run.json is to say of the command. If it is empty, the last one's stays.
    """
    location = Location.of(output)
    if is_archive(location):
        raise InputError(f"{location} is a curve store; give the results a folder of their own")
    with holding(location, overwrite=overwrite) as folder:
        before = previous_record(location)
        restore_states(location, before)
        record = before | new_record(described) if described or not before else before
        record |= {"folder": str(location)} if described else {}
        if described.get("store") == str(location / ARCHIVE) and not described["sources"]:
            record |= {key: before[key] for key in ("sources", "reading") if key in before}
        recorder = Recorder(location, before or record)
        if recorder.states:
            recorder.write()  # The stages read it, and it may be damaged.
        recorder.record = record
        yield replace(folder, watcher=recorder, record=record)
        recorder.write()


def report_on(output: Place, baseline: str | tuple[int, int] | None, overwrite: bool) -> None:
    """Hold a results folder, and write its report."""
    with results_folder(Results(output).folder, {}, overwrite) as folder:
        store_report(folder, baseline)


@contextmanager
def of_named_stations(
    output: Place,
    name: str,
    files: Sequence[str],
    archive: xr.Dataset,
    found: xr.Dataset,
    overwrite: bool,
) -> Iterator[Location]:
    """Yield the folder in which to write these files, of what was `found` for a few stations."""
    ids = [np.ravel(found[each]).tolist() for each in ("station", "other") if each in found]
    recipe: dict[str, Any] = {"stations": [id for own in ids for id in own]}
    if (source := archive.encoding.get("source")) and is_archive(Location.of(source)):
        recipe["source"] = archive_fingerprint(Location.of(source))
    with results_folder(output, {}, overwrite) as folder:
        stage = folder.stage(name, recipe, files, title=f"Drawing the {name}")
        stage.begin()
        yield folder.location
        stage.finish({"period": found.attrs["period"]})
        store_methods(folder)


def _store_among(sources: Sources) -> Location | None:
    """Return the only source, if it is a store and so needs no ingest."""
    first = Location.of(sources.names[0])
    if len(sources.names) > 1 or not is_meant_for_a_store(first):
        return None
    if sources.append or sources.replace_store:
        flag = "--append" if sources.append else REPLACE_STORE
        raise InputError(f"{first} is a store, and {flag} is for station files; leave it out")
    return first


def _stores_of_variables(sources: Sources) -> list[Location]:
    """Return the sources if they are several stores, each of another variable, and else none."""
    stores = [Location.of(name) for name in sources.names]
    if len(stores) < 2 or sources.append or not all(map(is_meant_for_a_store, stores)):
        return []
    variables = {open_archive(store).attrs.get("variable") for store in stores} - {None, ""}
    return stores if len(variables) == len(stores) else []


@contextmanager
def _on_store(
    pipeline: Pipeline, store: Location, output: Location, overwrite: bool
) -> Iterator[tuple[Folder, Location]]:
    archive = open_archive(store)  # A wrong path should leave no folder behind.
    require_intact(store)
    if stale := staleness(archive):
        listener().warn(stale.sentence)
    with results_folder(output, _described(pipeline, store), overwrite) as folder:
        yield folder, store


@contextmanager
def _on_files(
    pipeline: Pipeline, sources: Sources, output: Location, overwrite: bool, plan: IngestPlan | None
) -> Iterator[tuple[Folder, Location]]:
    store, reading = output / ARCHIVE, subset(pipeline.options, ReadOptions)
    # A wrong path should leave no folder behind.
    plan = plan or plan_ingest(sources.names, reading, store)
    described = _described(pipeline, store) | {"sources": list(sources.names), "reading": reading}
    with results_folder(output, described, overwrite) as folder:
        started = time.perf_counter()
        ingested = ingest_archive(
            sources.names,
            store,
            pipeline.options,
            append=sources.append,
            overwrite=sources.replace_store,
            plan=plan,
            flag=REPLACE_STORE,
        )
        for line in () if ingested.skipped else ingested.understood:
            listener().note(line)
        folder.record["sources"] = _all_sources(folder.record["sources"], store)
        _store_ingest_table(folder, store, time.perf_counter() - started)
        yield folder, store


def _all_sources(given: list[str], store: Location) -> list[str]:
    """List the sources of a store, including those of earlier appends."""
    named = {Location.of(source).url for source in given}
    stored = map(urls.public, (group_attributes(store) or {})["sources"])  # They may hold tokens.
    return [source for source in stored if source not in named] + given


def _store_ingest_table(folder: Folder, store: Location, seconds: float) -> None:
    """Give the results a copy of the table that ingest keeps in the store, and its time."""
    recipe = {
        "source": archive_fingerprint(store),
        INPUT: fingerprint(table_file(store).checksum()),
    }
    stage = folder.stage("ingest", recipe, ["ingest.csv"], title="Listing what was read")
    if not stage.finished and (table := read_ingest_table(store)) is not None:
        stage.begin()
        write_table(folder.location / "ingest.csv", with_details(table, open_archive(store)))
        stage.finish(earlier_seconds=seconds)


def _described(pipeline: Pipeline, store: Location) -> dict[str, Any]:
    """Return what run.json says of a command."""
    options = pipeline.options_of_run
    return {"store": str(store), "sources": [], "seed": options["seed"], "options": options}
