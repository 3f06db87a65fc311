"""A command's whole work on a results folder: ingest, the analyses, the figures and the report."""

import time
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from importlib import import_module
from typing import Any

import xarray as xr

from dfts.analyses.clustering import Clustering
from dfts.analyses.homogenise import Homogenise
from dfts.analyses.homogenise.declarations import HOMOGENISED
from dfts.analyses.registry import ANALYSES
from dfts.errors import REPLACE_STORE, InputError
from dfts.execution.analysis import Analysis
from dfts.execution.damage import require_intact
from dfts.execution.drivers.runner import Runner
from dfts.execution.folder import Folder, holding
from dfts.execution.progress import listener
from dfts.execution.record import new_record, previous_record, restore_states, write_record
from dfts.execution.stage import INPUT, Need
from dfts.ingest.ledger import read_ingest_table, table_file
from dfts.ingest.run import ingest_archive
from dfts.ingest.selection import stored_selection
from dfts.ingest.sources import plan_ingest
from dfts.options import ReadOptions, analysis_groups, subset, validated
from dfts.store import urls
from dfts.store.archive import archive_fingerprint, is_archive, is_meant_for_a_store, open_archive
from dfts.store.derived import staleness
from dfts.store.groups import group_attributes
from dfts.store.location import Location, Place, fingerprint
from dfts.store.results import ARCHIVE, Results
from dfts.store.state import REPORT, stage_states
from dfts.store.tables import with_details, write_table

_PAGE = "report.html"


def analyse(runner: Runner, kinds: Sequence[type[Analysis]], *, draw: bool = True) -> None:
    runner.run(kinds)
    if draw and Clustering in kinds and Results(runner.folder.location).has("linkage.npy"):
        files, needs = ["dendrogram.png", "dendrogram.svg"], [runner.result(Clustering)]
        stage = runner.folder.stage("dendrogram", {}, files, needs, "Drawing the dendrogram")
        if not stage.finished:
            from dfts.report.figures.dendrogram import write_dendrogram

            stage.begin()
            write_dendrogram(Results(runner.folder.location))
            stage.finish()


def analyse_and_report(runner: Runner) -> Runner:
    """Returns the runner on the store that was analysed."""
    if runner.options["homogenise"]:
        runner.run([Homogenise])
        runner = Runner(runner.folder, runner.folder.location / HOMOGENISED, runner.options)
    with ThreadPoolExecutor(1) as background:  # the client has only to wait meanwhile
        background.submit(import_module, "dfts.report.figures.dendrogram")
        analyse(runner, ANALYSES)
    store_report(runner.folder)
    return runner


def store_report(folder: Folder) -> None:
    """Write the report of the current results, and record which they are."""
    results = Results(folder.location)
    results.require_current()
    shown = [
        Need(name, results.states[name]["key"])
        for name, stage in results.stages.items()
        if stage["finished"] and stage["current"] and stage["outputs"]
        if name != REPORT and not name.startswith("compar")  # comparisons are no part of it
    ]
    left_out = [name for name in results.files if not results.has(name)] + results.outdated
    remarks = [sorted(set(left_out) - {_PAGE}), results.staleness]
    stage = folder.stage(
        REPORT, {INPUT: fingerprint(remarks)}, [_PAGE], shown, "Writing the report"
    )
    if not stage.finished:
        from dfts.report.page.html import write_report

        stage.begin()
        write_report(Results(folder.location), validated({}, *analysis_groups()))
        stage.finish()


def store_comparison_figure(
    output: Place, archive: xr.Dataset, comparison: xr.Dataset, overwrite: bool
) -> None:
    from dfts.report.figures.comparison import FILES, write_comparison

    recipe: dict[str, Any] = {"stations": list(comparison["station"].data)}
    if (source := archive.encoding.get("source")) and is_archive(Location.of(source)):
        recipe["source"] = archive_fingerprint(Location.of(source))
    with results_folder(output, {}, overwrite) as folder:
        stage = folder.stage("comparison", recipe, FILES, title="Drawing the comparison")
        stage.begin()
        write_comparison(folder.location, comparison)
        stage.finish()


