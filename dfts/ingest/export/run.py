"""Running an export, with only a few blocks in memory at a time."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise, product

import numpy as np
import xarray as xr

from dfts.errors import DftsError, InputError
from dfts.execution.dask import tasks
from dfts.execution.dask.preflight import require_reachable
from dfts.execution.partitions import blocks
from dfts.execution.progress import Progress, listener
from dfts.ingest.export import cf
from dfts.ingest.export.cf import with_units
from dfts.ingest.export.merging import (
    Merged,
    Prepared,
    Preparer,
    SourceStore,
    has_extremes,
    in_order,
)
from dfts.ingest.export.target import written_whole
from dfts.ingest.export.writers import WRITERS, Csv, FileHeader, FileWriter, NetCDF
from dfts.ingest.options import ExportOptions
from dfts.ingest.selection import Selection
from dfts.phrases import some_of
from dfts.quantities import PRECIPITATION
from dfts.stats.series import Integers, Mask
from dfts.store.archive import station_ids
from dfts.store.cycles import Timeline
from dfts.store.location import Location
from dfts.store.results import staleness_of_store

_BLOCK_VALUES = 2**20
_MOST_BLOCKS_HELD = 16
_ABOUT = ".readme.txt"  # An ingest of its folder passes over a file of such a name.
_LEAP_REMEDY = "if the source has them and the store is of dfts 0.1, ingest it again"
_WORK = "Writing the file"


@dataclass(frozen=True)
class Exported:
    """A summary of an exported file. `tmin_above_tmax` counts dates before any reconciling."""

    file: str
    variables: list[str]
    stations: int
    first: str
    last: str
    values: int
    tmin_above_tmax: int | None  # None unless it has both
    reconciled: bool

    def lines(self) -> Iterator[str]:
        """Yield the summary as lines for the user."""
        yield (
            f"{self.file}: {self.values:,} values of {', '.join(self.variables)} at "
            f"{self.stations:,} stations, {self.first} to {self.last}."
        )
        if self.tmin_above_tmax is not None:
            remedy = (
                "; both now hold the same value" if self.reconciled and self.tmin_above_tmax else ""
            )
            yield f"Dates with tmin above tmax: {self.tmin_above_tmax:,}{remedy}."


def export_stores(
    stores: Sequence[Location], file: Location, options: ExportOptions, *, overwrite: bool = False
) -> Exported:
    """Write the selected part of the stores to one file, which appears whole or not at all."""
    writer = _writer_of(file, overwrite)
    merged = Merged.of(stores)
    sources = with_units(merged.sources, options["units"])
    _check_units(sources, options, writer)
    if options["reconcile"]:
        sources = [replace(each, is_reconciled=each.is_extreme) for each in sources]
    timeline = merged.timeline
    selection = Selection.among(merged.stations, timeline, options)
    require_reachable(list(stores))
    stations = merged.stations.isel(station=selection.rows)
    ids, rows = station_ids(stations), merged.rows[selection.rows]

    # A block has whole records, or else a time chunk of one, so that rows come in order.
    curves = max(1, writer.block_scale * _BLOCK_VALUES // (timeline.points * len(sources)))
    runs = [slice(b.start, b.stop) for b in blocks(len(ids), curves // selection.n_cycles or 1)]
    time_chunks = [theirs for _, theirs in selection.time_chunks(curves)]
    times, first, last = _time_axis(timeline, selection, time_chunks)

    described = {source.name: cf.layer_attributes(source) for source in sources}
    history = cf.history(sources, options)
    header = FileHeader(timeline, times[-1].stop, runs[0].stop, described, history)
    prepare = Preparer(sources, timeline, selection.span, partial(writer.encode, header))
    calls = [
        partial(prepare, ids[run], rows[run], cycles, when)
        for run, (cycles, when) in product(runs, zip(time_chunks, times, strict=True))
    ]
    values, crossed = np.zeros((2, len(ids)), np.int64)
    has_rows = np.zeros(len(ids), bool)
    leap_values: Counter[str] = Counter()
    with written_whole(file) as path, closing(writer(path, header, stations)) as opened:
        for (run, when), block in zip(product(runs, times), _in_turn(calls), strict=True):
            opened.add(block.content, run, when)
            values[run] += block.counts
            has_rows[run] |= block.has_rows
            crossed[run] += block.crossed
            leap_values.update(block.leap_values)
            written = run.stop if when == times[-1] else run.start
            listener().advance(Progress(_WORK, written, len(ids), "stations"))
    if issubclass(writer, Csv):  # It has no place for metadata.
        (file.parent / f"{file.name}{_ABOUT}").write(cf.in_words(sources, history).encode())

    for name in (name for name, count in leap_values.items() if not count):
        listener().warn(f"{name} has no value on any 29 February; {_LEAP_REMEDY}")
    _warn(ids, has_rows, crossed, writer, options)
    count = int(crossed.sum()) if has_extremes(sources) else None
    totals = len(ids), first, last, int(values.sum()), count
    return Exported(str(file), list(described), *totals, options["reconcile"])


def _writer_of(file: Location, overwrite: bool) -> type[FileWriter]:
    """Return the writer for a file's extension, after checking that the file may be written."""
    suffix = next((each for each in WRITERS if file.name.lower().endswith(each)), None)
    if suffix is None:
        raise InputError(f"{file} needs to end in .nc, .csv, .csv.gz or .parquet")
    if file.exists() and not file.is_file():
        raise InputError(f"{file} is a folder; choose another name for the file")
    if file.exists() and not overwrite:
        raise InputError(f"{file} exists; choose another name, or pass --overwrite to replace it")
    return WRITERS[suffix]


