"""An ingest from start to finish, and what it may do to a store that is there already."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

from dfts.errors import NOT_YET_REPLACED, OVERWRITE, REPLACE_STORE, InputError
from dfts.execution.damage import require_intact
from dfts.execution.dask.preflight import require_reachable
from dfts.execution.folder import holding
from dfts.execution.progress import listener
from dfts.ingest import install
from dfts.ingest.building import READING, Builder
from dfts.ingest.ledger import READERS_REVISION, Entry, IngestSummary, Ledger, last_summary
from dfts.ingest.options import IngestOptions
from dfts.ingest.reading import station_list_of
from dfts.ingest.sources import IngestPlan, describe_file, plan_ingest
from dfts.ingest.store_axes import Base
from dfts.ingest.update import Update
from dfts.readers.options import ReadOptions
from dfts.store.archive import archive_fingerprint, is_archive, is_flagged
from dfts.store.groups import METADATA, Checked, group_attributes
from dfts.store.location import Location, fingerprint
from dfts.store.schema import VALUE
from dfts.store.state import STATE_FOLDER


def ingest_archive(
    sources: Sequence[str],
    store: Location,
    options: IngestOptions,
    *,
    append: bool = False,
    overwrite: bool = False,
    plan: IngestPlan | None = None,
    flag: str = OVERWRITE,
) -> IngestSummary:
    """Read station files into a curve store; after an interruption, the same call carries on.

    Of a store that is there, only the stations whose files have changed are read again. If it would
    lose observations it is refused, unless `append` keeps them or `overwrite` replaces it. It stays
    as it was until its successor is whole. Messages advise `flag`, which is the name that the
    user's command has for `overwrite`.
    """
    if append and overwrite:
        raise InputError(f"--append keeps the store and {flag} replaces it: choose one")
    plan = plan or plan_ingest(sources, options, store)
    if not overwrite and _is_complete(plan, options, store, append):
        with _advising(flag):
            return _skipped(store)

    station_list, existed = station_list_of(options), store.exists()
    try:
        with _advising(flag), builder_of(plan, options, store, append, overwrite, flag) as builder:
            if not builder:
                return _skipped(store)
            try:
                builder.build(sources, station_list)
            except InputError:
                _withdraw_attempt(store)
                raise
            builder.stage.lease.check()
            install.install(store)
    except BaseException as stop:
        if overwrite:
            stop.add_note(NOT_YET_REPLACED)
        raise
    finally:
        if not existed and store.is_local:
            with suppress(OSError):
                Path(store.url).rmdir()  # succeeds only where a refusal left it empty
    summary = last_summary(store)
    for warning in summary.warnings:
        listener().warn(_with_flag(warning, flag))
    return summary


def _is_complete(plan: IngestPlan, options: ReadOptions, store: Location, append: bool) -> bool:
    """Return whether the store holds these files, and needs no tidying up."""
    is_tidy = not install.is_pending(store) and group_attributes(store / STATE_FOLDER) is not None
    return is_tidy and is_ingested(plan, options, store, append)


@contextmanager
def builder_of(
    plan: IngestPlan,
    options: IngestOptions,
    store: Location,
    append: bool,
    overwrite: bool,
    flag: str = OVERWRITE,
) -> Iterator[Builder | None]:
    """Hold a store, and yield what builds its successor, or None if it holds the files already."""
    with holding(store, is_store=True) as folder:
        was_interrupted = install.is_pending(store)
        install.roll_forward(store)
        if (was_interrupted or not overwrite) and is_ingested(plan, options, store, append):
            yield None
            return
        base = _make_way(store, overwrite, flag)
        update = _update(plan, options, store, Ledger.of(store) if base else Ledger(), append)
        update.refuse_other_files()
        require_reachable([each.location for each in update.changed])
        recipe = {
            "files": fingerprint([update.entries, [each[:3] for each in update.changed]]),
            "chunk_stations": options["chunk_stations"],
            "base": base and [archive_fingerprint(store), append],
        }
        yield Builder(folder.stage("ingest", recipe, title=READING), options, update, base)


@contextmanager
def _advising(flag: str) -> Iterator[None]:
    """Make the refusals raised within advise this flag, since they do not know the command."""
    try:
        yield
    except InputError as refusal:
        refusal.args = (_with_flag(str(refusal), flag),)
        raise


def _with_flag(message: str, flag: str) -> str:
    return re.sub(f"{OVERWRITE}|{REPLACE_STORE}", flag, message)


def is_ingested(
    plan: IngestPlan, options: ReadOptions, store: Location, append: bool = False
) -> bool:
    """Return whether the store holds these files already, read with these options."""
    return (
        is_archive(store) and not _update(plan, options, store, Ledger.of(store), append).is_needed
    )


def _how_read(options: ReadOptions) -> tuple[dict[str, object], object]:
    station_list = describe_file(options["stations"])[:6] if options["stations"] else None
    reading = {
        name: value for name, value in options.items() if name in ReadOptions.__annotations__
    }
    return reading | {"stations": None}, station_list


def _update(
    plan: IngestPlan, options: ReadOptions, store: Location, ledger: Ledger, append: bool
) -> Update:
    reading, station_list = map(fingerprint, _how_read(options))
    reading = f"{READERS_REVISION}{reading}"
    entries = {
        each.url: Entry("" if each.version.endswith(":") else each.version, reading, station_list)
        for each in plan.sources
    }
    return Update(store, plan, entries, ledger, append)


def _skipped(store: Location) -> IngestSummary:
    require_intact(store)
    listener().note(f"{READING}: {store.name} holds these files already")
    return replace(last_summary(store), skipped=True)


def _make_way(store: Location, overwrite: bool, flag: str) -> Base | None:
    """Check that the store may be changed, and return it if the new one is to build on it."""
    if not is_archive(store):
        if not overwrite and (store / VALUE.name).exists():
            raise Checked(store).refusal([METADATA])
        return None
    if is_flagged(store):
        raise InputError(
            f"{store} has been checked, adjusted or filled, and takes no new values; ingest them "
            "into the store that it was made from, and run the command that wrote it again"
        )
    install.refuse_foreign_arrays(store)
    if overwrite:
        listener().note(f"{READING}: replacing {store.name} ({flag})")
        return None
    require_intact(store)
    return Base.of(store)


def _withdraw_attempt(store: Location) -> None:
    """Delete what a refused ingest has written, so that things are left as they were."""
    with suppress(OSError):  # tasks may still be writing
        install.discard_work(store)
        install.next_store(store).remove()
        if store.names() == [STATE_FOLDER]:
            (store / STATE_FOLDER).remove()