@contextmanager
def results_folder(
    output: Place | Location, described: dict[str, Any], overwrite: bool = False
) -> Iterator[Folder]:
    """Hold the folder, and keep its run.json true as the stages come and go."""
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
        update = partial(write_record, location, record)
        if stage_states(location):
            write_record(location, before or record)  # the stages read it, and it may be damaged
        yield replace(folder, on_change=update, record=record)
        update()


@contextmanager
def runner_on_store(
    store: Place | Location, output: Place | Location, options: Any, overwrite: bool = False
) -> Iterator[Runner]:
    store = Location.of(store)
    archive = open_archive(store)  # a wrong path should not leave an output folder behind
    require_intact(store)
    if stale := staleness(archive):
        listener().warn(stale.sentence)
    with results_folder(output, _described(store, options), overwrite) as folder:
        yield Runner(folder, stored_selection(folder, store, options), options)


@contextmanager
def runner_on_files(
    sources: Sequence[str],
    output: Place | Location,
    options: Any,
    overwrite: bool = False,
    append: bool = False,
    replace_store: bool = False,
) -> Iterator[Runner]:
    """Ingest into the output folder first, unless the one source is a store already.

    `overwrite` redoes the results alone. Only `replace_store` may discard stored observations.
    """
    first, reading = Location.of(sources[0]), subset(options, ReadOptions)
    if len(sources) == 1 and is_meant_for_a_store(first):
        if append or replace_store:
            flag = "--append" if append else REPLACE_STORE
            raise InputError(f"{first} is a store, and {flag} is for station files; leave it out")
        if reading != validated({}, ReadOptions):
            listener().warn(f"{first} is a store already, so the options for reading are not used")
        with runner_on_store(first, output, options, overwrite) as runner:
            yield runner
        return

    store = Location.of(output) / ARCHIVE
    plan = plan_ingest(sources, reading, store)  # a wrong path should leave no folder behind
    described = _described(store, options) | {"sources": list(sources), "reading": reading}
    with results_folder(output, described, overwrite) as folder:
        started = time.perf_counter()
        ingested = ingest_archive(
            sources,
            store,
            options,
            append=append,
            overwrite=replace_store,
            plan=plan,
            flag=REPLACE_STORE,
        )
        for line in () if ingested.skipped else ingested.understood:
            listener().note(line)
        folder.record["sources"] = _all_sources(folder.record["sources"], store)
        _note_ingest(folder, store, time.perf_counter() - started)
        yield Runner(folder, stored_selection(folder, store, options), options)


def _all_sources(given: list[str], store: Location) -> list[str]:
    """With those of other commands that have added to the store."""
    named = {Location.of(source).url for source in given}
    stored = map(urls.public, (group_attributes(store) or {})["sources"])  # format 1 kept tokens
    return [source for source in stored if source not in named] + given


def _note_ingest(folder: Folder, store: Location, seconds: float) -> None:
    """Ingest keeps its own books inside the store; the results get its table and its time."""
    recipe = {
        "source": archive_fingerprint(store),
        INPUT: fingerprint(table_file(store).checksum()),
    }
    stage = folder.stage("ingest", recipe, ["ingest.csv"], title="Listing what was read")
    if not stage.finished and (table := read_ingest_table(store)) is not None:
        stage.begin()
        write_table(folder.location / "ingest.csv", with_details(table, open_archive(store)))
        stage.finish(earlier_seconds=seconds)


def _described(store: Location, options: Mapping[str, Any]) -> dict[str, Any]:
    asked = {"homogenise": "history" in options}  # `dfts homogenise` has no such flag
    shared = {name: value for name, value in options.items() if value is not None}
    recorded = subset(asked | shared, *analysis_groups())
    return {"store": str(store), "sources": [], "seed": options["seed"], "options": recorded}
