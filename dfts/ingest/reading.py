"""The first pass of an ingest, in which each task parses its files and stages their records."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from dfts.curves.calendars import HOUR
from dfts.curves.clock import hours_of, weekdays_of
from dfts.curves.cutting import Record, as_array
from dfts.errors import Ambiguous
from dfts.execution.partitions import KILLS_ITS_WORKER, Partition
from dfts.ingest.fetching import checksum_of, opened
from dfts.ingest.sources import InputFile, describe_file
from dfts.ingest.staging import Piece, Stager, read_index, write_index
from dfts.ingest.understood import example_of
from dfts.quantities import OTHER
from dfts.readers.documents import Part
from dfts.readers.model import FAILED, READ, STATION_LIST, Report
from dfts.readers.options import ReadOptions
from dfts.readers.recognise import FileContents, read_file, read_places, read_zarr
from dfts.readers.series import DROP_REASONS
from dfts.readers.values import has_doubtful
from dfts.store.groups import Checked, Files, read_manifest
from dfts.store.location import Location

READER_LOSSES = DROP_REASONS[1:]

_TEXT, _WHOLE = pa.large_string(), pa.int64()
_PIECES = pa.schema(
    [("file", _TEXT), ("station", _TEXT), ("year_length", _WHOLE), ("segment", _TEXT)]
    + [(name, _WHOLE) for name in (*Piece._fields[1:], "is_in_doubt", *READER_LOSSES)]
)
_PLACES = pa.schema(
    [("file", _TEXT), ("station", _TEXT), ("name", _TEXT)]
    + [(name, pa.float64()) for name in ("latitude", "longitude", "elevation")]
)


@dataclass(frozen=True)
class Staged:
    """What the first pass found. Files that failed have no pieces and no places."""

    reports: dict[str, Report]
    pieces: pd.DataFrame
    places: pd.DataFrame
    known_stations: dict[str, list[str]]  # the stations of each failed file, as far as it was read
    checksums: dict[str, str]  # the SHA-256 of the sources, by URL


def read_partition(options: ReadOptions, partition: Partition) -> list[dict[str, Any]]:
    """Stage the files' records, and return their reports."""
    folder = partition.work.parent if partition.may_write() else None
    stager = Stager(folder, f"{partition.work.name}/{partition.number}")
    reports, pieces, places = [], [], []
    layouts_shown = set()
    for position, source in enumerate(partition.items):
        if position in partition.set_aside:
            reports.append(Report(source.url, FAILED, f"it {KILLS_ITS_WORKER}"))
            continue
        for report, found in contents_of(source, options, with_checksum=not source.part):
            for series in found:
                if (layout := (report.format, report.understood)) not in layouts_shown:
                    report.example = example_of(report, series)
                    layouts_shown |= {layout} if report.example else set()
                _note_times(report, series.record)
                losses = [series.dropped[reason] for reason in READER_LOSSES]
                is_in_doubt = int(report.is_in_doubt and has_doubtful(series.record.values, report))
                for piece in stager.add(series.record, report.is_rate) or [Piece()]:
                    row = (report.file, series.station, series.year_length, *piece)
                    pieces.append((*row, is_in_doubt, *losses))
                    losses = [0] * len(READER_LOSSES)
            places += [(report.file, id, *vars(at).values()) for id, at in report.places.items()]
            report.places = {}
            reports.append(report)
    if partition.may_write():
        stager.flush()
        write_index(partition.work / f"{partition.number}.pieces", _table(pieces, _PIECES))
        write_index(partition.work / f"{partition.number}.places", _table(places, _PLACES))
    return [vars(report) for report in reports]


def _note_times(report: Report, record: Record) -> None:
    """Add a record's local hours and days of the week to its file's, if it could be a market's."""
    lacks_hours = 0 < record.step <= HOUR and len(report.hours) < 24
    if report.quantity == OTHER.name and (lacks_hours or len(report.weekdays) < 7):
        local = as_array(record.times)[~np.isnan(record.values)] + record.ahead
        report.hours = sorted({*report.hours, *(hours_of(local) if lacks_hours else ())})
        report.weekdays = sorted({*report.weekdays, *weekdays_of(local)})


