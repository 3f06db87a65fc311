"""The commands that write a results folder."""

from collections.abc import Callable
from typing import Any

from dfts.analyses.registry import ANALYSES
from dfts.cli.console import fail_if_strict, show
from dfts.cli.dry_run import show_dry_run
from dfts.cli.flags import (
    Append,
    DryRunFlag,
    Json,
    Output,
    Overwrite,
    ReplaceStore,
    ResultsFolder,
    Sources,
    Store,
    Strict,
)
from dfts.cli.workers import on_workers
from dfts.execution.analysis import Analysis
from dfts.execution.options import ConnectionOptions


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

    Example: dfts run ghcn/ --variable tmin --clusters 5 -o out
    """
    if dry_run:
        return show_dry_run(
            sources, output, ANALYSES, options, connection, overwrite, json, append, replace_store
        )
    with on_workers(connection, has_kernels=True):
        from dfts import job

        with job.runner_on_files(
            sources, output, options, overwrite, append, replace_store
        ) as runner:
            job.analyse_and_report(runner)
    return _summarise(output, json, strict)


def command_for(kind: type[Analysis]) -> Callable[..., None]:
    def analyse(
        store: Store,
        output: Output,
        options: Any,
        connection: ConnectionOptions,
        overwrite: Overwrite = False,
        strict: Strict = False,
        json: Json = False,
        dry_run: DryRunFlag = False,
    ) -> None:
        if dry_run:
            return show_dry_run(store, output, [kind], options, connection, overwrite, json)
        with on_workers(connection, has_kernels=True):
            from dfts import job

            with job.runner_on_store(store, output, options, overwrite) as runner:
                job.analyse(runner, [kind])
        return _summarise(output, json, strict, kind.outputs[0])

    analyse.__name__ = kind.name
    analyse.__doc__ = f"{kind.__doc__}\n\nExample: dfts {kind.name} archive.zarr -o out"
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
    from dfts.report.summary import describe, summarise
    from dfts.store.results import Results

    summary = summarise(Results(output))
    lines = [*outcome.lines(), "", *describe(summary)]
    show(lines, summary | {"demo": outcome.scores}, as_json=json)


def report(
    folder: ResultsFolder, overwrite: Overwrite = False, strict: Strict = False, json: Json = False
) -> None:
    """Write report.html from the results in a folder.

    Example: dfts report out
    """
    from dfts.job import results_folder, store_report
    from dfts.store.results import Results

    with results_folder(Results(folder).folder, {}, overwrite) as held:
        store_report(held)
    _summarise(folder, json, strict)


def _summarise(output: str, json: bool, strict: bool, only: str | None = None) -> None:
    from dfts.report.summary import describe, summarise
    from dfts.store.results import Results

    summary = summarise(Results(output), only)
    show(describe(summary), summary, as_json=json)
    fail_if_strict(strict, summary["set_aside"] or summary["unread_files"])