def _check_units(
    sources: list[SourceStore], options: ExportOptions, writer: type[FileWriter]
) -> None:
    """Refuse tmin and tmax that cannot be compared, and warn of each variable without a unit."""
    units = [s.units for s in sources if s.is_extreme]
    if options["reconcile"] and len(units) < 2:
        raise InputError("--reconcile needs a store of tmin and one of tmax; name both")
    if len(set(units)) > 1 and all(units):
        raise InputError("tmin and tmax are in different units; ingest both with their --units")
    if len(set(units)) > 1 and options["reconcile"]:
        raise InputError("only one of tmin and tmax has a unit; name the other's with --units")
    for source in sources:
        if not source.units and (writer is NetCDF or source.quantity.unit):
            is_rain = source.quantity is PRECIPITATION
            hint = ', which for GHCN\'s tenths is "0.1 mm"' if is_rain else ""
            listener().warn(f"{source.name} has no unit in the file; name it with --units{hint}")


def _time_axis(
    timeline: Timeline, selection: Selection, time_chunks: list[slice]
) -> tuple[list[slice], str, str]:
    """Return where each time chunk lies on the file's time axis, and the first and last dates."""
    edges, ends = [0], list[int]()
    for chunk in time_chunks:
        seconds, _ = in_order(timeline, selection, chunk)
        edges.append(edges[-1] + len(seconds))
        ends += [*seconds[:1], *seconds[-1:]]
    if not ends:
        raise InputError("no time step begins between --start and --end; widen them")
    first, last = timeline.dates(np.array([ends[0], ends[-1]]))
    return [slice(*pair) for pair in pairwise(edges)], first, last


def _in_turn(calls: Sequence[Callable[[], Prepared]]) -> Iterator[Prepared]:
    """Yield the results of the calls in order, running only a few of them at a time.

    Workers that are quicker than the one writer would otherwise pile their results up.
    """
    ahead = min(_MOST_BLOCKS_HELD, 2 * tasks.capacity().threads)
    for result in tasks.in_order("export", calls, ahead):
        if isinstance(result, tasks.WorkerDied):
            raise DftsError("workers keep dying during the export; give them more memory")
        yield result


def _warn(
    ids: np.ndarray,
    has_rows: Mask,
    crossed: Integers,
    writer: type[FileWriter],
    options: ExportOptions,
) -> None:
    """Warn of stations that get no rows, and of dates with tmin above tmax."""
    if (empty := ids[~has_rows]).size and not writer.lists_every_station:
        listener().warn(f"the file has no rows for {some_of(list(empty), 5)}, which have no values")
    if crossed.any() and not options["reconcile"]:
        worst = ids[np.argsort(-crossed, kind="stable")][: np.count_nonzero(crossed)]
        listener().warn(
            f"tmin is above tmax on {crossed.sum():,} dates, at {some_of(list(worst), 3)}; "
            "--reconcile writes the mean of the two for both"
        )


def refuse_stale(archives: Iterable[xr.Dataset], *, allow_stale: bool) -> None:
    """Refuse a derived store whose input has changed.

    It only gets a warning if that is allowed, or if it has been moved away from its input.
    """
    for stale in filter(None, map(staleness_of_store, archives)):
        if not (allow_stale or stale.is_moved_away):
            raise InputError(
                f"{stale.sentence}; run the command that wrote it again, or pass --allow-stale to "
                "export it as it is"
            )
        listener().warn(stale.sentence)