def _table(rows: list[tuple[Any, ...]], schema: pa.Schema) -> pa.Table:
    return pa.table(list(zip(*rows, strict=True)), schema=schema) if rows else schema.empty_table()


def contents_of(
    source: InputFile, options: ReadOptions, *, with_checksum: bool = False
) -> Iterator[FileContents]:
    """Yield the report and the series of each document in a file or Zarr store."""
    if source.is_zarr:
        place, part = source.location, Part(source.part, source.parts)
        store = Checked(place) if read_manifest(place) else Files(place)
        yield from read_zarr(source.url, store, part, options, is_listable=not place.is_http)
    else:
        with opened(source) as document:
            checksums = {source.url: checksum_of(source, document)} if with_checksum else {}
            for report, found in read_file(document, options):
                report.checksums = checksums
                yield report, found


def station_list_of(options: ReadOptions) -> Report:
    """Return a report with the places in the file that --stations names, or an empty one."""
    if not options["stations"]:
        return Report("")
    with opened(source := describe_file(options["stations"])) as document:
        report = read_places(document, options["encoding"])
        return replace(report, checksums={source.url: checksum_of(source, document)})


def gather(work: Location, steps: Mapping[str, Sequence[list[dict[str, Any]]]]) -> Staged:
    """Return the reports and indexes that the partitions of each step left in `work`, joined.

    A file that failed in one of its parts has failed as a whole.
    """
    reports: dict[str, Report] = {}
    checksums: dict[str, str] = {}
    for report in (Report(**fields) for record in chain(*steps.values()) for fields in record):
        checksums |= report.checksums
        earlier = reports.get(report.file)
        reports[report.file] = report if earlier is None else _joined(earlier, report)
    parts = [f"{step}/{n}" for step, records in steps.items() for n in range(len(records))]
    pieces, places = (
        pa.concat_tables(
            [schema.empty_table(), *(read_index(work / f"{part}.{kind}") for part in parts)]
        ).to_pandas()
        for kind, schema in (("pieces", _PIECES), ("places", _PLACES))
    )
    good = [file for file, report in reports.items() if report.status in (READ, STATION_LIST)]
    usable = pieces["file"].isin(good)
    known = {
        str(file): list(ids.unique()) for file, ids in pieces[~usable].groupby("file")["station"]
    }
    places = places[places["file"].isin(good)]
    return Staged(reports, pieces[usable].reset_index(drop=True), places, known, checksums)


def _joined(one: Report, other: Report) -> Report:
    """Return one report for two parts of a file. Ask if they were understood differently."""
    if one.status != READ or other.status != READ:
        return one if one.status != READ else other
    if len({one.date_order, other.date_order} - {""}) > 1:
        return Report(one.file, FAILED, "some dates have the day first and some the month")
    if other.units and not one.units:  # the first part may have no row of the variable
        one, other = other, one
    columns = {each.understood.rpartition(": ")[0] for each in (one, other)} - {""}
    if len(columns) > 1 or other.units not in ("", one.units):
        raise Ambiguous(
            f"its parts differ ({one.understood}, against {other.understood}): say --quantity, or "
            "name its columns with --station-column, --element-column or --ignore-column"
        ).about(one.file)
    if one.domain != other.domain:
        return Report(
            one.file, FAILED, "its parts have different points; cut it into smaller files"
        )
    one.hours = sorted({*one.hours, *other.hours})
    one.weekdays = sorted({*one.weekdays, *other.weekdays})
    one.doubtful += [pair for pair in other.doubtful if pair not in one.doubtful]
    one.warm_above = one.warm_above or other.warm_above
    one.example = one.example or other.example
    one.date_order, one.period = one.date_order or other.date_order, one.period or other.period
    one.unreadable_rows += other.unreadable_rows
    for note in other.notes:
        one.note(note)
    return one
