"""An ingest from start to finish, and what it may do to a store that is there already."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, replace
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from dfts.errors import InputError
from dfts.pipeline.engine import capacity
from dfts.pipeline.folder import holding
from dfts.pipeline.ingest import install, ledger
from dfts.pipeline.ingest.ledger import IngestSummary
from dfts.pipeline.ingest.reading import gather, opened, read_partition
from dfts.pipeline.ingest.shaping import Base, shape_store
from dfts.pipeline.ingest.sources import IngestPlan, describe_file, plan_ingest
from dfts.pipeline.ingest.writing import NEW_STATION, Previous, Writer
from dfts.pipeline.progress import listener
from dfts.pipeline.stage import BOOKKEEPING, Stage
from dfts.readers import ReadOptions
from dfts.readers.model import Place
from dfts.readers.recognise import read_places
from dfts.store.archive import (
    Layout,
    archive_fingerprint,
    create_archive,
    is_archive,
    publish_archive,
)
from dfts.store.location import Location, fingerprint
from dfts.store.schema import VALUE


def ingest_archive(
    sources: Sequence[str],
    store: Location,
    options: ReadOptions,
    *,
    append: bool = False,
    overwrite: bool = False,
    refresh: bool = False,
    chunk_stations: int | None = None,
) -> IngestSummary:
    """Read station files into a curve store; after an interruption, the same call carries on.

    A store that holds this ingest already is left untouched. Any other store is refused, unless
    `append` adds to it, `overwrite` replaces it in any case, or `refresh` replaces it if the files
    or options have changed. It stays as it was until its successor is whole.
    """
    if append and overwrite:
        raise InputError("--append keeps the store and --overwrite replaces it: choose one")
    if chunk_stations is not None and chunk_stations < 1:
        raise InputError(f"--chunk-stations must be at least 1, not {chunk_stations}")
    plan = plan_ingest(sources, options, store)
    station_list = describe_file(options.stations) if options.stations else None
    key = fingerprint([plan.sources, asdict(options) | {"stations": station_list}])
    if not overwrite and not install.is_pending(store) and _holds(store, key):
        return _skipped(store)
    places: dict[str, Place] = {}
    if station_list is not None:
        with opened(station_list) as document:
            places = read_places(document)

    existed = store.exists()
    try:
        with holding(store, is_store=True) as folder:
            was_interrupted = install.is_pending(store)
            install.roll_forward(store)
            if _holds(store, key) and (was_interrupted or not overwrite):
                return _skipped(store)
            base = _make_way(store, append, overwrite, refresh)
            recipe = {"files": key, "chunk_stations": chunk_stations}
            stage = folder.stage("ingest", recipe | {"base": base and archive_fingerprint(store)})
            try:
                _build(stage, plan, sources, options, places, base, key, chunk_stations)
            except InputError:
                _withdraw_attempt(store)
                raise
            folder.lease.check()
            install.install(store)
            stage.finish()
    finally:
        if not existed and store.is_local:
            with suppress(OSError):
                Path(store.url).rmdir()  # succeeds only where a refusal left it empty
    summary = ledger.last_summary(store)
    for warning in summary.warnings:
        listener().warn(warning)
    return summary


def _holds(store: Location, key: str) -> bool:
    return is_archive(store) and key in ledger.ingest_keys(store)


def _skipped(store: Location) -> IngestSummary:
    listener().note("ingest: already done")
    return replace(ledger.last_summary(store), skipped=True)


def _make_way(store: Location, append: bool, overwrite: bool, refresh: bool) -> Base | None:
    """The store to append to, if any, once it is clear that this one may be changed."""
    if not is_archive(store):
        if append and (store / VALUE.name).exists():
            raise InputError(f"{store} is unfinished; run the command that was writing it again")
        return None
    if not (append or overwrite or refresh):
        raise InputError(
            f"{store} was made from other files or options; pass --append to add to it, or "
            "--overwrite to replace it"
        )
    install.refuse_foreign_arrays(store)
    if append:
        return Base.of(store)
    reason = "--overwrite" if overwrite else "the files or the options for reading changed"
    listener().note(f"ingest: replacing {store.name} ({reason})")
    return None


def _withdraw_attempt(store: Location) -> None:
    """A refusal leaves things as they were."""
    with suppress(OSError):  # tasks may still be writing
        install.discard_work(store)
        install.next_store(store).remove()
        if store.names() == [BOOKKEEPING]:
            (store / BOOKKEEPING).remove()


def _build(
    stage: Stage,
    plan: IngestPlan,
    sources: Sequence[str],
    options: ReadOptions,
    places: Mapping[str, Place],
    base: Base | None,
    key: str,
    chunk_stations: int | None,
) -> None:
    """Write the whole new store, with its ledger, beside the old one."""
    import pandas as pd

    from dfts.pipeline.ingest import accounts

    store, new = stage.folder, install.next_store(stage.folder)

    def make_plan() -> dict[str, Any]:
        new.remove()
        return {"partitions": plan.partitions, "threads": capacity().threads}

    saved = stage.begin(make_plan)
    reports = stage.run(partial(read_partition, options), saved["partitions"], "read")
    staged = gather(stage.work / "read", reports)
    shape = shape_store(staged, options, base)

    entries, entry_of_piece = accounts.open_entries(staged)
    known = {*entries["station"].unique(), *(base.stations if base else ())}
    failed = accounts.failed_rows(staged, known)
    stations = sorted(known | set(failed["station"]))
    layout = Layout.chunked(len(stations), shape.cycles, shape.grid.points, chunk_stations)
    old = base.layout.cycles if base else None
    previous = old and Previous(store / VALUE.name, range(old.first, old.first + old.count))
    writer = Writer(
        new / VALUE.name, layout, shape.grid, stage.work / "read", stage.work / "orders", previous
    )
    if not (stage.work / "prepared").exists():
        create_archive(new, layout, stations, shape.units)
        rows = pd.Index(stations).get_indexer(shape.pieces["station"])
        old_rows = pd.Index(base.stations if base else []).get_indexer(stations)
        writer.give_orders(
            shape.pieces.assign(row=rows, entry=entry_of_piece),
            np.where(old_rows < 0, NEW_STATION, old_rows),
        )
        (stage.work / "prepared").write(b"")
    losses = stage.run(writer, writer.partitions(saved["threads"]), "write")

    table = accounts.close_entries(entries, failed, staged.reports, chain.from_iterable(losses))
    details = accounts.station_details(stations, staged, table, places, base)
    warnings = accounts.warnings_of(table, staged.reports)
    if places and (unlisted := [id for id in stations if id not in places]):
        warnings.append(f"{len(unlisted):,} stations, such as {unlisted[0]}, are not in --stations")
    summary = IngestSummary(
        store=store.url,
        table=ledger.table_file(store).url,
        variable=shape.variable,
        period=shape.grid.period,
        stations=len(stations),
        set_aside=int(np.count_nonzero(details["problem"] != "")),
        cycles=shape.cycles.count,
        points=shape.grid.points,
        **accounts.file_counts(staged.reports),
        values_kept=int(table["kept"].sum()),
        dropped={why: int(count) for why in accounts.LOSSES if (count := table[why].sum())},
        warnings=warnings,
    )
    keys, named = [key], [Location.of(source).url for source in sources]
    if base is not None:
        keys, named = ledger.ingest_keys(store) + keys, base.attributes.get("sources", []) + named
        if (earlier := ledger.read_ingest_table(store)) is not None:
            table = pd.concat([earlier[~earlier["file"].isin(table["file"])], table])
    ledger.write_ledger(new, keys, summary, table)
    attributes = {"variable": shape.variable, "record_steps": shape.steps}
    publish_archive(new, layout, details, attributes | {"sources": sorted(set(named))})
