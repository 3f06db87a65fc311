"""The commands that write or describe a curve store."""

from collections.abc import Iterator
from dataclasses import asdict
from typing import Annotated, Any

import typer

from dfts.analyses.adjust import AdjustOptions
from dfts.analyses.fill import Fill
from dfts.cli.console import FAILED, fail, fail_if_strict, show
from dfts.cli.dry_run import show_dry_run
from dfts.cli.flags import (
    REPLACING_HELP,
    Append,
    DryRunFlag,
    Json,
    OutputStore,
    Overwrite,
    Sources,
    Store,
    Stores,
    Strict,
)
from dfts.cli.workers import on_workers
from dfts.execution.options import ConnectionOptions
from dfts.ingest.options import ExportOptions, IngestOptions, SelectionOptions, SimulateOptions

_STATIONS_LISTED = 20


def ingest(
    sources: Sources,
    output: OutputStore,
    options: IngestOptions,
    connection: ConnectionOptions,
    append: Append = False,
    overwrite: Annotated[bool, typer.Option("--overwrite", help=REPLACING_HELP)] = False,
    strict: Strict = False,
    json: Json = False,
    dry_run: DryRunFlag = False,
) -> None:
    """Read station files into a curve store.

    Example: dfts ingest ghcn/ --variable tmin -o archive.zarr
    """
    if dry_run:
        from dfts import job
        from dfts.pipeline import Pipeline

        given = job.Sources(sources, append, replace_store=overwrite)
        return show_dry_run(Pipeline([], options), given, output, connection, overwrite, json)
    with on_workers(connection):
        from dfts.execution.record import refresh_record_beside
        from dfts.ingest.run import ingest_archive
        from dfts.store.location import Location

        store = Location.of(output)
        summary = ingest_archive(sources, store, options, append=append, overwrite=overwrite)
        refresh_record_beside(store)
    show([str(summary)], asdict(summary), as_json=json)
    return fail_if_strict(strict, summary.set_aside or summary.files_failed)


def adjust(
    store: Store,
    breaks: Annotated[
        str, typer.Option("--breaks", metavar="DIR", help="The results of dfts breaks on STORE.")
    ],
    output: OutputStore,
    options: AdjustOptions,
    connection: ConnectionOptions,
    overwrite: Overwrite = False,
    json: Json = False,
) -> None:
    """Write a new store with the significant breaks removed, aligned to the latest segment.

    Example: dfts adjust archive.zarr --breaks out -o adjusted.zarr
    """
    from dfts.store.location import Location
    from dfts.store.results import Results

    results, source, target = Results(breaks), Location.of(store), Location.of(output)
    with on_workers(connection):
        from dfts.analyses.adjust.adjusted_store import adjust_archive

        done = adjust_archive(source, results, target, options, overwrite=overwrite)
    lines = [
        f"{done.store}: {done.breaks_removed:,} breaks removed, "
        f"from {done.stations_adjusted:,} of {done.stations:,} stations.",
        f"They are listed in {done.record}.",
    ]
    if results.stages["breaks"]["options"]["reference"] == "none":
        lines.append("They were found without --reference neighbours, so some may be climate.")
    lines.append("For the inhomogeneities of temperatures, `dfts homogenise` does better.")
    show(lines, asdict(done), as_json=json)


def fill(
    store: Store,
    output: OutputStore,
    options: Any,
    connection: ConnectionOptions,
    overwrite: Overwrite = False,
    strict: Strict = False,
    json: Json = False,
    dry_run: DryRunFlag = False,
) -> None:
    """Write a store with the gaps filled from the neighbours, and their standard errors.

    Example: dfts fill out/homogenised.zarr -o filled.zarr
    """
    from dfts.store.location import Location

    if dry_run:
        from dfts.pipeline import Pipeline

        # Its work lies within the new store, where a plan cannot tell how much of it is done.
        return show_dry_run(
            Pipeline([Fill], options), Location.of(store), output, connection, True, json
        )
    with on_workers(connection, has_kernels=True):
        from dfts.analyses.fill.own_store import fill_store

        done = fill_store(Location.of(store), Location.of(output), options, overwrite=overwrite)
    show(done.lines(), asdict(done), as_json=json)
    return fail_if_strict(strict, done.set_aside)


