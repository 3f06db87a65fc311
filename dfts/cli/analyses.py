"""The commands that write a results folder."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import Any

from dfts.cli.console import fail_if_strict, show, show_each
from dfts.cli.dry_run import show_dry_runs
from dfts.cli.flags import (
    Append,
    Baseline,
    DryRunFlag,
    Json,
    Output,
    Overwrite,
    ReplaceStore,
    ResultsFolder,
    Sources,
    Store,
    Stores,
    Strict,
)
from dfts.cli.workers import on_workers
from dfts.execution.options import ConnectionOptions
from dfts.execution.steps import Step, StoreStep


def run(
    sources: Sources,
    output: Output,
    options: Any,
    connection: ConnectionOptions,
    append: Append = False,
    replace_store: ReplaceStore = False,
    overwrite: Overwrite = False,
    strict: Strict = False,
    json: Json = False,
    dry_run: DryRunFlag = False,
) -> None:
    """Do everything: ingest, breaks, spectra, diagnostics, clusters and the report.

    With --variable tmin,tmax,prcp, each variable gets a subfolder.

    Example: dfts run ghcn/ --variable tmin --clusters 5 -o out
    """
    with _workers_for(connection, dry_run):
        from dfts import job
        from dfts.pipeline import Pipeline
        from dfts.store.location import Location

        pipeline, given = Pipeline.of_run(options), job.Sources(sources, append, replace_store)
        parts = job.parts_of_files(pipeline, given, Location.of(output))
        if dry_run:
            return show_dry_runs(parts, connection, overwrite, json)
        with job.running_all(parts, overwrite):
            folders = {variable: part.output for variable, part in parts.items()}
    return _summarise_each(folders, json, strict)


def command_for(step: type[Step]) -> Callable[..., None]:
    """Return the command that runs one step on a store. A store step's takes several stores."""

    def analyse(
        stores: Any,
        output: Output,
        options: Any,
        connection: ConnectionOptions,
        overwrite: Overwrite = False,
        strict: Strict = False,
        json: Json = False,
        dry_run: DryRunFlag = False,
    ) -> None:
        with _workers_for(connection, dry_run):
            from dfts import job
            from dfts.pipeline import Pipeline
            from dfts.store.location import Location

            whole = Pipeline.of_command(step, options)
            given = [Location.of(store) for store in ([stores] if takes_one else stores)]
            parts = job.parts_of_stores(whole, given, Location.of(output))
            if dry_run:
                return show_dry_runs(parts, connection, overwrite, json)
            with job.running_all(parts, overwrite):
                folders = {variable: part.output for variable, part in parts.items()}
        return _summarise_each(folders, json, strict, whole.steps)

    takes_one = not issubclass(step, StoreStep)
    analyse.__annotations__["stores"] = Store if takes_one else Stores
    analyse.__name__ = step.name
    labels = "--labels labels.csv " * ("labels" in step.option_group().__annotations__)
    analyse.__doc__ = f"{step.__doc__}\n\nExample: dfts {step.name} archive.zarr {labels}-o out"
    return analyse


def demo(
    connection: ConnectionOptions, output: Output = "dfts-demo", seed: int = 0, json: Json = False
) -> None:
    """Write a synthetic archive as GHCN files, run it, and show found against planted.

    Example: dfts demo -o demo
    """
    with on_workers(connection, has_kernels=True):
        from dfts.demo import run_demo

        outcome = run_demo(output, seed)
    from dfts.pipeline import summary_of
    from dfts.report.summary import describe

    summary = summary_of(output)
    lines = [*outcome.lines(), "", *describe(summary)]
    show(lines, summary | {"demo": outcome.scores}, as_json=json)


def report(
    folder: ResultsFolder,
    baseline: Baseline = None,
    overwrite: Overwrite = False,
    strict: Strict = False,
    json: Json = False,
) -> None:
    """Write report.html from the results in a folder.

    Example: dfts report out
    """
    from dfts.job import report_on

    report_on(folder, baseline, overwrite)
    _summarise(folder, json, strict)


def _workers_for(connection: ConnectionOptions, dry_run: bool) -> AbstractContextManager[None]:
    return nullcontext() if dry_run else on_workers(connection, has_kernels=True)


def _summarise(output: str, json: bool, strict: bool) -> None:
    _summarise_each({"": output}, json, strict)


def _summarise_each(
    folders: Mapping[str, Any], json: bool, strict: bool, only: Sequence[type[Step]] | None = None
) -> None:
    """Show the summary of each variable's folder."""
    from dfts.pipeline import summary_of
    from dfts.report.summary import describe

    summaries = {variable: summary_of(folder, only) for variable, folder in folders.items()}
    show_each(summaries, describe, as_json=json)
    fail_if_strict(
        strict,
        [case for each in summaries.values() for case in each["set_aside"] or each["unread_files"]],
    )