def export(
    stores: Stores,
    output: Annotated[
        str,
        typer.Option(
            "--output", "-o", metavar="FILE", help="A .nc, .csv, .csv.gz or .parquet file."
        ),
    ],
    options: ExportOptions,
    connection: ConnectionOptions,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace the file.")] = False,
    allow_stale: Annotated[
        bool, typer.Option("--allow-stale", help="Export a store whose input has changed since.")
    ] = False,
    json: Json = False,
) -> None:
    """Write the records of stores, with their dates, as CF NetCDF, CSV or Parquet.

    Example: dfts export tmin/homogenised.zarr tmax/homogenised.zarr -o stations.nc
    """
    with on_workers(connection):
        from dfts.ingest.export.run import export_stores, refuse_stale
        from dfts.store.archive import open_archive
        from dfts.store.location import Location

        sources = [Location.of(store) for store in stores]
        refuse_stale(map(open_archive, sources), allow_stale=allow_stale)
        done = export_stores(sources, Location.of(output), options, overwrite=overwrite)
    show(done.lines(), asdict(done), as_json=json)


def info(store: Store, selection: SelectionOptions, json: Json = False) -> None:
    """Describe a store: its stations, spans, coverage, chunks and sources.

    Example: dfts info out/archive.zarr
    """
    from dfts.ingest.selection import selected
    from dfts.store.archive import open_archive
    from dfts.store.description import describe_store
    from dfts.store.location import Location

    description = describe_store(Location.of(store), selected(open_archive(store), selection))
    show(_info_lines(description), description, as_json=json)


def verify(
    path: Annotated[str, typer.Argument(metavar="PATH", help="A store, or a folder of results.")],
    accept: Annotated[
        bool,
        typer.Option("--accept", help="Take a store's files as they now are for the right ones."),
    ] = False,
    json: Json = False,
) -> None:
    """Check a store or a results folder against its checksums.

    Example: dfts verify out
    """
    from dfts.store.location import Location
    from dfts.verification import verify_path

    found = verify_path(Location.of(path), accept=accept)
    show(found.lines(), asdict(found), as_json=json)
    if found.damaged:
        fail(f"{found.path} is damaged", FAILED)


def simulate(
    output: OutputStore,
    model: SimulateOptions,
    connection: ConnectionOptions,
    overwrite: Overwrite = False,
    json: Json = False,
) -> None:
    """Write a synthetic store of any size, with its planted groups and breaks.

    Example: dfts simulate --stations 1000 --curves 120 -o synthetic.zarr
    """
    with on_workers(connection):
        from dfts.ingest.synthetic import write_synthetic
        from dfts.store.location import Location

        store = Location.of(output)
        write_synthetic(store, model, overwrite=overwrite)
    line = (
        f"{store}: {model['stations']:,} stations of up to {model['curves']:,} {model['period']}s."
    )
    truth = "The truth is in its variables planted_group and planted_break."
    show([line, truth], {"store": str(store), **model}, as_json=json)


def _info_lines(about: dict[str, Any]) -> Iterator[str]:
    shape, stations = about["shape"], about["stations"]
    units = f" in {about['units']}" if about["units"] else ""
    yield f"{about['store']} (format {about['format']})"
    if about["stale"]:
        yield f"{about['stale']}."
    yield f"variable  {about['variable'] or 'value'}{units}"
    if about["quantity"]:
        yield f"quantity  {about['quantity']}"
    yield f"stations  {shape['station']:,}"
    yield (
        f"curves    {shape['cycle']:,} {about['period']}s of {shape['phase']:,} points, "
        f"{about['first']} to {about['last']} ({about['calendar']})"
    )
    if about["flags"]:
        yield "values    " + ", ".join(f"{n:,} {what}" for what, n in about["flags"].items())
    yield "chunks    " + " × ".join(f"{size:,} {dim}s" for dim, size in about["chunks"].items())
    more = f" and {len(about['sources']) - 3:,} more" if len(about["sources"]) > 3 else ""
    yield f"sources   {', '.join(about['sources'][:3])}{more}\n"

    listed = stations[:_STATIONS_LISTED]
    width = max(len("station"), *(len(each["station"]) for each in listed))
    yield f"{'station':{width}}  {'first':10}  {'last':10}  curves  coverage"
    for each in listed:
        yield (
            f"{each['station']:{width}}  {each['first']:10}  {each['last']:10}  "
            f"{each['n_curves']:6}  {each['coverage']:8.1%}  {each['problem'] or each['name']}"
        ).rstrip()
    if len(stations) > len(listed):
        yield f"and {len(stations) - len(listed):,} more, which --json lists"
